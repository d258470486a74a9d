"""What a protocol author sees: the base class, and the node that it runs on."""

from safnode.actions import ANNOUNCED, DELIVERED, DRIVEN
from safnode.random import PROTOCOL_STREAM, Random

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any, TypeAlias

    from safnode.slot.config import Settings

    Note: TypeAlias = Callable[[tuple[int, int, int, Any]], object]


class ContractError(Exception):
    """A protocol broke a rule of the API."""


class Node:
    """All that a protocol may know of the field."""

    # An emulator holds a million of these, and writes `_step` at every reception.
    __slots__ = (
        "__dict__", "_note", "_rssi_dbm", "_sender", "_step", "diameter", "format", "id",
        "max_degree", "max_id", "min_id", "n", "params", "period_steps", "random", "start_step",
        "step_us",
    )  # fmt: skip
    sender: "int | None"
    rssi_dbm: "int | None"
    step: int
    # A few neighbours whose links together join the field, and the per cent that each delivers.
    # With `on_route` each has its detour and a turn too, and the parent comes first.
    peers: "Sequence[Sequence[int]]" = ()
    names: "Sequence[str]" = ()  # of the sensor's numbers, if it gives named ones

    def __init__(self, node_id: int, settings: "Settings", note: "Note") -> None:
        self.id = node_id
        self.n = settings.n
        self.max_degree = settings.max_degree
        self.diameter = settings.diameter
        self.min_id = settings.min_id
        self.max_id = settings.max_id
        self.params: "dict[str, Any]" = _copy(settings.params)
        self.start_step = settings.start_step
        self.step_us = settings.step_us
        self.period_steps = settings.period_steps
        self.format = settings.format
        if settings.names:
            self.names = settings.names
        self._sender: "int | None" = None  # of the message that is being received
        self._rssi_dbm: "int | None" = None
        self.random = Random(settings.seed, PROTOCOL_STREAM, node_id, settings.start_step)
        self._note = note
        self._step = settings.start_step

    def __getattr__(self, name: str) -> "int | None":
        """These three, unless a protocol keeps something of its own under the name."""
        if name == "step":
            return self._step
        if name == "sender":
            return self._sender
        if name == "rssi_dbm":
            return self._rssi_dbm
        raise AttributeError("node has no attribute %r" % name)

    def deliver(
        self, origin: int, step: int, value: "int | None" = None, is_report: bool = False
    ) -> None:
        """Say that node `origin`'s event of `step` has arrived here. `value` is its reading."""
        event = (origin, step) if value is None else (origin, step, value)
        if not (isinstance(origin, int) and isinstance(step, int) and 0 <= step <= self._step):
            raise contract().bad_delivery(origin, step)
        if not isinstance(event[-1], int):
            raise contract().bad_value(value)
        self._note(
            (self._step, self.id, DELIVERED, event + (1,) if is_report and event[2:] else event)
        )

    def announce(self, step: int, parts: int = 1) -> None:
        """Say that this node made an event at `step`, for others to `deliver` in so many parts."""
        if not (isinstance(step, int) and 0 <= step <= self._step):
            raise contract().bad_announcement(step)
        self._note((self._step, self.id, ANNOUNCED, (step, int(parts)) if parts > 1 else step))

    def drive(self, name: str, value: int) -> None:
        """Set an output, such as an LED or a valve. A pin is high for any value but 0."""
        if not (isinstance(name, str) and isinstance(value, (int, bool))):
            raise contract().bad_output(name, value)
        self._note((self._step, self.id, DRIVEN, ("%s=%d" % (name, value)).encode()))


class Protocol:
    """A slotted radio protocol, written as if the radio were always on.

    Within a step, `sense` comes first, then `on_timer`, then one `send` or at most one `receive`.
    On TDMA, one that has `on_route` receives the message of each peer that sends.
    `next_send`, `next_listen` and `on_next_timer` have no side effect, and their answers change
    only inside those four.
    """

    def __init__(self, node: Node) -> None:
        self.node = node

    def next_send(self) -> "int | None":
        """The step of my next send if I hear nothing more, or None."""
        return None

    def send(self, step: int) -> "bytes | None":
        """The message for that step: 1 to 24 bytes. None declines, and I listen as in any step."""
        raise contract().no_send()

    def receive(self, step: int, message: bytes) -> None:
        """Take one of the messages that neighbours sent in this step."""

    def result(self) -> "Any":
        """This node's outcome, as any JSON value."""
        return None

    def next_listen(self, step: int) -> "tuple[int, int | None] | None":
        """The next half-open window in which I listen, or None. An end of None means for ever."""
        return step, None

    def sense(self, step: int, value: int) -> None:
        """Take a sensor reading, at a sampling step."""

    def on_next_timer(self) -> "int | None":
        """The step at which `on_timer` is next to be called, or None."""
        return None

    def on_timer(self, step: int) -> None:
        """No radio wakes for this, so it may bring a send forward only to a sampling step."""

    @classmethod
    def steps_needed(cls, node: Node) -> "int | None":
        """How many steps a run lasts unless the user says."""
        return None


def overrides(protocol_class: "type[Protocol]", method: str) -> bool:
    return getattr(protocol_class, method) is not getattr(Protocol, method)


def contract() -> "Any":
    """Loaded only when a rule may have been broken, as its messages fill a small heap."""
    return __import__("safnode.runtime.contract", None, None, ("",))


def _copy(value: "Any") -> "Any":
    """Virtual nodes share a process, but must not talk through their parameters."""
    if isinstance(value, dict):
        return {key: _copy(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_copy(item) for item in value]
    return value
