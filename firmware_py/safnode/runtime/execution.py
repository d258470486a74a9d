"""Run a protocol naively, and hold it to its contract.

This is the only code that calls a protocol, in every schedule. Its loop is the emulator's
hottest, so a message that changes no plan costs one resumption and no new plan.
"""

from safnode.actions import (
    DATA_FRAME,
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
from safnode.protocol import contract, overrides

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeAlias

    from safnode.actions import Actions
    from safnode.protocol import Node, Protocol
    from safnode.runtime.sensor import Sensor
    from safnode.slot.config import AnyMac, Settings

    # Told (from which step on, node id, step of the next send) whenever that may have changed.
    Watch: TypeAlias = Callable[[tuple[int, int, int]], object]


class Execution:
    """One protocol on one node. `due` is its next send, and `call_step` its next reading or timer.

    Each is `settings.steps` for "never". If a schedule has had to hold a send back, `due` is `lag`
    steps after the `answer` that the protocol named.
    """

    __slots__ = (
        "answer", "call_step", "due", "has_windows", "id", "lag", "mac", "node", "note",
        "protocol", "purpose", "seed", "sense_step", "sensor", "steps", "watch",
    )  # fmt: skip
    has_timers = False

    def __init__(
        self,
        protocol: "Protocol",
        node: "Node",
        settings: "Settings",
        sensor: "Sensor | None" = None,
        purpose: int = PROTOCOL,
        watch: "Watch | None" = None,
        mac: "AnyMac | None" = None,
    ) -> None:
        self.protocol = protocol
        self.node = node
        self.id = node.id
        self.mac = mac or settings.mac
        self.seed = settings.seed
        self.steps = settings.steps
        self.purpose = purpose
        self.watch = watch
        self.lag = 0
        self.note = node._note if settings.transcribes and purpose == PROTOCOL else None
        self.has_windows = overrides(type(protocol), "next_listen")
        self.sensor = sensor if overrides(type(protocol), "sense") else None
        self.call_step = self.sense_step = self._next_sense(settings.start_step)
        self._plan(protocol.next_send(), 0)
        while self.due < settings.start_step:  # overdue after a reboot: called and dropped
            self.call_timers(self.due + 1)
            if self.due < settings.start_step:
                protocol.send(self.due)
                self._plan(protocol.next_send(), self.due + 1)

    def execute(self, step: int, end: int, slot: int, stride: int = 0) -> "Actions[None]":
        """Run steps `step` to `end` from `slot` on: `stride` slots apart, or back to back."""
        protocol, node, note, purpose = self.protocol, self.node, self.note, self.purpose
        mac: "Any" = self.mac
        width, is_plain = mac.step_slots, mac.is_plain
        stride = stride or width
        origin = slot - step * stride
        pattern: "Any" = is_plain and stride  # to listen in, where that takes just one action
        if mac.is_planned and mac.heard_colours and not mac.senses_carrier:
            pattern = stride, mac.heard_colours
        is_routed = mac.is_planned and hasattr(protocol, "on_route")  # it gets all of a step
        steady = pattern and not (is_routed or self.has_windows or self.has_timers)
        is_shifted = origin != 0 or stride != 1
        while step < end:
            slot = origin + step * stride if is_shifted else step
            if step >= self.call_step:
                yield from self.attend(step, slot)
            if step == self.due:
                node._step = step
                message = protocol.send(self.answer or 0)
                if type(message) is not bytes or not 0 < len(message) <= MAX_MESSAGE_BYTES:
                    if message is None:
                        self._plan(protocol.next_send(), step + 1)
                        continue
                    message = contract().as_message(message)
                if note:
                    note((step, self.id, SENT, message))
                self._plan(protocol.next_send(), step + 1)
                frame = DATA_FRAME, message
                if is_plain:
                    yield SEND, slot, slot + 1, purpose, frame, 0
                else:
                    yield from mac.send(slot, purpose, frame, self.seed, self.id, step)
                step += 1
                continue

            stop = self.due if self.due < end else end
            if self.call_step < stop:
                stop = self.call_step
            if self.has_windows:
                node._step = step
                opens, closes = self.window(step)
                if opens > step:
                    step = min(opens, stop)
                    yield REST, slot, origin + (step - 1) * stride + width, purpose, None, 0
                    continue
                stop = min(closes, stop)
            end_slot = origin + (stop - 1) * stride + width if is_shifted else stop
            if pattern:
                heard = yield LISTEN, slot, end_slot, purpose, pattern, 0
            else:
                heard = yield from mac.first_message(slot, end_slot, purpose, stride)
            planned = self.answer
            while heard is not None:
                slot, message, node._sender, node._rssi_dbm, is_no_message = heard
                if is_no_message:
                    heard = yield KEEP_LISTENING
                    continue
                node._step = step = (slot - origin) // stride if is_shifted else slot
                if note:
                    note((step, self.id, RECEIVED, message))
                protocol.receive(step, message)
                answer = protocol.next_send()
                if not (steady and answer == planned):
                    stop = step + 1
                    self._plan(answer, stop)
                    if not is_routed:
                        break
                    heard = yield from mac.next_message(origin + step * stride, slot, purpose)
                elif is_plain:
                    del heard  # while it is still in the processor's cache
                    heard = yield KEEP_LISTENING
                elif step + 1 < stop:
                    slot = origin + (step + 1) * stride
                    heard = yield LISTEN, slot, end_slot, purpose, pattern, 0
                else:
                    break
            step = stop

    def attend(self, step: int, slot: int) -> "Actions[None]":
        """Call the timers slept through, then the readings and timer of the step at `slot`."""
        yield REST, slot, slot, self.purpose, None, 0  # a real sensor must not be read early
        self.call_timers(step)
        if step == self.sense_step:
            assert self.sensor is not None
            self.node._step = step
            for value in self.sensor.read(step):
                self.node._note((step, self.id, SENSED, value))
                self.protocol.sense(step, value)
            self.call_step = self.sense_step = self._next_sense(step + 1)
            self._plan(self.protocol.next_send(), step)
        self.call_timers(step + 1)

    def call_timers(self, before_step: int) -> None:
        """A protocol with timers gets a subclass that has this to do."""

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
        raise contract().bad_window(step, window)

    def _plan(self, answer: "int | None", earliest: int) -> None:
        self.answer = answer
        if answer is None:
            self.due = self.steps
        elif type(answer) is int and answer >= earliest:
            self.due = answer
        elif type(answer) is int and answer + self.lag >= earliest:
            self.due = answer + self.lag
        else:
            raise contract().bad_step("next_send", answer, earliest)
        if self.watch:
            self.watch((earliest, self.id, self.due))

    def _next_sense(self, step: int) -> int:
        sense_step = self.sensor.next_step(step) if self.sensor else None
        return self.steps if sense_step is None else sense_step
