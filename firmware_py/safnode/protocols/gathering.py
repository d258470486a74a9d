"""Readings travel to a sink along the gateway's route, several to a frame.

- A node offers its first readings to the peer with the least detour. That peer's message in the
  next step is the receipt, and mostly passes them on. Without it the node tries again.
- Each try that fails makes that way seem longer, and every message tells its sender's least detour.
  So readings find any way round that the peers give, and leave it once the short one is heard.
  They turn back only after many tries. A node with a far shorter way than it was known for says so.
- A node whose every way seems too long is cut off. It tries only its parent, and ever more seldom.
- Alarms go first. Reports wait for the node's turn in the wave, or until they fill a frame.

A message is varints: the sender's detour, 1 + the id of each node that it gives a receipt, and 0.
An offer goes on: the addressee, a serial number, a kind, an age, and each origin with its value.
"""

from safnode.actions import MAX_MESSAGE_BYTES
from safnode.protocol import Protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from safnode.protocol import Node

    Reading = tuple[int, int, int, int]  # kind, step, origin, and the value as `add` holds it

__all__ = ["Gathering"]

_REPORT = 127  # a kind. Lower ones are alarms, and tell equal ones of a step apart
_ADDRESSES = 16381  # peers that share one merely both pass a reading on
_RECEIPT_BYTES = 15  # beyond which another might not fit
_BACKWARDS = 24  # added to the way by a peer that offers readings: it leads back here
_FRAMEFUL = 5
_RELAYED = 48  # readings in a queue, beyond which a node takes no reports; twice that, none
_HELD = 127  # and beyond which it drops even its own
_REMEMBERED = 32  # keys, so that a repeated offer is not taken twice. A sink keeps a wave's more
_LONGEST_WAIT = 0x100000  # steps


