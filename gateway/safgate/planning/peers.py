"""Each node's peers: its neighbours in a thin tree of good links, and for a leaf one more."""

from itertools import islice

import numpy as np

from safgate.graph import Graph
from safgate.planning.clustering import grow
from safgate.planning.network import Network


def peers_of(network: Network, ids: list[int]) -> list[list[tuple[int, int]]]:
    """By node, the id of each, and the per cent that their link delivers the weaker way."""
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
    peers = Graph(graph.size, pairs)
    percent = (100 * network.weaker_direction(np.column_stack(peers.arcs))).round().clip(min=1)
    rows = zip(np.array(ids)[peers.arcs[1]].tolist(), percent.astype(int).tolist(), strict=True)
    return [list(islice(rows, count)) for count in peers.degrees.tolist()]
