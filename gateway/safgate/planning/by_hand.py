"""A plan that the user gives. It gets its trees and repetition here, and must be certified."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from safgate.errors import InputError
from safgate.graph import Graph, Ints
from safgate.planning.certificate import certify, needs
from safgate.planning.clustering import Clustering, grow
from safgate.planning.network import Network
from safgate.planning.partitions import inside
from safgate.planning.plan import Plan
from safgate.planning.repetition import level_budget, repeat_for
from safnode.notify import Level


@dataclass(frozen=True)
class Wish:
    """One level, in node indices. What is None is left to the planner."""

    epoch_steps: int
    rounds: int | None = None
    centres: Sequence[int] | None = None
    clusters: Sequence[Sequence[int]] | None = None  # each begins with its centre
    infers: bool = False


def plan_by_hand(
    network: Network, wishes: Sequence[Wish], ids: Sequence[int], miss_budget: float
) -> Plan:
    graph, epochs = network.graph, [wish.epoch_steps for wish in wishes]
    for number, (lower, upper) in enumerate(pairwise(epochs), 2):
        if upper % lower or upper == lower:
            raise InputError(
                f"plan: the epoch of level {number}, {upper}, must be a multiple of the one below "
                f"it, {lower}, and longer"
            )
    clusterings = [
        _clustering(network, wish, ids, f"plan: level {number}")
        for number, wish in enumerate(wishes, 1)
    ]
    levels, repetitions = [], []
    for index, (_, need) in enumerate(needs(graph, epochs, clusterings)):
        wish, clustering = wishes[index], clusterings[index]
        pair = clusterings[index : index + 2]
        if wish.infers and not (len(pair) == 2 and all(each.is_whole(graph) for each in pair)):
            raise InputError(
                f"plan: level {index + 1} may infer only if it and the level above it have one "
                "cluster for each piece of the field"
            )
        rounds = (need.rounds or 0) if wish.rounds is None else wish.rounds
        beeps = repeat_for(network, clustering, rounds, level_budget(miss_budget, len(wishes)))
        levels.append(
            Level(wish.epoch_steps, rounds, clustering.max_depth, beeps.repeats, wish.infers)
        )
        repetitions.append(beeps)
    witness = certify(graph, levels, clusterings)
    if witness is not None:
        raise InputError(f"plan: it is unsafe: {witness.explain(ids)}")
    is_lossy = network.delivery is not None
    return Plan(tuple(levels), tuple(clusterings), tuple(repetitions) if is_lossy else ())


def _clustering(network: Network, wish: Wish, ids: Sequence[int], where: str) -> Clustering:
    graph = network.graph
    if wish.clusters is not None:
        centres = np.array([members[0] for members in wish.clusters], dtype=np.int64)
        labels = _listed(graph, wish.clusters, ids, where)
    elif wish.centres is not None:
        centres = np.unique(np.array(wish.centres, dtype=np.int64))
        labels = _nearest(graph, centres, ids, where)
    else:
        return grow(network, graph.pieces)
    pieces = inside(graph, labels).pieces
    for node in np.flatnonzero(pieces != pieces[centres[labels]])[:1]:
        raise InputError(
            f"{where}: node {ids[node]} has no path within its cluster to the centre, "
            f"node {ids[centres[labels[node]]]}"
        )
    return grow(network, labels, centres)


def _listed(
    graph: Graph, clusters: Sequence[Sequence[int]], ids: Sequence[int], where: str
) -> Ints:
    members = np.array([node for cluster in clusters for node in cluster], dtype=np.int64)
    times = np.bincount(members, minlength=graph.size)
    for node in np.flatnonzero(times != 1)[:1]:
        raise InputError(f"{where}: node {ids[node]} is in {times[node]} clusters, not in one")
    labels = np.empty(graph.size, dtype=np.int64)
    labels[members] = np.repeat(np.arange(len(clusters)), [len(each) for each in clusters])
    return labels


def _nearest(graph: Graph, centres: Ints, ids: Sequence[int], where: str) -> Ints:
    for node in np.flatnonzero(~np.isin(graph.pieces, graph.pieces[centres]))[:1]:
        raise InputError(f"{where}: node {ids[node]} has no path to any centre")
    return np.asarray(np.searchsorted(centres, graph.nearest(centres)))
