"""What a level would cost, worked out from a pilot run instead of by running it.

Figures are for a sample of nodes. They leave out beeps that leak between clusters.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from safgate.graph import Floats, Ints, unique
from safgate.planning.clustering import Clustering
from safgate.planning.plan import Request
from safgate.planning.repetition import Repetition
from safnode.notify import BORDER, OUTER, RELAY, REMOTE, Level

_SAMPLE_NODES = 1024


@dataclass(frozen=True, eq=False)
class Forecast:
    level: Level
    clustering: Clustering
    repetition: Repetition
    call_energy: Floats  # of one idle Notify
    beep_energy: Floats  # of all the beeps that it sends
    awake_steps: Floats
    protocol_energy: Floats  # if this is the lowest level
    dilation: float  # that its Notify calls add
    busy: Ints  # cluster * epochs + epoch, sorted, for each epoch in which a cluster stays awake


class Forecaster:
    def __init__(self, request: Request) -> None:
        self._request = request
        activity, size = request.activity, request.network.graph.size
        # A fixed shuffle, since evenly spaced nodes could all have the same place in their cluster.
        self.sample = np.random.default_rng(0).permutation(size)[:_SAMPLE_NODES]
        self.always_on = activity.energy[self.sample].astype(float)
        self._scale = request.settings.steps / activity.steps
        self._starters: dict[int, tuple[Ints, Ints]] = {}

    def forecast(self, level: Level, clustering: Clustering, repetition: Repetition) -> Forecast:
        settings, sample = self._request.settings, self.sample
        mac, length = settings.mac, level.epoch_steps
        busy = self._busy_epochs(level, clustering)
        is_lossy = self._request.network.delivery is not None
        role = (clustering.role if is_lossy else clustering.thrifty_role)[sample]
        relays, borders = role & RELAY > 0, (role & BORDER > 0) & (level.rounds > 0)
        ups = relays * (1 + level.rounds * (role & OUTER == 0))
        downs = (clustering.depth[sample] > 0) * (1 + level.rounds * (role & REMOTE == 0))
        call = ups * repetition.up_beeps[sample] + downs * repetition.down_beeps[sample]
        call += level.rounds * level.repeats * borders
        beep = level.repeats * (1 if mac.senses_carrier else 2 * mac.rounds)
        awake = self._awake_steps(busy, length, clustering, self._request.activity.steps)
        sleepless = repetition.sleepless[sample]
        return Forecast(
            level,
            clustering,
            repetition,
            call_energy=call * float(mac.beep_slots),
            beep_energy=(relays | borders) * beep * awake * self._scale / length,
            awake_steps=np.where(sleepless, settings.steps, awake * self._scale),
            protocol_energy=np.where(
                sleepless, self.always_on, self._protocol_energy(busy, length, clustering)
            ),
            dilation=-(-settings.steps // length)
            * (level.notify_beeps * mac.beep_slots)
            / (settings.steps * mac.step_slots),
            busy=busy,
        )

    def calls(self, lower: Forecast, upper: Forecast | None, infers: bool) -> Floats:
        """How often each node calls Notify at a level, given the level above it."""
        length = lower.level.epoch_steps
        if upper is None:
            return np.full(len(self.sample), float(-(-self._request.settings.steps // length)))
        calls = np.ceil(upper.awake_steps / length)
        if infers:
            ratio = upper.level.epoch_steps // length
            cluster, epoch = np.divmod(lower.busy, self._epochs(length))
            is_first = np.diff(lower.busy - epoch % ratio, prepend=-1) != 0
            inferred = cluster[is_first & (epoch % ratio == ratio - 1)]
            saved = np.bincount(inferred, minlength=lower.clustering.count)
            calls -= saved[lower.clustering.label[self.sample]] * self._scale
        return calls

    def _epochs(self, length: int) -> int:
        return -(-self._request.activity.steps // length)

    def _busy_epochs(self, level: Level, clustering: Clustering) -> Ints:
        length, epochs = level.epoch_steps, self._epochs(level.epoch_steps)
        if length not in self._starters:
            self._starters[length] = self._request.activity.starters(length)
        node, epoch = self._starters[length]
        busy = unique(clustering.label[node] * epochs + epoch)
        if level.rounds and len(busy):
            cluster, epoch = np.divmod(busy, epochs)
            used, row = np.unique(epoch, return_inverse=True)
            shape = (len(used), clustering.count)
            woken = sparse.csr_matrix((np.ones(len(busy), dtype=bool), (row, cluster)), shape)
            for _ in range(min(level.rounds, clustering.count)):
                woken = woken @ clustering.adjacency
            row, cluster = woken.nonzero()
            busy = np.sort(cluster.astype(np.int64) * epochs + used[row])
        return busy

    def _awake_steps(
        self, busy: Ints, length: int, clustering: Clustering, before: Ints | int
    ) -> Floats:
        first = clustering.label[self.sample] * self._epochs(length)
        whole, rest = np.divmod(before, length)
        count = np.searchsorted(busy, first + whole)
        is_cut = np.searchsorted(busy, first + whole, side="right") > count
        return np.asarray((count - np.searchsorted(busy, first)) * length + is_cut * rest, float)

    def _protocol_energy(self, busy: Ints, length: int, clustering: Clustering) -> Floats:
        """Sends cost the same in every schedule; listening goes with the share of steps awake."""
        activity, mac = self._request.activity, self._request.settings.mac
        steps_on = activity.last_step_on[self.sample] + 1
        covered = np.minimum(steps_on, activity.steps)
        share = self._awake_steps(busy, length, clustering, covered) / covered
        idle = np.minimum(self.always_on, steps_on * mac.beep_slots)
        return np.asarray(self.always_on - idle * (1 - share))
