"""Undirected graphs over node indices 0..n-1, and the searches that fields and plans share."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
_Flat = TypeVar("_Flat", list[int], bytes)


@dataclass(frozen=True, eq=False)
class Links:
    """Directed links with the share of frames that each delivers. One entry per direction."""

    source: Ints
    target: Ints
    delivery: Floats


class Graph:
    """A simple graph. `edges` is (m, 2), sorted, with the lower index first."""

    def __init__(self, size: int, edges: Ints) -> None:
        pairs = np.sort(np.asarray(edges, dtype=np.int64).reshape(-1, 2), axis=1)
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        self.size = size
        self.edges: Ints = np.column_stack(
            np.divmod(unique(pairs[:, 0] * size + pairs[:, 1]), size)
        )

    @cached_property
    def matrix(self) -> sparse.csr_matrix:
        """The symmetric adjacency matrix, in the types that scipy's searches use uncopied."""
        both = np.concatenate([self.edges, self.edges[:, ::-1]]).astype(np.int32)
        return sparse.csr_matrix((np.ones(len(both)), both.T), shape=(self.size, self.size))

    @cached_property
    def arcs(self) -> tuple[Ints, Ints]:
        """(from, to) of every edge in both directions, sorted."""
        return np.repeat(np.arange(self.size), self.degrees), self.matrix.indices.astype(np.int64)

    @cached_property
    def neighbours(self) -> list[tuple[int, ...]]:
        shared = np.arange(self.size).astype(object)  # one int object for each node saves memory
        return list(map(tuple, split(shared[self.matrix.indices].tolist(), self.degrees)))

    @cached_property
    def degrees(self) -> Ints:
        return np.asarray(np.diff(self.matrix.indptr), dtype=np.int64)

    @cached_property
    def components(self) -> Ints:
        """The connected component of each node, numbered from 0."""
        labels = csgraph.connected_components(self.matrix, directed=False)[1]
        return np.asarray(labels, dtype=np.int64)

    def around(self, nodes: Ints) -> tuple[Ints, Ints]:
        """The neighbours of each of these nodes in turn, and how many each has."""
        degrees = self.degrees[nodes]
        ends = degrees.cumsum()
        arcs = np.arange(ends[-1]) + (self.matrix.indptr[nodes] - ends + degrees).repeat(degrees)
        return self.arcs[1][arcs], degrees

    def hops_from(self, sources: Ints) -> Ints:
        """Hops from the nearest source to each node, or -1 where there is no path."""
        hops = csgraph.dijkstra(self.matrix, indices=sources, min_only=True)
        return np.where(np.isfinite(hops), hops, -1).astype(np.int64)

    def nearest(self, sources: Ints) -> Ints:
        """The nearest source to each node. Every component must hold one."""
        found = csgraph.dijkstra(
            self.matrix, indices=sources, min_only=True, return_predecessors=True
        )
        return np.asarray(found[2], dtype=np.int64)

    def diameters(self, max_searches: int | None = None) -> Ints:
        """The diameter of each component: exact, or an upper bound if the searches run out.

        Each search narrows every node's eccentricity (Takes and Kosters), in all at once.
        """
        components, sizes = self.components, np.bincount(self.components)
        is_ring = group_max(components, np.abs(self.degrees - 2)) == 0  # the method's worst case
        high = np.where(is_ring, sizes // 2, sizes - 1)[components]
        low = np.where(is_ring[components], high, 0)
        searches = 0
        while searches != max_searches:
            if (high <= group_max(components, low)[components]).all():
                break
            promise = np.where(low < high, high if searches % 2 == 0 else self.size - low, -1)
            hops = self.hops_from(group_argmax(components, promise))
            eccentricity = group_max(components, hops)[components]
            low = np.maximum(low, np.maximum(hops, eccentricity - hops))
            high = np.minimum(high, eccentricity + hops)
            searches += 1
        return group_max(components, high)


def unique(values: Ints) -> Ints:
    """Sorted distinct values; several times faster than numpy's hashing on large integer keys."""
    ordered = np.sort(values)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])] if len(ordered) else ordered


def split(flat: _Flat, lengths: Ints) -> Iterator[_Flat]:
    """Cut it into consecutive parts of these lengths."""
    return (flat[start:end] for start, end in pairwise([0, *lengths.cumsum().tolist()]))


def group_max(groups: Ints, values: Ints) -> Ints:
    """The largest value in each group. Groups are numbered from 0 and none is empty."""
    largest = np.full(int(groups.max()) + 1, np.iinfo(np.int64).min)
    np.maximum.at(largest, groups, values)
    return largest


def group_argmax(groups: Ints, values: Ints) -> Ints:
    """The first member with the largest value in each group."""
    best = np.flatnonzero(values == group_max(groups, values)[groups])
    return -group_max(groups[best], -best)
