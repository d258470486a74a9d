"""Plans whose constants come from the bounds on n and D, and the check on what the nodes built.

The paper's constants are α = β = ⌈23 ln n⌉, R(j) = (4α²)^j, clusters at most ⌈3 R(j) ln n⌉ deep,
and 2α rounds. They are what they are: no limit on dilation applies to them.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, log
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from safgate.errors import InputError
from safgate.graph import Graph, Ints
from safgate.planning.certificate import Witness, certify
from safgate.planning.clustering import Clustering, grow
from safgate.planning.goals import Goals
from safgate.planning.mpx_bounds import Mpx, level_for, plan_to_build
from safgate.planning.mpx_tuner import tune_mpx
from safgate.planning.network import Network
from safgate.planning.partitions import renumber
from safgate.planning.plan import Plan, PlannedLevel, Request
from safgate.planning.repetition import level_budget, repeat_for
from safnode.macs.saf.epochs import Level, slots_for

_MAX_RADIO_ACTIONS = 10**11  # days of emulation
_MAX_SLOTS = 1 << 60  # the meter counts in 64 bits


def plan_from_bounds(request: Request, goals: Goals) -> Plan:
    """The plan for any choice of clusters and constants but planned and tuned."""
    if goals.constants == "tuned":
        plan = tune_mpx(request, goals.build_failure)
    else:
        plan = _paper_plan(request, builds=goals.clusters == "mpx")
    if plan.build and request.network.delivery is not None:
        note = "Lost frames break clusters up, so the build may fail more often than was asked."
        return replace(plan, notes=(*plan.notes, note))
    return plan


def formed(
    network: Network, levels: Sequence[Level], ids: list[int], built: list[Any]
) -> tuple[Plan, Witness | None]:
    """The plan with the clusters that the nodes built, and why it is unsafe if it is."""
    index_of = {node_id: index for index, node_id in enumerate(ids)}
    edges = network.graph.edges
    good = Graph(len(ids), edges[network.is_good(edges)])
    clusterings = []
    for places in zip(*built, strict=True):
        centre, depth = np.array([(index_of[centre], depth) for centre, depth in places]).T
        clusterings.append(_as_built(good, centre, depth))
    plan = Plan(tuple(map(PlannedLevel, levels, clusterings)))
    return plan, _cut_off(plan) or certify(network.graph, plan.levels, clusterings)


def _paper_plan(request: Request, builds: bool) -> Plan:
    log_n = log(max(request.settings.n, 2))
    alpha = ceil(23 * log_n)
    epochs = _paper_epochs(request, 4 * alpha**2)
    if not epochs:
        note = (
            f"The paper's smallest epoch for n = {request.settings.n:,} is {4 * alpha**2:,} steps, "
            "and a level's epoch must be at most n and divide any sampling period. So SAF uses no "
            "levels; --levels 1 forces one."
        )
        return Plan(notes=(note,))
    stack = []
    for radius in epochs:
        depth = ceil(3 * radius * log_n)
        level = level_for(request, radius, 2 * alpha, depth, len(epochs))
        stack.append((level, Mpx(radius, depth, depth, depth)))
    plan = plan_to_build(stack, request.settings.mac)
    _refuse_endless(request, plan, builds)
    return plan if builds else _planned(request, plan.levels)


def _paper_epochs(request: Request, ratio: int) -> list[int]:
    period, forced = request.period_steps, request.level_count
    count = forced or int(log(request.settings.n, ratio))
    epochs = [ratio**height for height in range(1, count + 1)]
    if not forced:
        return [epoch for epoch in epochs if period is None or period % epoch == 0]
    if period and period % epochs[-1]:
        raise InputError(
            f"levels: the paper's top epoch is {epochs[-1]:,} steps here, and must divide the "
            f"sampling period of {period:,} steps; give --period {epochs[-1]}, or fewer levels"
        )
    return epochs


def _refuse_endless(request: Request, plan: Plan, builds: bool) -> None:
    settings, lowest = request.settings, plan.levels[0]
    steps = settings.steps + builds * sum(level.depth for level in plan.levels[1:])
    actions = steps // lowest.epoch_steps * 3 * lowest.rounds * len(request.activity.energy)
    slots = plan.build_slots + slots_for(settings.steps, plan.levels, settings.mac)
    if actions > _MAX_RADIO_ACTIONS or slots > _MAX_SLOTS:
        raise InputError(
            "levels: with the paper's constants that many levels are more than can be emulated; "
            "ask for fewer with --levels, or lower the bound on n"
        )


def _planned(request: Request, levels: tuple[Level, ...]) -> Plan:
    """The gateway draws the MPX clusters, so the nodes get them for nothing."""
    network, random = request.network, np.random.default_rng(request.settings.seed)
    budget, planned = level_budget(request.miss_budget, len(levels)), []
    for bound in levels:
        head_starts = random.exponential(bound.epoch_steps, network.graph.size)
        centre = _voronoi_centres(network.graph, np.minimum(head_starts, bound.depth))
        clustering = grow(network, renumber(centre), np.unique(centre))
        beeps = repeat_for(network, clustering, bound.rounds, budget)
        level = Level(bound.epoch_steps, bound.rounds, bound.depth, beeps.repeats)
        planned.append(PlannedLevel(level, clustering, None if network.delivery is None else beeps))
    return Plan(tuple(planned))


def _voronoi_centres(graph: Graph, weights: np.ndarray) -> Ints:
    """For each node, the centre that minimises hops less weight."""
    size = graph.size
    starts = sparse.csr_matrix(weights.max() + 1 - weights[np.newaxis])
    matrix = sparse.vstack([graph.matrix, starts], format="csr")
    matrix.resize(size + 1, size + 1)
    parent = csgraph.dijkstra(matrix, indices=size, return_predecessors=True)[1][:size]
    centre: Ints = np.where(parent == size, np.arange(size), parent)
    while (centre[centre] != centre).any():
        centre = centre[centre]
    return centre


def _as_built(good: Graph, centre: Ints, depth: Ints) -> Clustering:
    """Every node relays, so any neighbour one layer up is a parent, and any border a bridge."""
    child, option = good.arcs
    upward = (centre[option] == centre[child]) & (depth[option] == depth[child] - 1)
    parent = np.arange(good.size)
    parent[child[upward]] = option[upward]
    one, other = good.edges.T
    return Clustering(centre, depth, parent, good.edges[centre[one] != centre[other]])


def _cut_off(plan: Plan) -> Witness | None:
    """A node that joined its cluster over a link too weak for beeps, if there is one."""
    for height, (level, clusters) in enumerate(zip(plan.levels, plan.clusterings, strict=True), 1):
        is_orphan = (clusters.depth > 0) & (clusters.parent == np.arange(len(clusters.depth)))
        for node in np.flatnonzero(is_orphan)[:1].tolist():
            centre, hops = int(clusters.centre[node]), int(clusters.depth[node])
            reach = max(level.epoch_steps, hops)
            return Witness(height, node, centre, hops, reach, level.rounds, None)
    return None
