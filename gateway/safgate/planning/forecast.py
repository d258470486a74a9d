"""What a level would cost, worked out from a pilot run instead of by running it.

Figures are for a sample of nodes. They leave out beeps that leak between clusters.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from safgate.graph import Floats, Ints, unique
from safgate.planning.clustering import Clustering, sum_to_centre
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
    wake_energy: Floats  # of the beeps in a busy one
    beep_energy: Floats  # of all the beeps that it sends
    awake_steps: Floats
    false_share: Floats | None  # of idle calls, in which noise wakes a node all the same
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
        self._scale = activity.scale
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
        awake = self._awake_steps(busy, length, clustering, settings.steps) * self._scale
        awake = np.minimum(awake, settings.steps)
        wake_energy = np.asarray((relays | borders) * beep, float)
        sleepless = repetition.sleepless[sample]
        return Forecast(
            level,
            clustering,
            repetition,
            call_energy=call * float(mac.beep_slots),
            wake_energy=wake_energy,
            beep_energy=wake_energy * awake / length,
            awake_steps=np.where(sleepless, settings.steps, awake),
            false_share=self._false_share(level, clustering, repetition),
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

    def noise_energy(self, levels: Sequence[Forecast]) -> Floats:
        """What false wake-ups add to a plan. Each leads to the idle calls of the level below."""
        steps = self._request.settings.steps
        energy = np.zeros(len(self.sample))
        called, falsely = energy + steps, energy.copy()  # in steps
        for part in reversed(levels):
            if part.false_share is None:
                break
            energy += falsely * part.call_energy / part.level.epoch_steps
            falsely = np.maximum(called + falsely - part.awake_steps, 0) * part.false_share
            energy += falsely * part.wake_energy / part.level.epoch_steps
            called = part.awake_steps
        return np.asarray(energy + falsely * self.always_on / steps)

    def _false_share(
        self, level: Level, clustering: Clustering, repetition: Repetition
    ) -> Floats | None:
        """Noise in any Upcast wakes the cluster, and in a Downcast those below it."""
        if not self._request.noise:
            return None
        listens = np.bincount(clustering.label, repetition.up_beeps * (clustering.role & RELAY))
        for _ in range(level.rounds):
            listens = clustering.adjacency @ listens
        above = sum_to_centre(clustering.parent, repetition.down_beeps * (clustering.depth > 0))
        slots = (listens[clustering.label] + above)[self.sample]
        return np.asarray(1 - (1 - self._request.noise) ** slots)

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
        epochs = self._epochs(length)
        first = clustering.label[self.sample] * epochs
        whole, rest = np.divmod(np.minimum(before, epochs * length), length)
        count = np.searchsorted(busy, first + whole)
        is_cut = np.searchsorted(busy, first + whole, side="right") > count
        return np.asarray((count - np.searchsorted(busy, first)) * length + is_cut * rest, float)

    def _protocol_energy(self, busy: Ints, length: int, clustering: Clustering) -> Floats:
        """Sends cost the same in every schedule; listening goes with the share of steps awake."""
        activity, mac = self._request.activity, self._request.settings.mac
        steps_on = activity.last_step_on[self.sample] + 1
        scale = np.where(steps_on > activity.steps, self._scale, 1)
        share = np.minimum(
            self._awake_steps(busy, length, clustering, steps_on) * scale / steps_on, 1
        )
        idle = np.minimum(self.always_on, steps_on * mac.beep_slots)
        return np.asarray(self.always_on - idle * (1 - share))
