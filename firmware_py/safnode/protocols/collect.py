"""Collect as scenarios of format 1 have it, message for message. Later ones get `collection`.

The sink floods a beacon, and each node takes the neighbour nearest the sink as its parent. A node
offers its oldest reading to its parent until it overhears the parent pass it on or acknowledge
it. If the parent stays silent, any neighbour nearer the sink may take the reading. A node that
hears of a worse way than it can offer beacons again, which is how a rebooted one finds the sink.
"""

import struct

from safnode.protocol import Protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Node

# A message is a header, then a reading unless it is a beacon.
_HEADER = ">III"  # kind << 24 | the sender's hops from the sink, the sender, the addressee
_HEADER_BYTES = 12
_READING = ">IIi"  # origin, place in its step << 28 | the low bits of the step, value
_STEP_MASK = 0xFFFFFFF
_BEACON, _OFFER, _ACK = 0, 1, 2
_ANYONE = 0xFFFFFFFF
_LOST = 0xFFFFFF  # the hop count of a node that knows no way to the sink

_BEACONS = 3
_TRIES_WITH_PARENT = 16
_TRIES = 64
_REMEMBERED = 64  # readings, so that a repeated offer is not taken twice


class Collect(Protocol):
    """Parameter: sink. The result is the number of readings received at the sink, else None."""

    on_params = ("sink",)

    def __init__(self, node: "Node") -> None:
        super().__init__(node)
        self.is_sink = node.id == node.params.get("sink", node.min_id)
        self.hops = 0 if self.is_sink else _LOST
        self.parent = _ANYONE
        self.beacons_left = _BEACONS if self.is_sink or node.start_step else 0
        self.queue: "list[bytes]" = []
        self.taken: "list[bytes]" = []
        self.ack: "bytes | None" = None
        self.tries = 0
        self.count = 0
        self.last_sensed = (-1, 0)
        self.due = node.start_step if self.beacons_left else None

    @classmethod
    def steps_needed(cls, node: "Node") -> int:
        return max(32768, 8 * node.diameter)

    @classmethod
    def on_audience(cls, node: "Node", value: int, nodes: int) -> int:
        return 1

    def sense(self, step: int, value: int) -> None:
        place = self.last_sensed[1] + 1 & 15 if self.last_sensed[0] == step else 0
        self.last_sensed = (step, place)
        self.take(struct.pack(_READING, self.node.id, place << 28 | step & _STEP_MASK, value), step)
        if self.queue:
            self.due = step

    def next_send(self) -> "int | None":
        return self.due

    def send(self, step: int) -> bytes:
        kind, addressee, reading = _BEACON, _ANYONE, b""
        if self.ack:
            kind, reading, self.ack = _ACK, self.ack, None
        elif self.queue:
            kind, reading = _OFFER, self.queue[0]
            addressee = self.parent if self.tries < _TRIES_WITH_PARENT else _ANYONE
            self.tries += 1
        self.beacons_left = max(self.beacons_left - 1, 0)
        self.due = None
        if self.beacons_left or (self.queue and self.tries < _TRIES):
            # Leave the next step free for the answer, and back off as tries add up.
            self.due = step + 2 + self.node.random.randrange(2 + min(4 * self.tries, 30))
        return struct.pack(_HEADER, kind << 24 | self.hops, self.node.id, addressee) + reading

    def receive(self, step: int, message: bytes) -> None:
        first, sender, addressee = struct.unpack(_HEADER, message[:_HEADER_BYTES])
        kind, hops, reading = first >> 24, first & _LOST, message[_HEADER_BYTES:]
        if hops + 1 < self.hops:
            self.hops, self.parent, self.tries = hops + 1, sender, 0
            self.beacons_left, self.due = _BEACONS, step + 1
        if hops < self.hops and self.queue and reading == self.queue[0]:
            self.queue.pop(0)
            self.parent, self.tries = sender, 0
            # Two steps on, the parent has finished passing the last reading on.
            self.due = step + 2 if self.queue or self.beacons_left else None
        elif kind == _OFFER and hops > self.hops and addressee in (self.node.id, _ANYONE):
            self.take(reading, step)
            if self.queue != [reading]:  # otherwise passing it on is the acknowledgement
                self.ack = reading
            self.due = step + 1
        elif hops > self.hops + 1 and self.due is None:
            self.due = step + 1 + self.node.random.randrange(4)

    def result(self) -> "int | None":
        return self.count if self.is_sink else None

    def take(self, reading: bytes, step: int) -> None:
        if reading in self.taken or reading in self.queue:
            return
        self.taken = self.taken[1 - _REMEMBERED :] + [reading]
        if self.is_sink:
            origin, low_bits, value = struct.unpack(_READING, reading)
            self.count += 1
            self.node.deliver(origin, step - (step - low_bits & _STEP_MASK), value)
        else:
            self.queue.append(reading)
            if self.tries >= _TRIES:
                self.tries = 0
