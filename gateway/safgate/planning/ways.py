"""The ways by which each node's news goes up and the answer comes down: which links, how often.

A link may be out for a whole call, which only another link can mend. Else it loses each try by
chance. A node takes tries, the most useful for their price first, until it is likely enough to get
through. Weak links add up. And however good its one link seems, it gets a spare: a neighbour
outside its subtree or, if it has none, the way down to a node that has one.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import ceil, log, prod
from typing import NamedTuple

import numpy as np

from safgate.graph import Ints
from safgate.planning.clustering import Clustering, sum_to_centre
from safgate.planning.network import Network
from safgate.planning.subtrees import Link, Subtrees

_LEAST_DELIVERY = 0.02
_MOST_TRIES_UP, _MOST_TRIES_DOWN = 16, 24  # of a node. Each try up is a listen in every period
_MOST_SPARE_TRIES = 3
_ECHOES = 2  # neighbours that the root listens to, at the least
_FIRST_GAINS = 5  # times as much must a try gain, while the ways round are still to be counted


class Aim(NamedTuple):
    """A try must lower a hop's chance to fail by `gain`, or halve one above `failure`."""

    failure: float
    gain: float


class Way(NamedTuple):
    neighbour: int
    tries: int
    is_nearer: bool  # the root. If not, the way leads round through that neighbour's own
    is_spare: bool = False  # the survey has no need of it


@dataclass(frozen=True, eq=False)
class Ways:
    """By node. A neighbour counts as nearer if its `rank` is lower."""

    rank: Ints
    up: list[list[Way]]
    down: list[list[Way]]
    heard: list[dict[int, float]]  # each sender's delivery, while its link is not out


def find_ways(
    network: Network,
    tree: Clustering,
    outage: float,
    aims: tuple[Aim, Aim],
    mains: tuple[int, ...],
) -> Ways:
    """`aims` are for the ways up, and down. Perfect links keep the tree."""
    size, rank = network.graph.size, _ranks(network, tree)
    sender, listener = network.heard_arcs
    delivery = np.minimum(network.delivery_of(sender, listener) / (1 - outage), 1)
    heard: list[dict[int, float]] = [{} for _ in range(size)]
    heard_by: list[dict[int, float]] = [{} for _ in range(size)]
    for one, other, share in zip(
        sender.tolist(), listener.tolist(), delivery.tolist(), strict=True
    ):
        if share >= _LEAST_DELIVERY:
            heard[other][one] = heard_by[one][other] = share
    is_certain = network.delivery is None and not outage
    up = _Search(heard_by, tree, rank, outage, is_certain, is_up=True, mains=mains)
    down = _Search(heard, tree, rank, outage, is_certain, is_up=False, mains=mains)
    return Ways(rank, up.ways(aims[0]), down.ways(aims[1]), heard)


def _ranks(network: Network, tree: Clustering) -> Ints:
    """By the tries that the tree's way from the root takes."""
    child = np.flatnonzero(tree.depth)
    tries = np.zeros(len(tree.depth))
    tries[child] = 1 / np.maximum(network.weaker_direction(np.c_[child, tree.parent[child]]), 0.05)
    return np.asarray(sum_to_centre(tree.parent, tries).argsort(kind="stable").argsort())


