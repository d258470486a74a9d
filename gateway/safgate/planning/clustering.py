"""One level's clusters, with the trees and bridges along which its beeps travel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from safgate.graph import Bools, Graph, Ints, group_argmax, group_max
from safgate.planning.network import GOOD_DELIVERY, Network
from safgate.planning.partitions import inside, renumber
from safgate.planning.thin_trees import Relief, Weights, room_of, thin_parents, weights_of
from safnode.macs.saf.notify import BORDER, OUTER, RELAY, REMOTE

_CENTRE_SEARCHES = 6
_TYPICAL_LOG_FAILURE = -11  # of one link in one call


@dataclass(frozen=True, eq=False)
class Clustering:
    """By node: its cluster's centre, its depth and its parent (a centre is its own)."""

    centre: Ints
    depth: Ints
    parent: Ints
    bridges: Ints  # (m, 2): the links that carry the Intercast

    @cached_property
    def label(self) -> Ints:
        return renumber(self.centre)

    @cached_property
    def count(self) -> int:
        return int(self.label.max()) + 1

    @cached_property
    def max_depth(self) -> int:
        return int(self.depth.max())

    @cached_property
    def role(self) -> Ints:
        role = np.zeros(len(self.centre), dtype=np.int64)
        role[self.parent[self.depth > 0]] = RELAY
        role[self.bridges.ravel()] |= BORDER
        return role

    @cached_property
    def thrifty_role(self) -> Ints:
        """With OUTER and REMOTE. Not for lossy links, where a node counts on several relays."""
        is_outer = self.depth > 0
        inner, ancestor = self.bridges.ravel(), self.parent
        while is_outer[inner].any():  # each pass reaches twice as far up
            is_outer[inner] = False
            inner, ancestor = ancestor[~is_outer], ancestor[ancestor]
        return self.role | OUTER * is_outer | REMOTE * is_outer[self.parent]

    @cached_property
    def adjacency(self) -> sparse.csr_matrix:
        """Which clusters one Intercast joins. Each is joined to itself."""
        joined = Graph(self.count, self.label[self.bridges]).matrix + sparse.identity(self.count)
        return sparse.csr_matrix(joined, dtype=bool)

    def is_whole(self, graph: Graph) -> bool:
        """Whether each cluster is a whole component of the field."""
        return self.count == int(graph.components.max()) + 1


def grow(
    network: Network, labels: Ints, centres: Ints | None = None, *, is_thin: bool = False
) -> Clustering:
    """Give connected clusters their trees and bridges, and central centres if none are given."""
    within = inside(network.graph, labels)
    if centres is None:
        centres = _central_nodes(within, labels, network)
    if is_thin:
        weights = link_weights(network, within)
        parent = thin_parents(within, centres, weights)
        relief = Relief(within, parent, weights, np.zeros(within.size), 1, 0)
        parent = relief.parents(room_of(weights))
    elif network.delivery is None:
        depth = within.hops_from(centres)
        parent = _thrifty_parents(within, depth, within.degrees == network.graph.degrees)
        return Clustering(centres[labels], depth, parent, _bridges(network, labels, parent))
    else:
        parent = _reliable_parents(within, centres, network)
    return with_trees(network, labels, centres, parent)


def with_trees(network: Network, labels: Ints, centres: Ints, parent: Ints) -> Clustering:
    depth = sum_to_centre(parent, (parent != np.arange(len(parent))).astype(np.int64))
    return Clustering(centres[labels], depth, parent, _bridges(network, labels, parent))


def link_weights(network: Network, within: Graph) -> Weights:
    """About how many slots a link takes in a cast. One too weak for a beep is the last resort."""
    if network.delivery is None:
        return None
    one, other = within.arcs
    ways = np.array([network.delivery_of(one, other), network.delivery_of(other, one)])
    beeps = np.ceil(_TYPICAL_LOG_FAILURE / np.log1p(-np.clip(ways, 1e-3, 1 - 1e-9))).mean(axis=0)
    return weights_of(within, beeps + 1e4 * (ways < GOOD_DELIVERY).sum(axis=0))


