"""The energy of a detached board, whose guards are too long to wait through.

A sender wakes just in time for its frame. A listener allows for any neighbour that is still sure,
and for its own error bound, which grows from its last beacon as `safnode.detached.clock` says.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field, InstanceOf

from safgate.energy.profiles import JoulesByState, RadioProfile
from safgate.graph import Floats, Ints
from safgate.planning.beacons import Beacons
from safgate.slots.meter import Usage
from safnode.detached.clock import BASELINE_US
from safnode.detached.ledger import SAVE_EVERY_US

_CRYSTAL_PPM = 200  # a clock that is worse is an RC oscillator, whose past says little
_CRYSTAL_WANDER = 5e-6  # from its mean of the last two hours, as it warms and cools
_SAVE_US = 100_000  # assumed, for two files in flash


def drift(profile: RadioProfile) -> float:
    """The most between a board's clock and the source's."""
    return 2e-6 * profile.clock_ppm


def wander(profile: RadioProfile) -> float:
    """The most that this may stray from its recent mean."""
    return _CRYSTAL_WANDER if profile.clock_ppm <= _CRYSTAL_PPM else drift(profile)


@dataclass(frozen=True, eq=False)
class Listeners:
    depth: Ints  # by node, in hops from the source
    delivery: Floats  # by node, of its parent's beacons
    hop_error_us: int
    unguarded_us: int  # of a slot, all but its two guards
    pause_us: int  # of that, the part after a listener has looked


class DetachedProfile(RadioProfile):
    """`sleeps` and `beacons` are those of a schedule."""

    listeners: InstanceOf[Listeners] = Field(exclude=True)
    sleeps: bool = Field(False, exclude=True)
    beacons: InstanceOf[Beacons] | None = Field(None, exclude=True)

    @classmethod
    def of(cls, profile: RadioProfile, listeners: Listeners) -> "DetachedProfile":
        figures: dict[str, Any] = dict(profile) | {"listeners": listeners}
        return cls.model_construct(**figures)

    def joules_by_state(self, usage: Usage, duration_slots: float) -> JoulesByState:
        if not self.sleeps:
            return super().joules_by_state(usage, duration_slots)
        actions = usage.tx_slots + usage.rx_slots  # each is a wake-up of its own
        in_whole_slots = replace(usage, wakes=actions, idle_gap_slots=0 * actions)
        sleep, processor, radio = super().joules_by_state(in_whole_slots, duration_slots)
        joules_per_ma_us = 1e-9 * self.voltage_v
        sender = joules_per_ma_us * usage.tx_slots * self.guard_us
        listener = joules_per_ma_us * self._unheard_us(usage, duration_slots)
        saving = joules_per_ma_us * duration_slots * self.slot_us / SAVE_EVERY_US * _SAVE_US
        asleep = sender + listener - saving
        guard_ma = self.tx_ma if self.tx_guard_ma is None else self.tx_guard_ma
        return JoulesByState(
            sleep + ((sender + listener) * self.sleep_ua + asleep * self.cpu_sleep_ua) / 1000,
            processor - asleep * self.cpu_ma,
            radio - sender * guard_ma - listener * self.rx_ma,
        )

    def _unheard_us(self, usage: Usage, duration_slots: float) -> Floats:
        """Of each node's listening slots, the time in which its radio is off."""
        listeners, beacons = self.listeners, self.beacons
        if beacons is None:  # a baseline in steps, whose clocks are given no drift
            return usage.rx_slots * self._gap_us(self._window_us(0, duration_slots))
        tree, period = beacons.tree, beacons.period_slots
        rounds = np.minimum(duration_slots / beacons.every_slots * tree.listens, usage.rx_slots)
        # A call crosses the field twice and a beacon once, so that is about its middle.
        middle = min(tree.own_slots, (period - beacons.room_slots) / 2)
        # Ages are in slots since the source's beacon.
        heard_at = beacons.offset(tree.send_at[tree.parent])
        lag = heard_at - beacons.offset(np.zeros_like(heard_at))
        age = lag + period - heard_at % period + (beacons.every_slots - period) / 2 + middle
        usual_us = self._window_us(age, duration_slots)
        last_us = self._window_us(lag + beacons.every_slots, duration_slots)
        # It stops in the middle of its window when a beacon comes, and listens again if none does.
        tries = np.minimum(1 / np.maximum(listeners.delivery, 1e-9), tree.sends[tree.parent])
        beacon_us = (tries - 0.5) * last_us + (listeners.unguarded_us - listeners.pause_us) / 2
        others_us = (usage.rx_slots - rounds) * self._gap_us(usual_us)
        return np.asarray(others_us + rounds * (self.slot_us - beacon_us))

    def _gap_us(self, window_us: Floats) -> Floats:
        """A radio that has no time to power down between two windows needs no wake-up either."""
        return np.maximum(self.slot_us - window_us, self.wake_us)

    def _window_us(self, age_slots: Floats | Ints | int, duration_slots: float) -> Floats:
        """With the drift known from a baseline of the mean length."""
        listeners, slot_us, depth = self.listeners, self.slot_us, self.listeners.depth
        errors_us = depth * (listeners.hop_error_us + slot_us * drift(self))
        baseline_us = min(1.5 * BASELINE_US, duration_slots * slot_us / 2)
        baseline_us += (self.beacons.every_slots if self.beacons else 1) * slot_us
        doubt = np.minimum(2 * errors_us / baseline_us + wander(self), drift(self))
        allowed_us = (slot_us - listeners.unguarded_us) / 4
        spare_us = np.maximum(allowed_us - errors_us - doubt * age_slots * slot_us, 0) * (depth > 0)
        return np.asarray(slot_us - listeners.pause_us - 2 * spare_us)
