"""Real sensors. One is read at a sampling step, and only if the protocol needs a reading then."""

from safnode.runtime.sensor import Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any, TypeAlias

    from safnode.protocol import Node, Protocol
    from safnode.slot.config import Settings

    Read: TypeAlias = Callable[[int, int], Any]  # (node id, step) -> a reading, or None

EACH_PERIOD = (0, 1)
_LIMITS = ("threshold", "alarm_below", "alarm_above")  # a plain int has a default threshold
_LARGEST = 0x3FFFFFFF  # that a file of events may hold


class LiveSensor(Sensor):
    """It asks anew in each period, since a command may have changed what `protocol` needs."""

    protocol: "Protocol"

    def __init__(self, read: "Read", settings: "Settings") -> None:
        self._read = read
        self._settings = settings

    def next_step(self, step: int) -> int:
        return step + -step % self._settings.period_steps

    def read(self, step: int) -> "list[int]":
        node = self.protocol.node
        needs = rhythms(type(self.protocol), node, self._settings.read_every_us)
        if EACH_PERIOD not in needs:
            from safnode.protocols.readings import due_step

            if all(due_step(node, step - 1, *it) != step for it in needs):
                return []
        return values_of(self._read(node.id, step), node.names)


def rhythms(protocol_class: "Any", node: "Node", every_us: int) -> "list[tuple[int, int]]":
    """(first_us, every_us) of each reason to read: a report, and an alarm between reports."""
    due = getattr(protocol_class, "on_due", None)
    reads_between = getattr(protocol_class, "on_reads_between", None)
    found = [report] if due and (report := due(node)) else []
    can_alarm = not node.names or any(it in node.params for it in _LIMITS)
    if reads_between(node) if reads_between else can_alarm or not found:
        found.append((0, every_us) if every_us else EACH_PERIOD)
    return found


def values_of(reading: "Any", names: "Sequence[str]") -> "list[int]":
    """What `sense` gets of that which a sensor gave. A number that is None or NaN is left out."""
    if reading is None:
        return []
    if isinstance(reading, dict):
        from safnode.protocols.numbers import packed

        known = (it for it in reading.items() if it[1] is not None and it[1] == it[1])
        try:
            return sorted((packed(names, *it) for it in known), key=lambda it: it % len(names))
        except ValueError as error:
            raise ValueError("the sensor's %s" % error)
    if names:
        raise ValueError("the sensor gave %r, not None or a dict of %r" % (reading, list(names)))
    if not isinstance(reading, (int, bool)) or abs(reading) > _LARGEST:
        raise ValueError(
            "the sensor gave %r, not None, an int within 2^30 or a dict of named numbers"
            % (reading,)
        )
    return [int(reading)]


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
