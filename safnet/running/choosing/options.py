"""SAF's options in a run in seconds: plans made from one pilot, and the paces that suit them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from safgate.graph import Floats
from safgate.planning.beacons import BeaconTree
from safgate.planning.plan import Plan, Tier
from safnet.running.choosing.pacing import Load, Offer, Pacer
from safnet.running.choosing.travel import travel_of
from safnet.running.planner import Planner
from safnet.running.preparation import Setup
from safnet.running.recorder import Outcome
from safnode.macs.saf.epochs import Level

_LONGEST_GUARDS = 4  # a period seldom pays if it needs more than that many times the guard


@dataclass(frozen=True, eq=False)
class Option:
    plan: Plan
    pilot: Outcome
    planner: Planner
    load: Load
    pacer: Pacer
    joules: float  # foreseen for the worst node


def options_for(
    pilot: Outcome, by_hand: Plan | None, own_tree: Callable[[], BeaconTree]
) -> list[Option]:
    """The tuner counts no beacons, which cost less where they can share the calls of news."""
    setup, scenario = pilot.setup, pilot.setup.scenario
    first = _option(setup, pilot, by_hand, own_tree)
    if first is None:
        return []
    is_open = not (by_hand or scenario.levels or setup.has_faults) and scenario.notify == "auto"
    if not is_open or setup.access.name == "backoff" or first.plan.levels[-1].carries_news:
        return [first]
    with_news = replace(setup, scenario=scenario.model_copy(update={"notify": "news"}))
    return [first, *filter(None, [_option(with_news, pilot, None, own_tree)])]


def _option(
    setup: Setup, pilot: Outcome, by_hand: Plan | None, own_tree: Callable[[], BeaconTree]
) -> Option | None:
    travel = travel_of(pilot)
    steps, profile, timed = setup.settings.period_steps, setup.profile, setup.timed
    assert timed is not None
    bare = Pacer(setup, None)

    def count_periods(levels: Sequence[Level]) -> float | None:
        slots = bare.longest_period_slots(Load(levels, steps, travel), profile.slot_us)
        if slots is None or slots == bare.busy_slots(levels, steps):
            return None
        return timed.duration_us / likely_period_us(setup, slots * profile.slot_us)

    is_timed = setup.scenario.has_timed_period
    planner = Planner(setup, pilot.activity, count_periods if is_timed else None)
    plan = by_hand or planner.plan()
    if not plan.tiers:
        return None
    top = plan.tiers[-1]
    pacer = Pacer(
        setup,
        BeaconTree.of_news(top) if top.level.carries_news and not setup.has_faults else own_tree(),
    )
    idle_slots = _idle_slots(top, setup.settings.mac.beep_slots) * steps / top.level.epoch_steps
    if top.level.carries_news:  # it calls once, however many epochs a period has
        idle_slots = _idle_slots(top, 1)
    periods = count_periods(plan.levels) or setup.settings.steps / steps
    busy_slots = (plan.predicted_energy or 0) - periods * np.delete(idle_slots, setup.mains).max()
    load = Load(plan.levels, steps, travel, idle_slots, max(busy_slots, 0))
    offer = pacer.cheapest("saf", plan, load)
    return offer and Option(plan, pilot, planner, load, pacer, offer.joules)


def _idle_slots(tier: Tier, beep_slots: int) -> Floats:
    """By node, in a silent call: it listens for its children, and then for its parent."""
    parent, has_parent = tier.clustering.parent, tier.clustering.depth > 0
    if tier.casts is None:
        has_children = np.bincount(parent, has_parent, len(parent)) > 0
        return np.asarray((1.0 * has_children + has_parent) * tier.most_repeats * beep_slots)
    repeats = tier.casts.repeats
    return np.asarray(np.bincount(parent, repeats.up * has_parent, len(parent)) + repeats.down)


def offer_of(option: Option, travel_steps: int) -> Offer | None:
    load = replace(option.load, travel_steps=travel_steps)
    if (offer := option.pacer.cheapest("saf", option.plan, load)) is None:
        return None
    pace, beacons = offer.schedule.pace, offer.schedule.beacons
    room = pace.period_slots - (beacons.room_slots if beacons else 0)

    def count_periods(levels: Sequence[Level]) -> float | None:
        fits = option.pacer.busy_slots(levels, pace.period_steps) <= room
        return pace.steps // pace.period_steps if fits else None

    replanner = partial(option.planner.replan, count_periods=count_periods)
    return Offer(replace(offer.schedule, replanner=replanner), offer.joules)


def likely_period_us(setup: Setup, allowed_us: int) -> int:
    """About what the period will be, if the deadline allows that much."""
    profile = setup.profile
    in_step_us = _LONGEST_GUARDS * max(profile.guard_us, 100) / max(4e-6 * profile.clock_ppm, 1e-12)
    return int(min(allowed_us, in_step_us)) if setup.scenario.deadline else allowed_us
