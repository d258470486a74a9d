"""`machine`, with pins and a bus that lead nowhere."""

import random

from umachine import *  # type: ignore[import-not-found]  # noqa: F403

from .ether import antenna, wait_until
from .network import WLAN

_DEFAULT_PINS = ({"sck": 18, "mosi": 23, "miso": 19}, {"sck": 14, "mosi": 13, "miso": 12})
_LONGEST_SLEEP_MS = (1 << 32) // 1000  # of an RP2040


_held: "set[int | str]" = set()
_driven: "set[int | str]" = set()
_high: "set[int | str]" = set()


class Pin:
    """As on an ESP32-C3, where an output floats in light sleep unless it is held."""

    OUT = 3

    def __init__(self, name: int | str, mode: int | None = None) -> None:
        if not isinstance(name, (int, str)):
            raise ValueError("invalid pin")
        self.name = name
        if mode == self.OUT:
            _driven.add(name)

    def value(self, level: bool | None = None) -> int:
        if level is not None and self.name in _driven - _held:
            (_high.add if level else _high.discard)(self.name)
        return int(self.name in _high)

    def init(self, *, hold: bool) -> None:
        (_held.add if hold else _held.discard)(self.name)


def drive(*pins: object) -> None:
    """A chip's library uses those outputs."""
    for name in (pin.name for pin in pins if isinstance(pin, Pin)):
        _driven.add(name)
        if name in _held:
            raise OSError(f"pin {name} is held, so the chip gets no command")


class SPI:
    def __init__(self, bus: int, *, baudrate: int, polarity: int, phase: int, **pins: Pin) -> None:
        if not set(pins) <= {"sck", "mosi", "miso"}:
            raise TypeError("extra keyword arguments given")
        self._pins: dict[str, int | str] = dict(_DEFAULT_PINS[bus == 1])
        self._pins.update({line: pin.name for line, pin in pins.items()})

    def __repr__(self) -> str:
        return "SPI(bits=8, sck={sck}, mosi={mosi}, miso={miso})".format(**self._pins)


class ADC:
    def __init__(self, pin: Pin) -> None:
        """Its input floats, so it reads noise in the lowest 7 bits."""

    def read_u16(self) -> int:
        return random.getrandbits(7)


class WDT:
    """It cannot reset the board, so a sleep that it would end is refused instead."""

    bites_at_us: int | None = None

    def __init__(self, *, timeout: int) -> None:
        if not 0 < timeout < 1 << 30:
            raise ValueError("WDT timeout out of range")
        self._timeout_us = 1000 * timeout
        self.feed()

    def feed(self) -> None:
        WDT.bites_at_us = antenna.now_us() + self._timeout_us


def lightsleep(time_ms: int) -> None:
    """The ticks run on. A real ESP32 would not refuse, but lose its Wi-Fi."""
    if not isinstance(time_ms, int):
        raise TypeError("can't convert float to int")
    if not 0 <= time_ms < _LONGEST_SLEEP_MS:
        raise ValueError("sleep too long")
    if WLAN().active():
        raise OSError("Wi-Fi must be off in light sleep")
    if WDT.bites_at_us is not None and antenna.now_us() + 1000 * time_ms > WDT.bites_at_us:
        raise OSError("the watchdog would reset the board")
    if _driven - _held:
        raise OSError("an output would float in light sleep")
    wait_until(antenna.now_us() + 1000 * time_ms)
