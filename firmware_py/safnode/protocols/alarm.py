"""Alarm: a reading beyond a limit is flooded to every node.

A node passes a new alarm on in the next step. Floods that meet mask each other, so it then
repeats a few times at random, and every message holds a digest of the sender's live alarms.
A node that hears a digest unlike its own goes on repeating, with each of its alarms in turn.
Patience is renewed only by a new alarm, so the field always falls silent, also on one-way links.
"""

import struct

from safnode.protocol import Protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Node
    from safnode.protocols.readings import AlarmRule

_DIGEST_BYTES = 2
_ALARM = ">IIh"  # sampling step (its low 32 bits), origin, reading (clipped to 16 bits)
_ALARM_BYTES = 10
_ALARMS_IN_MESSAGE = 2


class Alarm(Protocol):
    """Parameters: those of AlarmRule, repeats (3). The result is the number of alarms received."""

    on_params = ("threshold", "repeats", "alarm_below", "alarm_above", "hysteresis", "alarm_on")
    on_names = True

    def __init__(self, node: "Node") -> None:
        super().__init__(node)
        self.threshold = node.params.get("threshold", 100)
        has_limit = "alarm_below" in node.params or "alarm_above" in node.params
        self.alarm_rule = self.on_alarm_rule(node) if has_limit or node.names else None
        self.repeats = node.params.get("repeats", 3)
        self.lifetime_steps = 4096 + 16 * node.diameter  # older alarms are forgotten
        self.live: "dict[bytes, int]" = {}  # alarm -> the step at which it expires
        self.turns: "list[bytes]" = []  # the live alarms, next to be sent last
        self.digest = bytes(_DIGEST_BYTES)
        self.next_expiry = 0
        self.count = 0
        self.due: "int | None" = None
        self.sends_left = 0
        self.patience = 0

    @classmethod
    def steps_needed(cls, node: "Node") -> int:
        return max(32768, 8 * node.diameter)

    @classmethod
    def on_audience(cls, node: "Node", value: int, nodes: int) -> int:
        return nodes if cls.on_alarm_rule(node).raises(value) else 0

    @classmethod
    def on_alarm_rule(cls, node: "Node") -> "AlarmRule":
        from safnode.protocols.readings import AlarmRule  # a small heap is spared it if it can be

        return AlarmRule(node)

    @classmethod
    def on_merge(cls, node: "Node", value: int) -> int:
        if node.names:
            from safnode.protocols.numbers import shortened

            return shortened(node.names, value, 32767)
        return max(-32768, min(value, 32767))

    def sense(self, step: int, value: int) -> None:
        origin = self.node.id
        if self.alarm_rule.raises(value) if self.alarm_rule else value > self.threshold:
            self.expire(step)
            alarm = struct.pack(_ALARM, step & 0xFFFFFFFF, origin, self.on_merge(self.node, value))
            self.learn(alarm, step, step)

    def next_send(self) -> "int | None":
        return self.due

    def send(self, step: int) -> bytes:
        self.expire(step)
        alarms = self.turns[-_ALARMS_IN_MESSAGE:]
        self.turns = alarms + self.turns[:-_ALARMS_IN_MESSAGE]
        self.sends_left -= 1
        self.patience -= 1
        self.due = self.pick_step(step) if self.sends_left > 0 else None
        return self.digest + b"".join(alarms)

    def receive(self, step: int, message: bytes) -> None:
        if step >= self.next_expiry:
            self.expire(step)
        if message.startswith(self.digest) and message[-_ALARM_BYTES:] in self.live:
            return
        for at in range(_DIGEST_BYTES, len(message), _ALARM_BYTES):
            self.learn(message[at : at + _ALARM_BYTES], step, step + 1)
        if not message.startswith(self.digest) and self.patience > 0:
            self.sends_left = max(self.sends_left, self.repeats + (len(self.live) + 1) // 2)
            if self.due is None:
                self.due = self.pick_step(step)

    def result(self) -> int:
        return self.count

    def learn(self, alarm: bytes, step: int, due: int) -> None:
        if alarm in self.live:
            return
        low_bits, origin, value = struct.unpack(_ALARM, alarm)
        sensed = step - (step - low_bits & 0xFFFFFFFF)
        expiry = sensed + self.lifetime_steps
        if expiry <= step:
            return
        self.next_expiry = min(self.next_expiry, expiry) if self.live else expiry
        self.live[alarm] = expiry
        self.turns.append(alarm)
        self.toggle_digest(alarm)
        self.count += 1
        self.node.deliver(origin, sensed, value)
        self.due = due
        self.sends_left = max(self.sends_left, 1 + self.repeats)
        self.patience = 4 * (self.repeats + 1) + 8 * len(self.live)

    def expire(self, step: int) -> None:
        if step < self.next_expiry:
            return
        for alarm in self.turns:
            if self.live[alarm] <= step:
                del self.live[alarm]
                self.toggle_digest(alarm)
        self.turns = [alarm for alarm in self.turns if alarm in self.live]
        self.next_expiry = min(self.live.values()) if self.live else step + self.lifetime_steps

    def toggle_digest(self, alarm: bytes) -> None:
        """Add an alarm to the digest, or take it out again."""
        mixed = 0
        for byte in alarm:
            mixed = (mixed + byte + 1) * 12345 & 0xFFFF
            mixed ^= mixed >> 7
        self.digest = bytes((self.digest[0] ^ mixed >> 8, self.digest[1] ^ mixed & 0xFF))

    def pick_step(self, step: int) -> int:
        """Soon, but spread out enough that a crowd of neighbours does not drown me every time."""
        return step + 1 + self.node.random.randrange(8)
