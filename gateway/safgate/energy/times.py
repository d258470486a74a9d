"""How long a board is in each state, and what a count of slots comes to. See docs/energy.md."""

from dataclasses import dataclass
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from safgate.graph import Floats, Ints


class StateTimes(NamedTuple):
    """Microseconds, by node. The last two are the processor's, and the others the radio's."""

    tx_guard: Floats
    tx: Floats
    rx: Floats
    idle: Floats
    waking: Floats
    asleep: Floats
    cpu_awake: Floats
    cpu_asleep: Floats

    @classmethod
    def over(
        cls, duration_us: Any, awake_us: Any, tx: Any, rx: Any, idle: Any = 0, waking: Any = 0,
        tx_guard: Any = 0,
    ) -> "StateTimes":  # fmt: skip
        """Radio and processor sleep in what is left of the duration."""
        asleep = np.maximum(duration_us - (tx_guard + tx + rx + idle + waking), 0)
        awake = np.minimum(awake_us, duration_us)
        times = tx_guard, tx, rx, idle, waking, asleep, awake, duration_us - awake
        return cls(*np.array(np.broadcast_arrays(*times), dtype=np.float64))


class Usage(NamedTuple):
    """Counts of slots, by node."""

    tx_slots: Ints | Floats
    rx_slots: Ints | Floats
    heard_slots: Ints | Floats  # those of rx_slots in which a frame or a collision arrived
    wakes: Ints | Floats
    idle_gap_slots: Ints | Floats  # in gaps too short to power down in
    tx_spared_bytes: Ints | Floats | int = 0  # by which its frames were shorter than the longest
    rx_spared_bytes: Ints | Floats | int = 0  # and those that it heard
    wakes_before_listens: Ints | Floats | int = 0  # see `safgate.slots.wakes`


@dataclass(frozen=True, eq=False)
class SlotLayout:
    """The parts of a slot, as in a profile.

    A radio that stays on keeps to another schedule's slots, but needs no longer guard than its own:
    it spends `padding_us` of each as it spends a silent slot.
    """

    frame_us: int = 1
    guard_us: int = 0
    detect_us: int = 1
    wake_us: int = 0
    action_us: int = 0
    byte_us: int = 0
    tag_us: int = 0
    padding_us: int = 0

    @property
    def slot_us(self) -> int:
        return self.guard_us + self.frame_us + self.padding_us

    @property
    def wake_slots(self) -> int:
        """A gap of fewer slots than this is too short to power down in."""
        return max(1, ceil(self.wake_us / self.slot_us))

    @property
    def slipping(self) -> tuple[int, int] | None:
        """If wakes widen listens: the slots of a round, and the most wakes that do."""
        return None

    def times(self, usage: Usage, duration_slots: float) -> StateTimes:
        own_us, sends = float(self.guard_us + self.frame_us), usage.tx_slots
        listens = (sends + usage.rx_slots) * (self.slot_us / own_us) - sends
        cut_short_us = (listens - usage.heard_slots) * float(self.frame_us - self.detect_us)
        cut_short_us = cut_short_us + usage.rx_spared_bytes * float(self.byte_us)
        unsent_us = usage.tx_spared_bytes * float(self.byte_us)
        gap_us, waking_us = usage.idle_gap_slots * float(self.slot_us), usage.wakes * self.wake_us
        awake_us = (sends + listens) * (own_us + self.action_us) + gap_us + waking_us - cut_short_us
        return StateTimes.over(
            duration_slots * float(self.slot_us),
            awake_us - unsent_us + (sends + usage.heard_slots) * float(self.tag_us),
            tx=sends * float(self.frame_us) - unsent_us,
            rx=listens * own_us - cut_short_us,
            idle=gap_us + cut_short_us + unsent_us,
            waking=waking_us,
            tx_guard=sends * float(self.guard_us),
        )
