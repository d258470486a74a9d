"""A virtual board: a real MicroPython with a flash of its own, behind a pty.

To everything else it is a blank board on a serial port. Its flash is a file with no name, so
nothing is left behind, and it stops when the process that started it does.
"""

import os
import re
import sys
from importlib.util import find_spec

from safgate.errors import InputError

SCHEME = "micropython:"
DEFAULT_HEAP_KIB = 256
_SMALLEST_HEAP_KIB = 64  # in much less, the firmware cannot start
_FLASH_BYTES = 2**20


def is_virtual(url: str) -> bool:
    return url.startswith(SCHEME)


class VirtualBoard:
    """`url` is micropython: or, with another size of heap, micropython:64k."""

    def __init__(self, url: str = SCHEME) -> None:
        import subprocess
        import tempfile

        heap_kib = _heap_kib(url)
        if find_spec("micropython_run") is None:
            raise InputError(
                f"{SCHEME} needs the extra 'boards', on Linux (x86-64) or macOS (Apple silicon): "
                'in a clone of safnet, run pip install ".[boards]"'
            )
        import tty

        chip_fd, self._port_fd = os.openpty()  # held open, or the pty would hang up between users
        tty.setraw(self._port_fd)
        os.set_blocking(chip_fd, False)
        self.port = os.ttyname(self._port_fd)
        with tempfile.TemporaryFile() as image:
            image.truncate(_FLASH_BYTES)
            arguments = map(str, (chip_fd, image.fileno(), heap_kib * 1024))
            self._chip = subprocess.Popen(
                [sys.executable, "-P", "-m", "safemu.virtual_board.chip", *arguments],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=(chip_fd, image.fileno()),
                env={"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},  # and no password
                start_new_session=True,  # the terminal's Ctrl-C is the gateway's alone
            )
        os.close(chip_fd)

    def reset(self) -> None:
        """Press the reset button."""
        assert self._chip.stdin
        self._chip.stdin.write(b"r")

    def close(self) -> None:
        """Pull the plug."""
        if self._chip.returncode is None:
            self._chip.communicate()
            os.close(self._port_fd)

    def __enter__(self) -> "VirtualBoard":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _heap_kib(url: str) -> int:
    match = re.fullmatch(SCHEME + r"(?:([0-9]{1,6})[kK])?", url)
    if match is None or int(match[1] or DEFAULT_HEAP_KIB) < _SMALLEST_HEAP_KIB:
        raise InputError(
            f"{url!r}: write {SCHEME} alone, or with a heap of {_SMALLEST_HEAP_KIB}k or more, "
            f"as {SCHEME}{_SMALLEST_HEAP_KIB}k"
        )
    return int(match[1] or DEFAULT_HEAP_KIB)
