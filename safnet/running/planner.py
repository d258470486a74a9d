"""Where a run's plan comes from: the user, the tuner, or the paper's formulas."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from safemu.world.faults import Link
from safgate.errors import InputError, RunError
from safgate.graph import Ints, split
from safgate.planning.activity import Activity
from safgate.planning.by_hand import Wish, air_flaw, plan_by_hand
from safgate.planning.plan import Plan, Request
from safgate.planning.tuner import tune
from safgate.slots.agenda import NEVER
from safnet.running.preparation import Setup
from safnet.scenario.settings import FORMAT, LevelSpec, PlanSpec, Scenario
from safnet.scenario.values import NodeName
from safnode.macs.saf.epochs import Level, slots_for

_DEFAULT_DILATION = Scenario.model_fields["max_dilation"].default  # a deadline takes its place

CountPeriods = Callable[[Sequence[Level]], float | None]


class Planner:
    """`setup` is at the pace of the pilot whose activity this is."""

    def __init__(
        self, setup: Setup, activity: Activity | None, count_periods: CountPeriods | None = None
    ) -> None:
        assert activity is not None
        scenario, access = setup.scenario, setup.access
        self._scenario, self._ids = scenario, setup.field.ids
        is_limited = count_periods is None or scenario.max_dilation != _DEFAULT_DILATION
        self._request = Request(
            setup.network,
            setup.settings,
            activity,
            _period_steps(setup),
            scenario.max_dilation if is_limited else inf,
            scenario.miss_budget,
            scenario.levels,
            noise=scenario.channel.noise * setup.settings.mac.senses_carrier,
            notify="beeps" if access.name == "backoff" else scenario.notify,
            idle_slots=access.colouring.idle_slots if access.colouring else None,
            has_faults=setup.has_faults,
            mains=setup.mains,
            count_periods=count_periods,
        )

    def plan(self) -> Plan:
        return self._plan(self._request)

    def replan(
        self, dead: set[int], cut: set[Link], count_periods: CountPeriods | None = None
    ) -> Plan:
        """For what is left of the field. The user's number of levels may no longer fit it."""
        request = replace(
            self._request,
            network=self._request.network.without(dead, cut),
            count_periods=count_periods,
        )
        try:
            return self._plan(request)
        except InputError:
            return self._plan(replace(request, level_count=None))

    def _plan(self, request: Request) -> Plan:
        scenario = self._scenario
        if (scenario.clusters, scenario.constants) == ("planned", "tuned"):
            plan = tune(request)
            if flaw := air_flaw(request.network, plan, self._ids):
                raise RunError(
                    f"the planner's own plan is unsafe, which is a fault of safnet: {flaw}"
                )
            return plan
        from safgate.planning.theory import plan_from_bounds

        return plan_from_bounds(
            request, scenario.clusters, scenario.constants, scenario.build_failure
        )


def hand_plan(setup: Setup) -> Plan | None:
    """The scenario's own plan, certified, if it has one."""
    spec, period = setup.scenario.plan, _period_steps(setup)
    if not isinstance(spec, PlanSpec):
        return None
    if (
        spec.levels
        and period is not None
        and not setup.scenario.has_timed_period
        and period % spec.levels[-1].epoch
    ):
        raise InputError(
            f"plan: the top epoch, {spec.levels[-1].epoch}, must divide the period, {period}"
        )
    is_certain = setup.air.links is None and not setup.air.noise
    is_certain &= setup.settings.mac.senses_carrier
    lists_beeps = setup.settings.mac.is_planned and not setup.settings.mac.senses_carrier

    def indices(nodes: list[NodeName]) -> list[int]:
        return [setup.field.find(node, "plan") for node in nodes]

    def casts(level: LevelSpec) -> Ints | None:
        rows = [[*indices(list(row[:2])), *row[2:]] for row in level.casts or ()]
        return None if level.casts is None else np.array(rows, dtype=np.int64).reshape(-1, 5)

    wishes = [
        Wish(
            level.epoch,
            level.rounds,
            None if level.centres is None else indices(level.centres),
            None if level.clusters is None else [indices(each) for each in level.clusters],
            level.infers and is_certain,
            level.news,
            casts(level) if level.news or lists_beeps else None,
        )
        for level in spec.levels
    ]
    plan = plan_by_hand(
        setup.network,
        wishes,
        setup.field.ids,
        setup.scenario.miss_budget,
        lists_beeps,
        setup.has_faults,
    )
    if slots_for(setup.settings.steps, plan.levels, setup.settings.mac) >= NEVER:
        raise InputError("plan: its calls are so long that the run would take over 2^62 slots")
    unused = ["colours"] * (spec.colours is not None and not setup.settings.mac.is_planned)
    unused += ["casts of beeps"] * any(
        it.casts and not it.news and not lists_beeps for it in spec.levels
    )
    note = f"The plan's {' and '.join(unused)} are not needed on this medium and MAC."
    return replace(plan, notes=(note,)) if unused else plan


def plan_document(plan: Plan, setup: Setup) -> dict[str, Any]:
    """A plan as a user could have written it."""
    ids, levels = np.array(setup.field.ids), []
    for tier in plan.tiers:
        level, clustering, casts = tier.level, tier.clustering, tier.casts
        levels.append(
            {
                "epoch": level.epoch_steps,
                "rounds": level.rounds,
                "clusters": _grouped(ids, clustering.label, clustering.depth > 0),
                "infers": level.infers,
                "news": level.carries_news,
            }
        )
        if casts:
            columns = (ids, ids[clustering.parent], casts.up, casts.down, casts.across)
            levels[-1]["casts"] = np.column_stack(columns).tolist()
    document: dict[str, Any] = {"format": FORMAT, "levels": levels}
    if colouring := setup.access.colouring:
        document["colours"] = _grouped(ids, colouring.colour, ids)
    return document


def _grouped(ids: Ints, groups: Ints, order: np.ndarray) -> list[list[int]]:
    return list(split(ids[np.lexsort((order, groups))].tolist(), np.bincount(groups)))


def _period_steps(setup: Setup) -> int | None:
    """Readings and new plans arrive only at its multiples, so the top epoch must divide it."""
    return setup.settings.period_steps if setup.samples or setup.has_faults or setup.timed else None
