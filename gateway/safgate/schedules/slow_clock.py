"""Slow-clock: no levels, a reading in every step, and sleep between the steps.

A practitioner would do this instead of SAF. On TDMA it is a TSCH schedule with one cell for each
sender. It takes the slowest pace that meets the deadline or, with none, the lead's mean delay.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf, log
from statistics import fmean

from safgate.planning.brief import Brief
from safgate.planning.candidates import Candidates, Periods
from safgate.planning.goals import DeadlineError
from safgate.planning.schedule import SLOW_CLOCK, Pace, Schedule
from safgate.planning.staying_on import staying_on
from safgate.planning.trial import Trial
from safgate.planning.verifier import cheapest_in_time, dry_run
from safgate.schedules import Kind, UnsuitedError

_MOST_TRIES = 8
_FEWEST_TRIES = 2
_RECEPTIONS = 500_000  # in all tries beyond the fewest
_CLOSE_ENOUGH = 0.05  # of the mean delay
_STAYS_ON = "Slow-clock stays on too, as the deadline leaves it no slot for a beacon."


def plan(brief: Brief, lead: Callable[[], Schedule] | None) -> Schedule:
    assert lead is not None
    # A pilot at the lead's pace has its steps, but not its times.
    pilot = brief.pilots.get(lead().pace)
    guide = (
        pilot if pilot and (brief.goals.deadline or not pilot.arrived) else dry_run(brief, lead())
    )
    if not (brief.goals.deadline or guide.arrived):
        raise UnsuitedError("nothing was delivered, so it has no delay to match")
    if not brief.goals.deadline:
        found = _as_slow_as(brief, guide)
    elif not (found := cheapest_in_time(_candidates(brief), guide)):
        with suppress(DeadlineError):
            found = replace(staying_on(brief, brief.back_to_back), notes=[_STAYS_ON])
    if not found:
        raise UnsuitedError("at no pace could it sleep, keep time and be quick enough")
    return found


def _candidates(brief: Brief, allowed_us: int | None = None) -> Candidates:
    periods = Periods(brief, (), 1, brief.beacon_tree, allowed_us)
    return Candidates(brief.schedule(SLOW_CLOCK, Pace(1)), periods, brief.access.idle_slots)


def _as_slow_as(brief: Brief, lead: Trial) -> Schedule | None:
    """The try whose mean delay is nearest. Each is a whole run, so a busy run gets few."""
    wanted_us = fmean(it.delay_us for it in lead.arrived)
    step_us = wanted_us / (fmean(it.latency_steps for it in lead.arrived) + 0.5 * brief.senses)
    best, least_error, tried = None, inf, set()
    too_quick_us, too_slow_us = 0.0, inf
    for _ in range(min(_FEWEST_TRIES + _RECEPTIONS // (lead.receptions + 1), _MOST_TRIES)):
        is_timed = brief.demand.in_seconds
        schedule = _keeping_time(brief, step_us) if is_timed else _beside(brief, lead, step_us)
        if schedule is None or schedule.pace in tried:
            break
        tried.add(schedule.pace)
        trial = dry_run(brief, schedule, lead)
        ratio = fmean([it.delay_us for it in trial.arrived] or [2 * wanted_us]) / wanted_us
        if trial.is_cut_short(lead, 2 * wanted_us):  # its slowest events are not in the mean
            ratio = max(ratio, 2)
        if is_timed and not trial.delivers_as_well(lead, 2 * wanted_us):
            ratio = max(ratio, 2)
        if (error := abs(log(ratio))) < least_error:
            best, least_error = schedule, error
        if error <= _CLOSE_ENOUGH:
            break
        too_quick_us, too_slow_us = (too_quick_us, step_us) if ratio > 1 else (step_us, too_slow_us)
        step_us /= ratio
        if not too_quick_us < step_us < too_slow_us:  # events that meet make the delay jump
            step_us = (too_quick_us * too_slow_us) ** 0.5
    return best


def _keeping_time(brief: Brief, step_us: float) -> Schedule | None:
    """As if for events that take one step, and so wait for at most as long as a step is apart."""
    least_us = brief.step_us + brief.hardware.profile.slot_us
    candidate = _candidates(brief, round(max(step_us, least_us)) + brief.step_us).cheapest(1)
    return candidate and candidate.schedule


def _beside(brief: Brief, lead: Trial, step_us: float) -> Schedule:
    """In a run in steps it lasts as long as the lead, and meets each event when that did."""
    step_slots, slots = brief.access.mac.step_slots, lead.duration_us // lead.slot_us
    period_slots = min(max(round(step_us / lead.slot_us), step_slots), slots)
    pace = Pace(1, period_slots, step_slots, lead.slot_us - brief.hardware.profile.frame_us)
    pace = pace._replace(most_steps=None if brief.senses else lead.settings.steps)
    # A protocol that counts time by its steps then does as much in the run as it did in the lead's.
    told_us = max(lead.settings.step_us * lead.settings.steps // pace.steps_in(slots), 1)
    return brief.schedule(SLOW_CLOCK, pace._replace(step_us=told_us), keeps_leads_time=True)


_ABOUT = "takes its steps slowly, listens in each, and sleeps between them"
KIND = Kind("slow-clock", "slow-clock", _ABOUT, plan, rank=2)
