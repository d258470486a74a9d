"""Collect: readings travel to a sink, one hop a step, along a tree that is mended on demand.

The tree. A node that learns of a shorter way beacons, and one that hears of a worse way than it
can offer answers. Ways only get shorter within one *version* of the tree, so there are no loops.
Any node may begin a new version: all forget their way as they hear of it, and the sink's beacon
builds the tree afresh. Where no sink is in reach, that floods one component of the field and ends.

The readings. A node offers its first one to its parent, whose next message is the receipt and
mostly passes the reading on. Without a receipt the node tries again, and then any neighbour nearer
the sink may take the reading. If none does, it begins a new version. If a few of those find no
sink, it drops what it holds. All that heard them then back off: each further version waits twice
as long, and new readings wait with it. Scenarios of format 2 do not back off.

Both are one class, since a second would not leave `monitor` room in a heap of 64 kB.
"""

import struct

from safnode.protocol import Protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Node

# A message is a header, and in an offer a reading. Any message is also a beacon.
_HEADER = ">IHHI"  # version << 20 | hops, the sender's tag, the addressee's, the key last received
_HEADER_BYTES = 12
_READING = ">IIi"  # is routine << 31 | a serial number << 24 | the step's low bits, origin, value
_STEP_MASK = 0xFFFFFF
_ROUTINE = 0x80  # in a reading's first byte
_LOST = 0xFFFFF  # the hop count of a node that knows no way to the sink
_ANYONE = 0xFFFF
_VERSIONS = 4095  # odd, so that of any two on the circle one is the later

_BEACONS = 12  # after a change, unless a farther node shows that it has heard
_TRIES_WITH_PARENT = 2
_UNANSWERED_TRIES = 20
_TRIES = 64  # where nearer neighbours are heard but take nothing
_REBUILDS = 3
_DOUBLINGS = 10  # of the wait for a version, in floods
_RELAYED = 12  # readings in a queue, beyond which a node takes no routine one; twice that, none
_HELD = 128  # readings in a queue, beyond which it drops even its own
_REMEMBERED = 96  # keys at the sink, so that a repeated offer is not taken twice


