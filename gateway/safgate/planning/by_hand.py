"""A plan that the user gives. It gets its trees and repetition here, and must be certified."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from safgate.errors import InputError
from safgate.graph import Graph, Ints
from safgate.planning.air_certificate import (
    cast_collision,
    link_collision,
    out_of_order,
    unanswered,
)
from safgate.planning.answered_call import plan_call
from safgate.planning.brief import Brief
from safgate.planning.cast_slots import CastSlots, list_slots
from safgate.planning.certificate import certify, lead_needed, needs, short_lead
from safgate.planning.clustering import Clustering, grow, with_trees
from safgate.planning.goals import Wish
from safgate.planning.network import Network
from safgate.planning.partitions import inside
from safgate.planning.plan import (
    Plan,
    PlannedLevel,
    news_repeats,
    plan_layered,
    with_call,
    with_casts,
)
from safgate.planning.regions import cut_into_regions
from safgate.planning.repetition import LinkRepeats, level_budget, notify_links, repeat_by_link
from safnode.macs.saf.epochs import slots_for

_MOST_SLOTS = 1 << 62


def hand_plan(brief: Brief) -> Plan | None:
    """The user's own, certified, if there is one."""
    goals, network, mac = brief.goals, brief.access.network, brief.access.mac
    if (wishes := goals.by_hand) is None:
        return None
    is_bound = wishes and brief.has_periods and not goals.has_timed_period
    if is_bound and goals.period_steps % (top := wishes[-1].epoch_steps):
        raise InputError(
            f"plan: the top epoch, {top}, must divide the period, {goals.period_steps}"
        )
    is_certain = brief.survey.links is None and not brief.survey.noise and mac.senses_carrier
    lists_beeps = mac.is_planned and not mac.senses_carrier
    unused = ["colours"] * (goals.colours is not None and not mac.is_planned)
    if not lists_beeps and any(it.casts is not None and not it.news for it in wishes):
        unused.append("casts of beeps")
        wishes = [it if it.news else replace(it, casts=None) for it in wishes]
    wishes = [replace(it, infers=it.infers and is_certain) for it in wishes]
    plan = Plan(tuple(_levels(brief, wishes, lists_beeps)))
    if flaw := flaw_of(network, plan, brief.survey.ids):
        if network.delivery is not None and any(wish.casts is not None for wish in wishes):
            flaw += ". On these links a cast is repeated: leave out casts to have them listed anew"
        raise InputError(f"plan: it is unsafe: {flaw}")
    steps = 1 if brief.demand.in_seconds else brief.demand.length
    if slots_for(steps, plan.levels, mac) >= _MOST_SLOTS:
        raise InputError("plan: its calls are so long that the run would take over 2^62 slots")
    note = f"The plan's {' and '.join(unused)} are not needed on this medium and MAC."
    return replace(plan, notes=(note,)) if unused else plan


def flaw_of(network: Network, plan: Plan, ids: Sequence[int]) -> str | None:
    """What the whole certificate finds, in words."""
    if witness := certify(network.graph, plan.levels, plan.clusterings):
        return witness.explain(ids)
    return air_flaw(network, plan, ids) or short_lead(network.graph, plan.levels, plan.clusterings)


def air_flaw(network: Network, plan: Plan, ids: Sequence[int]) -> str | None:
    for number, planned in enumerate(plan.planned_levels, 1):
        if call := planned.call:
            if (node := unanswered(network, planned.clustering, call.links)) is not None:
                return f"node {ids[node]} has no way to the root and back within a call"
            if collision := link_collision(network, call.links.T):
                return collision.explain(ids)
        if call or planned.casts is None:
            continue
        if pair := out_of_order(planned.clustering, planned.casts):
            return f"at level {number}, node {ids[pair[0]]} has no cell after node {ids[pair[1]]}'s"
        if collision := cast_collision(network, planned.clustering, planned.casts):
            return f"at level {number}, {collision.explain(ids)}"
    return None


