"""The sweep folder.

- sweep.jsonl is the record. It only grows: a line for each start, and one for each finished run.
  A kill can tear its last line alone, which is dropped.
- results.csv is made from the record, so saving it from a spreadsheet cannot spoil a resume.
  A copy that the user has changed is moved aside, not replaced.
- A later safnet goes on with an earlier one's sweep. Its new figures are empty in the old rows.
- One sweep at a time has the folder. The lock ends with its process.
"""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from itertools import count
from pathlib import Path

from safgate.errors import InputError, Log, RunError
from safgate.files.lock import is_empty, locked
from safnet.sweeps.axes import as_written
from safnet.sweeps.earlier import RECORD, VERSION_KEY
from safnet.sweeps.grid import Labels
from safnet.sweeps.inputs import Fingerprint
from safnet.sweeps.rows import Row, csv_text

FORMAT = 1
TABLE, PLOT = "results.csv", "plot.png"
_WAY_OUT = "choose another --out, or add --overwrite to start again"


def run_name(labels: Labels, seed: int) -> str:
    return json.dumps([seed, *(as_written(labels[key]) for key in sorted(labels))])


class Store:
    """`runs` holds the latest rows of each run, by its name."""

    def __init__(self, folder: Path, columns: Sequence[str]) -> None:
        self.runs: dict[str, list[Row]] = {}
        self._folder, self._columns = folder, columns
        self._lines_written: set[bytes] = set()  # all that results.csv has ever been given

    def start(self, fingerprint: Fingerprint, overwrite: bool, log: Log) -> None:
        record = self._folder / RECORD
        if overwrite:
            for name in (TABLE, PLOT):
                (self._folder / name).unlink(missing_ok=True)
        whole = b"" if overwrite or not record.exists() else record.read_bytes()
        whole = whole[: whole.rfind(b"\n") + 1]
        columns = self._columns
        is_of_another_release = self._recall(whole, fingerprint)
        self._columns = list(dict.fromkeys([*self._columns, *columns]))
        for row in (row for rows in self.runs.values() for row in rows):
            is_of_another_release |= not row.keys() >= set(columns)
            row |= {column: None for column in columns if column not in row}
        if is_of_another_release:
            log(f"{self._folder} has runs by another release of safnet; they are kept as they are")
        with record.open("ab") as file:
            file.truncate(len(whole))
        self._record({"format": FORMAT, "columns": self._columns, **asdict(fingerprint)})
        self.rewrite_table((), log)

    def add(self, name: str, rows: list[Row]) -> None:
        self._record({"run": name, "rows": rows})
        self.runs[name] = rows
        with (self._folder / TABLE).open("ab") as file:
            file.write(self._csv(rows))

    def rewrite_table(self, order: Iterable[str], log: Log) -> None:
        """The runs that are named come first, in that order."""
        table, draft = self._folder / TABLE, self._folder / f"{TABLE}.new"
        names = dict.fromkeys([*order, *self.runs])
        rows = [row for name in names for row in self.runs[name]]
        draft.write_bytes(self._csv(rows, has_header=True))
        whole_lines = table.read_bytes().split(b"\n")[:-1] if table.exists() else []
        if not self._lines_written.issuperset(whole_lines):
            asides = (self._folder / f"results-edited-{number}.csv" for number in count(1))
            aside = table.rename(next(path for path in asides if not path.exists()))
            log(f"{table} has been edited; that copy is now {aside.name}")
        draft.replace(table)

    def _recall(self, record: bytes, fingerprint: Fingerprint) -> bool:
        """Whether any run was made by another version."""
        path, version = self._folder / RECORD, ""
        makers: set[str] = set()
        for number, line in enumerate(record.splitlines(), 1):
            try:
                entry = json.loads(line)
                if "run" in entry:
                    self._csv(entry["rows"])
                    makers.add(version)
                    self.runs[entry["run"]] = entry["rows"]
                    continue
                if entry["format"] > FORMAT:
                    raise InputError(f"{path}: format {entry['format']} needs a newer safnet")
                change = fingerprint.change_from(Fingerprint(entry["settings"], entry["digests"]))
                version = entry["settings"][VERSION_KEY]
                self._columns = entry["columns"]
                self._csv([row for rows in self.runs.values() for row in rows], has_header=True)
            except InputError:
                raise
            except (ValueError, LookupError, TypeError, AttributeError):
                raise InputError(f"{path}, line {number}: damaged; {_WAY_OUT}") from None
            if change:
                raise InputError(f"{self._folder} holds another sweep: {change}; {_WAY_OUT}")
        return bool(makers - {fingerprint.settings[VERSION_KEY]})

    def _csv(self, rows: Iterable[Row], has_header: bool = False) -> bytes:
        lines: list[Sequence[object]] = [self._columns] * has_header
        lines += ([row.get(column) for column in self._columns] for row in rows)
        text = csv_text(lines).encode(errors="backslashreplace")
        self._lines_written.update(text.split(b"\n"))
        return text

    def _record(self, entry: dict[str, object]) -> None:
        with (self._folder / RECORD).open("ab") as file:
            file.write(json.dumps(entry).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and keep other sweeps out of it."""
    try:
        if not (is_empty(folder) or (folder / RECORD).is_file()):
            raise InputError(f"{folder} exists and is not a sweep folder; choose another --out")
        with locked(folder, "sweep"):
            yield
    except OSError as error:
        raise RunError(f"{error.filename or folder}: cannot go on: {error.strerror}") from None
