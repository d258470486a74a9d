"""How long a run lasts, and the sensor events that it meets."""

from dataclasses import dataclass
from math import ceil
from typing import Any

from safemu.event_files import Events
from safemu.field import Field
from safemu.world.events import SensorEvent, events_at_rate, events_in_time, sampling_step
from safemu.world.faults import Fault
from safgate.errors import InputError, Log
from safgate.files.text import shown
from safgate.protocol_source import ask_class
from safnet.scenario.events import load_events
from safnet.scenario.quantities import MAX_STEPS, MAX_YEARS
from safnet.scenario.settings import Scenario
from safnet.scenario.units import UNIT_US, duration_text, duration_us, rate_per_s
from safnode import Protocol
from safnode.protocol import Node, overrides
from safnode.slot.config import Settings

_DEFAULT_STEPS = 10_000
_DEFAULT_EVENT_RATE = 1 / 4096
_FEWEST_DEFAULT_EVENTS = 6  # on average, so that a short run still has some
_DEFAULT_EVENTS = 24  # in a run that is given a rate and no duration
_TAIL_US = 30_000_000
_FEWEST_TAILS = 12  # in a run of the default length


@dataclass(frozen=True)
class Timed:
    """What all schedules of a run in seconds meet. It has microseconds where others have steps."""

    duration_us: int
    events: list[SensorEvent]
    faults: list[Fault]
    deadline_us: int | None = None

    @property
    def allowed_us(self) -> int | None:
        """A pace for a deadline past the end of the run would deliver nothing, and none late."""
        return self.deadline_us and min(self.deadline_us, self.duration_us // 2)


def given_events(
    scenario: Scenario, protocol_class: type[Protocol], field: Field, log: Log
) -> Events:
    """Those of the user's file or table, if any. They are timed if the run is in seconds."""
    in_seconds = bool(scenario.keys_in_seconds)
    if not overrides(protocol_class, "sense") and (scenario.events or scenario.event_rate):
        log("the protocol has no sense method, so it meets none of the events")
    if scenario.events is None:
        return Events(in_seconds, [])
    found = load_events(scenario.events, scenario.event_log, field, in_seconds, log)
    if not found.rows:
        return Events(in_seconds, [])
    if found.is_timed and scenario.keys_in_steps:
        key = scenario.keys_in_steps[0]
        raise InputError(f"events: they have times, so this is a run in seconds; leave out {key}")
    if in_seconds and not found.is_timed:
        key = scenario.keys_in_seconds[0]
        raise InputError(
            f"events: they have steps, but {key} makes this a run in seconds; give them times"
        )
    return found


def workload_in_seconds(
    scenario: Scenario,
    protocol_class: type[Protocol],
    field: Field,
    settings: Settings,
    events: list[SensorEvent],
    log: Log,
) -> tuple[Timed, dict[str, Any]]:
    """With the keys that were left to their defaults."""
    senses, rate = overrides(protocol_class, "sense"), scenario.event_rate
    rate = rate_per_s(rate) if isinstance(rate, str) else rate
    deadline_us = duration_us(scenario.deadline) if scenario.deadline else None
    period_us = duration_us(scenario.period) if isinstance(scenario.period, str) else None
    tail_us = 2 * (deadline_us or period_us or _TAIL_US)  # for the last event to play out
    own_us = _own_events_us(protocol_class, settings)
    if scenario.duration:
        length_us = duration_us(scenario.duration)
    elif events:
        length_us = events[-1][0] + tail_us
    elif rate and not own_us:
        length_us = _whole(_DEFAULT_EVENTS / rate * 1e6 + tail_us, "s")
    else:
        length_us = max(own_us or UNIT_US["d"], _FEWEST_TAILS * tail_us)
    if length_us > MAX_YEARS * UNIT_US["y"]:
        raise InputError(f"the run would last over {MAX_YEARS} years; give a duration")
    if own_us and length_us > _FEWEST_TAILS * max(own_us, tail_us):
        log(
            "the protocol makes events of its own all the time, so a long run is slow; "
            f"a duration of {duration_text(own_us)} shows them all"
        )
    filled: dict[str, Any] = {"duration": scenario.duration or duration_text(length_us)}
    if senses and scenario.events is None:
        if rate is None:
            every_us = min(UNIT_US["h"], max(length_us // _FEWEST_DEFAULT_EVENTS, 1))
            rate = rate_per_s(filled.setdefault("event_rate", f"1/{duration_text(every_us)}"))
        end_us = max(length_us - tail_us, length_us // 2)
        events = events_in_time(field.ids, rate, scenario.event_value, end_us, scenario.seed)
    if late := sum(event[0] >= length_us for event in events):
        log(f"{late} of {len(events)} events come after the end of the run, and are left out")
    kept = [event for event in events if senses and event[0] < length_us]
    timed = Timed(length_us, kept, [], deadline_us)
    if timed.allowed_us != deadline_us:
        log(f"the deadline is over half of the run, so the paces keep to {length_us / 2e6:,g} s")
    if last := sum(event[0] + (timed.allowed_us or period_us or 0) > length_us for event in kept):
        log(f"{last} of {len(events)} events come so near the end that they may not arrive")
    return timed, filled


def _own_events_us(protocol_class: type[Protocol], settings: Settings) -> int | None:
    """How long a protocol needs that makes its own events, as `monitor` does."""
    if not hasattr(protocol_class, "on_own_audience"):
        return None
    steps = ask_class(protocol_class.steps_needed, sample_node(settings.but(step_us=1000)))
    return _whole(steps * 1000, "h") if type(steps) is int and steps > 0 else None


def _whole(time_us: float, unit: str) -> int:
    return ceil(time_us / UNIT_US[unit]) * UNIT_US[unit]


def workload_in_steps(
    scenario: Scenario,
    protocol_class: type[Protocol],
    field: Field,
    settings: Settings,
    events: list[SensorEvent],
    log: Log,
) -> tuple[list[SensorEvent], dict[str, Any]]:
    """With the keys that were left to their defaults."""
    senses = overrides(protocol_class, "sense")
    tail = settings.period_steps + 8 * settings.diameter + 256  # for the last event to play out
    steps = scenario.steps or max(
        _steps_needed(protocol_class, settings, log), events[-1][0] + tail if events else 0
    )
    rate = None if scenario.event_rate is None else float(scenario.event_rate)
    if senses and scenario.events is None:
        if rate is None:
            rate = max(_DEFAULT_EVENT_RATE, _FEWEST_DEFAULT_EVENTS / steps)
        last_step = min(
            max(steps - tail, steps // 2),
            (steps - 1) // settings.period_steps * settings.period_steps,
        )
        events = events_at_rate(field.ids, rate, scenario.event_value, last_step, scenario.seed)
    late = sum(sampling_step(event[0], settings.period_steps) >= steps for event in events)
    if late and senses:
        log(f"{late} of {len(events)} events would be sampled after the last step, {steps - 1}")
    return events if senses else [], {"steps": steps, "event_rate": rate}


def _steps_needed(protocol_class: type[Protocol], settings: Settings, log: Log) -> int:
    steps = ask_class(protocol_class.steps_needed, sample_node(settings))
    if steps is None:
        log(f"the protocol has no steps_needed, so it runs {_DEFAULT_STEPS:,} steps; see --steps")
        return _DEFAULT_STEPS
    if type(steps) is not int or not 1 <= steps <= MAX_STEPS:
        raise InputError(f"steps_needed gave {shown(steps)}, not a number from 1 to {MAX_STEPS:,}")
    return steps


def sample_node(settings: Settings) -> Node:
    """A node to hand to a protocol's class methods."""
    return Node(settings.min_id, settings, lambda entry: None)
