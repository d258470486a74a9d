"""Charge and energy of a trace, by the trapezoid rule on each node's own timestamps.

A gap is bridged by a straight line like any other step, and reported with what it added. Values
that hold until the next are summed as rectangles, and have no gaps.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from safgate.files.text import shown
from safgate.graph import Floats
from safgate.power.store import CURRENT, POWER, TIME, joined
from safgate.power.trace import Trace

GAP_STEPS = 3  # a step longer than this many usual ones is a gap
_BURSTS_GAP_SHARE = 0.9


@dataclass
class Totals:
    """One node's sums. What the trace does not give is NaN."""

    node: str
    samples: int = 1
    duration_s: float = 0
    step_s: float = 0  # the usual time between samples
    charge_c: float = 0
    energy_j: float = 0
    repeats: int = 0
    gaps: int = 0
    gap_s: float = 0
    gap_charge_c: float = 0
    gap_energy_j: float = 0
    longest_gap_s: float = 0
    longest_gap_at_s: float = 0

    @property
    def has_coarse_clock(self) -> bool:
        return 2 * self.repeats > self.samples


def areas(batch: Floats, column: int, is_held: bool = False) -> Floats:
    """The trapezoid, or the rectangle, between each sample and the next."""
    heights = batch[:-1, column] if is_held else (batch[1:, column] + batch[:-1, column]) / 2
    return np.diff(batch[:, TIME]) * heights


def node_totals(trace: Trace, node: str) -> Totals:
    totals = _add_up(trace, node, trace.samples.ordered(node))
    if totals.has_coarse_clock:  # a trapezoid would weigh only the first and last of each tick
        by_tick = _add_up(trace, node, _mean_by_tick(trace.samples.ordered(node)))
        return replace(by_tick, samples=totals.samples, repeats=totals.repeats)
    return totals


def _mean_by_tick(batches: Iterable[Floats]) -> Iterator[Floats]:
    held = np.empty((0, 4))  # the last tick: its time, its sums of current and power, its count
    for batch in batches:
        rows = np.concatenate([held, np.column_stack([batch, np.ones(len(batch))])])
        starts = np.flatnonzero(np.diff(rows[:, TIME], prepend=-np.inf))
        sums = np.add.reduceat(rows, starts)
        sums[:, TIME] = rows[starts, TIME]
        held = sums[-1:]
        if len(sums) > 1:
            yield _means(sums[:-1])
    yield _means(held)


def _means(sums: Floats) -> Floats:
    return np.column_stack([sums[:, TIME], sums[:, [CURRENT, POWER]] / sums[:, -1:]])


def _add_up(trace: Trace, node: str, batches: Iterable[Floats]) -> Totals:
    first_s, last_s = trace.samples.span_s[node]
    totals = Totals(node, duration_s=float(last_s - first_s))
    for batch in joined(batches):
        steps_s = np.diff(batch[:, TIME])
        charge_c, energy_j = (areas(batch, each, trace.is_held) for each in (CURRENT, POWER))
        if not totals.step_s and steps_s.any():
            totals.step_s = float(np.quantile(steps_s[steps_s > 0], 0.5, method="lower"))
        totals.samples += len(steps_s)
        totals.repeats += int((steps_s == 0).sum())
        # The product keeps an unknown quantity unknown where there is a single sample.
        totals.charge_c += float(charge_c.sum() + 0 * batch[0, CURRENT])
        totals.energy_j += float(energy_j.sum() + 0 * batch[0, POWER])
        is_gap = (steps_s > GAP_STEPS * totals.step_s) & (not trace.is_held)
        totals.gaps += int(is_gap.sum())
        totals.gap_s += float(steps_s[is_gap].sum())
        totals.gap_charge_c += float(charge_c[is_gap].sum())
        totals.gap_energy_j += float(energy_j[is_gap].sum())
        if is_gap.any() and steps_s.max() > totals.longest_gap_s:
            totals.longest_gap_s = float(steps_s.max())
            totals.longest_gap_at_s = float(batch[steps_s.argmax(), TIME] - first_s)
    return totals


def summarize(trace: Trace) -> dict[str, Any]:
    """What `safnet energy --json` prints."""
    nodes = [node_totals(trace, node) for node in trace.nodes]
    spans_s = list(trace.samples.span_s.values())
    whole = _figures(nodes, float(np.ptp(spans_s)) if nodes else 0.0)
    notices = trace.notices + [notice for each in nodes for notice in _notices(each, len(nodes))]
    if not nodes:
        notices.append("the file holds no samples")
    elif whole["energy_j"] is None or whole["charge_c"] is None:
        unknown = "energy" if whole["energy_j"] is None else "charge"
        notices.append(f"the {unknown} is unknown without a voltage; give --voltage")
    counts = trace.findings.counts
    return {
        "format": 1,
        "kind": trace.kind,
        **whole,
        "bad_rows": counts.get("bad", 0),
        "impossible_rows": counts.get("impossible", 0),
        "negative_rows": counts.get("negative", 0),
        "out_of_order_rows": counts.get("out_of_order", 0),
        "nodes": [
            {"node": each.node or None, **_figures([each], each.duration_s)} for each in nodes
        ],
        "notices": notices,
    }


def _figures(nodes: list[Totals], duration_s: float) -> dict[str, Any]:
    def known(values: list[float]) -> float | None:
        return None if not values or math.isnan(sum(values)) else sum(values)

    return {
        "samples": sum(each.samples for each in nodes),
        "duration_s": duration_s,
        "charge_c": known([each.charge_c for each in nodes]),
        "energy_j": known([each.energy_j for each in nodes]),
        "gaps": sum(each.gaps for each in nodes),
        "gap_s": math.fsum(each.gap_s for each in nodes),
    }


def _notices(totals: Totals, node_count: int) -> list[str]:
    notices = []
    if totals.gaps:
        added = f"{totals.gap_energy_j:.4g} J"
        if math.isnan(totals.gap_energy_j):
            added = f"{totals.gap_charge_c:.4g} C"
        notices.append(
            f"{totals.gaps:,} gap(s) of {totals.gap_s:.4g} s in all, the longest "
            f"{totals.longest_gap_s:.4g} s from {totals.longest_gap_at_s:.6g} s on; "
            f"straight lines across them add {added}; if a value holds until the next row, "
            "give --between hold"
        )
    if totals.gap_s > _BURSTS_GAP_SHARE * totals.duration_s and totals.gaps > 1:
        notices.append(
            "nearly all the time is in gaps, so most samples carry next to no weight; if they "
            "were evenly spaced and only stamped in bursts, give --sample-rate"
        )
    if totals.has_coarse_clock:
        notices.append(
            f"the clock is coarse: {totals.repeats:,} of {totals.samples:,} samples repeat a time "
            "and would carry no weight, so those of one time count by their mean. If they are of "
            "several nodes, give --node-column; if they are evenly spaced, --sample-rate"
        )
    elif totals.repeats:
        notices.append(
            f"{totals.repeats:,} sample(s) repeat a time: a coarse clock, or several nodes "
            "with no --node-column?"
        )
    prefix = f"node {shown(totals.node)}: " if node_count > 1 else ""
    return [prefix + notice for notice in notices]
