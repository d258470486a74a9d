"""The way of beacons through a field of detached boards, from the one on the gateway. They keep
the time until the run starts, and throughout if it has no answered calls.

Every node sends a beacon after its parent's, in slots that are clear at all its neighbours. So any
of them can stand in for a parent that is gone.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from safgate.graph import Graph, Ints
from safgate.planning.beacons import Beacons, BeaconTree
from safgate.planning.clustering import grow
from safgate.planning.network import Network
from safgate.planning.repetition import repeat_by_link


@dataclass(frozen=True, eq=False)
class TimeTree:
    graph: Graph
    source: int
    beacons: BeaconTree  # a node stops listening at the first repeat that it hears
    depth: Ints

    @classmethod
    def of(
        cls, network: Network, source: int, miss_budget: float, idle_slots: int = 0, stride: int = 1
    ) -> "TimeTree":
        """Each link loses a round with at most that chance. `idle_slots` follow a parent's, and
        only every so many slots are used."""
        graph = network.graph
        centres = np.unique(graph.components, return_index=True)[1]
        centres[graph.components[source]] = source
        tree = grow(network, graph.components, centres)
        sends = np.maximum(repeat_by_link(network, tree, 1, miss_budget).down_sends, 1)
        order, has_parent = np.argsort(tree.depth, kind="stable"), tree.depth > 0
        send_at = stride * _booked(
            network.disturbs, order, tree.parent, sends, idle_slots // stride
        )
        ready = np.where(has_parent, send_at[tree.parent] + 1, np.iinfo(np.int32).min)
        beacons = BeaconTree(tree.parent, send_at, sends, has_parent * 1, ready)
        return cls(graph, source, beacons, tree.depth)

    def cells(self, paced: Beacons, node: int) -> tuple[list[int], list[int]]:
        """The offsets at which a node may listen, from its parent's on, and those of its sends."""
        tree = self.beacons

        def offsets(sender: int) -> list[int]:
            found: list[int] = paced.offset(
                tree.send_at[sender] + np.arange(tree.sends[sender])
            ).tolist()
            return found

        first = offsets(tree.parent[node])[0]
        others = (it for other in self.graph.neighbours[node] for it in offsets(other))
        return sorted(it for it in others if it >= first and node != self.source), offsets(node)


def _booked(disturbs: Graph, order: Ints, parent: Ints, sends: Ints, idle_slots: int) -> Ints:
    """Each node's first slot. No two within two hops share one."""
    send_at, near = np.zeros_like(parent), disturbs.neighbours
    reached: defaultdict[int, set[int]] = defaultdict(set)  # by slot
    for node in order.tolist():
        above, reach = parent[node], {node, *near[node]}
        first = slot = 0 if above == node else int(send_at[above] + sends[above]) + idle_slots
        while slot < first + sends[node]:
            slot += 1
            if not reached[slot - 1].isdisjoint(reach):
                first = slot
        for taken in range(first, slot):
            reached[taken] |= reach
        send_at[node] = first
    return send_at
