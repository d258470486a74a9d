"""Which slot belongs to which step. Nodes work this out for themselves; the gateway looks here."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from safgate.graph import Ints
from safnode.macs.saf.epochs import Level
from safnode.slot.config import Settings
from safnode.slot.hopping import hop

_FIRST_STEP, _FIRST_SLOT = attrgetter("first_step"), attrgetter("first_slot")


@dataclass(frozen=True)
class Stretch:
    """Steps under one plan. Before every multiple of `every_steps` come `slots` of overhead."""

    first_step: int
    first_slot: int
    overheads: tuple[tuple[int, int], ...]  # (every_steps, slots), the longest epoch first
    step_slots: int | None = None  # if not those at the start

    @cached_property
    def epochs(self) -> list[tuple[int, int, int]]:
        """Each overhead, and the slots of all overheads in one of its epochs."""
        return [
            (every, slots, sum(every // lower * cost for lower, cost in self.overheads[index:]))
            for index, (every, slots) in enumerate(self.overheads)
        ]


class Timeline:
    """With `period_slots`, each period has that length, and ends with the slots that it leaves."""

    def __init__(
        self, settings: Settings, levels: Sequence[Level] = (), first_slot: int = 0
    ) -> None:
        self._settings = settings
        self.steps = settings.steps
        self.step_slots = settings.mac.step_slots
        self.period_steps, self.period_slots = settings.period_steps, settings.period_slots
        self.channels = tuple(settings.channels)
        self.stretches: list[Stretch] = []
        self._add(0, first_slot, levels)

    def replan(self, step: int, levels: Sequence[Level], step_slots: int | None = None) -> None:
        """Follow other levels from `step`, the start of a period, on."""
        self._add(step, self.start_of(step), levels)
        if step_slots not in (None, self.step_slots):
            self.stretches[-1] = replace(self.stretches[-1], step_slots=step_slots)

    def slots_of(self, step: int) -> int:
        return self._stretch_of(step).step_slots or self.step_slots

    @property
    def slots(self) -> int:
        return self._settings.slots or self.start_of(self.steps)

    @property
    def mean_period_slots(self) -> float:
        return self.period_slots or self.slots * self.period_steps / self.steps

    def channel_of(self, slot: int, offset: int = 0) -> int:
        channels = self.channels
        return channels[hop(slot, offset, len(channels))] if channels else offset

    def channels_of(self, slots: Ints, offsets: Ints | int = 0) -> Ints:
        if not self.channels:
            return np.zeros_like(slots) + offsets
        hop_each: Callable[[Any, Any, int], Any] = hop  # its arithmetic holds for arrays too
        return np.asarray(np.take(self.channels, hop_each(slots, offsets, len(self.channels))))

    def start_of(self, step: int) -> int:
        """Where the Notify calls before `step` begin."""
        return self._slot_after(step, 0)

    def end_of(self, step: int) -> int:
        """The first slot after the step."""
        return self._slot_after(step, 1)

    def slot_of(self, step: int) -> int:
        """The first slot of the step itself."""
        return self.end_of(step) - self.slots_of(step)

    def locate(self, slot: int) -> tuple[int, int]:
        """The step of `slot` and its place in that step, or -1 if it only leads up to it."""
        step, first, end = self._located
        if first <= slot < end:  # the slots of a step are mostly asked for in a row
            return step, slot - first
        at = bisect_right(self.stretches, slot, key=_FIRST_SLOT) - 1
        stretch = self.stretches[max(at, 0)]
        step, left = stretch.first_step, slot - stretch.first_slot
        step_slots = stretch.step_slots or self.step_slots
        if self.period_slots and left > 0:
            periods, left = divmod(left, self.period_slots)
            step += periods * self.period_steps
            if left >= self._slots_for(self.period_steps, stretch):
                return step + self.period_steps, -1
        for every, slots, all_slots in stretch.epochs:
            if left < 0:
                break
            epochs, left = divmod(left, every * step_slots + all_slots)
            step, left = step + epochs * every, left - slots
        if left < 0:
            return step, -1
        step, place = step + left // step_slots, left % step_slots
        self._located: tuple[int, int, int] = step, slot - place, slot - place + step_slots
        return step, place

    def _stretch_of(self, step: int) -> Stretch:
        return self.stretches[bisect_right(self.stretches, step, key=_FIRST_STEP) - 1]

    def _slot_after(self, step: int, more_steps: int) -> int:
        stretch = self._stretch_of(step)
        steps = step - stretch.first_step
        periods, steps = divmod(steps, self.period_steps) if self.period_slots else (0, steps)
        first_slot = stretch.first_slot + periods * self.period_slots
        return first_slot + self._slots_for(steps + more_steps, stretch)

    def _slots_for(self, steps: int, stretch: Stretch) -> int:
        overhead = sum(-(-steps // every) * slots for every, slots in stretch.overheads)
        return steps * (stretch.step_slots or self.step_slots) + overhead

    def _add(self, step: int, slot: int, levels: Sequence[Level]) -> None:
        settings, self._located = self._settings, (0, 0, 0)
        overheads = [(settings.period_steps, 1)] if settings.replans else []
        overheads += [
            (level.epoch_steps, level.notify_beeps * settings.mac.beep_slots)
            for level in reversed(levels)
        ]
        self.stretches.append(Stretch(step, slot, tuple(overheads)))
