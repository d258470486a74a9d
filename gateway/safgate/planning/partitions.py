"""Ways to cut a field into connected clusters. Each gives a cluster number for every node."""

import numpy as np

from safgate.graph import Graph, Ints, group_argmax, group_max


def inside(graph: Graph, labels: Ints) -> Graph:
    """The graph without the links between clusters."""
    edges = graph.edges
    return Graph(graph.size, edges[labels[edges[:, 0]] == labels[edges[:, 1]]])


def layers_from_rim(graph: Graph) -> Ints:
    """Hops from a far end of each component."""
    components = graph.components
    hops = graph.hops_from(group_argmax(components, components))
    hops = graph.hops_from(group_argmax(components, hops))
    return graph.hops_from(group_argmax(components, hops))


def bands(graph: Graph, layers: Ints, width: int) -> Ints:
    """Runs of `width` layers. On a long, thin field one Intercast then covers `width` hops, and
    bands whose widths divide each other nest, so they need no margin."""
    labels = inside(graph, layers // width).components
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
            covered |= _ball(graph, node, radius)
    return renumber(graph.nearest(np.array(centres)))


def _ball(graph: Graph, centre: int, radius: int) -> set[int]:
    neighbours, ball, ring = graph.neighbours, {centre}, {centre}
    for _ in range(radius):
        ring = {other for node in ring for other in neighbours[node]} - ball
        ball |= ring
    return ball


def renumber(labels: Ints) -> Ints:
    """The same clusters, numbered from 0 with no gap."""
    numbers: Ints = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
    return numbers
