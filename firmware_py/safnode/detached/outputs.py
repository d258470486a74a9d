"""The pins that a protocol drives. All are low until it does, and again once it has stopped."""

from machine import Pin

from safnode.actions import DRIVEN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from safnode.protocol import Note


class Outputs:
    def __init__(self, pins: "dict[str, int | str]", note: "Note") -> None:
        self._pins = {name.encode(): Pin(pin, Pin.OUT) for name, pin in pins.items()}
        self._note = note
        self.clear()

    def note(self, entry: "tuple[int, int, int, Any]") -> None:
        if entry[2] == DRIVEN:
            name, _, value = entry[3].rpartition(b"=")
            if name in self._pins:
                _set(self._pins[name], value != b"0")
        self._note(entry)

    def clear(self) -> None:
        for pin in self._pins.values():
            _set(pin, False)


def _set(pin: "Any", is_high: bool) -> None:
    """An ESP32-C3 lets a pin float in light sleep unless it is held. Other ports know no hold."""
    try:
        pin.init(hold=False)
        pin.value(is_high)
        pin.init(hold=True)
    except TypeError:
        pin.value(is_high)
