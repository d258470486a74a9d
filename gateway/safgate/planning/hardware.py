"""The boards that a schedule is for, and what keeping their clocks in step asks of a slot.

Two clocks part by twice their tolerance, either way. So rarer beacons need a longer guard, which
every slot then pays for. On detached boards it also holds the error of the hops from the source.
"""

from dataclasses import dataclass, replace

import numpy as np

from safgate.energy.profiles import RadioProfile
from safgate.energy.times import SlotLayout, Usage
from safgate.errors import InputError
from safgate.planning.beacons import Beacons
from safgate.planning.detached_slots import DetachedLayout, Detachment
from safgate.planning.schedule import Pace


@dataclass(frozen=True, eq=False)
class Hardware:
    profile: RadioProfile
    mains: tuple[int, ...] = ()  # node indices
    has_fixed_guard: bool = False  # as attached boards on real air have
    detachment: Detachment | None = None

    def layout(self, pace: Pace, beacons: Beacons | None) -> SlotLayout:
        own = self.profile.layout
        guard_us = pace.guard_us or own.guard_us
        if pace.stays_on:
            return replace(own, padding_us=guard_us - own.guard_us)
        guarded = replace(own, guard_us=guard_us)
        if self.detachment and pace.period_slots:
            return DetachedLayout(**vars(guarded), boards=self.detachment, beacons=beacons)
        return guarded

    @property
    def frame_cost(self) -> float:
        """The joules of a listen in which a frame comes, over those of a silent one."""
        each, heard = np.ones(2), np.array([1.0, 0.0])
        times = self.profile.layout.times(Usage(0 * each, each, heard, each, 0 * each), 1000)
        joules = self.profile.joules(times)
        with_frame, silent = joules.radio + joules.processor
        return float(with_frame / silent) if silent else 1.0

    def in_step_us(self, guard_us: int) -> float:
        """How long clocks stay within that guard, even before a node has learnt its drift."""
        profile, boards = self.profile, self.detachment
        if boards is None:
            return guard_us / max(4e-6 * profile.clock_ppm, 1e-12)
        in_step_us = (guard_us - profile.guard_us) / max(4 * boards.drift, 1e-12)
        return max(in_step_us - boards.passing_slots * (profile.frame_us + guard_us), 0)

    def guard_for(self, round_slots: int) -> int:
        """The shortest of detached boards for such rounds. It makes those last longer too."""
        profile, boards = self.profile, self.detachment
        assert boards is not None
        slots = round_slots + boards.passing_slots
        if (share := 4 * boards.drift * slots) >= 1:
            raise InputError(
                f"testbed.detached: clocks that are off by up to {profile.clock_ppm:,g} ppm, as "
                f"{profile.name}'s, stay within a guard for {int(slots / share):,} slots, however "
                f"long a slot is. But a period and its beacons take {slots:,} here. Use fewer "
                "nodes, a shorter period, or boards that sleep on a crystal (radio.clock_ppm)"
            )
        return int(profile.slot_us / (1 - share)) + 1 - profile.frame_us
