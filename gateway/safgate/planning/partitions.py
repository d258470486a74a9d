"""Ways to cut a field into connected clusters. Each gives a cluster number for every node."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.sparse import csgraph

from safgate.graph import Graph, Ints, group_argmax, group_max


def inside(graph: Graph, labels: Ints) -> Graph:
    """The graph without the links between clusters."""
    edges = graph.edges
    return Graph(graph.size, edges[labels[edges[:, 0]] == labels[edges[:, 1]]])


def layers_from_rim(graph: Graph) -> Ints:
    """Hops from a far end of each piece."""
    pieces = graph.pieces
    hops = graph.hops_from(group_argmax(pieces, pieces))
    hops = graph.hops_from(group_argmax(pieces, hops))
    return graph.hops_from(group_argmax(pieces, hops))


def bands(graph: Graph, layers: Ints, width: int) -> Ints:
    """Runs of `width` layers. On a long, thin field one Intercast then covers `width` hops, and
    bands whose widths divide each other nest, so they need no margin."""
    labels = inside(graph, layers // width).pieces
    # A short dead end would cost every Notify one more round, so it joins the band before it.
    is_stub = 2 * (group_max(labels, layers % width) + 1) <= width
    source, target = graph.arcs
    back = is_stub[labels[source]] & (layers[source] // width > layers[target] // width)
    joined = np.arange(len(is_stub))
    joined[labels[source[back]]] = labels[target[back]]
    return renumber(joined[labels])


def cells(graph: Graph, layers: Ints, radius: int) -> Ints:
    """Voronoi cells around centres that are more than `radius` hops apart."""
    centres, covered = [], set[int]()
    for node in np.argsort(layers, kind="stable").tolist():
        if node not in covered:
            centres.append(node)
            covered.update((node,), *rings(graph, [node], {node}, radius))
    nearest = csgraph.dijkstra(
        graph.matrix, indices=centres, min_only=True, return_predecessors=True
    )[2]
    return renumber(nearest)


def rings(graph: Graph, frontier: Iterable[int], seen: set[int], hops: int) -> Iterator[list[int]]:
    """The nodes 1, 2, ... hops from the frontier that are not yet in `seen`, which grows."""
    neighbours, add = graph.neighbours, seen.add
    for _ in range(hops):
        ring = []
        for node in frontier:
            for other in neighbours[node]:
                if other not in seen:
                    add(other)
                    ring.append(other)
        if not ring:
            return
        yield ring
        frontier = ring


def renumber(labels: Ints) -> Ints:
    """The same clusters, numbered from 0 with no gap."""
    numbers: Ints = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
    return numbers