def sum_to_centre(parent: Ints, values: np.ndarray) -> np.ndarray:
    """For each node, the sum of values along its path to the centre, whose own value is 0."""
    while (parent[parent] != parent).any():
        values, parent = values + values[parent], parent[parent]
    return values


def _central_nodes(within: Graph, labels: Ints, network: Network) -> Ints:
    """In each cluster, a node that is near to the farthest ones that a few searches find."""
    # The centre of a lossy cluster must lie in its well-linked part.
    is_outlier = np.zeros(within.size, dtype=np.int64)
    if network.delivery is not None:
        good = Graph(within.size, within.edges[network.is_good(within.edges)]).components
        sizes = np.bincount(good)[good]
        is_outlier += sizes < group_max(labels, sizes)[labels]
    at_least = np.zeros(within.size, dtype=np.int64)  # on each node's eccentricity
    hops = within.hops_from(group_argmax(labels, labels))
    for search in range(_CENTRE_SEARCHES):
        hops = within.hops_from(group_argmax(labels, hops))
        at_least = np.maximum(at_least, hops)
        centres = group_argmax(labels, -at_least - within.size * is_outlier)
        if search:
            hops = within.hops_from(centres)
            if (group_max(labels, hops) <= at_least[centres]).all():
                break
    return centres


def _thrifty_parents(within: Graph, depth: Ints, is_interior: Bools) -> Ints:
    """Parents such that few nodes relay, and if possible none whose beeps would leak."""
    child, option = within.arcs
    upward = depth[option] == depth[child] - 1
    child, option = child[upward], option[upward]
    parent = np.arange(within.size)
    if len(child):
        groups, chosen = renumber(child), np.arange(len(child))
        for _ in range(3):  # each pass prefers the parents that the last one made popular
            children = np.bincount(option[chosen], minlength=within.size)
            score = (is_interior * within.size + children) * 2 + np.arange(within.size) % 2
            chosen = group_argmax(groups, score[option])
        parent[child[chosen]] = option[chosen]
    return parent


def _reliable_parents(within: Graph, centres: Ints, network: Network) -> Ints:
    """Parents on paths of strong links. A link that cannot carry a beep up is the last resort."""
    above, below = within.arcs
    up, down = network.delivery_of(below, above), network.delivery_of(above, below)
    beeps = 1 + 8 / -np.log1p(-np.clip([up, down], 1e-3, 1 - 1e-9))
    cost = (beeps**2).sum(axis=0) + 1e6 * (down < GOOD_DELIVERY) + 1e9 * (up < GOOD_DELIVERY)
    weights = sparse.csr_matrix((cost + 1e10 * (up == 0), (above, below)), within.matrix.shape)
    found = csgraph.dijkstra(weights, indices=centres, min_only=True, return_predecessors=True)[1]
    return np.asarray(np.where(found < 0, np.arange(within.size), found))


def _bridges(network: Network, labels: Ints, parent: Ints) -> Ints:
    """One link for each pair of neighbouring clusters: the strongest, between leaves if it can."""
    size, edges = network.graph.size, network.graph.edges
    crossing = edges[labels[edges[:, 0]] != labels[edges[:, 1]]]
    nodes = np.arange(size)
    is_child = parent != nodes
    if network.delivery is not None:
        is_weak = np.zeros(size, dtype=np.int64)
        is_weak[is_child] = ~network.is_good(np.column_stack([nodes, parent])[is_child])
        is_cut_off = sum_to_centre(parent, is_weak) > 0
        crossing = crossing[network.is_good(crossing) & ~is_cut_off[crossing].any(axis=1)]
    if not len(crossing):
        return np.asarray(crossing)
    relays = np.isin(crossing, parent[is_child]).sum(axis=1)
    score = (1000 * network.weaker_direction(crossing)).astype(np.int64) * 3 - relays
    low, high = np.sort(labels[crossing], axis=1).T
    pairs = np.unique(low * size + high, return_inverse=True)[1]
    chosen: Ints = crossing[group_argmax(pairs, score)]
    return chosen