def _levels(brief: Brief, wishes: Sequence[Wish], lists_beeps: bool) -> Iterator[PlannedLevel]:
    network, ids = brief.access.network, brief.survey.ids
    graph, epochs = network.graph, [wish.epoch_steps for wish in wishes]
    for number, (lower, upper) in enumerate(pairwise(epochs), 2):
        if upper % lower or upper == lower:
            raise InputError(
                f"plan: the epoch of level {number}, {upper}, must be a multiple of the one below "
                f"it, {lower}, and longer"
            )
    clusterings = [
        _clustering(network, wish, ids, f"plan: level {number}", wish.news or lists_beeps)
        for number, wish in enumerate(wishes, 1)
    ]
    _check_kinds(graph, wishes, clusterings)
    budget = level_budget(brief.goals.miss_budget, max(len(wishes), 1))
    for index, (_, need) in enumerate(needs(graph, epochs, clusterings)):
        wish, clustering = wishes[index], clusterings[index]
        rounds = (need.rounds or 0) if wish.rounds is None else wish.rounds
        if wish.news:
            repeats = news_repeats(network, clustering, budget)
            casts = _casts(network, wish, clustering, repeats)
            lead = lead_needed(graph, epochs[:index], clusterings[:index])
            can_lose = brief.demand.has_faults or network.delivery is not None
            planned = with_casts(wish.epoch_steps, 0, clustering, casts, lead, can_lose)
            if brief.risks:
                call = plan_call(network, clustering, brief.risks)
                planned = replace(with_call(wish.epoch_steps, clustering, call), casts=casts)
            yield replace(planned, near=cut_into_regions(graph).near(planned.level))
        elif lists_beeps:
            links = notify_links(rounds, clustering.max_depth)
            repeats = repeat_by_link(network, clustering, links, budget)
            casts = _casts(network, wish, clustering, repeats)
            yield with_casts(wish.epoch_steps, rounds, clustering, casts)
        else:
            yield plan_layered(network, clustering, wish.epoch_steps, rounds, budget, wish.infers)


def _check_kinds(graph: Graph, wishes: Sequence[Wish], clusterings: Sequence[Clustering]) -> None:
    whole = "one cluster for each component of the field"
    for index, wish in enumerate(wishes):
        pair = clusterings[index : index + 2]
        is_whole_pair = len(pair) == 2 and all(each.is_whole(graph) for each in pair)
        if wish.infers and (not is_whole_pair or any(it.news for it in wishes[index : index + 2])):
            raise InputError(
                f"plan: level {index + 1} may infer only if it and the level above it have "
                f"{whole}, and no news"
            )
        if wish.news and (wish.rounds or not all(it.is_whole(graph) for it in clusterings[index:])):
            raise InputError(
                f"plan: a level with news, and each above it, has {whole} and no rounds"
            )
    if sum(wish.news for wish in wishes) > 1:
        raise InputError("plan: only one level can have news")


def _casts(network: Network, wish: Wish, clustering: Clustering, repeats: LinkRepeats) -> CastSlots:
    if wish.casts is None:
        return list_slots(network.disturbs, clustering, repeats)
    slots = wish.casts[np.argsort(wish.casts[:, 0]), 2:].T
    up, down, across = np.where([repeats.up, repeats.down_sends, repeats.across], slots, -1)
    return CastSlots(up, down, across, repeats)


def _given_trees(network: Network, casts: Ints, ids: Sequence[int], where: str) -> Clustering:
    graph, nodes = network.graph, np.arange(network.graph.size)
    times = np.bincount(casts[:, 0], minlength=graph.size)
    for node in np.flatnonzero(times != 1)[:1]:
        raise InputError(f"{where}: node {ids[node]} has {times[node]} rows in casts, not one")
    parent = casts[np.argsort(casts[:, 0]), 1]
    for node in np.flatnonzero((parent != nodes) & (graph.matrix[nodes, parent].A1 == 0))[:1]:
        raise InputError(
            f"{where}: node {ids[node]} has no link to its parent, {ids[parent[node]]}"
        )
    labels = Graph(graph.size, np.column_stack([nodes, parent])).components
    centres = nodes[parent == nodes]
    for node in np.flatnonzero(~np.isin(labels, labels[centres]))[:1]:
        raise InputError(f"{where}: the parents of node {ids[node]} go round in a circle")
    return with_trees(network, labels, centres[np.argsort(labels[centres])], parent)


def _clustering(
    network: Network, wish: Wish, ids: Sequence[int], where: str, is_listed: bool
) -> Clustering:
    graph = network.graph
    if wish.clusters is not None:
        centres = np.array([members[0] for members in wish.clusters], dtype=np.int64)
        labels = _listed(graph, wish.clusters, ids, where)
    elif wish.centres is not None:
        centres = np.unique(np.array(wish.centres, dtype=np.int64))
        labels = _nearest(graph, centres, ids, where)
    elif wish.casts is not None:
        return _given_trees(network, wish.casts, ids, where)
    else:
        return grow(network, graph.components, is_thin=is_listed)
    components = inside(graph, labels).components
    for node in np.flatnonzero(components != components[centres[labels]])[:1]:
        raise InputError(
            f"{where}: node {ids[node]} has no path within its cluster to the centre, "
            f"node {ids[centres[labels[node]]]}"
        )
    if wish.casts is None:
        return grow(network, labels, centres, is_thin=is_listed)
    given = _given_trees(network, wish.casts, ids, where)
    for node in np.flatnonzero(given.centre != centres[labels])[:1]:
        raise InputError(f"{where}: the parents of node {ids[node]} do not lead to its centre")
    return given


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
    for node in np.flatnonzero(~np.isin(graph.components, graph.components[centres]))[:1]:
        raise InputError(f"{where}: node {ids[node]} has no path to any centre")
    return np.asarray(np.searchsorted(centres, graph.nearest(centres)))