class _Search:
    """In one direction. A node's `load` is its listens for news, or its sends of the answer."""

    def __init__(
        self,
        links: list[dict[int, float]],
        tree: Clustering,
        rank: Ints,
        outage: float,
        is_certain: bool,
        *,
        is_up: bool,
        mains: tuple[int, ...],
    ) -> None:
        self._links, self._outage, self._is_certain, self._is_up = links, outage, is_certain, is_up
        self._parent, self._depth = tree.parent.tolist(), tree.depth.tolist()
        self._rank, self._mains = rank.tolist(), set(mains)
        self._subtrees = Subtrees(self._parent, self._depth, links)
        self._load = [0.0] * len(links)
        self._tries: list[dict[int, int]] = [{} for _ in links]

    def ways(self, aim: Aim) -> list[list[Way]]:
        """Those with the least choice choose first."""
        nodes = [node for node, depth in enumerate(self._depth) if depth]
        nearer = {node: dict.fromkeys(self._nearer(node), 0.0) for node in nodes}
        nodes.sort(key=lambda node: len(nearer[node]))
        for node in nodes:
            if self._is_certain:
                self._take(node, self._parent[node])
            else:
                self._add_tries(node, nearer[node], aim._replace(gain=_FIRST_GAINS * aim.gain))
        direct = [dict(each) for each in self._tries]
        for node in () if self._is_certain else nodes:
            farther = (it for it in self._links[node] if it not in nearer[node])
            lacks = {it: self._failure(it, direct[it], without=node) for it in farther}
            self._add_tries(node, nearer[node] | lacks, aim)
        found = [
            [Way(other, count, other in nearer[node]) for other, count in tries.items()]
            for node, tries in enumerate(self._tries)
        ]
        for node in nodes:
            if len(found[node]) == 1 and (other := self._other_way(node, nearer[node])) is not None:
                found[node].append(self._spare(node, other))
        led_to: dict[Link, int] = {}  # by exit: the highest node that has a way to it
        for top in sorted(nodes, key=lambda it: -self._depth[it]):
            is_alone = sum(not self._subtrees.holds(top, it.neighbour) for it in found[top]) == 1
            if is_alone and (link := self._subtrees.exit_below(top)):
                node, other = (self._parent[led_to[link]], led_to[link]) if link in led_to else link
                while self._subtrees.holds(top, node) and other in self._links[node]:
                    if all(it.neighbour != other for it in found[node]):
                        found[node].append(self._spare(node, other))
                    led_to[link], node, other = node, self._parent[node], node
                    if other == top:
                        break
        for root in (
            () if self._is_up else (it for it, depth in enumerate(self._depth) if not depth)
        ):
            found[root] = self._echoes(root, aim)
        return found

    def _echoes(self, root: int, aim: Aim) -> list[Way]:
        """The root listens for its answer too, to know that it is not deaf."""
        links, tries = self._links[root], self._tries[root]
        if not self._is_certain:
            self._add_tries(root, dict.fromkeys(links, 0.0), aim)
        for other in sorted(links, key=lambda it: not self._load[it])[:_ECHOES]:
            tries.setdefault(other, 1)
        return [Way(other, count, False) for other, count in tries.items()]

    def _nearer(self, node: int) -> Iterator[int]:
        return (it for it in self._links[node] if self._rank[it] < self._rank[node])

    def _add_tries(self, node: int, lacks: Mapping[int, float], aim: Aim) -> None:
        """`lacks` has each neighbour's own chance to fail."""
        tries, links = self._tries[node], self._links[node]

        def lost(other: int, count: int) -> float:
            return lacks[other] + (1 - lacks[other]) * self._lost(links[other], count)

        def left(other: int) -> float:
            """Of the chance to fail, after one more try."""
            count = tries.get(other, 0)
            return lost(other, count + 1) / (lost(other, count) or 1)

        most = _MOST_TRIES_UP if self._is_up else _MOST_TRIES_DOWN
        while sum(tries.values()) < most:
            failure = prod(map(lost, tries, tries.values()))
            most_left = max(1 - aim.gain / failure, 0.5) if failure > aim.failure else -1
            gains = {
                other: -log(max(share, aim.failure / failure / 2))
                for other in lacks
                if (share := left(other)) <= most_left
            }
            if not gains:
                return
            self._take(node, max(gains, key=lambda it: gains[it] / self._price(node, it)))

    def _other_way(self, node: int, nearer: Mapping[int, float]) -> int | None:
        """Outside its subtree, and better its parent's, which may die. Going up, only a nearer
        neighbour gets all its news at once."""
        links, tries, parent = self._links[node], self._tries[node], self._parent[node]
        others = [it for it in links if it not in tries and not self._subtrees.holds(node, it)]
        if self._is_up:
            others = [it for it in others if it in nearer] or others
        others = [it for it in others if not self._subtrees.holds(parent, it)] or others
        return max(others, key=lambda it: links[it] / self._price(node, it), default=None)

    def _spare(self, node: int, other: int) -> Way:
        tries = min(ceil(0.9 / self._links[node][other]), _MOST_SPARE_TRIES)
        self._load[other] = (
            self._load[other] + tries / 4 if self._is_up else max(self._load[other], tries)
        )
        return Way(other, tries, self._rank[other] < self._rank[node], is_spare=True)

    def _take(self, node: int, other: int) -> None:
        count = self._tries[node][other] = self._tries[node].get(other, 0) + 1
        self._load[other] = self._load[other] + 1 if self._is_up else max(self._load[other], count)

    def _price(self, node: int, other: int) -> float:
        """The busiest node decides the field's life. An answer that is sent anyway costs little."""
        load = 0 if other in self._mains else self._load[other]
        if self._is_up:
            return (2 + load) ** 2
        return 1 if self._tries[node].get(other, 0) < self._load[other] else 2 + load / 2

    def _lost(self, delivery: float, tries: int) -> float:
        return self._outage + (1 - self._outage) * (1 - delivery) ** tries

    def _failure(self, node: int, tries: Mapping[int, int], without: int) -> float:
        links = self._links[node]
        return prod(self._lost(links[it], count) for it, count in tries.items() if it != without)
