"""Which pairs of boards disturb each other, although neither hears the other.

While a listener takes beacons over a good link, the other board of the pair jams. All pairs are
screened briefly. Those that fell are measured afresh, with and without the jammer by turns, and
disturb if Fisher's exact test says so, one-sided and with Bonferroni's correction.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.stats import hypergeom

from safgate.graph import Bools, Floats, Graph, Ints, Links
from safgate.planning.channels import good_channels
from safgate.testbed.sounding import NOBODY, Sounder, Turn

_GOOD = 0.5  # the least delivery of a link on which a fall would show
_NEARLY = 0.8  # of a listener's best link; and of a link's own delivery, below which it fell
_SCREENING_SLOTS = 16
_CONFIRMING_SLOTS = 32
_FALSE_ALARM = 0.01  # the chance that a survey finds any pair that does not disturb
_TRIES = 4  # to get half of those slots in time


class Disturbances(NamedTuple):
    found: Graph
    untested: Graph


class Jamming:
    """A plan from one round's `delivery`, which is by (channel, sender, listener)."""

    def __init__(self, channels: Sequence[int], delivery: Floats) -> None:
        self._size = size = delivery.shape[1]
        links = [Links(it.nonzero()[0], it.nonzero()[1], it[it > 0]) for it in delivery]
        # Those that a run would hop over. On the others a fall would hardly show.
        self._channels = good_channels(size, dict(zip(channels, links, strict=True)))
        self._delivery = delivery[np.isin(channels, self._channels)].mean(axis=0)
        self._is_apart = (self._delivery + self._delivery.T == 0) & ~np.eye(size, dtype=bool)
        self._tests = _cover(self._delivery, self._is_apart)
        duets = len(np.unique(self._tests[:, :2], axis=0))
        self.least_slots = duets * _SCREENING_SLOTS
        self.most_slots = 2 * self.least_slots + 2 * duets * _CONFIRMING_SLOTS

    def measure(self, sounder: Sounder) -> Disturbances:
        tests = self._tests
        heard, trials = self._count(sounder, tests, _SCREENING_SLOTS)
        is_tested = 2 * trials >= _SCREENING_SLOTS
        fell = heard < _NEARLY * self._delivery[tests[:, 0], tests[:, 2]] * trials
        suspects = tests[fell]
        alone = suspects * (1, 0, 1) + (0, NOBODY, 0)
        both = np.stack([suspects, alone], axis=1).reshape(-1, 3)
        counts = self._count(sounder, both, _CONFIRMING_SLOTS)
        heard, trials = (each.reshape(-1, 2) for each in counts)
        disturbs = has_fallen(heard, trials)
        is_tested[fell] = disturbs | (2 * trials >= _CONFIRMING_SLOTS).all(axis=1)
        is_open = self._is_apart.copy()
        _, jammer, listener = tests[is_tested].T
        is_open[jammer, listener] = is_open[listener, jammer] = False
        _, jammer, listener = tests[~is_tested].T  # the way back says nothing of this one
        is_open[jammer, listener] = True
        _, jammer, listener = suspects[disturbs].T
        is_open[jammer, listener] = is_open[listener, jammer] = False
        found = Graph(self._size, suspects[disturbs, 1:])
        return Disturbances(found, Graph(self._size, np.argwhere(is_open)))

    def _count(self, sounder: Sounder, tests: Ints, slots: int) -> tuple[Ints, Ints]:
        """The beacons heard and the trials of each test. Tests of the same senders share slots."""
        heard, trials = np.zeros((2, len(tests)), dtype=np.int64)
        keys = [(sender, jammer) for sender, jammer, _ in tests.tolist()]
        channels = [self._channels[at * len(self._channels) // slots] for at in range(slots)]
        for _ in range(_TRIES):
            is_short = 2 * trials < slots
            duets = {it: at for at, it in enumerate(dict.fromkeys(compress(keys, is_short)))}
            if not duets:
                break
            found = sounder.play([Turn(channel, *duet) for channel in channels for duet in duets])
            places = tests[is_short, 2], [duets[key] for key in compress(keys, is_short)]
            for sums, each in ((heard, found.was_heard), (trials, found.is_trial)):
                sums[is_short] += each.reshape(self._size, slots, -1).sum(axis=1)[places]
        return heard, trials


def has_fallen(heard: Ints, trials: Ints) -> Bools:
    """Each row has the counts with the jammer, and those without."""
    chance = hypergeom.cdf(heard[:, 0], trials.sum(axis=1), heard.sum(axis=1), trials[:, 0])
    return np.asarray(chance * len(heard) < _FALSE_ALARM)


def _cover(delivery: Floats, is_apart: Bools) -> Ints:
    """Rows of (sender, jammer, listener): one for each jammer and listener, with few senders."""
    is_good = delivery >= np.maximum(_GOOD, _NEARLY * delivery.max(axis=0))
    tests = []
    for jammer, is_apart_from in enumerate(is_apart):
        is_left = is_apart_from & is_good.any(axis=0)
        while is_left.any():
            sender = int((is_good & is_left).sum(axis=1).argmax())
            tests += [(sender, jammer, it) for it in np.flatnonzero(is_good[sender] & is_left)]
            is_left &= ~is_good[sender]
    return np.array(tests, dtype=np.int64).reshape(-1, 3)
