"""A route to a sink, for a protocol that has `on_route`: each node's ways there, and their costs.

A link costs the transmissions that a frame and its receipt are expected to take. A way's detour is
what it costs beyond the node's best.
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from safgate.graph import Graph, Ints, split
from safgate.planning.network import Network, arc_index

_WAYS = 3  # that a node chooses. Those that choose it are its peers too
_CHOICE = 12  # its best ways, among which it does
_CROWDING = 1  # tries of detour that are worth sparing a neighbour one more peer
_DEAREST_LINK = 1 << 14


class Gradient(NamedTuple):
    peers: Graph
    detours: Ints  # along each of peers.arcs
    parents: Ints  # by node; itself if it has none
    turns: Ints  # by node: later than its children's by an odd number, so that it hears them all


@lru_cache(maxsize=2)
def gradient_of(network: Network) -> Gradient:
    """Of a network that has a sink. Nodes with no way there have no peers."""
    graph, (node, other) = network.graph, network.graph.arcs
    exchanges = network.delivery_of(node, other) * network.delivery_of(other, node)
    is_usable = exchanges > 0
    node, other, exchanges = node[is_usable], other[is_usable], exchanges[is_usable]
    costs = np.minimum(1 / exchanges, _DEAREST_LINK).round()
    matrix = sparse.csr_matrix((costs, (node, other)), (graph.size, graph.size))
    far = csgraph.dijkstra(matrix, indices=network.sink)
    node, other, costs, exchanges = (
        it[far[node] < np.inf] for it in (node, other, costs, exchanges)
    )
    detours = (costs + far[other] - far[node]).astype(np.int64)

    is_best = detours == 0
    counts = np.bincount(node[is_best], minlength=graph.size)
    parents, turns = _tree(list(split(other[is_best].tolist(), counts)), far.argsort(kind="stable"))
    order = np.lexsort((-exchanges, detours, other != parents[node], node))
    rank = np.arange(len(order)) - np.searchsorted(node, node[order])
    order = order[rank < _CHOICE]
    counts = np.bincount(node[order], minlength=graph.size)
    columns = (split(it[order].tolist(), counts) for it in (other, detours))
    pairs = _spread(list(map(dict, map(zip, *columns))))
    peers = Graph(graph.size, np.array(pairs, np.int64).reshape(-1, 2))
    by_arc = np.zeros(len(graph.arcs[0]), np.int64)
    by_arc[arc_index(graph, node, other)] = detours
    return Gradient(peers, by_arc[arc_index(graph, *peers.arcs)], parents, turns)


def _spread(left: list[dict[int, int]]) -> list[tuple[int, int]]:
    """Pairs of peers, taken from each node's detours by neighbour. Its parent comes first.

    A node listens once to each peer in a step, so spares avoid those that have many.
    """
    peers: list[set[int]] = [set() for _ in left]
    by_choice = sorted(range(len(left)), key=lambda it: len(left[it]))

    def price(node: int, other: int) -> int:
        return left[node][other] + _CROWDING * max(len(peers[other] - {node}) - _WAYS, 0)

    for turn in range(_WAYS):
        for node in by_choice:
            if left[node]:
                other = (
                    min(left[node], key=partial(price, node)) if turn else next(iter(left[node]))
                )
                del left[node][other]
                peers[node].add(other)
                peers[other].add(node)
    return [(node, other) for node, own in enumerate(peers) for other in own]


def _tree(best: list[list[int]], outwards: Ints) -> tuple[Ints, Ints]:
    """Of its best ways, each node takes that by the sink's least busy child."""
    size, nodes = len(best), [it for it in outwards.tolist() if best[it]]
    parents, branches = list(range(size)), list(range(size))
    behind, children, turns = [0] * size, [0] * size, [0] * size
    for node in nodes:
        parent = min(best[node], key=lambda it: (behind[branches[it]], children[it]))
        parents[node], turns[node] = parent, 1 - turns[parent]
        branches[node] = branches[parent] if best[parent] else node
        behind[branches[node]] += 1
        children[parent] += 1
    for node in reversed(nodes):
        turns[parents[node]] = max(turns[parents[node]], turns[node] + 1)
    return np.array(parents), np.array(turns)
