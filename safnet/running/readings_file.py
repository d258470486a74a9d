"""readings.csv. It only grows, so a gateway can open it again, however the last one ended."""

import csv
import os
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from safemu.event_files.numbers import number_text
from safgate.errors import InputError
from safgate.files.tables import guard_cell, unguard_cell
from safnet.running.readings import Reading

FILE = "readings.csv"
_HEADER = ",".join(Reading._fields).encode() + b"\n"
_TAIL_BYTES = 1 << 20
_REMEMBERED = 4096


class ReadingsFile:
    """`tail` has the last rows that were there before."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(exist_ok=True)
        self._path, self._file = path, path.open("a+b")
        try:
            self.tail = list(_parsed(self._mended_tail()))
        except BaseException:
            self._file.close()
            raise
        self._recent = deque(self.tail, _REMEMBERED)

    def append(self, reading: Reading) -> None:
        self._file.write(_row(reading))

    def add(self, reading: Reading) -> None:
        """Unless it is among the last few thousand."""
        if reading not in self._recent:
            self._recent.append(reading)
            self.append(reading)

    def complete(self, readings: Iterable[Reading]) -> None:
        """Add those that it lacks anywhere."""
        lacking = dict.fromkeys(readings)
        self._file.seek(0)
        for reading in _parsed(self._file):
            lacking.pop(reading, None)
        self._file.writelines(map(_row, lacking))

    def flush(self) -> None:
        self._file.flush()

    def sync(self) -> None:
        self._file.flush()
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _mended_tail(self) -> list[bytes]:
        """Half a last row is cut off, and the header is written if it is not whole."""
        file: BinaryIO = self._file
        file.seek(0)
        if not _HEADER.startswith(file.read(len(_HEADER))):
            raise InputError(
                f"{self._path} does not begin with {_HEADER.decode().strip()}, so no row can be "
                "added; if another program has saved it, move it away"
            )
        start = file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
        text = file.read()
        if not (whole := file.truncate(start + text.rfind(b"\n") + 1)):
            file.write(_HEADER)
            file.flush()
        return text[: whole - start].split(b"\n")[1:]


def _row(it: Reading) -> bytes:
    time_s = f"{it.time_s:.6f}".rstrip("0").rstrip(".")
    cells = time_s, _cell(it.node), _cell(it.name), number_text(it.value), str(int(it.is_alarm))
    return ",".join(cells).encode(errors="replace") + b"\n"


def _cell(text: str) -> str:
    """Some spreadsheets part cells at a semicolon or a tab too."""
    text = guard_cell(text)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"#\t\r\n') else text


def _parsed(lines: Iterable[bytes]) -> Iterator[Reading]:
    for line in lines:
        with suppress(ValueError, csv.Error):  # the header, or a row that someone has changed
            time_s, node, name, value, is_alarm = next(csv.reader([line.decode()]))
            number = float(value) if "." in value else int(value)
            texts = unguard_cell(node), unguard_cell(name)
            yield Reading(float(time_s), *texts, number, is_alarm == "1")
