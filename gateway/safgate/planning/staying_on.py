"""A radio that stays on, in a run in seconds. Nothing is quicker, so this refuses a deadline."""

from bisect import bisect_left
from dataclasses import replace

from safgate.planning.brief import Brief
from safgate.planning.candidates import Candidates, Periods
from safgate.planning.goals import DeadlineError
from safgate.planning.schedule import ALWAYS_ON, Pace, Schedule
from safgate.planning.trial import Trial
from safgate.planning.verifier import cheapest_in_time

_MOST_DEADLINES = 127  # beyond the first with a pace, among which a refusal seeks one to name


def quickest(brief: Brief) -> tuple[Periods, Trial]:
    """With no levels, a period of one step is the quickest that there is."""
    periods = _bare_periods(brief)
    pace = _pace(periods, periods.shortest_slots)
    return periods, brief.pilots.get(pace) or brief.pilot(pace)[0]


def staying_on(brief: Brief, schedule: Schedule) -> Schedule:
    """It would save nothing by a slower pace than it is asked for."""
    periods = _bare_periods(brief)
    latency_steps = quickest(brief)[1].latency_steps if brief.goals.deadline else 1
    if (slots := periods.longest_slots(latency_steps)) is None:
        raise refusal(periods, latency_steps)
    pace = _pace(periods, periods.shortest_slots if brief.goals.deadline else slots)
    return replace(schedule, program=ALWAYS_ON, pace=pace)


def refusal(periods: Periods, latency_steps: int) -> DeadlineError:
    """With the shortest deadline or period that would do."""
    goals, step = periods.brief.goals, _rounded_up(periods.brief.step_us)
    deadline, duration = goals.deadline, goals.duration
    least_us = periods.shortest_deadline_us(latency_steps)
    if deadline is None or duration is None:
        return DeadlineError(
            f"period: {goals.period.text if goals.period else goals.period_steps} cannot be met. "
            f"The shortest period is {step}, which one step takes"
        )
    cause = f"A step lasts {step} and the slowest event takes {latency_steps:,} steps"
    if duration.us < 2 * least_us:  # the run may have ended before the event did
        key, span = ("deadline", deadline) if deadline.us < least_us else ("duration", duration)
        return DeadlineError(
            f"{key}: {span.text} is too short. {cause} or more, so it needs at least "
            f"a deadline of {_rounded_up(least_us)} and a duration of twice that"
        )
    return DeadlineError(
        f"deadline: {deadline.text} cannot be met. {cause}, so the shortest deadline is "
        f"{_rounded_up(least_us)}, with the radio always on"
    )


def refusal_of_detached(tried: list[Candidates], pilot: Trial) -> DeadlineError:
    """The shortest deadline of a radio that stays on is too short for one that must keep time."""
    periods, latency_steps = tried[0].periods, pilot.latency_steps
    brief, goals = periods.brief, periods.brief.goals

    def within(allowed_us: int) -> list[Candidates]:
        return [replace(it, periods=replace(it.periods, allowed_us=allowed_us)) for it in tried]

    def is_met(allowed_us: int) -> bool:
        return any(cheapest_in_time(it, pilot) for it in within(allowed_us))

    def has_pace(allowed_us: int) -> bool:
        return any(next(it.periods.paces(latency_steps, True), None) for it in within(allowed_us))

    # Each is a fiftieth longer than the last.
    longer_us = sorted({_three_digits(int(1000 * 1.02**at)) for at in range(1500)})
    longer_us = [it for it in longer_us if it < brief.demand.length // 2]
    longer_us = longer_us[bisect_left(longer_us, True, key=has_pace) :]
    longer_us = longer_us[:_MOST_DEADLINES]
    if goals.deadline and (at := bisect_left(longer_us, True, key=is_met)) < len(longer_us):
        return DeadlineError(
            f"deadline: {goals.deadline.text} cannot be met by detached boards. The slowest event "
            f"takes {latency_steps:,} steps or more, and with their guards and beacons the "
            f"shortest deadline is {_rounded_up(longer_us[at])}"
        )
    if replace(periods, tree=None).longest_slots(latency_steps) is None:
        return refusal(replace(periods, tree=None), latency_steps)
    key, span = ("deadline", goals.deadline) if goals.deadline else ("period", goals.period)
    return DeadlineError(
        f"{key}: {span.text if span else goals.period_steps} cannot be met by detached boards "
        f"whose clocks are off by up to {brief.hardware.profile.clock_ppm:,g} ppm: their guards "
        "and beacons leave no time for the steps"
    )


def _bare_periods(brief: Brief) -> Periods:
    return Periods(brief, (), 1 if brief.goals.has_timed_period else brief.goals.period_steps)


def _pace(periods: Periods, slots: int) -> Pace:
    return Pace(periods.steps, slots, periods.busy_slots(), stays_on=True)


def _three_digits(time_us: int) -> int:
    digit_us: int = 10 ** max(len(str(time_us)) - 3, 0)
    return -(-time_us // digit_us) * digit_us


def _rounded_up(time_us: int) -> str:
    """For a limit that a user will type in again."""
    unit, unit_us = ("s", 10**6) if time_us >= 10**6 else ("ms", 1000)
    return f"{_three_digits(time_us) / unit_us:.3f}".rstrip("0").rstrip(".") + unit
