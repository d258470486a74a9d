"""Each node's place in the windows of `safnode.macs.saf.upkeep`, and how patient all are to be.

A node keeps watch with its best few neighbours. Its colour is its slot in a step, and is clear at
all of them. Colours change only around a node that joins, and some are kept spare for that.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import combinations
from math import ceil, log
from typing import NamedTuple

import numpy as np

from safgate.energy.times import SlotLayout
from safgate.errors import RunError
from safgate.graph import Graph
from safgate.planning.clustering import grow
from safgate.planning.goals import THINKING_SLOTS
from safgate.planning.network import Network

_NEIGHBOURS = 6  # that a node chooses; others may choose it too
_SPARE_COLOURS = 2
_MOST_STEPS = 48  # of a window
_WATCH_EVERY = (64, 32, 16, 8)  # periods
_WATCH_US = 720_000_000  # for so long may a board that is turned on have to seek the time
_HOP_LOSS = 0.05  # of a message on a usual link, after its repeats. A flood has other links too
_FALSE_LOSS = 1e-6  # the chance that a watch takes a neighbour for lost who is not
_LEAST_SILENCE, _MOST_SILENCE = 2, 64  # watches
_PATIENCE, _PATIENCE_WITH_LOSSES = 2, 8  # periods
_LEAST_CYCLE = 256  # watches


class Window(NamedTuple):
    first_slot: int  # in a period
    steps: int
    room_slots: int  # before it, that a plan's calls and steps may fill
    watch_every: int  # periods
    repeats: int  # of each message

    @property
    def messages(self) -> int:
        """That a node can send in it. The first step is for hellos, unless it is the only one."""
        return max(self.steps - 1, 1) // self.repeats


class Upkeep(NamedTuple):
    """Lists are by node. Neighbours are only ever added at the end, as reports count by them."""

    gateway: int
    colours: int
    colour: Sequence[int]
    neighbours: Sequence[Sequence[int]]
    is_certain: bool  # by the survey, no frame is lost
    least_silence: int
    repeats: int
    pause_slots: int  # on either side of a window
    frame_us: int
    stride: int = 1  # of the colours, which leaves idle slots between them

    @classmethod
    def of(
        cls,
        network: Network,
        gateway: int,
        outage: float,
        layout: SlotLayout,
        idle_between: int = 0,
    ) -> "Upkeep":
        graph = _watched(network)
        stride = 1 + idle_between
        colour = [stride * it for it in _coloured(graph, network.disturbs)]
        weakest = np.median(network.weaker_direction(graph.edges)) if len(graph.edges) else 1
        lost = min(max(1 - weakest / (1 - outage), _HOP_LOSS), 0.7)
        silent = min(max(outage, 1 - weakest, _FALSE_LOSS), 0.99)
        return cls(
            gateway,
            max(colour) + stride * (1 + _SPARE_COLOURS),
            colour,
            [list(it) for it in graph.neighbours],
            network.delivery is None and not outage,
            min(max(ceil(log(_FALSE_LOSS) / log(silent)), _LEAST_SILENCE), _MOST_SILENCE),
            ceil(log(_HOP_LOSS) / log(lost)),
            max(layout.wake_slots, THINKING_SLOTS[idle_between]),
            layout.frame_us,
            stride,
        )

    @property
    def least_slots(self) -> int:
        return self.colours + 2 * self.pause_slots

    @property
    def cycle(self) -> int:
        """The watches in which each node sends one report."""
        return max(2 * len(self.colour) + 1, _LEAST_CYCLE)

    def window(self, period_slots: int, busy_slots: int, guard_us: int | None) -> Window:
        """It leaves a third of what is free, as calls grow longer when nodes die."""
        free = period_slots - busy_slots - 2 * self.pause_slots
        steps = min(max(2 * free // 3 // self.colours, 1), _MOST_STEPS)
        first_slot = period_slots - self.pause_slots - steps * self.colours
        period_us = period_slots * (self.frame_us + (guard_us or 0))
        every = next((it for it in _WATCH_EVERY if it * period_us <= _WATCH_US), _WATCH_EVERY[-1])
        return Window(
            first_slot,
            steps,
            first_slot - self.pause_slots,
            every,
            min(self.repeats, max(steps - 1, 1)),
        )

    def slowness(self, window: Window) -> float:
        """From 0, where a repair takes some ten periods or windows are longest, to nearly 1."""
        return max(1 - window.steps / min(len(self.colour) / 2 + 8, _MOST_STEPS), 0)

    def graph(self) -> Graph:
        pairs = [(node, it) for node, own in enumerate(self.neighbours) for it in own]
        return Graph(len(self.colour), np.array(pairs, dtype=np.int64))

    def shared(self, window: Window) -> list[int]:
        """The first part of `Config.upkeep`."""
        hops = int(self.graph().hops_from(np.array([self.gateway])).max())
        return [
            window.first_slot,
            window.steps,
            self.colours,
            _PATIENCE if self.is_certain else _PATIENCE_WITH_LOSSES,
            2 + ceil((2 * hops + 4) / window.messages),
            window.watch_every,
            self.least_silence,
            self.cycle,
            int(self.is_certain),
            self.gateway,
            window.repeats,
            self.stride,
        ]

    def places(
        self, gone: Collection[int] = (), cut: Collection[tuple[int, int]] = ()
    ) -> list[list[int]]:
        """The second part, for each node. Links have their lower end first."""
        rest = Network(self.graph()).without(set(gone), set(cut)).graph
        hops = rest.hops_from(np.array([self.gateway])).tolist()
        return [
            [
                node,
                self.colour[node],
                _bits([hops[it] > hops[node] for it in own]),
                _bits([it not in rest.neighbours[node] for it in own]),
                int(hops[node] < 0),
                *(self.colour[it] for it in own),
            ]
            for node, own in enumerate(self.neighbours)
        ]

    def joined_by(self, node: int, network: Network, name: str) -> "Upkeep":
        """With as many neighbours as the colours that are left allow."""
        linked = network.graph.neighbours[node]
        strength = network.weaker_direction(np.array([(node, it) for it in linked]).reshape(-1, 2))
        best = [linked[at] for at in np.argsort(-strength, kind="stable")[:_NEIGHBOURS]]
        for chosen in (it for count in range(len(best), 0, -1) for it in combinations(best, count)):
            if found := self._with(node, chosen, network):
                return found
        cause = "upkeep has no slot left near it" if linked else "it has no link to the field"
        raise RunError(f"node {name} cannot join: {cause}")

    def _with(self, node: int, chosen: Sequence[int], network: Network) -> "Upkeep | None":
        """Those whose colours meet at its place get others."""
        near, colour = network.disturbs.neighbours, list(self.colour)
        neighbours = [list(own) for own in self.neighbours]

        def free(sender: int, listeners: list[int], colours: Sequence[int]) -> set[int]:
            rivals = {it for other in listeners for it in (other, *near[other])}
            rivals.update(it for other in (sender, *near[sender]) for it in neighbours[other])
            return set(range(0, self.colours, self.stride)) - {
                colours[it] for it in rivals - {sender, node}
            }

        neighbours[node] = []
        for other in chosen:
            if colour[other] in {colour[it] for it in near[node] if it != other}:
                if not (clear := free(other, [*neighbours[other], node], colour)):
                    return None
                colour[other] = min(clear)
            neighbours[node].append(other)
            neighbours[other] += [node] * (node not in neighbours[other])
        # It sends before the others have the new colours, and after.
        own = free(node, neighbours[node], colour) & free(node, neighbours[node], self.colour)
        if not own:
            return None
        colour[node] = min(own)
        return self._replace(colour=colour, neighbours=neighbours)


def _bits(flags: list[bool]) -> int:
    return sum(flag << at for at, flag in enumerate(flags))


def _watched(network: Network) -> Graph:
    """Each node's best links, and those of a tree. Equal ones are shuffled, or all choose alike."""
    graph = network.graph
    node, other = graph.arcs
    strength = network.weaker_direction(np.column_stack([node, other]))
    shuffled = (np.minimum(node, other) * 7919 + np.maximum(node, other)) * 2654435761 % 2**31
    order = np.lexsort((shuffled, -strength, node))
    rank = np.arange(len(node)) - (graph.degrees.cumsum() - graph.degrees).repeat(graph.degrees)
    best = order[(rank < _NEIGHBOURS) & (strength[order] > 0)]
    tree = np.column_stack([np.arange(graph.size), grow(network, graph.components).parent])
    return Graph(graph.size, np.concatenate([np.column_stack([node[best], other[best]]), tree]))


def _coloured(graph: Graph, disturbs: Graph) -> list[int]:
    """Each node keeps a bit for each colour that reaches it, and for each that it listens to."""
    reaching: defaultdict[int, int] = defaultdict(int)
    wanted: defaultdict[int, int] = defaultdict(int)
    colour = [0] * graph.size
    for node in np.argsort(-disturbs.degrees, kind="stable").tolist():
        listeners, disturbed, taken = graph.neighbours[node], (node, *disturbs.neighbours[node]), 0
        for other in listeners:
            taken |= reaching[other]
        for other in disturbed:
            taken |= wanted[other]
        bit = ~taken & taken + 1
        colour[node] = bit.bit_length() - 1
        for other in disturbed:
            reaching[other] |= bit
        for other in listeners:
            wanted[other] |= bit
    return colour
