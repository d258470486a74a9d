"""The paces that a schedule could take in a run in seconds, and what each would cost.

An event waits for the next period, and then takes some steps: both must fit the deadline.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

import numpy as np

from safgate.energy.times import Usage
from safgate.graph import Floats, Ints
from safgate.planning.beacons import Beacons, BeaconTree
from safgate.planning.brief import Brief
from safgate.planning.goals import THINKING_SLOTS
from safgate.planning.schedule import Pace, Schedule
from safgate.planning.upkeep import Upkeep
from safnode.actions import MAX_MESSAGE_BYTES, SLOT_BYTES
from safnode.detached.idling import LEAST_SAVING_US
from safnode.macs.saf.epochs import Level, slots_for

_GUARD_GROWTH = 1.15
_MOST_GUARDS = 80
_HOPELESS_GUARD = 3  # times the best so far
_DETOURS = 0.3  # of an event's way: by so much it may grow, in a field that is planned anew
_MOST_FOR_DETOURS = 0.04  # of a period
_AMPLE_GUARDS = 1.2  # times the watts, or the time, that they are worth
_SLOW_REPAIRS = 0.2  # of the watts: what it is worth to have room for quick ones


class Candidate(NamedTuple):
    schedule: Schedule
    watts: float  # foreseen for the worst node with a battery


@dataclass(frozen=True, eq=False)
class Periods:
    """Those that hold `steps` steps under these levels. With no `tree` they have no beacons, and
    keep time by the answers of their calls."""

    brief: Brief
    levels: Sequence[Level]
    steps: int
    tree: BeaconTree | None = None
    allowed_us: int | None = None  # if not the deadline's

    def busy_slots(self, steps: int | None = None) -> int:
        """From the start of a period to the end of that many steps, or of all."""
        opening = bool(self.levels) * self.brief.demand.has_faults
        slots = slots_for(steps or self.steps, self.levels, self.brief.access.mac)
        return opening + ceil(self.brief.goals.growth * slots)

    @property
    def shortest_slots(self) -> int:
        upkeep_slots = self._upkeep.least_slots if self._upkeep else 0
        return self.busy_slots() + self._tail_slots + upkeep_slots

    @property
    def _tail_slots(self) -> int:
        """For beacons. Detached boards save in it too, in periods in which they have none."""
        hardware = self.brief.hardware
        if self.tree and hardware.time_tree:
            return ceil(LEAST_SAVING_US / hardware.profile.slot_us)
        return bool(self.tree and self.tree.own_slots)

    @property
    def _upkeep(self) -> Upkeep | None:
        return self.brief.upkeep if self.levels else None

    def longest_slots(self, latency_steps: int, slot_us: int | None = None) -> int | None:
        """For events that take so many steps. None if even the shortest is too long."""
        goals, slot_us = self.brief.goals, slot_us or self.brief.hardware.profile.slot_us
        if allowed_us := self.allowed_us or goals.allowed_us:
            periods, last_slots = self._way(latency_steps)
            slots = (allowed_us // slot_us - last_slots) // periods
            if self._upkeep and slots > self.shortest_slots:
                spare = min(last_slots * _DETOURS / periods, slots * _MOST_FOR_DETOURS)
                slots = max(slots - ceil(spare), self.shortest_slots)
            if report_us := self.brief.demand.report_us:  # a node makes one report in a period
                slots = min(slots, max(report_us // slot_us, self.shortest_slots))
        else:
            slots = round(goals.period.us / slot_us) if goals.period else self.shortest_slots
        return slots if slots >= self.shortest_slots else None

    def shortest_deadline_us(self, latency_steps: int) -> int:
        periods, last_slots = self._way(latency_steps)
        return (periods * self.shortest_slots + last_slots) * self.brief.hardware.profile.slot_us

    def paces(
        self, latency_steps: int, is_lean: bool = False
    ) -> Iterator[tuple[Pace, Beacons | None]]:
        """For ever longer guards, the longest period and the rarest beacons that each allows."""
        hardware, tree, busy = self.brief.hardware, self.tree, self.busy_slots()
        guard_us, own_slots = hardware.profile.guard_us, tree.own_slots if tree else 0
        has_deadline = self.allowed_us or self.brief.goals.deadline
        # A gap to sleep in after a beacon makes its cost the same whatever the next period does.
        wanted_room = own_slots and own_slots + hardware.profile.layout.wake_slots
        thinking_slots = THINKING_SLOTS[self.brief.access.idle_between]
        for _ in range(_MOST_GUARDS):
            slot_us = hardware.profile.frame_us + guard_us
            if (longest := self.longest_slots(latency_steps, slot_us)) is None:
                return
            enough_us = self.brief.demand.length + longest * slot_us
            in_step_slots = int(min(hardware.in_step_us(guard_us, is_lean), enough_us) / slot_us)
            # A somewhat shorter period may fit once more between two beacons.
            shorter = in_step_slots // (in_step_slots // longest + 1) if has_deadline else 0
            for period in (it for it in (longest, shorter) if it >= self.shortest_slots):
                room = min(wanted_room, max(period - busy - thinking_slots, 1))
                spread = ceil(own_slots / room) if room else 1
                if (every := in_step_slots // period - (spread - 1)) >= spread:
                    pace = Pace(self.steps, period, busy, guard_us)
                    yield pace, Beacons(tree, period, every, room) if tree else None
            guard_us = ceil(max(guard_us, 100) * _GUARD_GROWTH)

    def _way(self, latency_steps: int) -> tuple[int, int]:
        """The whole periods that an event can take, its wait included, and the slots after them."""
        periods, steps = divmod(latency_steps - 1, self.steps)
        return periods + 1, self.busy_slots(steps + 1)


@dataclass(frozen=True, eq=False)
class Candidates:
    """One schedule that sleeps, at any pace."""

    schedule: Schedule
    periods: Periods
    idle_slots: Floats | Ints | int  # by node, in a period in which nothing happens
    event_slots_per_us: float = 0  # that events add for the worst node
    answers: Floats | None = None  # by node: its sends in such a period, if the calls are answered

    def cheapest(self, latency_steps: int) -> Candidate | None:
        """Lean guards are for a period of so many slots that ample ones would stretch it."""
        brief = self.periods.brief
        if not brief.hardware.sync:
            return self._cheapest(latency_steps, False)
        ample, lean = (self._cheapest(latency_steps, it) for it in (False, True))
        if ample and lean and not self._is_timed:
            slots_us = [brief.hardware.layout(it.schedule).slot_us for it in (ample, lean)]
            return lean if slots_us[0] > _AMPLE_GUARDS * slots_us[1] else ample
        return ample if ample and not (lean and ample.watts > _AMPLE_GUARDS * lean.watts) else lean

    @property
    def _is_timed(self) -> bool:
        return bool(self.periods.allowed_us or self.periods.brief.goals.has_timed_period)

    def _cheapest(self, latency_steps: int, is_lean: bool) -> Candidate | None:
        """With no time to keep to, a longer guard would only make the run slower."""
        hardware = self.periods.brief.hardware
        best, frame_us = None, hardware.profile.frame_us
        for pace, beacons in self.periods.paces(latency_steps, is_lean):
            if best and hardware.sync and not self._is_timed:
                break
            best_us = best and max(best.schedule.pace.guard_us or 0, frame_us)
            if best_us and (pace.guard_us or 0) > _HOPELESS_GUARD * best_us:
                break
            watts = self.watts(pace, beacons)
            if best is None or watts < best.watts:
                best = Candidate(replace(self.schedule, pace=pace, beacons=beacons), watts)
        return best

    def watts(self, pace: Pace, beacons: Beacons | None) -> float:
        """With each slot a wake-up of its own, and a price on slow repairs."""
        hardware, duration_us = self.periods.brief.hardware, self.periods.brief.demand.length
        layout = hardware.layout(replace(self.schedule, pace=pace, beacons=beacons))
        slots = duration_us / layout.slot_us
        periods = slots / pace.period_slots
        listens = self.event_slots_per_us * duration_us + self.idle_slots * periods
        sends, heard = np.zeros((2, self.periods.brief.survey.graph.size))
        if beacons:
            rounds = slots / beacons.every_slots
            sends, heard = (
                sends + rounds * beacons.tree.sends,
                heard + rounds * beacons.tree.listens,
            )
        listens = listens + heard
        if self.answers is not None:
            sends, heard = sends + periods * self.answers, np.minimum(heard + periods, listens)
        spared = MAX_MESSAGE_BYTES - (SLOT_BYTES if beacons else 1)
        usage = Usage(
            sends, listens, heard, sends + listens, 0 * sends, spared * sends, spared * heard
        )
        joules = np.delete(
            hardware.profile.joules(layout.times(usage, slots)).total, hardware.mains
        )
        watts = float(joules.max()) / duration_us * 1e6
        if upkeep := self.schedule.upkeep:
            window = upkeep.window(pace.period_slots, pace.busy_slots, pace.guard_us)
            watts *= 1 + _SLOW_REPAIRS * upkeep.slowness(window)
        return watts