class Gathering(Protocol):
    """Parameter: sink. The result is the number of readings received at the sink, else None."""

    def __init__(self, node: "Node") -> None:
        super().__init__(node)
        self.is_sink = node.id == self.on_route(node)
        self.too_far = 4 * node.diameter + 4 * _BACKWARDS
        self.peers: "Sequence[Sequence[int]] | None" = None
        self.queue: "list[Reading]" = []
        self.offered: "list[Reading]" = []
        self.taken = [-1] * (_REMEMBERED + 8 * node.diameter * self.is_sink)  # it never grows
        self.receipts, self.answer_step = b"", -1
        self.due: "int | None" = None
        self.tries = self.wait = self.serial = self.count = 0

    @classmethod
    def on_route(cls, node: "Node") -> int:
        sink: int = node.params.get("sink", node.min_id)
        return sink

    def add(self, step: int, value: "int | None", is_report: bool) -> None:
        """One of this node's own readings. A report of None only shows that the node lives."""
        held = 0 if value is None else (value << 1 ^ -(value < 0)) + 1
        reading = _REPORT * is_report, step, self.node.id, held
        while reading in self.queue and reading[0] < _REPORT:
            reading = (reading[0] + 1,) + reading[1:]
        self.take(reading)
        del self.queue[_HELD:]
        if self.queue:
            self.due = self.node._step

    def next_send(self) -> "int | None":
        return self.due

    def send(self, step: int) -> "bytes | None":
        step = self.node._step  # later than was named, if the send was held back
        detour, queue = self.detour(), self.queue
        receipts = self.receipts if step == self.answer_step else b""
        message = _packed((detour,)) + receipts + b"\0"
        self.offered.clear()  # lists that are made anew would break up a small heap
        self.due = None
        if not (queue and self.peers):
            return message
        kind, made = queue[0][:2]
        if kind == _REPORT and len(queue) < _FRAMEFUL and step < made + self.turn():
            self.due = made + self.turn()
            return message
        way = self.detours.index(detour) if detour < self.too_far else 0
        offer = message + _packed((self.peers[way][0] % _ADDRESSES, self.serial, kind, step - made))
        for reading in queue:
            offer += _packed(reading[2:])
            if reading[:2] != (kind, made) or len(offer) > MAX_MESSAGE_BYTES:
                break
            message = offer
            self.offered.append(reading)
        self.detours[way] += min(self.tries, 2) + self.tries // 16 * 8  # bad luck seldom lasts
        self.tries += 1
        self.wait = 0 if detour < self.too_far else min(2 * self.wait + 1, _LONGEST_WAIT)
        self.due = step + 2 + self.wait + self.node.random.randrange(min(self.tries, 3) + 1)
        return message

    def receive(self, step: int, message: bytes) -> None:
        node, before = self.node, self.detour()
        ids = [peer[0] for peer in node.peers]
        if node._sender not in ids:
            return
        numbers, at = _unpacked(message), ids.index(node._sender)
        end = numbers.index(0, 1)
        self.detours[at] = node.peers[at][2] + numbers[0]
        if node.id + 1 in numbers[1:end] and self.offered:
            self.queue[:] = [it for it in self.queue if it not in self.offered]
            self.offered.clear()
            self.tries, self.serial = 0, self.serial + 1 & 127
            self.due = step + 1 if self.queue or self.answer_step > step else None
        if self.answer_step <= step:
            self.receipts = b""
        detour = self.detour()
        if detour < min(detour + _BACKWARDS // 2, self.too_far) <= max(before, numbers[0]):
            self.due, self.answer_step, self.tries = step + 1, step + 1, 0
        if numbers[end + 1 : end + 2] != [node.id % _ADDRESSES]:
            return
        self.detours[at] += _BACKWARDS
        serial, kind, age = numbers[end + 2 : end + 5]
        if len(self.receipts) > _RECEIPT_BYTES or len(self.queue) >= _RELAYED << (kind < _REPORT):
            return
        self.receipts += _packed((ids[at] + 1,))
        self.due = self.answer_step = step + 1
        for place in range(end + 5, len(numbers), 2):
            reading = kind, step - age, numbers[place], numbers[place + 1]
            key = 0 if self.is_sink else at << 7 | serial  # a detour may bring a reading back
            for number in reading:
                key = (key * 0x9E3779B1 + number) % 0x3FFFFFDD
            if key not in self.taken:
                self.taken.pop(0)
                self.taken.append(key)
                self.take(reading)

    def result(self) -> "int | None":
        return self.count if self.is_sink else None

    def turn(self) -> int:
        """The steps from a wave's start until the reports from farther out are here."""
        return self.node.peers[0][3] if self.node.peers else 0

    def detour(self) -> int:
        """The least by any peer. A new plan may have brought new ones."""
        if self.peers is not self.node.peers:
            self.peers = self.node.peers
            self.detours = [peer[2] for peer in self.peers]
        least = min(self.detours) if self.detours else self.too_far
        return 0 if self.is_sink else least if least < self.too_far else self.too_far

    def take(self, reading: "Reading") -> None:
        kind, step, origin, held = reading
        if self.is_sink:
            self.count += 1
            value = (held - 1 >> 1 ^ -(held - 1 & 1)) if held else None
            self.node.deliver(origin, step, value, kind == _REPORT)
        elif reading in self.queue:  # it came back, so who had it before must take it anew
            self.offered.clear()
            self.serial = self.serial + 1 & 127
        else:
            self.queue.append(reading)
            self.queue.sort()


def _packed(numbers: "Sequence[int]") -> bytes:
    packed = []
    for number in numbers:
        while number > 127:
            packed.append(number & 127 | 128)
            number >>= 7
        packed.append(number)
    return bytes(packed)


def _unpacked(message: bytes) -> "list[int]":
    numbers, number, shift = [], 0, 0
    for byte in message:
        number, shift = number | (byte & 127) << shift, shift + 7
        if byte < 128:
            numbers.append(number)
            number = shift = 0
    return numbers
