"""The search among the paper's levels, whose Notify is a beep.

A plan is a stack of levels, each a way to cut the field and an epoch length. Stacks grow from the
lowest level up, since margins do; for each top level only the few best stacks are kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from math import isqrt

from safgate.graph import Floats
from safgate.planning.certificate import Surroundings, split_diameter
from safgate.planning.clustering import Clustering, grow
from safgate.planning.forecast import Candidate, Forecast, Forecaster
from safgate.planning.partitions import bands, cells, layers_from_rim
from safgate.planning.plan import PlannedLevel, Request, plan_layered, plan_listed
from safgate.planning.repetition import level_budget
from safnode.macs.saf.epochs import Level

_MAX_RATIO = 64  # between neighbouring levels
_STACKS_KEPT = 4
SHORTEST_CLUSTER_EPOCH = 6  # under this, a Notify with an Intercast costs as much as listening


@dataclass(frozen=True, eq=False)
class Stack:
    levels: tuple[Forecast, ...]
    infers: tuple[bool, ...]  # for all levels but the top
    energy: Floats  # of all but the top level's Notify calls
    dilation: float
    margin_hops: int  # that the next level inherits

    @property
    def planned_levels(self) -> tuple[PlannedLevel, ...]:
        return tuple(
            replace(part.planned, level=Level(*[*part.level.pack()[:4], True]))
            if infers
            else part.planned
            for part, infers in zip(self.levels, (*self.infers, False), strict=True)
        )


def epoch_lengths(request: Request) -> list[int]:
    period = request.period_steps
    if period is not None:
        small = [length for length in range(1, isqrt(period) + 1) if period % length == 0]
        return sorted({*small, *(period // length for length in small)})
    steps = request.settings.steps
    limit = max(2 * steps, 2 ** (request.level_count or 0))
    lengths = (base << shift for base in (1, 3, 9) for shift in range(limit.bit_length()))
    return sorted(length for length in lengths if length <= limit)


def cluster_options(request: Request, longest: int | None = None) -> dict[int, list[Surroundings]]:
    """For each epoch length, the ways to cut the field that are worth a forecast.

    With `longest`, only those that can lie under news of a longer epoch.
    """
    network, graph, mac = request.network, request.network.graph, request.settings.mac
    cluster = partial(grow, network, is_thin=request.lists_beeps)
    whole = [] if longest else [Surroundings(graph, cluster(graph.components))]
    options = {
        length: [*whole] for length in epoch_lengths(request) if length <= (longest or length)
    }
    layers = layers_from_rim(graph)
    cut_up: dict[int, Surroundings] = {}
    last_width = 0
    for length in options:
        too_close = length < 1.1 * last_width  # a period may have hundreds of divisors
        if too_close or not SHORTEST_CLUSTER_EPOCH <= length <= layers.max() / 4:
            continue
        last_width = length
        labels = bands(graph, layers, length)
        strips = grow(network, labels)
        is_wide = strips.max_depth > 2 * length
        least_dilation = 4 * strips.max_depth * mac.beep_slots / (length * mac.step_slots)
        # Under news, all of a cluster must be woken ahead of time, which a wide band would waste.
        is_wasteful = longest and strips.max_depth > 4 * length
        if least_dilation < request.max_dilation - 1 and not is_wasteful:
            clustering = cluster(labels) if request.lists_beeps else strips
            options[length].append(Surroundings(graph, clustering))
        if is_wide and length >= 2 * SHORTEST_CLUSTER_EPOCH:
            radius = 1 << (length - 1).bit_length()  # shared by several lengths, as cells are dear
            if radius not in cut_up:
                cut_up[radius] = Surroundings(graph, cluster(cells(graph, layers, radius)))
            options[length].append(cut_up[radius])
    return options


class BeepSearch:
    def __init__(
        self,
        request: Request,
        forecaster: Forecaster,
        options: dict[int, list[Surroundings]],
        most_levels: int,
    ) -> None:
        self._request = request
        self._options = options
        self._most_levels = most_levels
        self._budget = level_budget(request.miss_budget, most_levels)
        self._forecaster = forecaster
        self._forecasts: dict[tuple[int, Clustering, int], Forecast] = {}
        self._split = cache(split_diameter)

    def stacks(self) -> list[Stack]:
        kept: list[Stack] = []
        for length, cuts in self._options.items():
            lower = [stack for stack in kept if _fits_under(stack, length, self._most_levels)]
            for cut in cuts:
                kept += self._prune(list(self._stacks_topped_by(length, cut, lower)))
        return kept

    def best(self, stacks: list[Stack]) -> Candidate | None:
        wanted = self._request.level_count
        complete = (self._complete(it) for it in stacks if wanted in (None, len(it.levels)))
        return min(filter(None, complete), key=self._rank, default=None)

    def _rank(self, plan: Stack | Candidate) -> float:
        return self._forecaster.rank(plan.energy, plan.dilation)

    def _stacks_topped_by(
        self, length: int, cut: Surroundings, lower: list[Stack]
    ) -> Iterator[Stack]:
        graph = self._request.network.graph
        is_whole = cut.clustering.is_whole(graph)
        for below in [None, *lower]:
            margin = 0
            if below is not None and not is_whole:
                split_hops = self._split(below.levels[-1].clustering, cut.clustering)
                margin = below.margin_hops + split_hops
                if margin > length:
                    continue
                margin = length if 2 * margin > length else min(margin, 1) * -(-length // 2)
            need = cut.need(length + margin)
            if need.rounds is None:
                continue
            top = self._forecast(length, cut.clustering, need.rounds)
            dilation = top.dilation + (below.dilation if below else 1)
            if dilation > self._request.max_dilation:
                continue
            # Nothing but whole components can lie above whole components without splitting them.
            margin += need.detour_hops + (below.margin_hops if below and is_whole else 0)
            if below is None:
                yield Stack((top,), (), top.protocol_energy + top.beep_energy, dilation, margin)
                continue
            under = below.levels[-1]
            infers = is_whole and under.clustering is top.clustering and self._is_certain
            energy = below.energy + top.beep_energy
            energy += self._forecaster.calls(under, top, infers) * under.call_energy
            yield Stack((*below.levels, top), (*below.infers, infers), energy, dilation, margin)

    @property
    def _is_certain(self) -> bool:
        """A Notify can be skipped only if all nodes of a component always get the same answers."""
        it = self._request
        return it.network.delivery is None and it.settings.mac.senses_carrier and not it.noise

    def _prune(self, stacks: list[Stack]) -> list[Stack]:
        """Keep the cheapest stacks, and dearer ones that leave more dilation to spend above."""
        kept: dict[int, list[Stack]] = {}
        for stack in sorted(stacks, key=self._rank):
            alike = kept.setdefault(len(stack.levels) if self._request.level_count else 0, [])
            if not alike or stack.dilation < alike[-1].dilation - 0.5:
                alike.append(stack)
        return [
            stack
            for alike in kept.values()
            for stack in (alike[: _STACKS_KEPT - 1] + alike[_STACKS_KEPT - 1 :][-1:])
        ]

    def _complete(self, stack: Stack) -> Candidate | None:
        top, planned_levels = stack.levels[-1], stack.planned_levels
        calls = self._forecaster.top_calls([planned.level for planned in planned_levels])
        if calls is None:
            return None
        noise = self._forecaster.noise_energy(stack.levels)
        energy = stack.energy + calls * top.call_energy + noise
        return Candidate(planned_levels, energy, stack.dilation, stack.levels[0].awake_steps, noise)

    def _forecast(self, length: int, clustering: Clustering, rounds: int) -> Forecast:
        if (length, clustering, rounds) not in self._forecasts:
            build = plan_listed if self._request.lists_beeps else plan_layered
            planned = build(self._request.network, clustering, length, rounds, self._budget)
            self._forecasts[length, clustering, rounds] = self._forecaster.forecast(planned)
        return self._forecasts[length, clustering, rounds]


def _fits_under(stack: Stack, length: int, most_levels: int) -> bool:
    below = stack.levels[-1].level.epoch_steps
    is_step_up = length % below == 0 and 1 < length // below <= _MAX_RATIO
    return is_step_up and len(stack.levels) < most_levels
