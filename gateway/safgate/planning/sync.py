"""What keeping time over the air asks of a slot, and what it then costs. It is the arithmetic of
`safnode.realtime.air_clock`, whose own functions give the margin; a test holds the joules to that.

A slot's guards hold the worst case. A radio is on only for what is needed at the time: a sender for
its frame, and a listener for its margin on either side, or until the frame has come.
"""

from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np

from safgate.energy.times import SlotLayout, StateTimes, Usage
from safnode.detached.flash_log import SAVE_EVERY_US
from safnode.realtime.air_clock import BASELINE_US, SLIP_PARTS, margin_us, uncertainty_ppb

_CRYSTAL_PPM = 200  # a clock that is worse is an RC oscillator, whose past says little
_CRYSTAL_WANDER_PPB = 5000  # from its mean of the last two hours, as it warms and cools
# Rounds with no time that a guard lasts: before a crystal's drift is learnt, after, and with none.
_ROUNDS_AT_FIRST, _ROUNDS, _ROUNDS_OF_AN_RC = 3, 12, 2
_LEAST_ROUNDS = 1.25
_SAVE_US = 100_000  # assumed, for two files in flash
_EARLY_US = 1200  # by which such a board ends a sleep too soon, lest it be late
_ROUND_US = 2500  # of its processor: a period's own work, and the chores of its long wait
_SLEEPS = 4  # of a node in a usual round
_PARTS = 8  # of the time in which drift is learnt


@dataclass(frozen=True)
class Sync:
    """The last five are for boards that run Python."""

    stamp_us: int
    hops: int
    clock_ppm: float
    overhead_us: int = 0  # of a slot, all but its frame and its two guards
    listening_us: int = 0  # of that, the part for which a listener is on
    is_timed: bool = False  # the radio acts by itself, while the processor sleeps
    saves: bool = False
    slip_us: int = 0  # that its ticks lose each time that it wakes

    @property
    def skew_us(self) -> int:
        """The errors of the hops from the source add up as chance does."""
        return ceil(self.stamp_us * (1 + sqrt(self.hops) / 2)) + self._slipped_us

    @property
    def _slipped_us(self) -> int:
        """What is unknown of a round's slips: a neighbour's, or the node's own."""
        return _SLEEPS * self.slip_us // SLIP_PARTS

    @property
    def widening_us(self) -> int:
        """Of a listen, by each wake since the time came: on both sides, for both nodes' slips."""
        return 4 * (self.slip_us // SLIP_PARTS)

    @property
    def tolerance_ppb(self) -> int:
        return max(ceil(2000 * self.clock_ppm), 1)

    @property
    def wander_ppb(self) -> int:
        return _CRYSTAL_WANDER_PPB if self.clock_ppm <= _CRYSTAL_PPM else self.tolerance_ppb

    @property
    def least_guard_us(self) -> int:
        return self.overhead_us + 2 * self.skew_us

    @property
    def guard_share(self) -> float:
        """Of a round: what a slot's two guards need for it."""
        learnt_ppb = min(2 * self.wander_ppb, self.tolerance_ppb)
        if self.clock_ppm > _CRYSTAL_PPM:
            return 2e-9 * _ROUNDS_OF_AN_RC * self.tolerance_ppb
        return 2e-9 * max(_ROUNDS_AT_FIRST * self.tolerance_ppb, _ROUNDS * learnt_ppb)

    @property
    def least_guard_share(self) -> float:
        """If a period has too many slots for that. A node is then soon adrift."""
        return 2e-9 * _LEAST_ROUNDS * self.tolerance_ppb

    def mean_margin_us(self, round_us: int, duration_us: float) -> float:
        def at(baseline_us: float) -> int:
            error_us = self.skew_us + int(self._slipped_us * baseline_us / round_us)
            ppb = uncertainty_ppb(self.tolerance_ppb, self.wander_ppb, error_us, int(baseline_us))
            return margin_us(self.skew_us + 2 * self._slipped_us, ppb, 0, round_us)

        learning_us = min(BASELINE_US, duration_us)
        learning = sum(at((it + 0.5) * learning_us / _PARTS) for it in range(_PARTS)) / _PARTS
        share = learning_us / max(duration_us, 1)
        return share * learning + (1 - share) * at(1.5 * BASELINE_US)


@dataclass(frozen=True, eq=False, kw_only=True)
class SyncedLayout(SlotLayout):
    """Each action is a wake-up of its own."""

    sync: Sync
    round_slots: int

    @property
    def slipping(self) -> tuple[int, int] | None:
        if not self.sync.widening_us:
            return None
        room_us = self.guard_us - self.sync.overhead_us - self._margins_us(BASELINE_US)
        return self.round_slots, int(room_us // self.sync.widening_us)

    def _margins_us(self, duration_us: float) -> float:
        margin_us = self.sync.mean_margin_us(self.round_slots * self.slot_us, duration_us)
        return min(2 * margin_us, self.guard_us - self.sync.overhead_us)

    def times(self, usage: Usage, duration_slots: float) -> StateTimes:
        sync, duration_us = self.sync, duration_slots * float(self.slot_us)
        widened_us = sync.widening_us * usage.wakes_before_listens / np.maximum(usage.rx_slots, 1)
        window_us = self._margins_us(duration_us) + widened_us + sync.listening_us
        sends, heard, actions = usage.tx_slots, usage.heard_slots, usage.tx_slots + usage.rx_slots
        tx_us = sends * float(self.frame_us) - usage.tx_spared_bytes * float(self.byte_us)
        rx_us = (usage.rx_slots - heard) * (window_us + self.detect_us)
        rx_us = (
            rx_us
            + heard * (window_us / 2 + self.frame_us)
            - usage.rx_spared_bytes * float(self.byte_us)
        )
        waking_us = actions * float(self.wake_us)
        thinking_us = actions * float(self.action_us) + (sends + heard) * float(self.tag_us)
        awake_us = thinking_us + sync.saves * duration_us / SAVE_EVERY_US * _SAVE_US
        if sync.is_timed:  # its crystal runs on until the next action is known
            awake_us = awake_us + duration_slots / self.round_slots * _ROUND_US
            return StateTimes.over(duration_us, awake_us, tx_us, rx_us, waking_us + thinking_us)
        awake_us = awake_us + tx_us + rx_us + waking_us + actions * float(sync.saves * _EARLY_US)
        return StateTimes.over(duration_us, awake_us, tx_us, rx_us, waking=waking_us)
