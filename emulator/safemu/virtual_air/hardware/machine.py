"""`machine`, with pins and a bus that lead nowhere."""

import random

from umachine import *  # type: ignore[import-not-found]  # noqa: F403


class Pin:
    def __init__(self, name: int | str) -> None:
        if not isinstance(name, (int, str)):
            raise ValueError("invalid pin")


class SPI:
    def __init__(self, bus: int, *, baudrate: int, polarity: int, phase: int, **pins: Pin) -> None:
        if not set(pins) <= {"sck", "mosi", "miso"}:
            raise TypeError("extra keyword arguments given")


class ADC:
    def __init__(self, pin: Pin) -> None:
        """Its input floats, so it reads noise in the lowest 7 bits."""

    def read_u16(self) -> int:
        return random.getrandbits(7)
