"""What a level would cost, worked out from a pilot run instead of by running it.

Figures are for a sample of nodes. They leave out beeps that leak between clusters.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from safgate.graph import Floats, Graph, Ints, unique
from safgate.planning.clustering import Clustering, sum_to_centre
from safgate.planning.plan import PlannedLevel, Request
from safgate.planning.repetition import once
from safnode.macs.saf.epochs import Level
from safnode.macs.saf.notify import BORDER, OUTER, RELAY, REMOTE

if TYPE_CHECKING:
    from safnode.slot.config import AnyMac

TIME_WEIGHT = 0.002  # what one more always-on step for each step is worth, as a share of energy
_SAMPLE_NODES = 1024
_DEAREST_NODES = 64  # those whose listening and relaying may cost most are always among them


@dataclass(frozen=True, eq=False)
class Forecast:
    planned: PlannedLevel
    call_energy: Floats  # of one idle Notify
    wake_energy: Floats  # of the beeps in a busy one
    beep_energy: Floats  # of all the beeps that it sends
    awake_steps: Floats
    false_share: Floats | None  # of idle calls, in which noise wakes a node all the same
    protocol_energy: Floats  # if this is the lowest level
    dilation: float  # that its Notify calls add
    busy: Ints  # cluster * epochs + epoch, sorted, for each epoch in which a cluster stays awake

    @property
    def level(self) -> Level:
        return self.planned.level

    @property
    def clustering(self) -> Clustering:
        return self.planned.clustering


@dataclass(frozen=True, eq=False)
class Candidate:
    """A whole plan, and what it would cost."""

    planned_levels: tuple[PlannedLevel, ...]
    energy: Floats
    dilation: float
    awake_steps: Floats
    noise_energy: Floats | None = None
    listening_steps: float = 0  # with news: the most that a node spends awake and listening
    frames: Floats | float = 0  # with news: the slots of its calls that are not silent


def call_slots(planned: PlannedLevel, mac: "AnyMac", sample: Ints | slice) -> tuple[Floats, Floats]:
    """For those nodes: the slots of one idle call, and of the beeps that a busy one adds."""
    level, clustering = planned.level, planned.clustering
    role = (clustering.role if planned.repetition else clustering.thrifty_role)[sample]
    relays, borders = role & RELAY > 0, (role & BORDER > 0) & (level.rounds > 0)
    if planned.casts:
        repeats, size = planned.casts.repeats, len(clustering.depth)
        up, down = np.bincount(clustering.parent, repeats.up, size)[sample], repeats.down[sample]
        across = (Graph(size, clustering.bridges).matrix @ repeats.across)[sample]
        beep = np.maximum(repeats.down_sends, repeats.across)[sample]
    else:
        beeps = planned.repetition or once(len(clustering.depth))
        up, down = beeps.up_beeps[sample], beeps.down_beeps[sample]
        across = np.full(len(role), level.repeats)
        beep = across * (1 if mac.beep_slots == 1 else 2 * mac.rounds)
    call = up * relays * (1 + level.rounds * (role & OUTER == 0))
    call += down * (clustering.depth[sample] > 0) * (1 + level.rounds * (role & REMOTE == 0))
    call += level.rounds * across * borders
    return call * float(mac.beep_slots), np.asarray((relays | borders) * beep, float)


class Forecaster:
    def __init__(self, request: Request) -> None:
        self._request = request
        activity, size = request.activity, request.network.graph.size
        # A fixed shuffle, since evenly spaced nodes could all have the same place in their cluster.
        shuffled = np.random.default_rng(0).permutation(size)
        self.idle_slots = idle_slots = np.broadcast_to(request.idle_slots, size)
        branches = request.network.graph.degrees * (request.notify != "beeps")
        dearest = np.lexsort((-branches[shuffled], -idle_slots[shuffled]))[:_DEAREST_NODES]
        shuffled = np.append(shuffled[dearest], np.delete(shuffled, dearest))
        self.sample = shuffled[:_SAMPLE_NODES]
        self.always_on = activity.energy[self.sample].astype(float)
        self._scale = activity.scale
        # A node that must stay awake under any plan says nothing about which plan is best.
        self.counted = ~np.isin(self.sample, request.mains)
        self.starters = cache(activity.starters)

    def forecast(self, planned: PlannedLevel) -> Forecast:
        settings, level, clustering = self._request.settings, planned.level, planned.clustering
        busy = self._busy_epochs(level, clustering)
        call_energy, wake_energy = call_slots(planned, settings.mac, self.sample)
        awake = self._awake_steps(busy, level.epoch_steps, clustering, settings.steps) * self._scale
        awake = np.minimum(awake, settings.steps)
        steps_on = self._request.activity.last_step_on[self.sample] + 1
        listening = self._awake_steps(busy, level.epoch_steps, clustering, steps_on)
        return Forecast(
            planned,
            call_energy=call_energy,
            wake_energy=wake_energy,
            beep_energy=wake_energy * awake / level.epoch_steps,
            awake_steps=np.where(planned.sleepless[self.sample], settings.steps, awake),
            false_share=self._false_share(planned),
            protocol_energy=self.protocol_energy(planned, listening),
            dilation=self.dilation(level),
            busy=busy,
        )

    def worst(self, energy: Floats) -> float:
        return float(np.max(energy, where=self.counted, initial=0))

    def rank(self, energy: Floats, dilation: float, time_weight: float = TIME_WEIGHT) -> float:
        """Lower is better. The worst node decides; the mean and the dilation break near ties."""
        return (self.worst(energy) + 0.05 * float(energy.mean())) * (1 + time_weight * dilation)

    def top_calls(self, levels: Sequence[Level]) -> float | None:
        """How often all call at the top level whatever happens; None if it cannot be on top."""
        request, top = self._request, levels[-1]
        length = request.period_steps if top.carries_news else top.epoch_steps
        if request.count_periods:
            return request.count_periods(levels) if length == request.period_steps else None
        return -(-request.settings.steps // length) if length else 1

    def dilation(self, level: Level) -> float:
        settings = self._request.settings
        calls = -(-settings.steps // level.epoch_steps)
        slots = calls * level.notify_beeps * settings.mac.beep_slots
        return slots / (settings.steps * settings.mac.step_slots)

    def protocol_energy(self, planned: PlannedLevel, listening_steps: Floats) -> Floats:
        """Sends cost the same in every schedule; listening goes with the share of steps awake.

        `listening_steps` count only the pilot's start, and only until a node is done.
        """
        activity = self._request.activity
        steps_on = activity.last_step_on[self.sample] + 1
        scale = np.where(steps_on > activity.steps, self._scale, 1)
        share = np.minimum(listening_steps * scale / steps_on, 1)
        share[planned.sleepless[self.sample]] = 1
        idle = np.minimum(self.always_on, steps_on * self.idle_slots[self.sample])
        return np.asarray(self.always_on - idle * (1 - share))

    def calls(self, lower: Forecast, upper: Forecast, infers: bool) -> Floats:
        """How often each node calls Notify at a level, given the level above it."""
        length = lower.level.epoch_steps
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

    def _false_share(self, planned: PlannedLevel) -> Floats | None:
        """Noise in any Upcast wakes the cluster, and in a Downcast those below it."""
        if not self._request.noise:
            return None
        clustering = planned.clustering
        repetition = planned.repetition or once(len(clustering.depth))
        listens = np.bincount(clustering.label, repetition.up_beeps * (clustering.role & RELAY))
        for _ in range(planned.level.rounds):
            listens = clustering.adjacency @ listens
        above = sum_to_centre(clustering.parent, repetition.down_beeps * (clustering.depth > 0))
        slots = (listens[clustering.label] + above)[self.sample]
        return np.asarray(1 - (1 - self._request.noise) ** slots)

    def _epochs(self, length: int) -> int:
        return -(-self._request.activity.steps // length)

    def _busy_epochs(self, level: Level, clustering: Clustering) -> Ints:
        length, epochs = level.epoch_steps, self._epochs(level.epoch_steps)
        node, epoch, _ = self.starters(length)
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
