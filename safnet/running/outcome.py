"""What is kept of one run afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from safemu.world.faults import Fault
from safgate.energy.profiles import Joules
from safgate.energy.times import StateTimes, Usage
from safgate.graph import Floats, Ints
from safgate.manager.manager import RollCall
from safgate.manager.messages import Report
from safgate.planning.trial import Trial
from safgate.slots.hours import HOUR_US, Hours
from safgate.slots.journal import Tally
from safgate.slots.timeline import Timeline
from safnet.running.passages import Passages, shared
from safnet.running.run import EventKey, Run


class Lapse(NamedTuple):
    """A spell in which a node took no part, or of which it has no record."""

    first_step: int
    end_step: int
    node: int


@dataclass(eq=False)
class Outcome:
    """Lists and arrays are by node index."""

    run: Run
    timeline: Timeline
    usage: Usage
    times: StateTimes  # on a testbed, as the boards measured them
    by_purpose: dict[int, Ints]
    tallies: dict[EventKey, Tally]
    receptions: int
    fingerprint: int
    results: list[Any]
    hours: Hours | None  # of sending, if the run is longer than one
    built: list[Any] = field(default_factory=list)  # what Build-MSC found
    missed: list[tuple[int, int]] = field(default_factory=list)  # (step, deliveries)
    backoff_failures: int = 0
    struck: list[Fault] = field(default_factory=list)
    roll_calls: list[RollCall] = field(default_factory=list)
    health: dict[int, Report] = field(default_factory=dict)  # each node's latest
    # Of a testbed:
    lapses: list[Lapse] = field(default_factory=list)
    columns: dict[str, Sequence[Any]] = field(default_factory=dict)  # more for nodes.csv
    figures: dict[str, Any] = field(default_factory=dict)  # summary.json's `testbed`
    notes: list[str] = field(default_factory=list)

    @property
    def energy(self) -> Ints:
        return np.asarray(self.usage.tx_slots + self.usage.rx_slots)

    @property
    def states(self) -> Joules:
        """A dead node does not even sleep."""
        times, dead_us = self.times, self.dead_us
        asleep, cpu_asleep = (
            np.maximum(it - dead_us, 0) for it in (times.asleep, times.cpu_asleep)
        )
        return self.run.joules(times._replace(asleep=asleep, cpu_asleep=cpu_asleep))

    @property
    def joules(self) -> Floats:
        return self.states.total

    @property
    def slots_us(self) -> int:
        return self.timeline.slots * self.run.layout.slot_us

    @property
    def duration_s(self) -> float:
        workload = self.run.world.workload
        return (workload.length if workload.in_seconds else self.slots_us) / 1e6

    @property
    def tx_share(self) -> Floats:
        """Of the time for which a node was alive."""
        return self.per_whole_run(self.times.tx) / self.slots_us

    @cached_property
    def tx_share_max(self) -> Floats:
        """Of any hour, or of a shorter run. A board's totals may hold more than its log does."""
        if self.hours is None:
            return self.tx_share
        return np.maximum(self.hours.most_us() / HOUR_US, self.times.tx / self.slots_us)

    def start_us(self, step: int) -> int:
        return self.timeline.start_of(step) * self.run.layout.slot_us

    @cached_property
    def passages(self) -> Passages:
        return Passages(self.run, self.timeline, self.tallies)

    def back_step(self, fault: Fault) -> int | None:
        """When the node or the link came back, if it did in the run."""
        step = fault.back_step(self.timeline.period_steps)
        return step if step is not None and step < self.timeline.steps else None

    @cached_property
    def dead_us(self) -> Floats:
        dead_us, dead_until = np.zeros((2, len(self.results)))
        for fault in self.struck:  # in order of time, and they may overlap
            if (node := fault.victim) is not None:
                back = self.back_step(fault)
                start_us = max(self.start_us(fault.at or 0), dead_until[node])
                end_us = max(self.slots_us if back is None else self.start_us(back), start_us)
                dead_us[node] += end_us - start_us
                dead_until[node] = end_us
        return np.asarray(dead_us)

    @property
    def alive_share(self) -> Floats:
        return 1 - self.dead_us / self.slots_us

    def per_whole_run(self, amounts: Floats | Ints) -> Floats:
        """What each node would have come to, had it never been dead. 0 if it never lived."""
        return amounts / np.where(self.alive_share > 0, self.alive_share, np.inf)

    def trial(self, has_mean_wait: bool = False) -> Trial:
        """As a planner would judge it. With `has_mean_wait`, each waits for half a period."""
        run, timeline, slot_us = self.run, self.timeline, self.run.layout.slot_us
        energy = self.energy
        energy[list(run.hardware.mains)] = 0
        workload, events = run.world.workload, self.passages.events
        if has_mean_wait:
            events = [
                it._replace(delay_us=shared(it.way_us + it.longest_wait_us // 2)) for it in events
            ]
        return Trial(
            run.settings,
            slot_us,
            workload.length if workload.in_seconds else self.slots_us,
            lambda step: timeline.start_of(step) * slot_us,
            events,
            energy,
            self.receptions,
            run.world.is_lossless,
            mends=workload.in_seconds and not run.job.counts_by_step,
        )
