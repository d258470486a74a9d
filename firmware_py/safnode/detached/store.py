"""A board's files: a log that only grows, and a meter that is replaced whole.

The meter is written last and says how much of the log counts. LittleFS renames at one stroke, so
whenever the power is cut, the board has either all of a save or none of it. FAT first removes the
old meter, and then the new one is whole.
"""

import json
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def reserved(size: int) -> bytearray:
    """An empty buffer. MicroPython keeps its room, so it grows to that size with no allocation."""
    buffer = bytearray(size)
    buffer[:] = b""
    return buffer


class Store:
    def __init__(self, folder: str, free_bytes: int = 1 << 20) -> None:
        self.free_bytes = free_bytes  # of the file system, at power-on
        self._log, self._meter = folder + "/log", folder + "/meter.json"

    def read_meter(self) -> "dict[str, Any] | None":
        try:
            return _read(self._meter)
        except OSError:
            pass
        try:
            meter = _read(self._meter + ".new")
        except (OSError, ValueError):  # the very first save was cut short
            return None
        os.rename(self._meter + ".new", self._meter)
        return meter

    def read_log(self, start: int, size: int) -> bytes:
        with open(self._log, "rb") as file:
            file.seek(start)
            return file.read(size)

    def append(self, start: int, lines: "bytes | memoryview") -> None:
        """What lies from `start` on is of a save that was cut short."""
        with open(self._log, "r+b" if start else "wb") as file:
            file.seek(start)
            file.write(lines)

    def write_meter(self, meter: "dict[str, Any]") -> None:
        with open(self._meter + ".new", "w") as file:
            file.write(json.dumps(meter))
        os.rename(self._meter + ".new", self._meter)


def _read(path: str) -> "dict[str, Any]":
    with open(path) as file:
        meter: "dict[str, Any]" = json.load(file)
    return meter
