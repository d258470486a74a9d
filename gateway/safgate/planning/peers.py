"""Each node's peers: those on its route, if the protocol asks for one.

Else they are its neighbours in a thin tree of good links, and for a leaf one more.
"""

from itertools import islice

import numpy as np

from safgate.graph import Graph
from safgate.planning.clustering import grow
from safgate.planning.goals import Goals
from safgate.planning.gradient import gradient_of
from safgate.planning.network import Network
from safgate.survey import Survey


def peers_for(survey: Survey, goals: Goals, network: Network) -> list[list[tuple[int, ...]]]:
    """An empty list, if the run has no use for them."""
    return peers_of(network, survey.ids) if goals.has_peers or survey.route_to is not None else []


def peers_of(network: Network, ids: list[int]) -> list[list[tuple[int, ...]]]:
    """By node, as `Node.peers` has them."""
    gradient = None if network.sink is None else gradient_of(network)
    peers = gradient.peers if gradient else _joining(network)
    node, other = peers.arcs
    percent = (100 * network.weaker_direction(np.column_stack(peers.arcs))).round().clip(min=1)
    table = np.column_stack([np.array(ids)[other], percent.astype(np.int64)])
    if gradient:
        is_parent = gradient.parents[node] == other
        table = np.column_stack([table, gradient.detours, gradient.turns[node] * is_parent])
        table = table[np.lexsort((-percent, gradient.detours, ~is_parent, node))]
    rows = map(tuple, table.tolist())
    return [list(islice(rows, count)) for count in peers.degrees.tolist()]


def _joining(network: Network) -> Graph:
    graph = network.graph
    parent = grow(network, graph.components, is_thin=True).parent
    tree = Graph(graph.size, np.column_stack([np.arange(graph.size), parent]))
    node, other = graph.arcs
    strength = network.weaker_direction(np.column_stack([node, other]))
    is_more = (tree.degrees[node] == 1) & (strength > 0)
    is_more &= (parent[node] != other) & (parent[other] != node)
    order = np.lexsort((tree.degrees[other], -strength, node))
    order = order[is_more[order]]
    best = order[np.unique(node[order], return_index=True)[1]]
    pairs = np.concatenate([tree.edges, np.column_stack([node[best], other[best]])])
    return Graph(graph.size, pairs)
