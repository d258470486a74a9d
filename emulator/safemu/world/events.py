"""Sensor events: (step, node id, value). The protocol meets each at the next sampling step."""

import random
from collections.abc import Iterable, Sequence

from safgate.errors import InputError

SensorEvent = tuple[int, int, int]
MAX_EVENTS = 10_000_000
MAX_STEP = 2**40


def events_at_rate(
    ids: Sequence[int], rate: float, value: int, last_step: int, seed: int
) -> list[SensorEvent]:
    """A Poisson process over the whole field, `rate` events a step, up to `last_step`."""
    if rate * last_step > MAX_EVENTS:
        raise InputError(
            f"event_rate: {rate:g} a step would give {rate * last_step:,.0f} events, "
            f"and the limit is {MAX_EVENTS:,}"
        )
    stream, time, events = random.Random(f"events {seed}"), 0.0, []
    while rate > 0 and (time := time + stream.expovariate(rate)) < last_step + 1:
        events.append((int(time), ids[int(stream.random() * len(ids))], value))
    return events


def sampling_step(step: int, period_steps: int) -> int:
    return -(-step // period_steps) * period_steps


def readings_by_node(
    events: Iterable[SensorEvent], period_steps: int
) -> dict[int, list[tuple[int, int]]]:
    readings: dict[int, list[tuple[int, int]]] = {}
    for step, node_id, value in sorted(events, key=lambda event: event[0]):
        readings.setdefault(node_id, []).append((sampling_step(step, period_steps), value))
    return readings


def events_in_time(
    ids: Sequence[int], rate_per_s: float, value: int, end_us: int, seed: int
) -> list[SensorEvent]:
    """The same in a run in seconds, with microseconds in the place of steps."""
    if (expected := rate_per_s * end_us / 1e6) > MAX_EVENTS:
        raise InputError(
            f"event_rate: it would give {expected:,.0f} events, and the limit is {MAX_EVENTS:,}"
        )
    return events_at_rate(ids, rate_per_s / 1e6, value, end_us - 1, seed)
