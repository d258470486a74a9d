"""SAF on detached boards. It needs beacons and periods of a fixed length, whatever its plan."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace
from math import ceil

import numpy as np

from safgate.errors import InputError
from safgate.planning.beacons import Beacons
from safgate.planning.plan import Plan
from safnet.running.choosing import Choice, Chosen, DeadlineError, Ran
from safnet.running.choosing.pacing import Load, Offer, Pacer
from safnet.running.choosing.settling import settle
from safnet.running.choosing.timekeeping import guard_for, time_tree
from safnet.running.choosing.travel import is_in_time, travel_of
from safnet.running.preparation import Setup
from safnet.running.schedules import Pace, Schedule
from safnet.running.stage import Stage
from safnet.running.workload import Timed
from safnet.scenario.units import rounded_up_text
from safnode.macs.saf.epochs import slots_for


def keeping_time(saf: Choice, stage: Stage, before: Mapping[str, Ran]) -> Chosen:
    setup = stage.setup
    if setup.scenario.clusters != "planned":
        raise InputError(
            "testbed.detached: clusters must be planned, as a reset forgets built ones"
        )
    guard_for(setup, setup.settings.mac.step_slots + time_tree(setup).beacons.own_slots)
    try:
        chosen = saf(stage, before)
        assert chosen is not None
        if setup.timed is None:
            return _in_periods(setup, chosen[0]), None
        chosen = chosen if chosen[0].beacons else _between_beacons(stage, chosen[0])
    except DeadlineError as error:
        raise _with_time_for_beacons(stage) or error from None
    # No gateway can bring them a new plan after a fault.
    return (replace(chosen[0], replanner=None), None) if setup.has_faults else chosen


def _in_periods(setup: Setup, schedule: Schedule) -> Schedule:
    """A run in steps goes as fast as it can, with a round of beacons after each period."""
    settings, levels, tree = setup.settings, schedule.plan.levels, time_tree(setup).beacons
    steps = settings.period_steps
    if not setup.samples:
        epoch_steps = levels[-1].epoch_steps if levels else 1
        steps = ceil(min(steps, settings.steps) / epoch_steps) * epoch_steps
    room = tree.own_slots + setup.profile.wake_slots  # with a gap to sleep in, as a pacer leaves
    slots = slots_for(steps, levels, settings.mac) + room
    guard_us = guard_for(setup, slots)
    period_us = slots * (setup.profile.frame_us + guard_us)

    def time_us(step: int | None) -> int | None:
        return step and step * period_us // steps

    timed = Timed(
        ceil(settings.steps / steps) * period_us,
        [(time_us(step) or 0, node, value) for step, node, value in setup.events],
        [replace(it, step=time_us(it.step), until=time_us(it.until)) for it in setup.faults],
    )
    pace = Pace(settings.steps, steps, slots, guard_us, step_us=settings.step_us)
    beacons = Beacons(tree, slots, 1, room)
    return replace(schedule, pace=pace, beacons=beacons, timed=timed, replanner=None)


def _between_beacons(stage: Stage, awake: Schedule) -> Chosen:
    """With no levels a node listens in every step, and sleeps between them if there is time."""
    setup, steps = stage.setup, awake.pace.period_steps
    pacer, colouring = Pacer(setup, time_tree(setup).beacons), setup.access.colouring
    each_step = colouring.idle_slots if colouring else setup.settings.mac.beep_slots
    idle_slots = steps * np.asarray(each_step, dtype=np.float64)
    plan = replace(awake.plan, notes=("SAF uses no levels: its nodes listen in every step.",))

    def make(travel_steps: int) -> Offer | None:
        return pacer.cheapest(awake.name, plan, Load((), steps, travel_steps, idle_slots))

    pilot = stage.pilot(awake)
    ran = settle(stage, make, pilot)
    if ran and (is_in_time(ran.outcome) or make(travel_of(pilot))):
        return ran
    key = "deadline" if setup.scenario.deadline else "period"
    raise DeadlineError(
        f"{key}: {getattr(setup.scenario, key)} cannot be met by detached boards whose clocks are "
        f"off by up to {setup.profile.clock_ppm:,g} ppm: their guards and beacons leave no time "
        "for the steps"
    )


def _with_time_for_beacons(stage: Stage) -> DeadlineError | None:
    """The shortest deadline of a radio that stays on is too short for one that must keep time."""
    setup = stage.setup
    if setup.timed is None or setup.timed.deadline_us is None:
        return None
    quickest = Schedule("saf", Plan(), Pacer(setup, None).quickest(Load((), 1, 1)))
    load, tree = Load((), 1, travel_of(stage.pilot(quickest))), time_tree(setup).beacons

    def has_pace(deadline_us: int) -> bool:
        return Pacer(setup, tree, deadline_us).cheapest("saf", Plan(), load) is not None

    longer_us = range(setup.timed.deadline_us, setup.timed.duration_us // 2, 1000)
    if not 0 < (at := bisect_left(longer_us, True, key=has_pace)) < len(longer_us):
        return None
    return DeadlineError(
        f"deadline: {setup.scenario.deadline} cannot be met by detached boards. The slowest event "
        f"takes {load.travel_steps:,} steps, and with their guards and beacons the shortest "
        f"deadline is {rounded_up_text(longer_us[at])}"
    )
