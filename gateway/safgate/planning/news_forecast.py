"""What calls for news would find, worked out from a pilot run for a sample of nodes."""

from dataclasses import dataclass

import numpy as np

from safgate.graph import Floats, Ints, unique
from safgate.planning.forecast import Forecaster
from safgate.planning.plan import Request
from safgate.planning.regions import Regions

_MOST_EPOCHS, _MOST_MARKS = 512, 20_000  # of the pilot's, that are looked at for one length


@dataclass(frozen=True, eq=False)
class _Busy:
    """The epochs in which a node of some component sends. Each in `first` stands for `scale`."""

    first: Ints  # the step of the first send
    hops: np.ndarray  # by epoch and sampled node: to the nearest region that sends
    scale: float
    count: Floats  # by sampled node: of all those in its component
    ending_a_period: Floats  # of those: how many are followed by a call anyway


class NewsForecaster:
    def __init__(self, request: Request, forecaster: Forecaster, regions: Regions) -> None:
        self._request, self._forecaster, self._region = request, forecaster, regions.label
        self._hops = np.ascontiguousarray(regions.hops[:, forecaster.sample])
        self._far = np.iinfo(self._hops.dtype).max
        self._busy: dict[int, _Busy] = {}
        self._awake: dict[tuple[int, int, int], tuple[Floats, Floats]] = {}

    def calls(self, epoch_steps: int) -> tuple[Floats, Floats]:
        """How many calls bring news, and how many there are beyond one in each period."""
        busy, most = self._busy_epochs(epoch_steps), -(-self._request.settings.steps // epoch_steps)
        scale = np.minimum(self._request.activity.scale, most / np.maximum(busy.count, 1))
        return busy.count * scale, (busy.count - busy.ending_a_period) * scale

    def awake_steps(
        self, epoch_steps: int, lead_hops: int, lower_steps: int
    ) -> tuple[Floats, Floats]:
        """In the whole run; and in the pilot's start, until the protocol has gone to rest."""
        key = epoch_steps, lead_hops, lower_steps
        if key not in self._awake:
            busy, activity = self._busy_epochs(epoch_steps), self._request.activity
            steps = self._request.settings.steps
            first = busy.first[:, np.newaxis]
            wake = first + np.maximum(busy.hops.astype(np.int64) - lead_hops, 0)
            wake = np.where(busy.hops == self._far, steps, wake // lower_steps * lower_steps)
            stop = np.minimum((first // epoch_steps + 1) * epoch_steps, steps)
            done = np.minimum(stop, activity.last_step_on[self._forecaster.sample] + 1)
            awake, listening = (
                np.maximum(end - wake, 0).sum(axis=0) * busy.scale for end in (stop, done)
            )
            self._awake[key] = np.minimum(awake * activity.scale, steps), listening
        return self._awake[key]

    def _busy_epochs(self, length: int) -> _Busy:
        if length not in self._busy:
            self._busy[length] = self._find_busy(length)
        return self._busy[length]

    def _find_busy(self, length: int) -> _Busy:
        """Each component of the field has calls of its own."""
        components, period = self._request.network.graph.components, self._request.period_steps
        sampled, count = components[self._forecaster.sample], int(components.max()) + 1
        node, epoch, step = self._forecaster.starters(length)
        is_sampled = np.isin(components[node], sampled)
        node, epoch, step = node[is_sampled], epoch[is_sampled], step[is_sampled]
        if not len(node):
            return _Busy(step, self._hops[:0], 1, *np.zeros((2, len(sampled))))
        keys, row = np.unique(epoch * count + components[node], return_inverse=True)
        epochs, component = np.divmod(keys, count)
        first = np.full(len(keys), np.iinfo(np.int64).max)
        np.minimum.at(first, row, step)
        row, region = np.divmod(unique(row * len(self._hops) + self._region[node]), len(self._hops))
        share = min(_MOST_EPOCHS / len(keys), _MOST_MARKS / len(row))
        is_kept = np.random.default_rng(0).permutation(len(keys)) < max(share * len(keys), 1)
        row, region = row[is_kept[row]], region[is_kept[row]]
        groups = np.split(region, np.flatnonzero(np.diff(row)) + 1)
        hops = np.array([self._hops[marked].min(axis=0) for marked in groups])
        hops[component[is_kept, np.newaxis] != sampled] = self._far
        ends_period = (epochs + 1) * length % period == 0 if period else np.zeros(len(keys))
        counts = np.array([np.bincount(component, it, count) for it in (None, ends_period)], float)
        return _Busy(first[is_kept], hops, len(keys) / len(groups), *counts[:, sampled])
