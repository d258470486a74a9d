"""The way of time through a field of detached boards, from the one on the gateway.

Every node sends a beacon after its parent's, in slots that are clear at all its neighbours. So any
of them can stand in for a parent that is gone.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from safgate.graph import Floats, Graph, Ints
from safgate.planning.beacons import Beacons, BeaconTree
from safgate.planning.clustering import grow
from safgate.planning.network import Network
from safgate.planning.repetition import repeat_by_link
from safnode.detached.sync_config import MINE, NEIGHBOUR, PARENT

_MOST_RELAYS_TRIED = 256  # those nearest the source, whose loss makes the longest detours


@dataclass(frozen=True, eq=False)
class TimeTree:
    graph: Graph
    source: int
    beacons: BeaconTree  # a node stops listening at the first repeat that it hears
    depth: Ints
    delivery: Floats  # by node, from its parent
    hops: int  # the most that time may have to cross, with any one relay dead

    @classmethod
    def of(cls, network: Network, source: int, miss_budget: float) -> "TimeTree":
        """The field must be connected. Each link loses a round with at most that chance."""
        graph = network.graph
        tree = grow(network, np.zeros(graph.size, dtype=np.int64), np.array([source]))
        sends = np.maximum(repeat_by_link(network, tree, 1, miss_budget).down_sends, 1)
        order, has_parent = np.argsort(tree.depth, kind="stable"), tree.depth > 0
        send_at = _booked(network.disturbs, order, tree.parent, sends)
        ready = np.where(has_parent, send_at[tree.parent] + 1, np.iinfo(np.int32).min)
        beacons = BeaconTree(tree.parent, send_at, sends, has_parent * 1, ready)
        relays = order[np.isin(order, tree.parent) & has_parent[order]][:_MOST_RELAYS_TRIED]
        detours = (_depth_without(graph, source, relay) for relay in relays.tolist())
        delivery = np.ones(graph.size)
        delivery[has_parent] = network.delivery_of(tree.parent[has_parent], has_parent.nonzero()[0])
        return cls(graph, source, beacons, tree.depth, delivery, max(tree.max_depth, *detours, 1))

    def cells(self, paced: Beacons, node: int) -> list[tuple[int, int]]:
        """A node's `SyncConfig.cells`."""
        tree = self.beacons
        whose = {other: NEIGHBOUR + at for at, other in enumerate(self.graph.neighbours[node])}
        whose[int(tree.parent[node])] = PARENT
        whose[node] = MINE
        return sorted(
            (offset, role)
            for sender, role in whose.items()
            for offset in paced.offset(
                tree.send_at[sender] + np.arange(tree.sends[sender])
            ).tolist()
        )


def _booked(disturbs: Graph, order: Ints, parent: Ints, sends: Ints) -> Ints:
    """Each node's first slot. No two within two hops share one."""
    send_at, near = np.zeros_like(parent), disturbs.neighbours
    reached: defaultdict[int, set[int]] = defaultdict(set)  # by slot
    for node in order.tolist():
        above, reach = parent[node], {node, *near[node]}
        first = slot = 0 if above == node else int(send_at[above] + sends[above])
        while slot < first + sends[node]:
            slot += 1
            if not reached[slot - 1].isdisjoint(reach):
                first = slot
        for taken in range(first, slot):
            reached[taken] |= reach
        send_at[node] = first
    return send_at


def _depth_without(graph: Graph, source: int, dead: int) -> int:
    rest = Graph(graph.size, graph.edges[(graph.edges != dead).all(axis=1)])
    return int(rest.hops_from(np.array([source]))[rest.components == rest.components[source]].max())
