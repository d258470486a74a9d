"""The search among plans with news: its epoch, its tree, and beeps above or below it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from safgate.graph import Floats, Graph
from safgate.planning.answered_call import AnsweredCall, Risks, plan_call
from safgate.planning.beep_search import Stack, epoch_lengths
from safgate.planning.cast_slots import CastSlots, list_slots
from safgate.planning.certificate import lead_hops
from safgate.planning.clustering import Clustering, grow, link_weights, with_trees
from safgate.planning.forecast import Candidate, Forecaster
from safgate.planning.network import Network
from safgate.planning.news_forecast import NewsForecaster
from safgate.planning.plan import (
    PlannedLevel,
    Request,
    news_repeats,
    plan_layered,
    with_call,
    with_casts,
)
from safgate.planning.regions import cut_into_regions
from safgate.planning.repetition import level_budget
from safgate.planning.thin_trees import Relief
from safnode.macs.saf.notify import RELAY

_PAST_THE_BEST = 1.6  # cost falls and then rises with the epoch, so the search ends there
_LEAF_SENDS = 0.25  # in a call with news; a relay passes it both ways


@dataclass(frozen=True, eq=False)
class _Tree:
    clustering: Clustering
    slots: CastSlots | AnsweredCall

    @cached_property
    def listens(self) -> Floats:
        """In a call with no news."""
        if isinstance(self.slots, AnsweredCall):
            return self.slots.idle_listens + self.slots.answers  # which cost about as much
        repeats = self.slots.repeats
        of_children = np.bincount(self.clustering.parent, repeats.up, len(repeats.up))
        return np.asarray(of_children + repeats.down, float)

    @cached_property
    def sends(self) -> Floats:
        """That news adds."""
        if isinstance(self.slots, AnsweredCall):
            return self.slots.offers * np.where(self.clustering.role & RELAY, 1, _LEAF_SENDS)
        repeats = self.slots.repeats
        upward = np.where(repeats.down_sends, 1, _LEAF_SENDS) * repeats.up
        return np.asarray(upward + repeats.down_sends, float)

    def level(self, epoch_steps: int, lead_hops: int, can_lose: bool) -> PlannedLevel:
        if isinstance(self.slots, AnsweredCall):
            return with_call(epoch_steps, self.clustering, self.slots)
        return with_casts(epoch_steps, 0, self.clustering, self.slots, lead_hops, can_lose)


def first_call(network: Network, risks: Risks) -> tuple[Clustering, AnsweredCall]:
    """Where this does not fit a period, the search tries no other."""
    tree = _first_tree(network, risks)
    return tree, plan_call(network, tree, risks)


def _first_tree(network: Network, risks: Risks | None) -> Clustering:
    return grow(network, network.graph.components, is_thin=_is_thin(network, risks))


def _is_thin(network: Network, risks: Risks | None) -> bool:
    """Several ways to each node balance the load themselves, and need the quickest tree."""
    return risks is None or (network.delivery is None and not risks.outage)


class NewsSearch:
    def __init__(self, request: Request, forecaster: Forecaster) -> None:
        self._request, self._forecaster = request, forecaster
        network, risks = request.network, request.risks
        self._regions = cut_into_regions(network.graph)
        self._news = NewsForecaster(request, forecaster, self._regions)
        self._budget = level_budget(request.miss_budget, 1)
        self._is_thin = _is_thin(network, risks)
        self._tree = self._listed(_first_tree(network, risks))
        self.sleepless = self._tree.level(1, 1, False).sleepless

    def completed(self, planned: PlannedLevel) -> PlannedLevel:
        """With each node's regions, which only the chosen plan needs."""
        if planned.call:
            planned = replace(planned, casts=self._casts(planned.clustering))
        level = planned.level
        return replace(planned, near=self._regions.near(level)) if level.carries_news else planned

    def alone(self) -> list[Candidate]:
        """On the thinnest tree, and on one that spares the nodes that spend most on listening."""
        found = list(self._by_epoch(self._tree))
        if not (found and self._is_thin):
            return found
        best = min(found, key=lambda it: self._forecaster.worst(it.energy))
        relieved = self._relieved(best)
        return found + ([] if relieved is None else list(self._by_epoch(relieved)))

    def under_beeps(self, alone: list[Candidate]) -> Iterator[Candidate]:
        """With carrier sense a beep tells of an idle period more cheaply than a call for news."""
        request, forecaster = self._request, self._forecaster
        if request.period_steps is None:
            return
        whole = grow(request.network, request.network.graph.components)
        planned = plan_layered(request.network, whole, request.period_steps, 0, self._budget)
        top = forecaster.forecast(planned)
        for news in alone:
            lower, dilation = news.planned_levels[0], news.dilation + top.dilation
            calls = forecaster.top_calls([lower.level, planned.level])
            if calls is None or lower.level.epoch_steps == request.period_steps:
                continue
            assert lower.casts is not None
            alone_calls = forecaster.top_calls([lower.level]) or 0
            spared = alone_calls - top.awake_steps / request.period_steps
            energy = news.energy + calls * top.call_energy + top.beep_energy
            energy -= spared * _Tree(lower.clustering, lower.casts).listens[forecaster.sample]
            if dilation <= request.max_dilation:
                yield Candidate((lower, planned), energy, dilation, news.awake_steps)

    def over(self, stacks: list[Stack]) -> Iterator[Candidate]:
        """On a long field an epoch must be long, and levels of many clusters can pay within it."""
        lengths = epoch_lengths(self._request)
        for stack in stacks:
            top = stack.levels[-1]
            if top.clustering.is_whole(self._request.network.graph):
                continue
            lower_steps = top.level.epoch_steps
            lead = lead_hops(lower_steps + stack.margin_hops, top.clustering)
            least = np.inf
            for length in lengths:
                if length % lower_steps or length < 2 * lead:
                    continue
                if candidate := self._candidate(self._tree, length, lead, stack):
                    yield candidate
                    least = min(least, cost := self._forecaster.worst(candidate.energy))
                    if cost > least:
                        break

    def _by_epoch(self, tree: _Tree) -> Iterator[Candidate]:
        least, lengths = np.inf, epoch_lengths(self._request)
        if self._request.period_steps is None:  # nothing has to divide these
            finer = (base << shift for base in (5, 7, 11, 13) for shift in range(40))
            lengths = sorted({*lengths, *(each for each in finer if each < lengths[-1])})
        for length in lengths:
            if candidate := self._candidate(tree, length, 1, None):
                yield candidate
                least = min(least, cost := self._forecaster.worst(candidate.energy))
                if cost > _PAST_THE_BEST * least:
                    return

    def _candidate(
        self, tree: _Tree, length: int, lead: int, below: Stack | None
    ) -> Candidate | None:
        request, forecaster, sample = self._request, self._forecaster, self._forecaster.sample
        can_lose = request.has_faults or request.network.delivery is not None
        planned = tree.level(length, lead, can_lose)
        dilation = forecaster.dilation(planned.level) + (below.dilation if below else 1)
        if dilation > request.max_dilation:
            return None
        planned_levels = (*(below.planned_levels if below else ()), planned)
        sure_calls = forecaster.top_calls([each.level for each in planned_levels])
        if sure_calls is None:
            return None
        answers, more_calls = self._news.calls(length)
        energy = (sure_calls + more_calls) * tree.listens[sample] + answers * tree.sends[sample]
        lower_steps = below.levels[-1].level.epoch_steps if below else 1
        awake, listening = self._news.awake_steps(length, lead, lower_steps)
        if below:
            calls = np.ceil(awake / lower_steps)
            energy += below.energy + calls * below.levels[-1].call_energy
        else:
            energy += forecaster.protocol_energy(planned, listening)
        frames = answers * (tree.sends + tree.listens)[sample]
        listening_steps = listening.max() * request.activity.scale
        return Candidate(planned_levels, energy, dilation, awake, None, listening_steps, frames)

    def _relieved(self, best: Candidate) -> _Tree | None:
        network, forecaster, tree = self._request.network, self._forecaster, self._tree
        level, sample = best.planned_levels[0].level, forecaster.sample
        answers, more_calls = self._news.calls(level.epoch_steps)
        calls = (forecaster.top_calls([level]) or 0) + more_calls
        own = best.energy - calls * tree.listens[sample] - answers * tree.sends[sample]
        base = forecaster.idle_slots * own.mean() / max(forecaster.idle_slots[sample].mean(), 1)
        base[sample] = own
        base[self.sleepless] = 0
        base[list(self._request.mains)] = -np.inf
        weights, parent = link_weights(network, network.graph), tree.clustering.parent
        repeats = (
            float(np.median(tree.slots.repeats.up)) if isinstance(tree.slots, CastSlots) else 1
        )
        per_link, per_relay = float(calls.max()), float(answers.max()) * repeats * (2 - _LEAF_SENDS)
        relieved = Relief(network.graph, parent, weights, base, per_link, per_relay).parents()
        if (relieved == parent).all():
            return None
        # Its root moves to its own centre, which keeps the calls short.
        links = Graph(len(parent), np.column_stack([np.arange(len(parent)), relieved]))
        centred = grow(replace(network, graph=links, delivery=None), links.components)
        centres = np.zeros(centred.count, dtype=np.int64)
        centres[links.components] = centred.centre
        return self._listed(with_trees(network, links.components, centres, centred.parent))

    def _listed(self, clustering: Clustering) -> _Tree:
        if risks := self._request.risks:
            return _Tree(clustering, plan_call(self._request.network, clustering, risks))
        return _Tree(clustering, self._casts(clustering))

    def _casts(self, clustering: Clustering) -> CastSlots:
        network = self._request.network
        repeats = news_repeats(network, clustering, self._budget)
        return list_slots(network.disturbs, clustering, repeats)
