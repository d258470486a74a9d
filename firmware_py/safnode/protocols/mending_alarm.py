"""Alarm, with no miss left to luck: a node makes sure that each of its peers has what it has.

Any message with its own digest shows that. If a peer has sent none when the repeats are over, the
node asks it by name: at once, the more often the weaker their link, and then a few times later on.
A peer that left all that unanswered is only asked at once, until it is heard again.
"""

from safnode.protocols.alarm import Alarm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from safnode.protocol import Node

_TAG_BYTES = 2  # of the peer that is asked, after the alarms
_LATE_ASKS = 3
_FIRST_WAIT_US = 4_000_000  # and each is four times as long


class MendingAlarm(Alarm):
    on_params = Alarm.on_params

    def __new__(cls, node: "Node") -> "Any":
        return Alarm(node) if node.peers == () else object.__new__(cls)

    def __init__(self, node: "Node") -> None:
        super().__init__(node)
        self.unsure: "list[list[int]]" = []  # each peer and its asks that are left, most first
        self.silent: "list[int]" = []
        self.tag = _tag(node.id)
        self.stale = b""  # the latest message that would tell nothing, as most like it will

    def send(self, step: int) -> bytes:
        is_asking, message = self.sends_left <= 0, super().send(step)
        self.sends_left = max(self.sends_left, 0)
        unsure = self.unsure = self.unsure if self.live else []
        if is_asking and unsure:
            peer, left = unsure.pop(0)
            message += _tag(peer)
            if left > (_LATE_ASKS + 1 if peer in self.silent else 1):
                unsure.append([peer, left - 1])
                unsure.sort(key=lambda value: -value[1])
            elif peer not in self.silent:
                self.silent.append(peer)
        if self.due is None and unsure:
            self.due = step + 2 + self.node.random.randrange(2)
            late = _LATE_ASKS - unsure[0][1]
            if late >= 0 and not (is_asking and unsure[0][1] == left):
                self.due += (_FIRST_WAIT_US << 2 * late) // self.node.step_us
                self.due += -self.due % self.node.period_steps  # where all are asked in any case
        return message

    def receive(self, step: int, message: bytes) -> None:
        asking, is_alike = self.due, True
        if self.sends_left <= 0:
            self.due = None  # whatever this message calls for comes first
        if message != self.stale or step >= self.next_expiry:
            is_ask = len(message) % 10 > _TAG_BYTES
            Alarm.receive(self, step, message[:-_TAG_BYTES] if is_ask else message)
            if is_ask and message.endswith(self.tag):
                self.due, self.sends_left = step + 1, max(self.sends_left, 1)
            is_alike = message.startswith(self.digest)
            if is_alike and not is_ask and message[-10:] in self.live:
                self.stale = message
        if is_alike and (self.unsure or self.silent):
            sender = self.node._sender
            for unsure in self.unsure:
                if unsure[0] == sender:
                    self.unsure.remove(unsure)
                    break
            if sender in self.silent:
                self.silent.remove(sender)
        if self.due is None and self.unsure:
            self.due = asking

    def learn(self, alarm: bytes, step: int, due: int) -> None:
        count = self.count
        super().learn(alarm, step, due)
        if self.count > count:
            self.unsure = [
                [peer, _LATE_ASKS + min(max(500 // percent - 3, 2), 12)]
                for peer, percent in self.node.peers
            ]

    def toggle_digest(self, alarm: bytes) -> None:
        self.stale = b""
        Alarm.toggle_digest(self, alarm)


def _tag(node_id: int) -> bytes:
    return (node_id % 65521).to_bytes(_TAG_BYTES, "big")
