"""How long a run lasts, and the sensor events that are expected in it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil
from typing import Any

from safemu.event_files import Events
from safemu.field import Field
from safemu.world.events import MAX_REPORTS, sampling_step
from safgate.errors import InputError, Log
from safgate.files.text import shown
from safgate.survey import Demand, SensorEvent
from safnet.running.job import Job
from safnet.scenario.events import load_events
from safnet.scenario.quantities import MAX_STEPS, MAX_YEARS
from safnet.scenario.settings import Scenario
from safnet.scenario.units import UNIT_US, duration_text, duration_us, rate_per_s

_DEFAULT_STEPS = 10_000
_DEFAULT_EVENT_RATE = 1 / 4096
_FEWEST_DEFAULT_EVENTS = 6  # on average, so that a short run still has some
_DEFAULT_EVENTS = 24  # in a run that is given a rate and no duration
_ENDLESS_REPORTS = 144  # of a node, as in a day at the usual interval
_TAIL_US = 30_000_000
_FEWEST_TAILS = 12  # in a run of the default length

_Filled = dict[str, Any]  # the keys that were left to their defaults


def given_events(scenario: Scenario, senses: bool, field: Field, log: Log) -> Events:
    """Those of the user's file or table, if any. They are timed if the run is in seconds."""
    in_seconds = bool(scenario.keys_in_seconds)
    if not senses and (scenario.events or scenario.event_rate):
        log("the protocol has no sense method, so it meets none of the events")
    names = (scenario.sensor and scenario.sensor.names) or ()
    if scenario.events is None:
        return Events(in_seconds, [], names)
    found = load_events(scenario.events, scenario.event_log, field, in_seconds, log, names)
    if not found.rows:
        return Events(in_seconds, [], found.names)
    if found.is_timed and scenario.keys_in_steps:
        key = scenario.keys_in_steps[0]
        raise InputError(f"events: they have times, so this is a run in seconds; leave out {key}")
    if in_seconds and not found.is_timed:
        key = scenario.keys_in_seconds[0]
        raise InputError(
            f"events: they have steps, but {key} makes this a run in seconds; give them times"
        )
    return found


def demand_in_seconds(
    scenario: Scenario, job: Job, ids: list[int], events: Sequence[SensorEvent], log: Log
) -> tuple[Demand, _Filled]:
    rate = scenario.event_rate
    rate = rate_per_s(rate) if isinstance(rate, str) else rate
    wait = scenario.deadline or scenario.period
    wait_us = duration_us(wait) if isinstance(wait, str) else 0
    tail_us = 2 * (wait_us or _TAIL_US)  # for the last event to play out
    own_us = _own_events_us(job)
    usual_us = max(own_us or UNIT_US["d"], _FEWEST_TAILS * tail_us)
    if scenario.is_endless:  # it is planned by a part that stands for all
        reports_us = _ENDLESS_REPORTS * (_report_us(job, ids, 0) or 0)
        last_us = events[-1][0] + tail_us if events else 0
        length_us = max(usual_us, min(reports_us, UNIT_US["d"]), last_us)
        if not scenario.is_on_real_air:
            log(
                f"the deployment has no end, so this runs only its first {duration_text(length_us)}"
            )
    elif scenario.duration:
        length_us = duration_us(scenario.duration)
    elif events:
        length_us = events[-1][0] + tail_us
    elif rate and not own_us:
        length_us = _whole(_DEFAULT_EVENTS / rate * 1e6 + tail_us, "s")
    else:
        length_us = usual_us
    if length_us > MAX_YEARS * UNIT_US["y"]:
        raise InputError(f"the run would last over {MAX_YEARS} years; give a duration")
    if own_us and not scenario.is_endless and length_us > _FEWEST_TAILS * max(own_us, tail_us):
        log(
            "the protocol makes events of its own all the time, so a long run is slow; "
            f"a duration of {duration_text(own_us)} shows them all"
        )
    if scenario.deadline and wait_us > length_us // 2:
        wait_us = length_us // 2
        log(f"the deadline is over half of the run, so the paces keep to {length_us / 2e6:,g} s")
    filled: _Filled = {"duration": scenario.duration or duration_text(length_us)}
    demand = Demand(True, length_us, report_us=_report_us(job, ids, length_us))
    if job.senses and scenario.events is None:
        if rate is None:
            every_us = min(UNIT_US["h"], max(length_us // _FEWEST_DEFAULT_EVENTS, 1))
            every_us = UNIT_US["h"] if scenario.is_endless else every_us
            rate = rate_per_s(filled.setdefault("event_rate", f"1/{duration_text(every_us)}"))
        until_us = max(length_us - tail_us, length_us // 2, 1) - 1
        return replace(demand, rate=rate / 1e6, value=scenario.event_value, until=until_us), filled
    if late := sum(event[0] >= length_us for event in events):
        log(f"{late} of {len(events)} events come after the end of the run, and are left out")
    kept = [event for event in events if job.senses and event[0] < length_us]
    if last := sum(event[0] + wait_us > length_us for event in kept):
        log(f"{last} of {len(events)} events come so near the end that they may not arrive")
    return replace(demand, events=kept), filled


def demand_in_steps(
    scenario: Scenario,
    job: Job,
    events: Sequence[SensorEvent],
    step_us: Callable[[], int],
    log: Log,
) -> tuple[Demand, _Filled]:
    period = job.settings.period_steps
    tail = period + 8 * job.settings.diameter + 256  # for the last event to play out
    steps = scenario.steps or max(
        _steps_needed(job, step_us(), log), events[-1][0] + tail if events else 0
    )
    rate = None if scenario.event_rate is None else float(scenario.event_rate)
    if job.senses and scenario.events is None:
        if rate is None:
            rate = max(_DEFAULT_EVENT_RATE, _FEWEST_DEFAULT_EVENTS / steps)
        until = min(max(steps - tail, steps // 2), (steps - 1) // period * period)
        demand = Demand(False, steps, rate, scenario.event_value, until)
    else:
        demand = Demand(False, steps, events=events if job.senses else [])
    if late := sum(sampling_step(event[0], period) >= steps for event in demand.events or ()):
        log(f"{late} of {len(events)} events would be sampled after the last step, {steps - 1}")
    return demand, {"steps": steps, "event_rate": rate}


def _own_events_us(job: Job) -> int | None:
    """How long a protocol needs that makes its own events, as `monitor` does."""
    steps = job.makes_events and job.ask("steps_needed", job.settings.but(step_us=1000))
    return _whole(steps * 1000, "h") if type(steps) is int and steps > 0 else None


def _report_us(job: Job, ids: list[int], length_us: int) -> int | None:
    intervals_us = [every_us for _, every_us in job.reports(job.settings, ids).values()]
    if (due := sum(length_us // it for it in intervals_us)) > MAX_REPORTS:
        raise InputError(
            f"duration: {due:,} reports would be due, and the limit is {MAX_REPORTS:,}"
        )
    return min(intervals_us, default=None)


def _whole(time_us: float, unit: str) -> int:
    return ceil(time_us / UNIT_US[unit]) * UNIT_US[unit]


def _steps_needed(job: Job, step_us: int, log: Log) -> int:
    steps = job.ask("steps_needed", job.settings.but(step_us=step_us))
    if steps is None:
        log(f"the protocol has no steps_needed, so it runs {_DEFAULT_STEPS:,} steps; see --steps")
        return _DEFAULT_STEPS
    if type(steps) is not int or not 1 <= steps <= MAX_STEPS:
        raise InputError(f"steps_needed gave {shown(steps)}, not a number from 1 to {MAX_STEPS:,}")
    return steps
