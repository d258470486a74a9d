"""A round of a survey: on every channel the boards beacon in turn, and count what they hear."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safgate.graph import Floats, Ints
from safgate.testbed.sounding import Sounder, Turn

_TRIES = 3  # for a sender and channel of which some listener has had no beacon in time


@dataclass(frozen=True, eq=False)
class Counts:
    """By (channel, sender, listener)."""

    heard: Ints
    trials: Ints
    rssi_dbm: Floats  # the mean of what was heard, or NaN

    @property
    def delivery(self) -> Floats:
        return self.heard / np.maximum(self.trials, 1)

    @property
    def is_missing(self) -> np.ndarray:
        return np.asarray((self.trials == 0) & ~np.eye(self.trials.shape[1], dtype=bool))


def count_beacons(sounder: Sounder, channels: Sequence[int], beacons: int) -> Counts:
    """That many from each board on each channel, spread over the whole round."""
    shape = len(channels), sounder.size, sounder.size
    heard, trials, sum_dbm = np.zeros(shape, np.int64), np.zeros(shape, np.int64), np.zeros(shape)
    for _ in range(_TRIES):
        due = np.argwhere(Counts(heard, trials, sum_dbm).is_missing.any(axis=2))
        if not len(due):
            break
        found = sounder.play([Turn(channels[at], sender) for at, sender in due.tolist()] * beacons)
        levels = np.where(found.was_heard, found.rssi_dbm, 0)
        for sums, each in ((heard, found.was_heard), (trials, found.is_trial), (sum_dbm, levels)):
            sums[due[:, 0], due[:, 1]] += each.reshape(sounder.size, beacons, -1).sum(axis=1).T
    return Counts(heard, trials, sum_dbm / np.where(heard, heard, np.nan))
