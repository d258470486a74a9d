"""SAF: levels of calls that wake a node only where a message could reach it."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil

import numpy as np

from safgate.errors import InputError
from safgate.planning.beacons import Beacons
from safgate.planning.brief import Brief
from safgate.planning.by_hand import hand_plan
from safgate.planning.levels import frozen, plan_for, request_for
from safgate.planning.plan import Plan
from safgate.planning.schedule import SAF, SLOW_CLOCK, Pace, Schedule
from safgate.planning.verifier import dry_run
from safgate.schedules import Kind
from safgate.schedules.saf.in_seconds import in_seconds
from safnode.macs.saf.epochs import slots_for

_SURELY_PAYS = 0.2  # of always-on's energy: a forecast under that is not worth a dry run of its own


def plan(brief: Brief, lead: Callable[[], Schedule] | None) -> Schedule:
    if boards := brief.hardware.time_tree:
        if brief.goals.clusters != "planned":
            cause = "clusters must be planned, as a reset forgets built ones"
            raise InputError(f"testbed.detached: {cause}")
        brief.hardware.guard_for(brief.access.mac.step_slots + boards.beacons.own_slots)
    if brief.demand.in_seconds:
        return in_seconds(brief)
    return _with_beacons(brief, _in_steps(brief)) if boards else _in_steps(brief)


def _in_steps(brief: Brief) -> Schedule:
    """It goes as fast as it can. A plan that costs more than none, when it is run, is dropped."""
    if by_hand := hand_plan(brief):
        return frozen(brief, by_hand)
    pilot, activity = brief.pilot(brief.back_to_back.pace)
    plan = plan_for(brief, request_for(brief, pilot, activity))
    del activity  # on a large field it is a tenth of the run's memory
    schedule, sleepless, theirs = frozen(brief, plan), plan.sleepless(), pilot.energy
    is_sure = pilot.is_lossless and not pilot.arrived  # else a baseline needs the dry run anyway
    is_sure &= (plan.predicted_energy or 0) < _SURELY_PAYS * theirs.max()
    is_forced = brief.goals.levels is not None or not brief.goals.is_tuned
    if is_sure or is_forced or not plan.planned_levels:
        return schedule
    ours = dry_run(brief, schedule).energy
    worst, other = (np.delete(each, sleepless).max(initial=0) for each in (ours, theirs))
    if worst > other:
        loss = f"the best plan, when run, cost its worst node {worst:,} slots against {other:,}"
    elif 2 * len(sleepless) > len(ours) and ours.max() > theirs.max():
        loss = f"beeps cannot reach {len(sleepless):,} of the {len(ours):,} nodes reliably"
    else:
        return schedule
    return frozen(brief, Plan(notes=(f"SAF does not pay here, so it uses no levels: {loss}.",)))


def _with_beacons(brief: Brief, schedule: Schedule) -> Schedule:
    """Detached boards need periods of a fixed length, with a round of beacons after each."""
    levels, tree, steps = schedule.levels, brief.beacon_tree, brief.goals.period_steps
    if not brief.samples:
        epoch_steps = levels[-1].epoch_steps if levels else 1
        steps = ceil(min(steps, brief.demand.length) / epoch_steps) * epoch_steps
    room = tree.own_slots + brief.hardware.profile.layout.wake_slots
    slots = slots_for(steps, levels, schedule.mac) + room
    pace = Pace(steps, slots, slots - room, brief.hardware.guard_for(slots), step_us=brief.step_us)
    program = SAF if levels else SLOW_CLOCK
    return replace(schedule, program=program, pace=pace, beacons=Beacons(tree, slots, 1, room))


_ABOUT = (
    "(“Sleep when Activity is Far”) runs an always-listening protocol unchanged, and turns a radio "
    "off when no message can reach it"
)
KIND = Kind("saf", "SAF", _ABOUT, plan, rank=0)
