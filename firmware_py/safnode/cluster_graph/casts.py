"""Upcast, Downcast and Intercast with real messages, as parts that a protocol can delegate to.

- A cast takes the steps from `start` to `end`. Every node of a cluster takes part, or none does.
- Upcast and Downcast keep neighbouring clusters apart. Each layer of the trees gets several
  tries, and in each try a cluster uses one of several lanes, picked by coins that it shares.
  Frames name their cluster. A listener that gets a foreign one listens again in the next try;
  one that hears silence knows that nothing is coming.
- They assume the OR model: links lose nothing.
"""

import struct

from safnode.actions import MAX_MESSAGE_BYTES
from safnode.integers import bit_length
from safnode.protocol import ContractError
from safnode.random import Random

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Node

_TAG = ">I"  # the centre's id
_TAG_BYTES = 4
MAX_CAST_BYTES = MAX_MESSAGE_BYTES - _TAG_BYTES


class Layout:
    """What all nodes know of the casts in clusters that are at most `layers` deep."""

    def __init__(self, node: "Node", layers: int) -> None:
        self.layers = layers
        self.lanes = 4 * max(node.max_degree, 1)  # so that a try fails once in 4 at most
        self.tries = 3 * bit_length(node.n) // 2 + 5  # and all of them once in 512 n^3
        self.layer_steps = self.tries * self.lanes
        self.tree_steps = layers * self.layer_steps  # of an Upcast or a Downcast


class Place:
    """A node's place in its cluster. All of a cluster has the same `centre` and `seed`."""

    def __init__(self, layout: Layout, centre: int, depth: int, seed: int) -> None:
        self.layout, self.centre, self.depth, self.seed = layout, centre, depth, seed

    def tries(self, start: int, layer: int) -> "list[int]":
        """The cluster's steps in one layer of a cast, the last first. None outside the trees."""
        layout = self.layout
        if not 0 <= layer < layout.layers:
            return []
        first = start + layer * layout.layer_steps
        coins = Random(self.seed, self.centre, first)
        tries = range(first + layout.layer_steps - layout.lanes, first - 1, -layout.lanes)
        return [step + coins.randrange(layout.lanes) for step in tries]


class Cast:
    """One node's part in a cast: it listens until it has a message, and may then pass it on.

    Its four methods are those of a protocol. `message` is what the node has so far, or None.
    """

    def __init__(self, end: int, listens: "list[int]") -> None:
        self.end = end
        self.message: "bytes | None" = None
        self.frame = b""
        self.listens = listens  # steps, the last first
        self.sends: "list[int]" = []

    def next_send(self) -> "int | None":
        return self.sends[-1] if self.sends else None

    def send(self, step: int) -> bytes:
        self.sends.pop()
        return self.frame

    def next_listen(self, step: int) -> "tuple[int, int] | None":
        if self.message is None and self.listens and self.listens[-1] >= step:
            return self.listens[-1], self.listens[-1] + 1
        return None

    def receive(self, step: int, frame: bytes) -> None:
        self.message = frame


class TreeCast(Cast):
    """A node listens in one layer, and sends in the next."""

    def __init__(self, place: Place, start: int, layer: int, message: "bytes | None") -> None:
        super().__init__(start + place.layout.tree_steps, place.tries(start, layer - 1))
        self.place, self.start, self.layer = place, start, layer
        self.tag = struct.pack(_TAG, place.centre)
        if message is not None:
            self.hold(message)

    def hold(self, message: bytes) -> None:
        """Take part with this message. It must come before the node's own layer."""
        self.message, self.frame = message, self.tag + _checked(message)
        self.sends = self.place.tries(self.start, self.layer)

    def receive(self, step: int, frame: bytes) -> None:
        self.listens.pop()
        if frame.startswith(self.tag):
            self.hold(frame[_TAG_BYTES:])


class Upcast(TreeCast):
    """If any node of the cluster has a message, the centre ends with one of them."""

    def __init__(self, place: Place, start: int, message: "bytes | None" = None) -> None:
        super().__init__(place, start, place.layout.layers - place.depth, message)


class Downcast(TreeCast):
    """If the centre has a message, every node of the cluster ends with it."""

    def __init__(self, place: Place, start: int, message: "bytes | None" = None) -> None:
        super().__init__(place, start, place.depth, None if place.depth else message)


class Intercast(Cast):
    """A node next to a cluster that has a message ends with such a message. It takes one step.

    All of a cluster has a message or none of it has, so whatever is heard comes from outside.
    """

    def __init__(self, start: int, message: "bytes | None" = None) -> None:
        super().__init__(start + 1, [start])
        if message is not None:
            self.message = self.frame = _checked(message)
            self.sends = [start]


def _checked(message: bytes) -> bytes:
    if not isinstance(message, (bytes, bytearray)):
        raise ContractError("a cast carries bytes, not %s" % type(message).__name__)
    if not 0 < len(message) <= MAX_CAST_BYTES:
        raise ContractError("a cast carries 1 to %d bytes, not %d" % (MAX_CAST_BYTES, len(message)))
    return bytes(message)
