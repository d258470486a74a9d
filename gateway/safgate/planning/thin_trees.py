"""Trees for casts on TDMA, where a node listens once to each of its neighbours in the tree.

So the trees are thin first, and then shallow. On lossy links a link weighs what its repeats cost.
"""

from collections import deque
from collections.abc import Iterator
from heapq import heapify, heappop, heappush

import numpy as np

from safgate.graph import Floats, Graph, Ints

Weights = list[dict[int, float]] | None  # by node and neighbour; None if every link weighs 1

_TREE_DEGREE = 3  # a parent and two children
_SEARCHED_NODES = 24  # of a subtree, for another link to hang it by


def weights_of(graph: Graph, by_arc: Floats) -> Weights:
    table: list[dict[int, float]] = [{} for _ in range(graph.size)]
    for node, other, weight in zip(*(each.tolist() for each in (*graph.arcs, by_arc)), strict=True):
        table[node][other] = weight
    return table


def room_of(weights: Weights) -> float:
    """What the links of a node may weigh in a thin tree."""
    lightest = [min(row.values()) for row in weights if row] if weights else []
    return _TREE_DEGREE * (float(np.median(lightest)) if lightest else 1)


def thin_parents(graph: Graph, roots: Ints, weights: Weights) -> Ints:
    """Grow from the roots, by the quickest links that overload no node while any such is left."""
    neighbours, size = graph.neighbours, graph.size
    room = room_of(weights)
    parent, load, time = [-1] * size, [0.0] * size, [0.0] * size

    def offer(above: int, node: int) -> tuple[float, float, int, int, int]:
        weight = weights[above][node] if weights else 1
        overload = load[above] + weight - room
        arrival = time[above] + weight + load[above] / 4
        # Of equals, the node with the fewest neighbours goes first: it has no other choice.
        return max(overload, 0), arrival, len(neighbours[node]), node, above

    for root in roots.tolist():
        parent[root] = root
    offers = [offer(root, node) for root in roots.tolist() for node in neighbours[root]]
    best = {each[3]: each for each in sorted(offers, reverse=True)}
    heapify(offers)
    while offers:
        taken = heappop(offers)
        node, above = taken[3:]
        if parent[node] >= 0 or best[node] is not taken:
            continue
        if offer(above, node) != taken:
            best[node] = min(offer(other, node) for other in neighbours[node] if parent[other] >= 0)
            heappush(offers, best[node])
            continue
        weight = weights[above][node] if weights else 1
        parent[node], time[node], load[node] = above, time[above] + weight, weight
        load[above] += weight
        del best[node]
        for other in neighbours[node]:
            if parent[other] < 0:
                new = offer(node, other)
                if other not in best or new < best[other]:
                    best[other] = new
                    heappush(offers, new)
    return np.array(parent)


class Relief:
    """Swap links of a tree so that its dearest node spends less.

    A node spends `base`, `per_link` times the weight of its links, and `per_relay` unless a leaf.
    """

    def __init__(
        self,
        graph: Graph,
        parent: Ints,
        weights: Weights,
        base: Floats,
        per_link: float,
        per_relay: float,
    ) -> None:
        self._neighbours, self._weights = graph.neighbours, weights
        self._parent: list[int] = parent.tolist()
        self._links: list[list[int]] = [[] for _ in self._parent]
        for node, above in enumerate(self._parent):
            if above != node:
                self._links[node].append(above)
                self._links[above].append(node)
        self._base: list[float] = base.tolist()
        self._per_link, self._per_relay = per_link, per_relay

    def parents(self, enough: float = 0) -> Ints:
        """It stops at the first dearest node that spends only `enough`, or that no swap helps."""
        queue = [(-self._cost(node), node) for node in range(len(self._parent))]
        heapify(queue)
        for _ in range(64 + len(queue) // 16):
            while -queue[0][0] != self._cost(queue[0][1]):
                heappop(queue)
            changed = self._relieve(queue[0][1], -queue[0][0]) if -queue[0][0] > enough else ()
            if not changed:
                break
            for node in changed:
                heappush(queue, (-self._cost(node), node))
        return np.array(self._parent)

    def _cost(self, node: int, gained: int | None = None, lost: int | None = None) -> float:
        links = [other for other in self._links[node] if other != lost]
        links += [] if gained is None else [gained]
        weight = sum(self._weights[node][other] for other in links) if self._weights else len(links)
        return self._base[node] + self._per_link * weight + self._per_relay * (len(links) > 1)

    def _relieve(self, node: int, cost: float) -> tuple[int, ...]:
        """Hang one of its subtrees by another link, or itself if only its parent's link is dear."""
        tops = [other for other in self._links[node] if self._parent[other] == node]
        for top in tops + [node] * (self._parent[node] != node):
            old = self._parent[top]
            for inner, outer in self._ways_out(top):
                if (inner, outer) == (top, old):
                    continue
                of_inner = self._cost(inner, outer, old if inner == top else None)
                of_outer = self._cost(outer, inner, top if outer == old else None)
                if max(of_inner, of_outer) < cost - 1e-9:
                    self._swap(top, inner, outer)
                    return top, old, inner, outer
        return ()

    def _ways_out(self, top: int) -> Iterator[tuple[int, int]]:
        """Links from the upper part of a subtree to the rest of the tree."""
        is_inside, waiting = {top: True}, deque([top])
        for _ in range(_SEARCHED_NODES):
            if not waiting:
                return
            inner = waiting.popleft()
            waiting.extend(other for other in self._links[inner] if self._parent[other] == inner)
            for outer in self._neighbours[inner]:
                path, above = [], outer
                while above not in is_inside and self._parent[above] != above:
                    path.append(above)
                    above = self._parent[above]
                is_inside.update(dict.fromkeys([*path, above], is_inside.get(above, False)))
                if not is_inside[outer]:
                    yield inner, outer

    def _swap(self, top: int, inner: int, outer: int) -> None:
        old = self._parent[top]
        self._links[top].remove(old)
        self._links[old].remove(top)
        self._links[inner].append(outer)
        self._links[outer].append(inner)
        while outer != top:  # the path from `inner` up to `top` turns round
            self._parent[inner], inner, outer = outer, self._parent[inner], inner
