"""What was delivered to the gateway's node, until the gateway says that it has it on its disk.

- Lines wait in memory. Those that are not taken within seconds go to a file at the next save.
- After a reset the whole file is told again. Each line begins with a count, which tells a repeat
  from an equal reading.
- Once it is full it keeps the oldest, so that a gateway which stays away wears no flash out.
"""

import os

from safnode.detached.store import reserved

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

MOST_BYTES = 256 * 1024
_MEMORY_BYTES = 8192
_PIECE_BYTES = 512
_PATIENCE_US = 3_000_000


class Spool:
    """It takes at most a quarter of the flash that is free."""

    def __init__(self, path: str, free_bytes: int, now_us: "Callable[[], int]") -> None:
        self._path, self._now_us = path, now_us
        try:
            self.file_bytes = os.stat(path)[6]
        except OSError:
            self.file_bytes = 0
        self._most_bytes = min(MOST_BYTES, (free_bytes + self.file_bytes) // 4)
        self._taken_bytes = 0  # of the file
        self._text, self._count, self._since_us = reserved(_MEMORY_BYTES), 0, 0

    def add(self, line: bytes) -> bool:
        """False if it found no room."""
        self._count = self._count + 1 & 0xFFFF
        line = b"%d %s" % (self._count, line)
        if len(self._text) + len(line) > min(_MEMORY_BYTES, self._most_bytes - self.file_bytes):
            return False
        if not self._text:
            self._since_us = self._now_us()
        self._text += line
        return True

    def first_lines(self) -> bytes:
        piece = bytes(self._text[:_PIECE_BYTES])
        if self._taken_bytes < self.file_bytes:
            with open(self._path, "rb") as file:
                file.seek(self._taken_bytes)
                piece = file.read(_PIECE_BYTES)
            if b"\n" not in piece:  # the end of a write that was cut short
                self._taken_bytes = self.file_bytes
        return piece[: piece.rfind(b"\n") + 1]

    def forget(self, size: int) -> None:
        """That much of the first lines is safe with the gateway."""
        if self._taken_bytes < self.file_bytes:
            self._taken_bytes += size
        else:
            self._text[:size], self._since_us = b"", self._now_us()

    def is_due(self) -> bool:
        """For a save."""
        if self._text and self._now_us() - self._since_us > _PATIENCE_US:
            return True
        return 0 < self.file_bytes <= self._taken_bytes or self.is_overdue()

    def is_overdue(self) -> bool:
        return len(self._text) > _MEMORY_BYTES * 3 // 4

    def save(self) -> int:
        """It gives the number of lines that a full flash had no room for."""
        if 0 < self.file_bytes <= self._taken_bytes:
            os.remove(self._path)
            self.file_bytes = self._taken_bytes = 0
        text, lost = self._text, 0
        try:
            if text:
                with open(self._path, "ab") as file:
                    file.write(text)
            self.file_bytes += len(text)
        except OSError:
            lost = text.count(b"\n")
        text[:] = b""
        return lost
