"""The CSV files of a run folder, as streams: no reader here holds a whole file.

Columns are found by name. A run that was killed may end in half a line, which is dropped.
"""

import csv
import json
import re
from collections.abc import Callable, Iterator, Sequence
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from safgate.errors import InputError
from safgate.files.tables import unguard_cell
from safgate.files.text import open_text, shown
from safgate.graph import Ints
from safgate.slots.journal import TranscriptRows
from safgate.slots.meter import RadioRows
from safnet.figures.id_ranges import is_ranges
from safnode.actions import HEALTH, MAX_MESSAGE_BYTES, purpose_name

PURPOSES = [purpose_name(purpose) for purpose in range(HEALTH + 1)]
_BATCH_CHARS = 1 << 19
_MAX_SLOT = 2**53
# A text column is one byte wider than its longest value, so that a longer one is not cut to fit.
_RADIO = {"node": "i8", "slot": "i8", "slots": "i8", "op": "S3", "purpose": "S10", "stride": "i8"}
_TRANSCRIPT = {"step": "i8", "node": "i8", "event": "S8", "message": "O"}
_LAPSES = {"node": "i8", "slot": "i8", "slots": "i8", "kind": "S4"}
_EVENTS = {"origin": "i8", "step": "i8", "sampled_step": "i8", "arrivals": "i8"}
_EVENTS |= dict.fromkeys(("audience", "last_step", "delay_slots"), "O")  # these may be empty
_LATER_EVENTS = {"time_s": "f8", "delay_s": "O", "kind": "O", "missed": "O"}  # than format 1
_CSV: dict[str, Any] = {"delimiter": ",", "quotechar": '"', "comments": None}
_MESSAGE = re.compile(f"(?:[0-9a-f]{{2}}){{1,{MAX_MESSAGE_BYTES}}}")

_Check = Callable[[np.ndarray, str], None]  # whether each row is good, and the cause if not


class Event(NamedTuple):
    """A row of deliveries.csv. None stands for what is unknown, or never came about."""

    origin: int  # its index
    step: int
    sampled_step: int
    arrivals: int
    audience: int | None
    last_step: int | None
    delay_slots: int | None
    time_s: float | None
    delay_s: float | None
    kind: str | None
    missed: str | None  # ids, as ranges


def radio_rows(path: Path, ids: Ints, *, may_be_cut: bool) -> Iterator[RadioRows]:
    for table, check in _batches(path, _RADIO, may_be_cut):
        node, slot, slots, stride = (table[key] for key in ("node", "slot", "slots", "stride"))
        op, purpose = _codes(table["op"], ("rx", "tx")), _codes(table["purpose"], PURPOSES)
        check((op >= 0) & (purpose >= 0), "an unknown op or purpose")
        is_in_range = (slot >= 0) & (slot + slots.astype(float) * stride < _MAX_SLOT)
        check(is_in_range & (slots > 0) & (stride > 0), "slots out of range")
        yield RadioRows(_indices(node, ids, check), slot, slots, stride, op == 1, purpose, 0 * slot)


def transcript_rows(path: Path, ids: Ints) -> Iterator[TranscriptRows]:
    for table, check in _batches(path, _TRANSCRIPT, may_be_cut=False):
        kind, texts = _codes(table["event"], ("send", "receive")), table["message"].tolist()
        _indices(table["node"], ids, check)
        check((kind >= 0) & (table["step"] >= 0), "an unknown event or step")
        messages = {text: bytes.fromhex(text) for text in set(texts) if _MESSAGE.fullmatch(text)}
        check(np.array([text in messages for text in texts]), "the message is not hex")
        yield TranscriptRows(table["step"], table["node"], kind, [messages[it] for it in texts])


def gaps(path: Path, ids: Ints, *, may_be_cut: bool) -> Iterator[tuple[int, int, int]]:
    for table, check in _batches(path, _LAPSES, may_be_cut):
        check((table["slot"] >= 0) & (table["slots"] >= 0), "slots out of range")
        rows = np.column_stack([_indices(table["node"], ids, check), table["slot"], table["slots"]])
        yield from map(tuple, rows[table["kind"] == b"gap"].tolist())


def events(path: Path, ids: Ints) -> Iterator[Event]:
    with open_text(path) as file:
        header = _header(path, file, ())
    kinds = _EVENTS | {key: kind for key, kind in _LATER_EVENTS.items() if key in header}
    for table, check in _batches(path, kinds, may_be_cut=False):
        cells = {key: table[key].tolist() for key in kinds}
        for key in [key for key in kinds if key not in ("kind", "missed")]:
            values = cells[key] = [_number(it) if isinstance(it, str) else it for it in cells[key]]
            least = -_MAX_SLOT if key.startswith("delay") else 0  # boards' clocks may disagree
            check(np.array([_is_empty_or_from(least, it) for it in values]), f"{key} out of range")
        if "missed" in cells:
            check(np.array(list(map(is_ranges, cells["missed"]))), "missed is not a list of ids")
        cells["origin"] = _indices(table["origin"], ids, check).tolist()
        yield from map(Event, *(cells.get(key, [None] * len(table)) for key in Event._fields))


