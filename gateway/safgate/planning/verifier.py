"""The one test of a pace: a dry run, in which no event may be late or be lost for its sake.

A pace is made for events that take so many steps. But it also decides which events meet, and those
that meet take longer. So the steps are searched for.
"""

from math import ceil

from safgate.planning.brief import Brief
from safgate.planning.candidates import Candidate, Candidates
from safgate.planning.levels import repair_of
from safgate.planning.schedule import Pace, Schedule
from safgate.planning.trial import Trial

_MOST_TRIES = 14
_GROWTH = 1.5
_CLOSE_ENOUGH = 1.04  # of the steps
_LUCK = 2  # stragglers that one pace may have and another not
_WORTH_A_TRY = 0.99  # of the watts


def dry_run(brief: Brief, schedule: Schedule, lead: Trial | None = None) -> Trial:
    """`lead` is for a schedule that keeps its time."""
    if schedule not in brief.trials:
        brief.trials[schedule] = brief.dry_runs.run(schedule, repair_of(brief, schedule), lead)
    return brief.trials[schedule]


def is_in_time(trial: Trial, guide: Trial, allowed_us: int) -> bool:
    """Even if each reading had just missed a sampling step: its luck in that does not count."""
    is_late = any(it.longest_wait_us + it.way_us > allowed_us for it in trial.pacemakers)
    return not is_late and not trial.is_cut_short(guide, allowed_us)


def cheapest_in_time(candidates: Candidates, guide: Trial) -> Schedule | None:
    """`guide` ran the same events. Paces get quicker until one is in time, and are then halved."""
    brief, steps = candidates.periods.brief, guide.latency_steps
    if (allowed_us := candidates.periods.allowed_us or brief.goals.allowed_us) is None:
        return (only := candidates.cheapest(steps)) and only.schedule
    too_few, enough = guide.least_latency_steps - 1, None
    best: Candidate | None = None
    losing: Candidate | None = None  # in time, but it delivers less: better than none
    tried: dict[Pace, Trial] = {}
    for tries in range(_MOST_TRIES):
        if (candidate := candidates.cheapest(steps)) is None:
            enough = steps
        else:
            schedule = candidate.schedule
            trial = tried[schedule.pace] = tried.get(schedule.pace) or dry_run(brief, schedule)
            quicker = tried[best.schedule.pace] if best else trial
            is_timely = is_in_time(trial, guide, allowed_us)
            is_timely &= len(trial.stragglers) <= len(quicker.stragglers) + trial.mends * _LUCK
            if is_timely and all(trial.delivers_as_well(it, allowed_us) for it in (guide, quicker)):
                best, enough = candidate, steps
                brief.trials[schedule] = trial
            else:
                too_few, losing = steps, candidate if is_timely else losing
                if trial.is_lossless and trial.latency_steps == quicker.latency_steps == enough:
                    break  # as many steps will be taken at each pace between the two
        if enough is None:
            least = ceil(steps * _CLOSE_ENOUGH) + (1 << tries) - 1
            steps = max(min(trial.latency_steps, ceil(steps * _GROWTH)), least)
            continue
        slowest = candidates.cheapest(too_few + 1)
        if not slowest or enough <= max(too_few + 1, too_few * _CLOSE_ENOUGH):
            break
        if best and slowest.watts > _WORTH_A_TRY * best.watts:
            break
        steps = (too_few + enough) // 2
    return (found := best or losing) and found.schedule
