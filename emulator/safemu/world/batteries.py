"""Batteries that run flat in the run, and how long it is safe not to look at them."""

import numpy as np

from safemu.world.events import MAX_STEP
from safgate.graph import Floats


class Batteries:
    def __init__(self, size: int) -> None:
        self.full_j = np.full(size, np.inf)
        self._period, self._spent_j = 0, np.zeros(size)
        self._quiet: tuple[int, int, Floats] | None = None  # until, since, and the joules then

    @property
    def are_watched(self) -> bool:
        return bool(np.isfinite(self.full_j).any())

    def read(self, period: int, spent_j: Floats) -> dict[int, float]:
        """Those that have run flat since the last reading, with what they held."""
        self._period, self._spent_j = period, spent_j
        flat = {
            it: float(self.full_j[it]) for it in np.flatnonzero(spent_j >= self.full_j).tolist()
        }
        self.full_j[list(flat)] = np.inf
        return flat

    def next_reading(self, most_j: float, quiet_until: int) -> int:
        """The period before which none can be flat. A period costs a node at most `most_j`.

        Until the period `quiet_until` no node does anything new, so each costs what the last did,
        give or take a time beacon.
        """
        left_j = np.minimum(self.full_j - self._spent_j, MAX_STEP * most_j)  # or it overflows
        periods = left_j.min() / most_j
        if self._quiet is None or self._quiet[0] != quiet_until or quiet_until <= self._period:
            self._quiet = quiet_until, self._period, self._spent_j
        else:
            _, since, then_j = self._quiet
            a_period_j = (self._spent_j - then_j + most_j) / (self._period - since)
            idle = ((left_j - most_j) / a_period_j).min()
            periods = max(periods, min(idle, quiet_until - self._period))
        return self._period + max(int(periods), 1)
