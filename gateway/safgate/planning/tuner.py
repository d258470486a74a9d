"""Tuned constants on planned clusters: the plan with the lowest forecast worst-node energy.

A plan is a stack of levels, each a way to cut the field and an epoch length. Stacks grow from the
lowest level up, since margins do; for each top level only the few best stacks are kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import isqrt

import numpy as np

from safgate.errors import InputError
from safgate.graph import Floats
from safgate.planning.certificate import Surroundings, split_diameter
from safgate.planning.clustering import Clustering, grow
from safgate.planning.forecast import Forecast, Forecaster
from safgate.planning.network import Network
from safgate.planning.partitions import bands, cells, layers_from_rim
from safgate.planning.plan import Plan, Request
from safgate.planning.repetition import level_budget, repeat_for
from safnode.notify import Level

_MAX_LEVELS = 12
_MAX_RATIO = 64  # between neighbouring levels
_STACKS_KEPT = 4
_SHORTEST_CLUSTER_EPOCH = 6  # under this, a Notify with an Intercast costs as much as listening
_WORTH_IT = 0.95  # a smaller forecast saving is within the forecast's error


@dataclass(frozen=True, eq=False)
class _Stack:
    levels: tuple[Forecast, ...]
    infers: tuple[bool, ...]  # for all levels but the top
    energy: Floats  # of all but the top level's Notify calls
    dilation: float
    margin_hops: int  # that the next level inherits


def tune(request: Request) -> Plan:
    if request.level_count == 0:
        return Plan(notes=("No levels, as asked: SAF is always-on.",))
    options = _cluster_options(request)
    if request.network.delivery is None:
        return _Search(request, options, request.level_count or _MAX_LEVELS).best_plan()
    # Levels share the miss budget, so each one more costs all of them some repetition.
    counts = [request.level_count] if request.level_count else [1, 2, 3, 5, 8]
    plans = [_Search(request, options, count).best_plan() for count in counts]
    best = min(plans, key=lambda plan: (not plan.levels, plan.predicted_energy))
    return replace(best, notes=best.notes + _cost_of_repetition(request, best))


def epoch_lengths(request: Request) -> list[int]:
    period = request.period_steps
    if period is not None:
        small = [length for length in range(1, isqrt(period) + 1) if period % length == 0]
        return sorted({*small, *(period // length for length in small)})
    steps = request.settings.steps
    limit = max(2 * steps, 2 ** (request.level_count or 0))
    lengths = (base << shift for base in (1, 3, 9) for shift in range(limit.bit_length()))
    return sorted(length for length in lengths if length <= limit)


def _cluster_options(request: Request) -> dict[int, list[Surroundings]]:
    """For each epoch length, the ways to cut the field that are worth a forecast."""
    network, graph, mac = request.network, request.network.graph, request.settings.mac
    whole = Surroundings(graph, grow(network, graph.pieces))
    options = {length: [whole] for length in epoch_lengths(request)}
    layers = layers_from_rim(graph)
    cut_up: dict[int, Surroundings] = {}
    last_width = 0
    for length in options:
        too_close = length < 1.1 * last_width  # a period may have hundreds of divisors
        if too_close or not _SHORTEST_CLUSTER_EPOCH <= length <= layers.max() / 4:
            continue
        last_width = length
        strips = grow(network, bands(graph, layers, length))
        least_dilation = 4 * strips.max_depth * mac.beep_slots / (length * mac.step_slots)
        if least_dilation < request.max_dilation - 1:
            options[length].append(Surroundings(graph, strips))
        if strips.max_depth > 2 * length and length >= 2 * _SHORTEST_CLUSTER_EPOCH:
            radius = 1 << (length - 1).bit_length()  # shared by several lengths, as cells are dear
            if radius not in cut_up:
                cut_up[radius] = Surroundings(graph, grow(network, cells(graph, layers, radius)))
            options[length].append(cut_up[radius])
    return options


class _Search:
    def __init__(
        self, request: Request, options: dict[int, list[Surroundings]], most_levels: int
    ) -> None:
        self._request = request
        self._options = options
        self._most_levels = most_levels
        self._budget = level_budget(request.miss_budget, most_levels)
        self._max_dilation = request.max_dilation
        self._forecaster = Forecaster(request)
        self._forecasts: dict[tuple[int, Clustering, int], Forecast] = {}
        self._splits: dict[tuple[Clustering, Clustering], int] = {}
        # A node that must stay awake under any plan says nothing about which plan is best.
        whole = self._forecast(min(options), next(iter(options.values()))[0].clustering, 0)
        self._sleepless = whole.repetition.sleepless
        self._counted = ~self._sleepless[self._forecaster.sample]

    def best_plan(self) -> Plan:
        request, forced = self._request, self._request.level_count
        always_on = float(self._forecaster.always_on[self._counted].max(initial=0))
        best = self._best_stack()
        if best is not None and (forced or self._worst(self._total(best)) < _WORTH_IT * always_on):
            return self._as_plan(best)
        if forced:
            raise InputError(
                f"levels: no plan has {forced} levels within a dilation of {request.max_dilation:g}"
                + (f" and a period of {request.period_steps} steps" if request.period_steps else "")
                + "; ask for fewer, or raise --max-dilation"
            )
        return Plan(notes=(self._why_not(best, always_on),), predicted_energy=always_on)

    def _why_not(self, best: _Stack | None, always_on: float) -> str:
        request = self._request
        if not self._counted.any():
            cause = "beeps cannot cross these links reliably, so every node would stay awake"
        elif best is None:
            cause = f"no level fits a dilation of {request.max_dilation:g}"
            cause += (
                f" and a period of {request.period_steps} steps" if request.period_steps else ""
            )
        else:
            worst = self._worst(self._total(best))
            share = min(float(best.levels[0].awake_steps.max()) / request.settings.steps, 1)
            why = f"activity is near it in {share:.0%} of the {request.settings.steps:,} steps"
            if 3 * self._worst(self._forecaster.noise_energy(best.levels)) > worst:
                why = "noise keeps waking it"
            cause = (
                f"the best plan would cost its worst node about {worst:,.0f} slots against "
                f"{always_on:,.0f} always-on{', too close to call' * (worst < always_on)}; {why}"
            )
        return f"SAF does not pay here, so it uses no levels: {cause}."

    def _best_stack(self) -> _Stack | None:
        kept: list[_Stack] = []
        for length, cuts in self._options.items():
            lower = [stack for stack in kept if _fits_under(stack, length, self._most_levels)]
            for cut in cuts:
                kept += self._prune(list(self._stacks_topped_by(length, cut, lower)))
        wanted = self._request.level_count
        complete = [stack for stack in kept if wanted in (None, len(stack.levels))]
        return min(complete, key=lambda stack: self._rank(stack, self._total(stack)), default=None)

    def _stacks_topped_by(
        self, length: int, cut: Surroundings, lower: list[_Stack]
    ) -> Iterator[_Stack]:
        graph = self._request.network.graph
        is_whole = cut.clustering.is_whole(graph)
        for below in [None, *lower]:
            margin = 0
            if below is not None and not is_whole:
                margin = below.margin_hops + self._split(
                    below.levels[-1].clustering, cut.clustering
                )
                if margin > length:
                    continue
                margin = length if 2 * margin > length else min(margin, 1) * -(-length // 2)
            need = cut.need(length + margin)
            if need.rounds is None:
                continue
            top = self._forecast(length, cut.clustering, need.rounds)
            dilation = top.dilation + (below.dilation if below else 1)
            if dilation > self._max_dilation:
                continue
            # Nothing but whole pieces can lie above whole pieces without splitting them.
            margin += need.detour_hops + (below.margin_hops if below and is_whole else 0)
            if below is None:
                yield _Stack((top,), (), top.protocol_energy + top.beep_energy, dilation, margin)
                continue
            under = below.levels[-1]
            infers = is_whole and under.clustering is top.clustering and self._is_certain
            energy = below.energy + top.beep_energy
            energy += self._forecaster.calls(under, top, infers) * under.call_energy
            yield _Stack((*below.levels, top), (*below.infers, infers), energy, dilation, margin)

    @property
    def _is_certain(self) -> bool:
        """Skipping a Notify is safe only if all nodes of a piece always get the same answers."""
        settings = self._request.settings
        return (
            self._request.network.delivery is None
            and settings.mac.beep_slots == 1
            and not self._request.noise
        )

    def _prune(self, stacks: list[_Stack]) -> list[_Stack]:
        """Keep the cheapest stacks, and dearer ones that leave more dilation to spend above."""
        kept: dict[int, list[_Stack]] = {}
        for stack in sorted(stacks, key=lambda stack: self._rank(stack, stack.energy)):
            alike = kept.setdefault(len(stack.levels) if self._request.level_count else 0, [])
            if not alike or stack.dilation < alike[-1].dilation - 0.5:
                alike.append(stack)
        return [
            stack
            for alike in kept.values()
            for stack in (alike[: _STACKS_KEPT - 1] + alike[_STACKS_KEPT - 1 :][-1:])
        ]

    def _rank(self, stack: _Stack, energy: Floats) -> float:
        """The worst node decides; the mean and the dilation break near ties."""
        return (self._worst(energy) + 0.05 * float(energy.mean())) * (1 + 0.002 * stack.dilation)

    def _worst(self, energy: Floats) -> float:
        return float(np.max(energy, where=self._counted, initial=0))

    def _total(self, stack: _Stack) -> Floats:
        top = stack.levels[-1]
        energy = stack.energy + self._forecaster.calls(top, None, False) * top.call_energy
        return energy + self._forecaster.noise_energy(stack.levels)

    def _split(self, lower: Clustering, upper: Clustering) -> int:
        if (lower, upper) not in self._splits:
            self._splits[lower, upper] = split_diameter(lower, upper)
        return self._splits[lower, upper]

    def _forecast(self, length: int, clustering: Clustering, rounds: int) -> Forecast:
        if (length, clustering, rounds) not in self._forecasts:
            beeps = repeat_for(self._request.network, clustering, rounds, self._budget)
            level = Level(length, rounds, clustering.max_depth, beeps.repeats)
            forecast = self._forecaster.forecast(level, clustering, beeps)
            self._forecasts[length, clustering, rounds] = forecast
        return self._forecasts[length, clustering, rounds]

    def _as_plan(self, stack: _Stack) -> Plan:
        parts = (part.level for part in stack.levels)
        levels = tuple(
            Level(level.epoch_steps, level.rounds, level.depth, level.repeats, infers)
            for level, infers in zip(parts, (*stack.infers, False), strict=True)
        )
        is_lossy = self._request.network.delivery is not None
        return Plan(
            levels,
            tuple(part.clustering for part in stack.levels),
            tuple(part.repetition for part in stack.levels if is_lossy),
            predicted_energy=self._worst(self._total(stack)),
        )


def _fits_under(stack: _Stack, length: int, most_levels: int) -> bool:
    below = stack.levels[-1].level.epoch_steps
    is_step_up = length % below == 0 and 1 < length // below <= _MAX_RATIO
    return is_step_up and len(stack.levels) < most_levels


def _cost_of_repetition(request: Request, plan: Plan) -> tuple[str, ...]:
    repeats = max((level.repeats for level in plan.levels), default=1)
    if repeats == 1:
        return ()
    perfect = tune(replace(request, network=Network(request.network.graph), level_count=None))
    note = (
        f"To miss at most {request.miss_budget:g} of deliveries on these links, a beep is sent up "
        f"to {repeats} times. That raises the forecast for the worst node that sleeps from "
        f"{perfect.predicted_energy:,.0f} to {plan.predicted_energy:,.0f} slots."
    )
    if floor := request.network.floor:
        note += f" Links that deliver under {floor:.2g} are charged to that budget."
    return (note,)
