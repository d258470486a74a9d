"""Sensor events: (moment, node id, value). The protocol meets each at the next sampling step."""

import random
from collections.abc import Sequence

from safgate.errors import InputError
from safgate.survey import Demand, SensorEvent

MAX_EVENTS = 1_000_000  # each takes about a kilobyte
MAX_REPORTS = 10_000_000
MAX_STEP = 2**40


def random_events(demand: Demand, ids: Sequence[int], seed: int) -> list[SensorEvent]:
    """A Poisson process over the whole field."""
    if (expected := demand.rate * demand.until) > MAX_EVENTS:
        raise InputError(
            f"event_rate: it would give {expected:,.0f} events, and the limit is {MAX_EVENTS:,}"
        )
    stream, time, events = random.Random(f"events {seed}"), 0.0, []
    while demand.rate > 0 and (time := time + stream.expovariate(demand.rate)) < demand.until + 1:
        events.append((int(time), ids[int(stream.random() * len(ids))], demand.value))
    return events


def sampling_step(step: int, period_steps: int) -> int:
    return -(-step // period_steps) * period_steps
