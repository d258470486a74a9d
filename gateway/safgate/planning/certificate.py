"""The safety certificate: proof that a plan never lets a node sleep through a message.

Let S be the nodes that would send in a level-j epoch if they heard nothing. Notify must wake every
cluster that has a node within R(j) + m(j) hops of S: the level's *reach*.

- The margin m(1) is 0. A cluster can only relay a beep if all of it is awake, so m(j+1) is m(j)
  plus the diameter of the widest level-j cluster that is split among level-(j+1) clusters.
- A beep from u can rely only on the clusters within reach of u. So the rounds must cover, for
  every u, the distance from its cluster to each of those, going through those alone.
- Where good links take a longer way than frames do, a level may rely on clusters a *detour*
  farther out, and the margin above it grows by as much.
- A level with news wakes each node by its own distance. It must do so its *lead* ahead of a
  message: 1 hop, or with levels below it their reach, detour and the diameter of their clusters.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from safgate.graph import Graph, Ints, group_max
from safgate.planning.clustering import Clustering
from safnode.macs.saf.epochs import Level

_PAIR = 1 << 30


@dataclass(frozen=True)
class Need:
    """What a level needs for its reach, and the pair that needs the most: a node and a cluster."""

    rounds: int | None  # None if no number will do
    detour_hops: int = 0
    node: int = 0
    cluster: int = 0


@dataclass(frozen=True)
class Witness:
    """At `level` (from 1), a beep from `source` does not wake `target`, which is within reach."""

    level: int
    source: int
    target: int
    hops: int
    reach_hops: int
    rounds: int
    rounds_needed: int | None

    def explain(self, ids: Sequence[int]) -> str:
        needed = "no number" if self.rounds_needed is None else self.rounds_needed
        return (
            f"level {self.level} must wake all nodes within {self.reach_hops} hops of a sender, "
            f"but node {ids[self.source]} cannot wake node {ids[self.target]}, {self.hops} hops "
            f"away, in {self.rounds} Intercast rounds; {needed} would do"
        )


class Surroundings:
    """Which clusters lie near which nodes. The work is the sum of the clusters' surroundings."""

    def __init__(self, graph: Graph, clustering: Clustering) -> None:
        self._graph = graph
        self.clustering = clustering
        # By hops from the cluster, the pairs (cluster, node), each as one number.
        self._rings = [clustering.label * _PAIR + np.arange(graph.size)]
        self._needs: dict[int, Need] = {}

    def need(self, reach_hops: int) -> Need:
        if self.clustering.is_whole(self._graph):
            return Need(0)
        if reach_hops not in self._needs:
            need = self._need(reach_hops, 0)
            if need.rounds is None:
                need = self._need(reach_hops, detour_hops=reach_hops)
            self._needs[reach_hops] = need
        return self._needs[reach_hops]

    def _need(self, reach_hops: int, detour_hops: int) -> Need:
        wanted = self._near(reach_hops)
        usable = self._near(reach_hops + detour_hops) if detour_hops else wanted
        woken, rounds, last = self._near(0), 0, (0, 0)
        while (asleep := wanted > woken).nnz:
            nodes, clusters = asleep.nonzero()
            last = int(nodes[0]), int(clusters[0])
            more = (woken @ self.clustering.adjacency).multiply(usable).tocsr()
            if more.nnz == woken.nnz:
                return Need(None, detour_hops, *last)
            woken, rounds = more, rounds + 1
        return Need(rounds, detour_hops, *last)

    def _near(self, hops: int) -> sparse.csr_matrix:
        """Node by cluster: whether the cluster comes within that many hops of the node."""
        rings = self._rings
        while len(rings) <= hops and len(rings[-1]):
            rings.append(self._next_ring())
        cluster, node = np.divmod(np.concatenate(rings[: hops + 1]), _PAIR)
        shape = (self._graph.size, self.clustering.count)
        return sparse.csr_matrix((np.ones(len(node), dtype=bool), (node, cluster)), shape)

    def _next_ring(self) -> Ints:
        """One hop of a breadth-first search from every cluster at once."""
        ring = self._rings[-1]
        node = ring % _PAIR
        neighbours, degrees = self._graph.around(node)
        # Only the last two rings can hold a neighbour. Their pairs sort before its odd key.
        reached = 2 * ((ring - node).repeat(degrees) + neighbours) + 1
        keys = np.concatenate([[-2], 2 * np.concatenate(self._rings[-2:]), reached])
        keys.sort()
        new: Ints = keys[1:][(keys[1:] & 1 == 1) & (keys[1:] - keys[:-1] > 1)] >> 1
        return new


def split_diameter(lower: Clustering, upper: Clustering) -> int:
    """A bound on the diameter of lower clusters that do not lie within one upper cluster."""
    is_split = group_max(lower.label, upper.label) != -group_max(lower.label, -upper.label)
    depths: Ints = group_max(lower.label, lower.depth)[is_split]
    return 2 * int(depths.max(initial=0))


def needs(
    graph: Graph, epochs: Sequence[int], clusterings: Sequence[Clustering]
) -> list[tuple[int, Need]]:
    """The reach of each level, and what it needs for that."""
    found: list[tuple[int, Need]] = []
    margin = 0
    for index, (epoch_steps, clustering) in enumerate(zip(epochs, clusterings, strict=True)):
        if index:
            margin += split_diameter(clusterings[index - 1], clustering) + found[-1][1].detour_hops
        reach = epoch_steps + margin
        found.append((reach, Surroundings(graph, clustering).need(reach)))
    return found


def lead_hops(reach_hops: int, lower: Clustering) -> int:
    """For news above a level whose reach, with its detour, is that long."""
    return reach_hops + 2 * lower.max_depth


def lead_needed(graph: Graph, epochs: Sequence[int], clusterings: Sequence[Clustering]) -> int:
    """For news above these levels."""
    if not epochs:
        return 1
    reach, need = needs(graph, epochs, clusterings)[-1]
    return lead_hops(reach + need.detour_hops, clusterings[-1])


def certify(
    graph: Graph, levels: Sequence[Level], clusterings: Sequence[Clustering]
) -> Witness | None:
    """None if the plan is safe, else a pair of nodes that shows why it is not."""
    required = needs(graph, [level.epoch_steps for level in levels], clusterings)
    for index, (reach, need) in enumerate(required):
        rounds = levels[index].rounds
        if need.rounds is None or need.rounds > rounds:
            members = np.flatnonzero(clusterings[index].label == need.cluster)
            hops = graph.hops_from(np.array([need.node]))[members]
            target = int(members[hops.argmin()])
            return Witness(
                index + 1, need.node, target, int(hops.min()), reach, rounds, need.rounds
            )
    return None


def short_lead(
    graph: Graph, levels: Sequence[Level], clusterings: Sequence[Clustering]
) -> str | None:
    """Why the level with news, if there is one, would wake a node too late."""
    for index, level in enumerate(levels):
        if level.carries_news:
            epochs = [each.epoch_steps for each in levels[:index]]
            needed = lead_needed(graph, epochs, clusterings[:index])
            if level.lead_hops < needed:
                return (
                    f"level {index + 1} wakes nodes {level.lead_hops} hops ahead; {needed} would do"
                )
    return None
