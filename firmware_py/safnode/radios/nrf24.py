"""The nRF24L01+ at 250 kbit/s and 0 dBm, on micropython-lib's nrf24l01.

Its payload has a fixed size, so the first byte says how many of the rest are the frame.
"""

import time

from machine import Pin
from nrf24l01 import NRF24L01

from safnode.radios import MAX_FRAME_BYTES
from safnode.radios.spi import open_bus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CONFIG, _EN_AA, _SETUP_RETR = 0x00, 0x01, 0x04
_PWR_UP = 0x02
_POWER_UP_US = 1500
_ADDRESS = b"safn1"
_PAYLOAD_BYTES = 1 + MAX_FRAME_BYTES
_FRAMING_BITS = 64  # preamble, address and CRC


class Nrf24:
    def __init__(self, channel: int, pins: "dict[str, Any]", options: "dict[str, Any]") -> None:
        cs, ce = Pin(pins["cs"]), Pin(pins["ce"])
        self._chip = chip = NRF24L01(open_bus(pins), cs, ce, channel, _PAYLOAD_BYTES)
        chip.reg_write(_EN_AA, 0)  # every neighbour would acknowledge at once
        chip.reg_write(_SETUP_RETR, 0)
        chip.open_tx_pipe(_ADDRESS)
        chip.open_rx_pipe(0, _ADDRESS)
        self.sleep()

    def airtime_us(self, size: int) -> int:
        return 4 * (_FRAMING_BITS + 8 * _PAYLOAD_BYTES)

    def wake(self) -> None:
        config = self._chip.reg_read(_CONFIG)
        if not config & _PWR_UP:
            self._chip.reg_write(_CONFIG, config | _PWR_UP)
            time.sleep_us(_POWER_UP_US)  # type: ignore[attr-defined]

    def send(self, frame: bytes) -> None:
        self._chip.stop_listening()
        self._chip.send(bytes((len(frame),)) + frame)

    def listen(self) -> None:
        self.wake()  # the library powers down after a send, and does not wait for the crystal here
        self._chip.start_listening()

    def receive(self) -> "bytes | None":
        if not self._chip.any():
            return None
        payload: bytes = self._chip.recv()
        return payload[1 : 1 + payload[0]]

    def sleep(self) -> None:
        self._chip.stop_listening()  # which leaves the chip powered
        self._chip.reg_write(_CONFIG, self._chip.reg_read(_CONFIG) & ~_PWR_UP)
