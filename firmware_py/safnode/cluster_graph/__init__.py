"""Run a protocol on the cluster graph, in which each MPX cluster is one node.

- First the nodes build clusters. Then each step of the cluster graph is a *turn*: an Intercast,
  an Upcast of what was heard, and a Downcast of the one message that the centre took.
- Every node of a cluster runs its own copy of the cluster's protocol. The copies have the same
  coins and get the same messages, so they stay alike, and all know when to send or listen.
- A turn before the first carries the members' readings in the same way.
"""

import struct

from safnode.cluster_graph.casts import Downcast, Intercast, Layout, Place, Upcast
from safnode.integers import bit_length
from safnode.macs.saf.mpx import NaivelyBuildMpx
from safnode.protocol import Node, Protocol, overrides
from safnode.slot.config import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from safnode.cluster_graph.casts import Cast

__all__ = ["OnClusterGraph"]

_READING = ">i"
_READINGS_TURN = -1
_DEFAULT_RADIUS = 2


class OnClusterGraph(Protocol):
    """Set `on_cluster` to the protocol for the clusters. Parameter: radius, MPX's R.

    That protocol's node has the centre's id, and its messages have up to 20 bytes. The result
    is {"cluster": the centre's id, "result": the cluster's result}.
    """

    on_cluster: "type[Protocol]" = Protocol
    casts: "tuple[Intercast, Upcast, Downcast]"

    def on_reading(self) -> "int | None":
        """This node's input. A cluster senses one of its members' inputs, in its step 0."""
        return None

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        if overrides(self.on_cluster, "on_next_timer"):
            raise ValueError("a protocol on the cluster graph can have no timers")
        self.clock = clock = _Clock(node)
        self.turns = self.on_turns(node)
        self.mpx = NaivelyBuildMpx(node, clock.radius, clock.build_steps, clock.layout.layers)
        self.turn = _READINGS_TURN  # the latest in which I heard or sent; `casts` are its
        self.join_cluster()

    @classmethod
    def on_turns(cls, node: Node) -> int:
        """How many steps the cluster graph runs."""
        return cls.on_cluster.steps_needed(_cluster_node(node, node.id, 0)) or node.diameter + 1

    @classmethod
    def steps_needed(cls, node: Node) -> int:
        return _Clock(node).start_of(cls.on_turns(node))

    def next_send(self) -> "int | None":
        if self.mpx.due is not None and self.mpx.due < self.clock.build_steps:
            return self.mpx.due
        for cast in self.casts:
            if cast.next_send() is not None:
                return cast.next_send()
        turn = self.cluster.next_send()
        return None if turn is None or turn >= self.turns else self.clock.start_of(turn)

    def send(self, step: int) -> "bytes | None":
        if step < self.clock.build_steps:
            return self.mpx.send(step)
        turn = self.clock.turn_of(step)
        if turn != self.turn:
            self.cluster.node._step = self.turn = turn
            message = self.cluster.send(turn)
            self.casts = intercast, upcast, downcast = self.new_casts(turn)
            window = self.cluster.next_listen(turn)
            if message is not None or window is None or window[0] > turn:
                intercast.listens = upcast.listens = downcast.listens = []
            if message is None:
                return None
            self.casts = Intercast(step, message), upcast, downcast
        return self.cast_at(step).send(step)

    def next_listen(self, step: int) -> "tuple[int, int | None] | None":
        if step < self.clock.build_steps and self.mpx.due is not None:
            return step, self.clock.build_steps
        turn = max(self.clock.turn_of(step), self.turn)
        while turn < self.turns:
            if turn != self.turn:
                opens = self.cluster.next_listen(turn)
                if opens is None or opens[0] >= self.turns:
                    break
                turn = max(turn, opens[0])
            for cast in self.casts_of(turn):
                window = cast.next_listen(step)
                if window:
                    return window
            turn += 1
        return None

    def receive(self, step: int, message: bytes) -> None:
        if step < self.clock.build_steps:
            self.mpx.receive(step, message)
            self.join_cluster()
            return
        turn = self.clock.turn_of(step)
        self.casts, self.turn = self.casts_of(turn), turn
        cast = self.cast_at(step)
        cast.receive(step, message)
        if cast.message is not None:
            self.pass_on(cast, cast.message)

    def result(self) -> "dict[str, Any]":
        return {"cluster": self.place.centre, "result": self.cluster.result()}

    def join_cluster(self) -> None:
        """Get ready for the turns, as a member of the cluster that I am in so far."""
        mpx, reading = self.mpx, self.on_reading()
        self.place = Place(self.clock.layout, mpx.centre, mpx.depth, mpx.seed)
        self.cluster = self.on_cluster(_cluster_node(self.node, mpx.centre, mpx.seed))
        self.casts = self.new_casts(_READINGS_TURN)
        self.casts[0].listens = []
        if reading is not None:
            self.pass_on(self.casts[0], struct.pack(_READING, reading))

    def pass_on(self, came_by: "Cast", message: bytes) -> None:
        """A message goes up to the centre and down again, and only then to the cluster."""
        intercast, upcast, downcast = self.casts
        if came_by is intercast:
            upcast.hold(message)
        if not self.place.depth:
            downcast.hold(message)
        if downcast.message is None:
            return
        if self.turn == _READINGS_TURN:
            self.cluster.sense(0, struct.unpack(_READING, message)[0])
        else:
            self.cluster.node._step = self.turn
            self.cluster.receive(self.turn, message)

    def cast_at(self, step: int) -> "Cast":
        return next(cast for cast in self.casts if step < cast.end)

    def casts_of(self, turn: int) -> "tuple[Intercast, Upcast, Downcast]":
        return self.casts if turn == self.turn else self.new_casts(turn)

    def new_casts(self, turn: int) -> "tuple[Intercast, Upcast, Downcast]":
        intercast = Intercast(self.clock.start_of(turn))
        upcast = Upcast(self.place, intercast.end)
        return intercast, upcast, Downcast(self.place, upcast.end)


class _Clock:
    """Which steps belong to the build and to each turn."""

    def __init__(self, node: Node) -> None:
        self.radius = node.params.get("radius", _DEFAULT_RADIUS)
        if type(self.radius) is not int or self.radius < 1:
            raise ValueError("radius must be a whole number from 1 up, not %r" % (self.radius,))
        self.build_steps = 21 * self.radius * bit_length(node.n) // 10 + 1  # at least 3 R ln n
        self.layout = Layout(node, min(self.build_steps, node.diameter))
        self.turn_steps = 1 + 2 * self.layout.tree_steps

    def start_of(self, turn: int) -> int:
        return self.build_steps + (turn - _READINGS_TURN) * self.turn_steps

    def turn_of(self, step: int) -> int:
        return (step - self.build_steps) // self.turn_steps + _READINGS_TURN


def _cluster_node(node: Node, centre: int, seed: int) -> Node:
    """The bounds on n and D hold for the cluster graph too, but a cluster may touch any other."""
    settings = Settings(
        n=node.n,
        max_degree=node.n - 1,
        diameter=node.diameter,
        min_id=node.min_id,
        max_id=node.max_id,
        steps=0,
        seed=seed,
        params=node.params,
    )
    return Node(centre, settings, lambda entry: None)
