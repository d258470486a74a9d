"""`nrf`, which only such a chip has. To import it puts an nRF52840's registers into `machine`.

The board is on its cable, so its watchdog never starts. It has no SoftDevice.
"""

import select
import sys

import machine
import uctypes

from .antenna import FAINT
from .ether import antenna, wait_until
from .nrf52840 import Nrf52840Model
from .time import board_us, host_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .antenna import Arrival

_KEPT_US = 1_000_000


class _Air:
    def post(self, tuning: bytes, payload: bytes, start_us: int, end_us: int) -> None:
        antenna.arrivals(antenna.now_us())
        antenna.post((host_us(start_us), host_us(end_us), tuning, payload))

    def withdraw(self) -> None:
        """Its datagrams have gone."""

    def first(self, tuning: bytes, since_us: int, until_us: int) -> "tuple[int, int] | None":
        self._since_us = host_us(since_us)
        frame = self._find(tuning)
        if not frame or frame[0] > host_us(until_us):
            return None
        self._tuning = tuning
        return board_us(frame[0]), board_us(frame[1])

    def take(self) -> "tuple[bytes, int]":
        frame = self._find(self._tuning)
        assert frame
        return frame[3], frame[4]

    def _find(self, tuning: bytes) -> "Arrival | None":
        for frame in antenna.arrivals(self._since_us):
            if frame[2] == tuning and frame[0] >= self._since_us and frame[4] != FAINT:
                return frame
        return None


def _memory(address: int, size: int) -> memoryview:
    return memoryview(uctypes.bytearray_at(address, size))


def _idle(wait: "Callable[[int], object]" = wait_until) -> None:
    """The socket is emptied meanwhile, or it would drop the frame that the radio is to hear."""
    until_us = host_us(_chip.next_interrupt_us()) + 1
    while (now_us := antenna.now_us()) < until_us:
        antenna.arrivals(now_us - _KEPT_US)
        if wait(min(until_us, now_us + _KEPT_US // 10)):
            return


def _has_input_by(moment_us: int) -> bool:
    return bool(_input.poll(max(moment_us - antenna.now_us(), 0) // 1000))


_input = select.poll()
_input.register(sys.stdin, select.POLLIN)
_chip = Nrf52840Model(lambda: board_us(antenna.now_us()), _Air(), _memory, has_usb=True)
machine.mem32 = _chip
machine.idle = _idle
machine.lightsleep = lambda: _idle(_has_input_by)
