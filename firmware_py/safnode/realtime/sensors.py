"""Real sensors. Each is read once at every sampling step."""

from safnode.runtime.sensor import Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeAlias

    Read: TypeAlias = Callable[[int, int], Any]  # (node id, step) -> a reading, or None

_LARGEST = 0x3FFFFFFF  # that a file of events may hold


class LiveSensor(Sensor):
    def __init__(self, read: "Read", node_id: int, period_steps: int) -> None:
        self._read = read
        self._node_id = node_id
        self._period_steps = period_steps

    def next_step(self, step: int) -> int:
        return step + -step % self._period_steps

    def read(self, step: int) -> "list[int]":
        value = self._read(self._node_id, step)
        if value is None:
            return []
        if not isinstance(value, (int, bool)) or abs(value) > _LARGEST:
            raise ValueError("the sensor gave %r, not None or an int within 2^30" % (value,))
        return [int(value)]


def open_sensor(*source: "Any") -> "Read":
    """From a pin, or from the name of a function, its file's name and that file's text."""
    return adc(*source) if len(source) == 1 else users_function(*source)


def adc(pin: "int | str") -> "Read":
    from machine import ADC, Pin

    converter = ADC(Pin(pin))
    try:
        converter.read_u16()
    except OSError:
        raise ValueError("pin %s cannot be read; on an ESP32 with Wi-Fi on, use one of ADC1" % pin)
    return lambda node_id, step: converter.read_u16()


def users_function(name: str, file_name: str, text: str) -> "Read":
    names: "dict[str, Any]" = {"__name__": "safnet_user_sensor"}
    exec(compile(text, file_name, "exec"), names)
    read: "Read" = names[name]
    return read
