"""What is kept of one run afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from safemu.world.faults import Fault
from safgate.energy.times import StateTimes, Usage
from safgate.graph import Floats, Ints
from safgate.planning.trial import Passage, Trial
from safgate.slots.journal import Event
from safgate.slots.timeline import Timeline
from safnet.running.run import EventKey, Run


@dataclass(eq=False)
class Outcome:
    """Lists and arrays are by node index."""

    run: Run
    timeline: Timeline
    usage: Usage
    times: StateTimes  # on a testbed, as the boards measured them
    by_purpose: dict[int, Ints]
    events: dict[EventKey, Event]
    receptions: int
    fingerprint: int
    results: list[Any]
    built: list[Any] = field(default_factory=list)  # what Build-MSC found
    missed: list[tuple[int, int]] = field(default_factory=list)  # (step, deliveries)
    backoff_failures: int = 0
    struck: list[Fault] = field(default_factory=list)
    # Of a testbed:
    columns: dict[str, Sequence[Any]] = field(default_factory=dict)  # more for nodes.csv
    figures: dict[str, Any] = field(default_factory=dict)  # summary.json's `testbed`
    notes: list[str] = field(default_factory=list)

    @property
    def energy(self) -> Ints:
        return np.asarray(self.usage.tx_slots + self.usage.rx_slots)

    @property
    def joules(self) -> Floats:
        return self.run.hardware.profile.joules(self.times).total

    @property
    def slots_us(self) -> int:
        return self.timeline.slots * self.run.layout.slot_us

    @property
    def duration_s(self) -> float:
        workload = self.run.world.workload
        return (workload.length if workload.in_seconds else self.slots_us) / 1e6

    def start_us(self, step: int) -> int:
        return self.timeline.start_of(step) * self.run.layout.slot_us

    def passage(self, key: EventKey, has_mean_wait: bool = False) -> Passage:
        """With `has_mean_wait`, a reading counts as having waited for half a period."""
        run, timeline, event = self.run, self.timeline, self.events.get(key)
        step = key[1]
        is_timed = run.world.workload.in_seconds and key in run.happened
        happened_us = run.happened[key] if is_timed else self.start_us(run.happened.get(key, step))
        if event is None or not event.arrivals:
            return Passage(*key, happened_us, 0)
        end_us = timeline.end_of(event.last_arrival_step) * run.layout.slot_us
        way_us = end_us - self.start_us(step)
        wait_us = round(self.period_slots * run.layout.slot_us) * bool(event.values)
        delay_us = way_us + wait_us // 2 if has_mean_wait else end_us - happened_us
        latency_steps = event.last_arrival_step + 1 - step
        return Passage(*key, happened_us, event.arrivals, latency_steps, delay_us, way_us + wait_us)

    @property
    def period_slots(self) -> float:
        timeline = self.timeline
        return timeline.period_slots or timeline.slots * timeline.period_steps / timeline.steps

    def trial(self, has_mean_wait: bool = False) -> Trial:
        """As a planner would judge it."""
        run, timeline, slot_us = self.run, self.timeline, self.run.layout.slot_us
        energy = self.energy
        energy[list(run.hardware.mains)] = 0
        workload = run.world.workload
        return Trial(
            run.settings,
            slot_us,
            workload.length if workload.in_seconds else self.slots_us,
            lambda step: timeline.start_of(step) * slot_us,
            [self.passage(key, has_mean_wait) for key in self.events],
            energy,
            self.receptions,
            run.world.is_lossless,
        )
