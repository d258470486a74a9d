"""A trace, replayed by time and channel. Each measurement holds until the next of its kind."""

from bisect import bisect_right
from collections import defaultdict
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from safemu.link_trace import ANY_CHANNEL, LinkTrace
from safemu.world.losses import Shares
from safgate.graph import Floats, Ints, Links

_MISSING = 1.5  # rounds from one of a sender's bursts to its next, from which one left no row


class _Series(NamedTuple):
    """Of one sender on one channel: from each moment on, what its listeners get."""

    times_s: list[float]
    shares: list[dict[int, float]]


class Replay:
    """The run begins `from_s` into the trace, and returns there at its end."""

    def __init__(self, trace: LinkTrace, from_s: float = 0, scale: float = 1) -> None:
        self.channels = trace.channels
        self._series = _series_of(trace, scale)
        self._silence = _Series([0], [{}])
        self._from_s, self._end_s = from_s, trace.end_s
        holds_for_ever = trace.kind == "held" and trace.stop_s <= trace.time_s[-1]
        self._lap_s = np.inf if holds_for_ever or from_s >= self._end_s else self._end_s - from_s
        self._size = len(trace.names)

    def shares(self, sender: int, time_us: int, channel: int) -> Shares:
        times_s, shares = self._of(sender, channel)
        return shares[bisect_right(times_s, self._from_s + time_us / 1e6 % self._lap_s) - 1]

    def over_time(self, sender: int, listener: int, times_us: Ints, channels: Ints) -> Floats:
        found, at_s = np.zeros(len(times_us)), self._from_s + times_us / 1e6 % self._lap_s
        for channel in np.unique(channels).tolist():
            (times_s, shares), is_on = self._of(sender, channel), channels == channel
            values = np.array([each.get(listener, 0.0) for each in shares])
            found[is_on] = values[np.searchsorted(times_s, at_s[is_on], "right") - 1]
        return found

    def means(self, channel: int) -> Links:
        """Over all of the trace."""
        sums: defaultdict[tuple[int, int], float] = defaultdict(float)
        for sender in range(self._size):
            times_s, shares = self._of(sender, channel)
            for (start_s, end_s), each in zip(
                pairwise([*times_s, self._end_s]), shares, strict=True
            ):
                for listener, share in each.items():
                    sums[sender, listener] += share * (end_s - start_s) / self._end_s
        pairs = sorted(pair for pair in sums if sums[pair] > 0)
        source, target = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        return Links(source, target, np.round([sums[pair] for pair in pairs], 9))

    def _of(self, sender: int, channel: int) -> _Series:
        return self._series.get((sender, channel if self.channels else ANY_CHANNEL), self._silence)


def _series_of(trace: LinkTrace, scale: float) -> dict[tuple[int, int], _Series]:
    found: defaultdict[tuple[int, int], _Series] = defaultdict(lambda: _Series([], []))
    is_bursts, every = trace.kind == "bursts", trace.channels or (ANY_CHANNEL,)
    columns = trace.time_s, trace.channel, trace.source, trace.target, trace.delivery * scale
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    if trace.kind == "reports":  # they hold both ways, and each link's first also before it
        rows = [
            it for t, c, a, b, share in rows for it in ((t, c, a, b, share), (t, c, b, a, share))
        ]
        rows = [(0.0, *row[1:]) for row in reversed(rows)] + rows
    for time_s, named, sender, listener, share in rows:
        if is_bursts and named == ANY_CHANNEL and not share:
            continue  # the k7 tool fills these in for pairs that never met
        for channel in every if named == ANY_CHANNEL else (named,):
            times_s, shares = found[sender, channel]
            if is_bursts:
                is_new = (
                    not shares or time_s - times_s[-1] > trace.burst_s or listener in shares[-1]
                )
            else:
                is_new = not shares or time_s > times_s[-1]
            if is_new:
                times_s.append(time_s)
                shares.append({} if is_bursts or not shares else dict(shares[-1]))
            shares[-1][listener] = share
    gaps_s = [b - a for it in found.values() for a, b in pairwise(it.times_s) if b > a]
    round_s = median(gaps_s) if is_bursts and gaps_s else np.inf
    return {key: _completed(series, trace, round_s) for key, series in found.items()}


def _completed(series: _Series, trace: LinkTrace, round_s: float) -> _Series:
    """From time 0 on, and with the bursts that nobody heard while others were being measured."""
    is_first_round = trace.kind == "bursts" and series.times_s[0] < round_s
    times_s, shares = [0.0], [series.shares[0] if is_first_round else {}]
    for (time_s, next_s), each in zip(
        pairwise([*series.times_s, float(trace.time_s[-1])]), series.shares, strict=True
    ):
        times_s.append(time_s)
        shares.append(each)
        if next_s - time_s > _MISSING * round_s:
            around = np.searchsorted(trace.time_s, time_s + np.array([0.75, 1.25]) * round_s)
            if around[0] < around[1]:
                times_s.append(time_s + round_s)
                shares.append({})
    return _Series(times_s, shares)
