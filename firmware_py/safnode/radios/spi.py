"""The SPI bus of a radio module, from the scenario's pins."""

from machine import SPI, Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def open_bus(pins: "dict[str, Any]") -> "Any":
    """A line that `pins` leaves out is the bus's default one."""
    lines = {name: Pin(pins[name]) for name in ("sck", "mosi", "miso") if name in pins}
    return SPI(pins["spi"], baudrate=2_000_000, polarity=0, phase=0, **lines)
