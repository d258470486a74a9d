"""The Greedy Psychic algorithm: the least energy that any safe, synchronised simulation spends.

A node is awake in the first step. After each step t in which it is awake it sleeps until

    t* = min(t_next(v, t), min over w != v of t_next(w, t) + dist(v, w) - 1).

One search from all would-be senders gives t* for every node, so there is no table of distances.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from safgate.graph import Bools, Floats, Graph, Ints
from safgate.planning.activity import Activity


def greedy_psychic(
    graph: Graph, activity: Activity, radio_on: Ints, period_steps: int | None = None
) -> Ints:
    """By node, the steps in which it is awake while its protocol sends or listens.

    `radio_on` has a row (node, first step, end) for each spell in which the protocol does so.
    With sensors, `period_steps` is the sampling period, at whose multiples every node wakes.
    """
    steps, period = activity.steps, period_steps or activity.steps
    spells, intents = _Spells(graph.size, steps, radio_on), _Intents(graph, activity)
    energy, wake_step = np.zeros((2, graph.size), dtype=np.int64)
    while (step := int(wake_step.min())) < steps:
        awake = np.flatnonzero(wake_step == step)
        energy[awake] += spells.cover(awake, step)
        is_done = spells.end[awake] <= step + 1  # all its later steps are free
        wake_step[awake[is_done]] = steps
        awake = awake[~is_done]
        next_sample = (step // period + 1) * period
        wake_step[awake] = np.minimum(intents.first_danger(awake, step), next_sample)
    return energy


class _Intents:
    """t_next of every node, as the steps go by."""

    def __init__(self, graph: Graph, activity: Activity) -> None:
        self._matrix, self._degrees = graph.matrix, graph.degrees
        # Where one intent replaces another, the end of the old comes first.
        when = np.concatenate([activity.replaced, activity.known])
        order = np.argsort(when, kind="stable")
        self._when = when[order]
        self._node = np.tile(activity.node, 2)[order]
        self._due = np.concatenate([np.full(len(activity.due), np.inf), activity.due])[order]
        self._applied = 0
        self._next_send = np.full(graph.size, np.inf)
        self._danger: Floats | None = None

    def first_danger(self, nodes: Ints, step: int) -> Floats:
        """t* for those nodes, after `step`."""
        known = int(np.searchsorted(self._when, step + 1, side="right"))
        if known > self._applied:
            newest_first = np.arange(known - 1, self._applied - 1, -1)
            changed, newest = np.unique(self._node[newest_first], return_index=True)
            self._next_send[changed] = self._due[newest_first[newest]]
            self._applied, self._danger = known, None
        own = self._next_send[nodes]
        if (own == step + 1).all():
            return own
        if self._danger is None:
            self._danger = self._search()
        return np.asarray(np.minimum(own, self._danger[nodes]))

    def _search(self) -> Floats:
        """By node, the first step in which a neighbour could send."""
        matrix, size = self._matrix, len(self._next_send)
        senders = np.flatnonzero(self._next_send < np.inf)
        counts, ends = self._degrees[senders], matrix.indptr[senders + 1]
        arcs = np.repeat(ends - counts.cumsum(), counts) + np.arange(counts.sum())
        first_heard = np.full(size, np.inf)
        np.minimum.at(first_heard, matrix.indices[arcs], self._next_send[senders].repeat(counts))
        hearers = np.flatnonzero(first_heard < np.inf).astype(np.int32)
        # The search starts from one extra node, which is that many steps from each hearer.
        extended = (
            np.concatenate([matrix.data, first_heard[hearers]]),
            np.concatenate([matrix.indices, hearers]),
            np.append(matrix.indptr, np.int32(matrix.nnz + len(hearers))),
        )
        steps: Floats = csgraph.dijkstra(sparse.csr_matrix(extended, (size + 1,) * 2), indices=size)
        return steps[:size]


class _Spells:
    """When each node's protocol has the radio on. Times are keyed node * steps + step."""

    def __init__(self, size: int, steps: int, radio_on: Ints) -> None:
        node, first, end = radio_on.T
        order = np.argsort(node * steps + first)
        self._steps = steps
        self._firsts = (node * steps + first)[order]
        self._ends = np.maximum.accumulate(np.append(0, (node * steps + end)[order]))
        self.end = np.zeros(size, dtype=np.int64)  # of each node's last spell
        np.maximum.at(self.end, node, end)

    def cover(self, nodes: Ints, step: int) -> Bools:
        keys = nodes * self._steps + step
        covered: Bools = keys < self._ends[np.searchsorted(self._firsts, keys, side="right")]
        return covered
