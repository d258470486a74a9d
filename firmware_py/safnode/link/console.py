"""The serial port that also carries the REPL, as a wire."""

import select
import sys

from safnode.link.frames import MAX_LINE_BYTES


class Console:
    def __init__(self) -> None:
        self._input = sys.stdin.buffer
        self._output = sys.stdout.buffer
        self._poller = select.poll()
        self._poller.register(sys.stdin, select.POLLIN)

    def read(self, timeout_ms: int) -> bytes:
        if timeout_ms < 0:
            return self._input.readline(MAX_LINE_BYTES)
        data = b""
        # A read blocks until it has all that it asked for, and a poll promises only one byte.
        while len(data) < MAX_LINE_BYTES and self._has_input(0 if data else timeout_ms):
            data += self._input.read(1)
        return data

    def write(self, line: bytes) -> None:
        self._output.write(line)

    def _has_input(self, timeout_ms: int) -> bool:
        for _ in self._poller.ipoll(timeout_ms):  # type: ignore[attr-defined]
            return True
        return False
