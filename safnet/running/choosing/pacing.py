"""The cheapest period and beacon interval for a plan, in a run in seconds.

An event waits for the next period, and then travels for some steps: both must fit the deadline.
Two clocks part by twice their tolerance, either way. So rarer beacons need a longer guard, which
every slot then pays for.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from safgate.errors import InputError
from safgate.graph import Floats
from safgate.planning.beacons import Beacons, BeaconTree
from safgate.planning.plan import Plan
from safgate.slots.meter import Usage
from safnet.running.choosing.timekeeping import is_detached, longest_round_us, time_tree
from safnet.running.preparation import Setup
from safnet.running.schedules import Pace, Schedule, with_guard
from safnet.scenario.quantities import MAX_STEPS
from safnet.scenario.units import duration_us
from safnode.macs.saf.epochs import Level, slots_for

_GUARD_GROWTH = 1.15
_MOST_GUARDS = 80
_HOPELESS_GUARD = 3  # times the best so far


@dataclass(frozen=True)
class Load:
    """What a schedule does in a period of `steps` steps, and how far an event travels."""

    levels: Sequence[Level]
    steps: int
    travel_steps: int
    idle_slots: Floats | float = 0  # by node, in a period in which nothing happens
    busy_slots: float = 0  # that events add for the worst node, in the whole run


class Offer(NamedTuple):
    schedule: Schedule
    joules: float  # foreseen for the worst node; 0 for a radio that stays on at any pace


class Pacer:
    """With no `tree` there are no beacons: the radio stays on."""

    def __init__(
        self, setup: Setup, tree: BeaconTree | None, deadline_us: int | None = None
    ) -> None:
        assert setup.timed is not None
        self._setup, self._is_detached = setup, is_detached(setup)
        self._tree = time_tree(setup).beacons if tree and self._is_detached else tree
        self._duration_us = setup.timed.duration_us
        self._deadline_us = deadline_us or setup.timed.allowed_us
        period = setup.scenario.period
        self._period_us = (
            duration_us(period) if isinstance(period, str) and not deadline_us else None
        )

    def busy_slots(self, levels: Sequence[Level], steps: int) -> int:
        """From the start of a period to the end of that many steps."""
        return bool(levels) * self._setup.has_faults + slots_for(
            steps, levels, self._setup.settings.mac
        )

    def longest_period_slots(self, load: Load, slot_us: int) -> int | None:
        """None if it would be too short for its steps and a slot of a beacon."""
        least = self._shortest_period_slots(load)
        if self._deadline_us:
            periods, last_slots = self._travel(load)
            slots = (self._deadline_us // slot_us - last_slots) // periods
        else:
            slots = round(self._period_us / slot_us) if self._period_us else least
        return slots if slots >= least else None

    def shortest_deadline_us(self, load: Load) -> int:
        periods, last_slots = self._travel(load)
        return (
            periods * self._shortest_period_slots(load) + last_slots
        ) * self._setup.profile.slot_us

    def cheapest(self, name: str, plan: Plan, load: Load) -> Offer | None:
        profile = self._setup.profile
        if self._tree is None:
            slots = self.longest_period_slots(load, profile.slot_us)
            if slots is None:
                return None
            return Offer(Schedule(name, plan, self._pace(load, slots, profile.guard_us)), 0)
        best = None
        for guard_us, beacons in self._options(load):
            if best and guard_us > _HOPELESS_GUARD * max(best[1], profile.frame_us):
                break
            joules = self._joules(load, guard_us, beacons)
            if best is None or joules < best[0]:
                best = joules, guard_us, beacons
        if best is None:
            return None
        joules, guard_us, beacons = best
        pace = self._pace(load, beacons.period_slots, guard_us)
        return Offer(Schedule(name, plan, pace, beacons), joules)

    def quickest(self, load: Load) -> Pace:
        return self._pace(load, self._shortest_period_slots(load), self._setup.profile.guard_us)

    def _shortest_period_slots(self, load: Load) -> int:
        return self.busy_slots(load.levels, load.steps) + bool(self._tree and self._tree.own_slots)

    def _travel(self, load: Load) -> tuple[int, int]:
        """The whole periods that an event can take, its wait included, and the slots after them."""
        periods, steps = divmod(load.travel_steps - 1, load.steps)
        return periods + 1, self.busy_slots(load.levels, steps + 1)

    def _options(self, load: Load) -> Iterator[tuple[int, Beacons]]:
        """A guard, and the rarest beacons that it allows. Attached boards have a fixed guard."""
        profile, tree = self._setup.profile, self._tree
        assert tree is not None
        busy, guard_us = self.busy_slots(load.levels, load.steps), profile.guard_us
        # A gap to sleep in after a beacon makes its cost the same whatever the next period does.
        wanted_room = tree.own_slots and tree.own_slots + profile.wake_slots
        for _ in range(1 if self._setup.is_on_air and not self._is_detached else _MOST_GUARDS):
            slot_us = profile.frame_us + guard_us
            longest = self.longest_period_slots(load, slot_us)
            if longest is None:
                return
            in_step_us = min(
                longest_round_us(self._setup, guard_us)
                if self._is_detached
                else guard_us / max(4e-6 * profile.clock_ppm, 1e-12),
                self._duration_us + longest * slot_us,
            )
            in_step_slots = int(in_step_us / slot_us)
            # A somewhat shorter period may fit once more between two beacons.
            shorter = in_step_slots // (in_step_slots // longest + 1) if self._deadline_us else 0
            for period in (longest, shorter):
                if period >= self._shortest_period_slots(load):
                    room = min(wanted_room, period - busy)
                    spread = ceil(tree.own_slots / room) if room else 1
                    if (every := in_step_slots // period - (spread - 1)) >= spread:
                        yield guard_us, Beacons(tree, period, every, room)
            guard_us = ceil(max(guard_us, 100) * _GUARD_GROWTH)

    def _joules(self, load: Load, guard_us: int, beacons: Beacons) -> float:
        """Of the worst node with a battery, with each slot a wake-up of its own."""
        profile, tree = with_guard(self._setup.profile, guard_us, beacons), beacons.tree
        slots = self._duration_us / profile.slot_us
        count = slots / beacons.every_slots
        sends, heard = count * tree.sends, count * tree.listens
        listens = load.busy_slots + load.idle_slots * slots / beacons.period_slots
        listens = listens + count * tree.listens * (not tree.is_shared)
        usage = Usage(*np.array([sends, listens, heard, sends + listens, 0 * sends]))
        joules = profile.joules(usage, slots)
        return float(np.delete(joules, self._setup.mains).max())

    def _pace(self, load: Load, period_slots: int, guard_us: int) -> Pace:
        """It has every period whose steps end within the run."""
        slot_us = self._setup.profile.frame_us + guard_us
        slots = self._duration_us // slot_us
        busy = self.busy_slots(load.levels, load.steps)
        if (periods := (slots - busy) // period_slots + 1) < 1:
            raise InputError(
                f"duration: {self._setup.scenario.duration} is too short for a period of "
                f"{load.steps:,} steps, which take {busy * slot_us / 1e6:.3g} "
                "s; lengthen it, or give a deadline"
            )
        if periods * load.steps > MAX_STEPS:
            raise InputError(f"duration: it would take more than {MAX_STEPS:,} steps at this pace")
        return Pace(periods * load.steps, load.steps, period_slots, guard_us, self._tree is None)
