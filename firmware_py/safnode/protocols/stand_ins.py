"""What a rival schedule keeps of alarm, collect and monitor: what is sent, and who gets it.

An item is one reading or report: a head, which no other has, and a value of 2 or 4 bytes. The head
is a byte of flags and a serial number, the low bits of its period, and its origin.
"""

from safnode.actions import RECEIVED, SENT
from safnode.integers import bit_length
from safnode.protocol import Protocol
from safnode.protocols.readings import AlarmRule, due_step, spread_due

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Node

_REPORT, _WIDE, _SERIAL = 0x80, 0x40, 0x3F
_LIFETIME = 4096  # periods, after which an item is given up
_REMEMBERED = 256  # items, at the least
_HELD = 256  # in one queue


def item_bytes(id_span: int) -> int:
    """With a value of 16 bits."""
    return 5 + (bit_length(id_span) + 7) // 8


class Collect(Protocol):
    """Each reading goes to the sink. The result is how many items arrived here, if any can."""

    is_for_all = False
    on_names = True

    def __init__(self, node: "Node") -> None:
        super().__init__(node)
        self.is_target = self.is_for_all or node.id == node.params.get("sink", node.min_id)
        self.head_bytes = item_bytes(node.max_id - node.min_id) - 2
        self.serial = self.count = 0
        self.made: "list[bytes]" = []
        self.seen: "set[bytes]" = set()
        self.seen_before: "set[bytes]" = set()

    @classmethod
    def on_audience(cls, node: "Node", value: int, nodes: int) -> int:
        return 1

    def next_listen(self, step: int) -> None:
        """The node program listens."""

    def sense(self, step: int, value: int) -> None:
        self.make(step, value, 0)

    def result(self) -> "int | None":
        return self.count if self.is_target else None

    def make(self, step: int, value: int, flags: int) -> None:
        node, period = self.node, step // self.node.period_steps
        self.serial = self.serial + 1 & _SERIAL
        width = 2 if -0x8000 <= value < 0x8000 else 4
        head = bytes((flags | _WIDE * (width > 2) | self.serial, period >> 8 & 255, period & 255))
        origin = (node.id - node.min_id).to_bytes(self.head_bytes - 3, "big")
        biased = (value + (1 << 8 * width - 1)).to_bytes(width, "big")
        self.made += self.take(head + origin + biased, step)

    def own_items(self) -> "list[bytes]":
        """Those made since the last call."""
        made, self.made = self.made, []
        return made

    def take(self, payload: bytes, step: int) -> "list[bytes]":
        """Deliver what is new and meant for this node, and give what is new and must go on."""
        node, new = self.node, []
        node._step = step
        for item in self.items(payload):
            if item in self.seen or item in self.seen_before:
                continue
            if len(self.seen) >= _REMEMBERED:
                self.seen_before, self.seen = self.seen, set()
            self.seen.add(item)
            if self.is_target:
                origin, biased = item[3 : self.head_bytes], item[self.head_bytes :]
                value = int.from_bytes(biased, "big") - (1 << 8 * len(biased) - 1)
                node.deliver(
                    node.min_id + int.from_bytes(origin, "big"),
                    (step // node.period_steps - self.age(item, step)) * node.period_steps,
                    value,
                    bool(item[0] & _REPORT),
                )
                self.count += 1
            if self.is_for_all or not self.is_target:
                new.append(item)
        return new

    def items(self, payload: bytes) -> "list[bytes]":
        found, at = [], 0
        while at < len(payload):
            found.append(payload[at : at + self.head_bytes + (4 if payload[at] & _WIDE else 2)])
            at += len(found[-1])
        return found

    def age(self, item: bytes, step: int) -> int:
        """In periods."""
        return step // self.node.period_steps - (item[1] << 8 | item[2]) & 0xFFFF

    def packed(self, queue: "list[bytes]", room: int, step: int) -> bytes:
        """The first items that fit so many bytes. Those that are too old leave the queue."""
        queue[:] = [item for item in queue if self.age(item, step) < _LIFETIME]
        payload = b""
        for item in queue:
            if len(payload) + len(item) > room:
                break
            payload += item
        return payload

    def enqueue(self, queue: "list[bytes]", items: "list[bytes]") -> None:
        """Reports wait for all others."""
        for item in items:
            place = len(queue)
            while place and queue[place - 1][0] & _REPORT > item[0] & _REPORT:
                place -= 1
            queue.insert(place, item)
        del queue[_HELD:]

    def dequeue(self, queue: "list[bytes]", payload: bytes) -> None:
        items = self.items(payload)
        queue[:] = [item for item in queue if item not in items]

    def transcribe(self, step: int, message: bytes, is_sent: bool) -> None:
        self.node._note((step, self.node.id, SENT if is_sent else RECEIVED, message))


class Alarm(Collect):
    """Each alarm goes to all nodes."""

    is_for_all = True

    def __init__(self, node: "Node") -> None:
        super().__init__(node)
        self.alarm_rule = self.on_alarm_rule(node)

    @classmethod
    def on_alarm_rule(cls, node: "Node") -> AlarmRule:
        return AlarmRule(node)

    @classmethod
    def on_audience(cls, node: "Node", value: int, nodes: int) -> int:
        return cls.on_alarm_rule(node).raises(value) * (nodes if cls.is_for_all else 1)

    def sense(self, step: int, value: int) -> None:
        if self.alarm_rule.raises(value):
            self.make(step, value, 0)


class Monitor(Alarm):
    """Alarms go to the sink, and so does a report from each node in each interval."""

    is_for_all = False

    def __init__(self, node: "Node") -> None:
        super().__init__(node)
        self.latest: "dict[int, int]" = {}  # by the place of its name
        self.report_step = due_step(node, node.start_step, *self.on_due(node))

    @classmethod
    def on_own_audience(cls, node: "Node", nodes: int) -> int:
        return 1

    @classmethod
    def on_due(cls, node: "Node") -> "tuple[int, int]":
        return spread_due(node)

    def sense(self, step: int, value: int) -> None:
        self.latest[value % (len(self.node.names) or 1)] = value
        super().sense(step, value)

    def on_next_timer(self) -> int:
        return self.report_step

    def on_timer(self, step: int) -> None:
        self.node.announce(step, len(self.latest) or 1)
        for value in self.latest.values() if self.latest else (0,):
            self.make(step, value, _REPORT)
        if self.node.names:
            self.latest.clear()
        self.report_step = due_step(self.node, step, *self.on_due(self.node))


JOBS = {"alarm": Alarm, "collect": Collect, "monitor": Monitor}