def _is_empty_or_from(least: int, value: object) -> bool:
    return value is None or (isinstance(value, int | float) and least <= value < _MAX_SLOT)


def node_columns(
    path: Path, ids: Sequence[int], chosen: Sequence[int] | None = None
) -> dict[str, Sequence[Any]]:
    """nodes.csv as the run had it; or only the rows of the node indices in `chosen`, rising."""
    wanted = range(len(ids)) if chosen is None else set(chosen)
    csv.field_size_limit(2**31 - 1)  # a protocol's result may be of any length
    with open_text(path) as file:
        header = _header(path, file, ("node", "name", "energy", "joules", "result"))
        parsers = [_PARSERS.get(key, _number) for key in header]
        reader, rows, index = csv.reader(file), [], -1
        try:
            for index, row in enumerate(filter(None, reader)):
                if index in wanted:
                    rows.append([parse(cell) for parse, cell in zip(parsers, row, strict=True)])
        except (ValueError, csv.Error, RecursionError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{path}, line {reader.line_num + 1}: not a node's row") from None
    columns: dict[str, Sequence[Any]] = {
        key: [row[at] for row in rows] for at, key in enumerate(header)
    }
    if index + 1 != len(ids) or columns["node"] != [ids[at] for at in sorted(wanted)]:
        raise InputError(f"{path}: its rows are not the nodes of field.json, in order of id")
    return columns


def node_amounts(path: Path, keys: Sequence[str]) -> dict[str, Ints]:
    """Those of the whole-number columns `keys` that nodes.csv has. Far quicker than by row."""
    with open_text(path) as file:
        header = _header(path, file, ())
        places = {key: header.index(key) for key in keys if key in header}
        try:
            table = np.loadtxt(file, np.int64, usecols=list(places.values()), ndmin=2, **_CSV)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None
    return dict(zip(places, table.T, strict=True))


def _number(cell: str) -> Any:
    """A cell of a column that is usually a number, but may be empty or text."""
    try:
        return int(cell) if cell.isdecimal() else float(cell)
    except ValueError:
        return unguard_cell(cell) or None


def _amount(cell: str) -> float:
    if not 0 <= (amount := float(cell)) < np.inf:
        raise ValueError(cell)
    return amount


_PARSERS: dict[str, Callable[[str], Any]] = {
    "node": int,
    "name": unguard_cell,
    "energy": lambda cell: int(_amount(cell)),
    "joules": _amount,
    "result": lambda cell: json.loads(unguard_cell(cell)),
}


def _header(path: Path, file: TextIO, needed: Sequence[str]) -> list[str]:
    header = file.readline().strip().replace('"', "").split(",")
    for key in needed:
        if key not in header:
            raise InputError(f"{path}, line 1: no column {key} in {shown(','.join(header))}")
    return header


def _batches(
    path: Path, kinds: dict[str, str], may_be_cut: bool
) -> Iterator[tuple[np.ndarray, _Check]]:
    if may_be_cut and not (path.exists() and path.stat().st_size):
        return
    with open_text(path) as file:
        header, first_line = _header(path, file, list(kinds)), 2
        options: dict[str, Any] = {
            "dtype": list(kinds.items()),
            "usecols": [header.index(key) for key in kinds],
            "ndmin": 1,
            **_CSV,
        }
        while text := file.read(_BATCH_CHARS) + file.readline():
            text = text[: text.rfind("\n") + 1] if may_be_cut else text
            if text.strip():
                yield _parse(path, text, first_line, options)
            first_line += text.count("\n")


def _parse(
    path: Path, text: str, first_line: int, options: dict[str, Any]
) -> tuple[np.ndarray, _Check]:
    def lines() -> list[tuple[int, str]]:
        return [each for each in enumerate(text.split("\n"), first_line) if each[1]]

    def check(is_good: np.ndarray, cause: str) -> None:
        if not is_good.all():
            raise InputError(f"{path}, line {lines()[is_good.argmin()][0]}: {cause}")

    try:
        return np.loadtxt(StringIO(text), **options), check
    except ValueError:
        for number, line in lines():
            try:
                np.loadtxt([line], **options)
            except ValueError:
                raise InputError(f"{path}, line {number}: cannot read {shown(line)}") from None
        raise InputError(f"{path}: a quote is left open after line {first_line}") from None


def _codes(column: np.ndarray, words: Sequence[str]) -> Ints:
    """The place of each cell in `words`, or -1."""
    codes, left = np.full(len(column), -1), len(column)
    for code, word in enumerate(words):
        if left:
            is_word = column == word.encode()
            codes[is_word], left = code, left - int(is_word.sum())
    return codes


def _indices(nodes: Ints, ids: Ints, check: _Check) -> Ints:
    is_numbered_from_0 = ids[-1] == len(ids) - 1
    places = np.clip(nodes if is_numbered_from_0 else np.searchsorted(ids, nodes), 0, len(ids) - 1)
    check(ids[places] == nodes, "a node that is not in field.json")
    return np.asarray(places)
