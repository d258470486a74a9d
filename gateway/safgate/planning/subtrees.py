"""Who lies under whom in a tree, and which link leads out of a subtree from below its top."""

from collections.abc import Collection, Sequence

Link = tuple[int, int]  # a node and its neighbour


class Subtrees:
    """In preorder a subtree is an interval, so its lowest and highest neighbours tell."""

    def __init__(
        self, parent: Sequence[int], depth: Sequence[int], links: Sequence[Collection[int]]
    ) -> None:
        downwards = sorted(range(len(parent)), key=depth.__getitem__)
        self._size, self._first = [1] * len(parent), [0] * len(parent)
        for node in reversed(downwards):
            self._size[parent[node]] += self._size[node] if depth[node] else 0
        free, after_roots = [0] * len(parent), 0
        for node in downwards:
            if depth[node]:
                self._first[node] = free[parent[node]]
                free[parent[node]] += self._size[node]
            else:
                self._first[node], after_roots = after_roots, after_roots + self._size[node]
            free[node] = self._first[node] + 1
        self._farthest: list[list[Link]] = [[] for _ in parent]  # of the links of those below
        for node in reversed(downwards):
            if depth[node]:
                own = [(node, other) for other in links[node]]
                found = self._farthest[parent[node]] + self._farthest[node] + own
                found.sort(key=lambda link: self._first[link[1]])
                self._farthest[parent[node]] = found[:1] + found[-1:]

    def holds(self, top: int, node: int) -> bool:
        return 0 <= self._first[node] - self._first[top] < self._size[top]

    def exit_below(self, top: int) -> Link | None:
        return next((it for it in self._farthest[top] if not self.holds(top, it[1])), None)
