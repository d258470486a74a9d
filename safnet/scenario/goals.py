"""The keys of a scenario that are for its planners, with nodes as indices."""

from dataclasses import replace

import numpy as np

from safemu.field import Field
from safgate.errors import InputError
from safgate.graph import Ints
from safgate.planning.goals import Goals, Span, Wish
from safnet.compat.scenarios import is_ideal_by_default
from safnet.scenario.quantities import FOREVER, MAX_YEARS
from safnet.scenario.radio import has_timed_slots
from safnet.scenario.settings import LevelSpec, PlanSpec, Scenario
from safnet.scenario.units import duration_us
from safnet.scenario.values import NodeName

_AS_THEY_ARE = (
    "miss_budget", "levels", "notify", "mac", "backoff_failure", "clusters", "constants",
    "build_failure",
)  # fmt: skip


def goals_of(scenario: Scenario, field: Field, in_seconds: bool) -> Goals:
    """`scenario` has its medium."""
    times = scenario.duration, scenario.deadline, scenario.period
    duration, deadline, period = (
        Span(duration_us(f"{MAX_YEARS}y" if it == FOREVER else it), it)
        if isinstance(it, str)
        else None
        for it in times
    )
    plan = scenario.plan if isinstance(scenario.plan, PlanSpec) else None
    is_default = scenario.max_dilation == Scenario.model_fields["max_dilation"].default
    is_one_of_news = scenario.notify != "beeps" and scenario.levels in (None, 0, 1)
    if plan:
        is_one_of_news = [level.news for level in plan.levels] == [True]
    goals = Goals(
        duration,
        deadline,
        period,
        **{key: getattr(scenario, key) for key in _AS_THEY_ARE},
        period_steps=scenario.period if isinstance(scenario.period, int) else 1,
        max_dilation=None if is_default and scenario.has_timed_period else scenario.max_dilation,
        by_hand=[_wish(level, field) for level in plan.levels] if plan else None,
        colours=_colours(plan.colours, field) if plan and plan.colours is not None else None,
        answers=in_seconds and is_one_of_news,
        needs_calls=any(it.kind == "join" for it in scenario.faults) or _takes_commands(scenario),
        thinks=in_seconds and is_one_of_news and has_timed_slots(scenario, in_seconds),
        has_peers=not is_ideal_by_default(scenario.format, in_seconds),
    )
    # The time of detached boards rests on upkeep too.
    return replace(goals, mends=repair_of(scenario, goals) == "air" or scenario.is_detached)


def _takes_commands(scenario: Scenario) -> bool:
    """They travel as new plans do, so such a field too must have calls."""
    is_asked = scenario.is_endless or bool(scenario.testbed and scenario.testbed.commands)
    return is_asked and scenario.repair in (None, "air")


def repair_of(scenario: Scenario, goals: Goals) -> str:
    """By default over the air, which needs answered calls, and a gateway that attends to them."""
    is_attached = scenario.testbed is not None and not scenario.testbed.detached
    is_possible = (
        goals.answers and goals.is_tuned and (scenario.medium == "or" or goals.mac != "backoff")
    )
    is_wanted = scenario.repair == "air" or any(it.kind == "join" for it in scenario.faults)
    if is_wanted and (is_attached or not is_possible):
        raise InputError(
            ('repair = "air"' if scenario.repair else "a join")
            + " needs a run in seconds with one level of news on the planned MAC, as by default"
            + "; and on a testbed, detached boards" * is_attached
        )
    is_new = scenario.is_detached or not is_ideal_by_default(scenario.format, True)
    is_default = is_possible and is_new and not is_attached
    return scenario.repair or ("air" if is_wanted or is_default else "oracle")


def _wish(level: LevelSpec, field: Field) -> Wish:
    def indices(nodes: list[NodeName]) -> list[int]:
        return [field.find(node, "plan") for node in nodes]

    casts = [[*indices(list(row[:2])), *row[2:]] for row in level.casts or ()]
    return Wish(
        level.epoch,
        level.rounds,
        None if level.centres is None else indices(level.centres),
        None if level.clusters is None else list(map(indices, level.clusters)),
        level.infers,
        level.news,
        None if level.casts is None else np.array(casts, dtype=np.int64).reshape(-1, 5),
    )


def _colours(colours: list[list[NodeName]], field: Field) -> Ints:
    nodes = np.array([field.find(node, "plan: colours") for each in colours for node in each], int)
    times = np.bincount(nodes, minlength=field.graph.size)
    for node in np.flatnonzero(times != 1)[:1]:
        raise InputError(f"plan: node {field.ids[node]} has {times[node]} colours, not one")
    return np.repeat(np.arange(len(colours)), list(map(len, colours)))[np.argsort(nodes)]
