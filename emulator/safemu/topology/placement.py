"""Where to draw each node. Known positions stay; the rest follow from hop distances.

A component is laid out by pivot MDS (Brandes and Pich), then by stress majorization over its edges
and a sample of pivots. Points are complex numbers here. The same field gives the same picture.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from safemu.field import Field
from safgate.graph import Bools, Floats, Graph

Points = NDArray[np.complex128]
_MAX_PAIRS = 600_000  # of a node and a pivot: all pairs up to 774 nodes
_MAX_WORK = 50_000_000  # terms times rounds
_GOLDEN_TURN = np.pi * (3 - np.sqrt(5))


def layout(field: Field) -> Floats:
    """(n, 2) finite positions: in metres where the field has any, else about 1 to a hop."""
    graph, points = field.graph, np.full(field.graph.size, np.nan, dtype=np.complex128)
    if field.positions_m is not None:
        points = field.positions_m[:, 0] + 1j * field.positions_m[:, 1]
    is_known = ~np.isnan(points)
    if not is_known.all():
        hop = _hop_length(graph, points)
        is_anchored = np.isin(graph.components, graph.components[is_known])
        if (is_anchored & ~is_known).any():
            _place_near_known(graph, points, is_known, hop)
        if not is_anchored.all():
            known = points[is_anchored] if is_known.any() else np.zeros(1)
            corner = complex(known.real.max() + 2 * hop, known.imag.min())
            points[~is_anchored] = corner + hop * _free_components(graph, ~is_anchored)
    return np.column_stack([points.real, points.imag])


def _hop_length(graph: Graph, points: Points) -> float:
    lengths = np.abs(points[graph.edges[:, 0]] - points[graph.edges[:, 1]])
    return float(np.median(lengths[lengths > 0])) if (lengths > 0).any() else 1.0


def _place_near_known(graph: Graph, points: Points, is_known: Bools, hop: float) -> None:
    """Start beside the nearest known node, then settle between the neighbours."""
    hops, _, nearest = csgraph.dijkstra(
        graph.matrix, indices=np.flatnonzero(is_known), min_only=True, return_predecessors=True
    )
    loose = np.flatnonzero(~is_known & np.isfinite(hops))
    turns = np.exp(1j * _GOLDEN_TURN * np.arange(len(loose)))
    points[loose] = points[nearest[loose]] + hop * hops[loose] * turns
    rows = graph.matrix[loose]
    for _ in range(30):
        points[loose] = (points[loose] + rows @ points / graph.degrees[loose]) / 2
    points[loose] += hop / 2 * turns  # or a leaf would lie on its neighbour


def _free_components(graph: Graph, is_free: Bools) -> Points:
    """The components on shelves, largest first."""
    nodes = np.flatnonzero(is_free)
    order = np.argsort(graph.components[nodes], kind="stable")
    matrix = graph.matrix[nodes[order]][:, nodes[order]]
    cuts = np.flatnonzero(np.diff(graph.components[nodes[order]], prepend=-1, append=-1)).tolist()
    spans = sorted(map(slice, cuts, cuts[1:]), key=lambda span: span.start - span.stop)
    shapes = [_component(matrix, span, span.stop - span.start, len(nodes)) for span in spans]
    boxes = [complex(shape.real.max() + 1.5, shape.imag.max() + 1.5) for shape in shapes]
    width = max(boxes[0].real, np.sqrt(1.5 * sum(box.real * box.imag for box in boxes)))
    points, corner, top = np.empty(len(nodes), dtype=np.complex128), 0j, 0.0
    for span, shape, box in zip(spans, shapes, boxes, strict=True):
        if corner.real and corner.real + box.real > width:
            corner = 1j * top
        points[order[span]] = corner + shape
        corner, top = corner + box.real, max(top, corner.imag + box.imag)
    return points


def _component(matrix: sparse.csr_matrix, span: slice, size: int, of_nodes: int) -> Points:
    """One component, with its lower left corner at 0. Components share the work by their size."""
    points: Points = np.exp(2j * np.pi * np.arange(size) / size).astype(np.complex128) * 0.6
    if size > 4:
        matrix = matrix[span, span]
        hops = _pivot_hops(matrix, min(size, 1 + max(7, _MAX_PAIRS // of_nodes)))
        points = _relax(matrix, hops, _pivot_mds(hops), _MAX_WORK * size // of_nodes)
    return points - complex(points.real.min(), points.imag.min())


def _pivot_hops(matrix: sparse.csr_matrix, pivots: int) -> Floats:
    """(pivots, n) hop counts. Each pivot is the node farthest from those before it."""
    if pivots == matrix.shape[0]:
        return np.asarray(csgraph.dijkstra(matrix))
    rows, nearest = [], np.full(matrix.shape[0], np.inf)
    for _ in range(pivots):
        rows.append(csgraph.dijkstra(matrix, indices=nearest.argmax()))
        nearest = np.minimum(nearest, rows[-1])
    return np.array(rows)


def _pivot_mds(hops: Floats) -> Points:
    squares = hops[:: -(-len(hops) // 100)] ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(centred @ centred.T)
    x, y = (vectors[:, :-3:-1] / (np.abs(values[:-3:-1]) + 1e-6 * values[-1]) ** 0.25).T @ centred
    points = x + 1j * y
    lengths = np.abs(points - points[hops[0].argmin()])
    nudges = 0.1 * np.exp(1j * _GOLDEN_TURN * np.arange(len(points)))  # part nodes that are twins
    return np.asarray(points * hops[0].sum() / lengths.sum() + nudges)


def _relax(matrix: sparse.csr_matrix, hops: Floats, points: Points, work: int) -> Points:
    """Move each node to the weighted mean of where its pivots and neighbours would have it."""
    pivots, size = hops.argmin(axis=1), len(points)
    stands_for = np.bincount(hops.argmin(axis=0), minlength=len(pivots))[:, None]
    weights = np.where(hops > 1, np.minimum(stands_for, hops) / np.maximum(hops, 1) ** 2, 0)
    pulls, degrees = (weights * hops).astype(np.float32), np.diff(matrix.indptr)
    total, owners = weights.sum(axis=0) + degrees, np.repeat(np.arange(size), degrees)
    for _ in range(min(3 * size, 100, work // (hops.size + matrix.nnz))):
        single = points.astype(np.complex64)
        apart = single - single[pivots, None]
        wish = (apart * (pulls / (np.abs(apart) + 1e-6))).sum(axis=0)
        wish = wish + points.real[pivots] @ weights + 1j * (points.imag[pivots] @ weights)
        along = points[owners] - points[matrix.indices]
        wish += np.add.reduceat(along / (np.abs(along) + 1e-6), matrix.indptr[:-1])
        points = 0.1 * points + 0.9 * (wish + matrix @ points) / total
    return points
