"""Sort the samples of a trace into the slots of a radio log. A gap in the trace adds nothing."""

from dataclasses import dataclass

import numpy as np

from safgate.graph import Floats
from safgate.power.align import Alignment, Charge, align
from safgate.power.radio_log import RadioLog, States
from safgate.power.store import CURRENT, TIME, joined
from safgate.power.totals import GAP_STEPS, Totals, areas
from safgate.power.trace import Trace

_MAX_GRID = 4_000_000
_EDGE_STEPS = 0.75  # a sample this near a change of state may show either side


@dataclass(frozen=True)
class Slots:
    """The slots of the log that the trace covers."""

    states: States
    seconds: Floats  # the time that all samples in a slot stand for
    charge_mc: Floats
    counts: Floats  # of the samples clear of an edge, which the sums below are of
    sums_ma: Floats
    squares_ma2: Floats

    def level(self, state: int) -> tuple[float, float]:
        """The mean current of a state and its standard error; NaN without two samples."""
        own = (self.states == state) & (self.counts > 0)
        counts, sums = self.counts[own], self.sums_ma[own]
        if counts.sum() < 2:
            return np.nan, np.nan
        mean = sums.sum() / counts.sum()
        by_sample = self.squares_ma2[own].sum() - mean * sums.sum()
        by_slot = ((sums - mean * counts) ** 2).sum()  # larger where the noise is slow
        return float(mean), float(np.sqrt(max(by_sample, by_slot)) / counts.sum())

    def means_ma(self, *states: int) -> Floats:
        own = np.isin(self.states, states) & (self.counts > 0)
        return self.sums_ma[own] / self.counts[own]


def line_up(trace: Trace, totals: Totals, log: RadioLog) -> tuple[Alignment, Slots]:
    slot_s = log.profile.slot_us / 1e6
    charge = _running_charge(trace, totals, slot_s)
    alignment = align(charge, log.states, log.profile.layout.wake_slots)
    edge = _EDGE_STEPS * max(totals.step_s / slot_s, charge.step)
    return alignment, _sort_into_slots(trace, totals, log, alignment, edge)


def _running_charge(trace: Trace, totals: Totals, slot_s: float) -> Charge:
    step_s = max(totals.step_s, slot_s / 32, totals.duration_s / _MAX_GRID)
    grid_s = np.arange(int(totals.duration_s / step_s) + 1) * step_s
    sums, before = np.zeros(len(grid_s)), 0.0
    for batch in joined(trace.samples.ordered(totals.node)):
        since_s = batch[:, TIME] - trace.samples.span_s[totals.node][0]
        # Nothing is known of a gap, and a line across it would look like a long spell.
        steps_s = np.diff(since_s)
        mean_c = steps_s * totals.charge_c / totals.duration_s
        charges = np.where(steps_s > GAP_STEPS * totals.step_s, mean_c, areas(batch, CURRENT))
        running = before + np.append(0, np.cumsum(charges))
        start, end = np.searchsorted(grid_s, since_s[[0, -1]])
        sums[start : end + 1] = np.interp(grid_s[start : end + 1], since_s, running)
        before = running[-1]
    return Charge(step_s / slot_s, sums)


def _sort_into_slots(
    trace: Trace, totals: Totals, log: RadioLog, alignment: Alignment, edge: float
) -> Slots:
    slot_s = log.profile.slot_us / 1e6
    first = max(0, int(-alignment.start / alignment.rate))
    last = int((totals.duration_s / slot_s - alignment.start) / alignment.rate)
    states = log.states[first : max(first, last) + 1]
    bordered = np.pad(states, 1, constant_values=-1)
    sums = np.zeros((5, len(states)))
    for batch in joined(trace.samples.ordered(totals.node)):
        since_s = batch[:, TIME] - trace.samples.span_s[totals.node][0]
        seconds = np.diff(since_s) / alignment.rate
        seconds[seconds > GAP_STEPS * totals.step_s] = totals.step_s
        places = (since_s[1:] / slot_s - alignment.start) / alignment.rate - first
        inside = (places >= 0) & (places < len(states))
        places, seconds, ma = places[inside], seconds[inside], 1e3 * batch[1:, CURRENT][inside]
        before, after = (bordered[(places + 1 + way).astype(np.int64)] for way in (-edge, edge))
        clear = before == after
        for row, values in enumerate([seconds, seconds * ma, clear, clear * ma, clear * ma**2]):
            np.add.at(sums[row], places.astype(np.int64), values.astype(np.float64))
    return Slots(states, *sums)
