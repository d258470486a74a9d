"""SAF at level 0: run a protocol naively, and hold it to its contract.

This is the only code that calls a protocol, in every schedule. Its loop is the emulator's
hottest, so a message that changes no plan costs one resumption and no new action.
"""

from safnode.actions import (
    KEEP_LISTENING,
    LISTEN,
    MAX_MESSAGE_BYTES,
    PROTOCOL,
    RECEIVED,
    REST,
    SEND,
    SENSED,
    SENT,
)
from safnode.protocol import overrides

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeAlias

    from safnode.actions import Actions
    from safnode.config import Settings
    from safnode.protocol import Node, Protocol
    from safnode.sensor import Sensor

    # Told (from which step on, node id, step of the next send) whenever that may have changed.
    Watch: TypeAlias = Callable[[tuple[int, int, int]], object]


class ContractError(Exception):
    """A protocol broke a rule of the API."""


class Execution:
    """One protocol on one node. `due` and `sense_step` are `settings.steps` for "never"."""

    __slots__ = (
        "answer", "due", "has_windows", "id", "mac", "node", "note", "protocol", "purpose", "seed",
        "sense_step", "sensor", "steps", "watch",
    )  # fmt: skip

    def __init__(
        self,
        protocol: "Protocol",
        node: "Node",
        settings: "Settings",
        sensor: "Sensor | None" = None,
        purpose: int = PROTOCOL,
        watch: "Watch | None" = None,
    ) -> None:
        self.protocol = protocol
        self.node = node
        self.id = node.id
        self.mac = settings.mac
        self.seed = settings.seed
        self.steps = settings.steps
        self.purpose = purpose
        self.watch = watch
        self.note = node._note if settings.transcribes and purpose == PROTOCOL else None
        self.has_windows = overrides(type(protocol), "next_listen")
        self.sensor = sensor if overrides(type(protocol), "sense") else None
        self.sense_step = self._next_sense(settings.start_step)
        self._plan(protocol.next_send(), 0)
        while self.due < settings.start_step:  # overdue after a reboot: called and dropped
            protocol.send(self.due)
            self._plan(protocol.next_send(), self.due + 1)

    def execute(self, step: int, end: int, slot: int) -> "Actions[None]":
        """Run steps `step` to `end` back to back, from `slot` on."""
        protocol, node, note, purpose = self.protocol, self.node, self.note, self.purpose
        width = self.mac.step_slots
        origin = slot - step * width
        steady = width == 1 and not self.has_windows  # a message cannot move the window
        is_shifted = origin != 0 or width != 1
        while step < end:
            slot = origin + step * width if is_shifted else step
            if step == self.sense_step:
                yield from self.sense(step, slot)
            if step == self.due:
                node._step = step
                message = protocol.send(step)
                if type(message) is not bytes or not 0 < len(message) <= MAX_MESSAGE_BYTES:
                    message = _as_message(message)
                if note:
                    note((step, self.id, SENT, message))
                self._plan(protocol.next_send(), step + 1)
                if width == 1:
                    yield SEND, slot, slot + 1, purpose, message
                else:
                    yield from self.mac.backoff(slot, purpose, message, self.seed, self.id, step)
                step += 1
                continue

            stop = self.due if self.due < end else end
            if self.sense_step < stop:
                stop = self.sense_step
            if self.has_windows:
                node._step = step
                opens, closes = self.window(step)
                if opens > step:
                    step = min(opens, stop)
                    yield REST, slot, origin + step * width, purpose, None
                    continue
                stop = min(closes, stop)
            if width == 1:
                heard = yield LISTEN, slot, origin + stop, purpose, 1
            else:
                heard = yield from self.mac.first_message(slot, origin + stop * width, purpose)
            planned = self.answer
            while heard is not None:
                step, message = heard
                if is_shifted:
                    step = (step - origin) // width
                node._step = step
                if note:
                    note((step, self.id, RECEIVED, message))
                protocol.receive(step, message)
                answer = protocol.next_send()
                if steady and answer == planned:
                    del heard  # while it is still in the processor's cache
                    heard = yield KEEP_LISTENING
                else:
                    stop = step + 1
                    self._plan(answer, stop)
                    break
            step = stop

    def sense(self, step: int, slot: int) -> "Actions[None]":
        """Hand the protocol its readings for this sampling step, which begins at `slot`."""
        assert self.sensor is not None
        yield REST, slot, slot, self.purpose, None  # a real sensor must not be read early
        self.node._step = step
        for value in self.sensor.read(step):
            self.node._note((step, self.id, SENSED, value))
            self.protocol.sense(step, value)
        self._plan(self.protocol.next_send(), step)
        self.sense_step = self._next_sense(step + 1)

    def window(self, step: int) -> "tuple[int, int]":
        """The protocol's next listening window, with `steps` for "never" and "for ever"."""
        window = self.protocol.next_listen(step)
        if window is None:
            return self.steps, self.steps
        if isinstance(window, (tuple, list)) and len(window) == 2 and type(window[0]) is int:
            opens, closes = window
            if closes is None:
                return opens, self.steps
            if type(closes) is int and closes > max(opens, step):
                return opens, closes
        raise ContractError(
            "next_listen(%d) gave %r, not None or a window (start, end) that is still to end"
            % (step, window)
        )

    def _plan(self, answer: "int | None", earliest: int) -> None:
        self.answer = answer
        if answer is None:
            self.due = self.steps
        elif type(answer) is not int:
            raise ContractError("next_send gave %r, not a step or None" % (answer,))
        elif answer < earliest:
            raise ContractError(
                "next_send asked for step %d, which is past: the earliest is %d"
                % (answer, earliest)
            )
        else:
            self.due = answer
        if self.watch:
            self.watch((earliest, self.id, self.due))

    def _next_sense(self, step: int) -> int:
        sense_step = self.sensor.next_step(step) if self.sensor else None
        return self.steps if sense_step is None else sense_step


def _as_message(message: "Any") -> bytes:
    if not isinstance(message, (bytes, bytearray, memoryview)):
        raise ContractError("send gave %s, not bytes" % type(message).__name__)
    frame = bytes(message)
    if not 0 < len(frame) <= MAX_MESSAGE_BYTES:
        raise ContractError(
            "send gave %d bytes, but a message has 1 to %d" % (len(frame), MAX_MESSAGE_BYTES)
        )
    return frame