class Collection(Protocol):
    """Parameter: sink. The result is the number of readings received at the sink, else None."""

    due: "int | None"
    parent: int
    beacons: int  # still to send
    tries: int  # to pass a reading on
    unanswered: int  # tries since any nearer node was heard

    def __init__(self, node: "Node") -> None:
        super().__init__(node)
        self.is_sink = node.id == node.params.get("sink", node.min_id)
        self.tag = node.id % _ANYONE  # neighbours that share one merely both pass a reading on
        self.flood_steps = 2 * node.diameter + 32  # to the far end of the field and back
        self.queue: "list[bytes]" = []
        self.tried: "list[bytes]" = []  # the queue as it was at the last rebuild
        self.taken = [0] * (_REMEMBERED if self.is_sink else _RELAYED)  # it never grows
        self.receipt = self.parents_receipt = self.serial = self.count = self.rebuilds = 0
        self.version = self.hops = self.failures = self.next_rebuild = 0
        self.move(0, _LOST, _ANYONE, node.start_step)
        if not (self.is_sink or node.start_step):  # the first beacon is on its way
            self.due = self.flood_steps

    def sense(self, step: int, value: int, is_routine: bool = False) -> None:
        """Routine readings wait for all others."""
        self.serial = self.serial + 1 & 0x7F
        stamp = (_ROUTINE * is_routine | self.serial) << 24 | step & _STEP_MASK
        if not self.queue:
            self.lost_since = step
        self.take(struct.pack(_READING, stamp, self.node.id, value), step)
        del self.queue[_HELD:]
        if self.queue:
            self.due = step

    def next_send(self) -> "int | None":
        return self.due

    def send(self, step: int) -> "bytes | None":
        is_stuck = self.unanswered >= _UNANSWERED_TRIES or self.tries >= _TRIES
        if self.hops == _LOST:  # a detour may be far longer than the field is wide
            is_stuck = step >= self.lost_since + (self.flood_steps << self.rebuilds)
        is_waiting = step < self.next_rebuild
        if self.queue and is_stuck and not is_waiting:
            if self.rebuilds < _REBUILDS:
                self.rebuilds, self.tried = self.rebuilds + 1, self.queue[:]
                self.move((self.version + 1) % _VERSIONS, _LOST, _ANYONE, step)
            else:
                self.queue = [it for it in self.queue if it not in self.tried]
                self.rebuilds = self.tries = self.unanswered = 0
        self.beacons = max(self.beacons - 1, 0)
        addressee, reading, spread = _ANYONE, b"", 2
        if self.hops == _LOST:
            spread = 8 if self.beacons else 8 + (step - self.lost_since) // 2
        elif self.queue:
            reading = self.queue[0]
            if self.unanswered < _TRIES_WITH_PARENT:
                addressee = self.parent
            self.tries, self.unanswered = self.tries + 1, self.unanswered + 1
            spread = 1 + min(self.tries, 3)
        self.due = None
        if self.queue or self.beacons:  # the next step is left free for an answer
            self.due = step + 2 + self.node.random.randrange(spread)
            if is_waiting and not self.beacons:
                self.due = max(self.due, self.next_rebuild)
        rank = self.version << 20 | self.hops
        return struct.pack(_HEADER, rank, self.tag, addressee, self.receipt) + reading

    def receive(self, step: int, message: bytes) -> None:
        rank, sender, addressee, receipt = struct.unpack(_HEADER, message[:_HEADER_BYTES])
        version, hops, reading = rank >> 20, rank & _LOST, message[_HEADER_BYTES:]
        if (version - self.version) % _VERSIONS > _VERSIONS // 2:  # an old one: it needs an answer
            hops, reading = 2 * _LOST, b""
        elif version != self.version or hops + 1 < self.hops:
            self.move(version, min(hops + 1, _LOST), sender, step + 1)

        if hops > self.hops:
            room = _RELAYED if reading and reading[0] & _ROUTINE else 2 * _RELAYED
            if reading and addressee in (self.tag, _ANYONE) and len(self.queue) < room:
                self.take(reading, step)
                self.receipt, self.due = _key(reading), step + 1
            if hops == self.hops + 1:
                self.beacons = min(self.beacons, 1)
            elif self.due is None or self.due > step + 2:
                self.due = step + 1 + self.node.random.randrange(2)
        elif hops < self.hops and self.queue:
            rest = [it for it in self.queue if it != reading and _key(it) != receipt]
            if rest != self.queue:
                self.queue, self.parent, self.tries, self.rebuilds = rest, sender, 0, 0
            self.unanswered = 0
            if not rest:
                self.due = step + 1 if self.beacons else None
            elif sender == self.parent:
                self.due = step + 1 + bool(reading)  # after an offer it awaits its own receipt
                if receipt != self.parents_receipt:  # it is only busy
                    self.parents_receipt, self.tries = receipt, min(self.tries, 3)

    def result(self) -> "int | None":
        return self.count if self.is_sink else None

    def move(self, version: int, hops: int, parent: int, step: int) -> None:
        """Take a new place in the tree, and tell the neighbours from `step` on."""
        if self.is_sink:
            hops = 0
        else:
            self.taken, self.receipt = [0] * _RELAYED, 0  # a reading may come back by the new way
        if hops < _LOST:
            self.failures = self.next_rebuild = 0
        elif self.hops == _LOST and self.node.format > 2:  # the last version found no sink
            self.failures += 1
            if self.failures >= _REBUILDS:
                self.next_rebuild = step + (self.flood_steps << min(self.failures + 1, _DOUBLINGS))
        self.version, self.hops, self.parent, self.beacons = version, hops, parent, _BEACONS
        self.due = self.lost_since = step
        self.tries = self.unanswered = 0
        if version == 0 and hops < _LOST:
            # The first tree should be silent soon, and its depth is known: 1 + its bits are enough.
            self.beacons = len(bin(self.node.diameter)) - 1

    def take(self, reading: bytes, step: int) -> None:
        key = _key(reading)
        if key in self.taken or reading in self.queue:
            return
        self.taken.pop(0)
        self.taken.append(key)
        if self.is_sink:
            stamp, origin, value = struct.unpack(_READING, reading)
            self.count += 1
            sensed = step - (step - stamp & _STEP_MASK)
            self.node.deliver(origin, sensed, None if reading[0] & _ROUTINE else value)
            return
        place = len(self.queue)
        while place and self.queue[place - 1][0] & _ROUTINE > reading[0] & _ROUTINE:
            place -= 1
        self.queue.insert(place, reading)


def _key(reading: bytes) -> int:
    """Never 0, and a small int on any board."""
    stamp, origin, value = struct.unpack(_READING, reading)
    key: int = (stamp + origin * 0x9E3779B1 + value * 0x85EBCA6B) % 0x3FFFFFDD + 1
    return key
