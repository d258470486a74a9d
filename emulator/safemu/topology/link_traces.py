"""The one ratio for each direction that stands for a trace, where that is not replayed."""

import numpy as np

from safemu.link_trace import ANY_CHANNEL, LinkTrace, RowKind
from safemu.topology.draft import count, mean_links
from safgate.files.text import shown
from safgate.graph import Floats, Ints, Links


def kind_of(trace: LinkTrace) -> RowKind:
    """A burst has one channel, and senders take turns or repeat a round of all the channels."""
    if trace.kind:
        return trace.kind
    is_heard = trace.delivery > 0
    if 2 * (trace.channel[is_heard] != ANY_CHANNEL).sum() <= is_heard.sum():
        return "held"
    when = _groups(trace.time_s, trace.channel)[is_heard] + 1j * trace.directions[is_heard]
    is_at_once = np.isin(when.real + 1j * trace.ways_back[is_heard], when)
    if 2 * len(np.unique(when.imag[is_at_once])) <= len(np.unique(when.imag)):
        return "bursts"
    channels, bursts = _bursts(trace)
    has_rounds = len(channels) > 1 and np.median(bursts) >= max(3, 0.9 * bursts.max())
    return "bursts" if has_rounds else "held"


def mean_delivery(trace: LinkTrace, kind: RowKind) -> tuple[Links, list[str]]:
    """With what to tell the user: first the rule, then what it met."""
    return {"bursts": _of_bursts, "held": _of_held_rows, "reports": _of_reports}[kind](trace)


def _of_bursts(trace: LinkTrace) -> tuple[Links, list[str]]:
    channels, bursts = _bursts(trace)
    # A burst that nobody heard leaves no row at all, but each sender has its turn in each round.
    due = (bursts if ANY_CHANNEL in channels else np.maximum(bursts, bursts.max(axis=0))).sum(
        axis=1
    )
    notices = ["took the rows as measured bursts, and a burst with no row for a listener as 0"]
    if unheard := due.sum() - bursts.sum():
        notices.append(
            f"took all nodes to send equally often, so nobody heard {count(unheard, 'burst')}"
        )
    if silent := _silences(trace, 2 * trace.time_s[-1] / bursts.max(initial=1)):
        rest = f" and {len(silent) - 10:,} more" * (len(silent) > 10)
        notices.append(
            f"{count(len(silent), 'listener')} heard nothing for over two rounds, which weakens "
            f"their links: {', '.join(silent[:10])}{rest}"
        )
    return _sums(trace, trace.delivery / np.maximum(due[trace.source], 1)), notices


def _bursts(trace: LinkTrace) -> tuple[Ints, Ints]:
    """The channels, and for each sender and channel how many bursts left a row."""
    # The k7 tool fills in a 0 with no channel for pairs that never met; that is no burst.
    rows = np.flatnonzero((trace.channel != ANY_CHANNEL) | (trace.delivery > 0))
    channels, column = np.unique(trace.channel[rows], return_inverse=True)
    cell = trace.source[rows] * len(channels) + column
    order = np.argsort(cell, kind="stable")
    is_late = np.diff(trace.time_s[rows][order], prepend=0) > trace.burst_s
    is_new = is_late | (np.diff(cell[order], prepend=-1) > 0)
    bursts = np.bincount(cell[order][is_new], minlength=len(trace.names) * len(channels))
    # However close in time, two rows of one listener are two bursts.
    by_listener = _groups(cell, trace.target[rows])
    np.maximum.at(bursts, cell, np.bincount(by_listener)[by_listener])
    return channels, bursts.reshape(len(trace.names), len(channels))


def _silences(trace: LinkTrace, least_s: float) -> list[str]:
    """Each listener's longest, where that is over `least_s`."""
    size, is_heard = len(trace.names), trace.delivery > 0
    node = np.concatenate([np.arange(size), trace.target[is_heard], np.arange(size)])
    time_s = np.concatenate([np.zeros(size), trace.time_s[is_heard], [trace.time_s[-1]] * size])
    order = np.argsort(node, kind="stable")
    node, time_s = node[order], time_s[order]
    long = np.flatnonzero((gaps_s := np.diff(time_s)) > least_s)
    longest = {node[at]: at for at in long[np.argsort(gaps_s[long])]}
    return [
        f"{shown(trace.names[each])} from {time_s[at] / 3600:.3g} to {time_s[at + 1] / 3600:.3g} h"
        for each, at in sorted(longest.items())
    ]


def _of_held_rows(trace: LinkTrace) -> tuple[Links, list[str]]:
    moments_s, end_s, end = np.unique(trace.time_s), trace.stop_s, "up to stop_date"
    if end_s <= moments_s[-1]:
        last_s = moments_s[-1] / (len(moments_s) - 1) if len(moments_s) > 1 else 1
        end_s = moments_s[-1] + last_s
        end = f"with no later stop_date, the last rows count for {last_s:g} s"
    channels = np.setdiff1d(trace.channel, [ANY_CHANNEL]).tolist() or [ANY_CHANNEL]
    held_s, directions = np.zeros(len(trace.time_s)), trace.directions
    for channel in channels:
        rows = np.flatnonzero((trace.channel == channel) | (trace.channel == ANY_CHANNEL))
        rows = rows[np.argsort(directions[rows], kind="stable")]
        has_next = np.diff(directions[rows], append=-1) == 0
        held_s[rows] += np.where(has_next, np.roll(trace.time_s[rows], -1), end_s)
        held_s[rows] -= trace.time_s[rows]
    rule = "took the rows as written by hand, each holding until the next"
    if len(moments_s) > 1:
        rule += f"; unless it is replayed, a link has its mean over {end_s:g} s ({end})"
    if len(channels) > 1:
        rule += f"; a link has its mean over {len(channels)} channels, with 0 where it has no row"
    return _sums(trace, trace.delivery * held_s / (end_s * len(channels))), [rule]


def _of_reports(trace: LinkTrace) -> tuple[Links, list[str]]:
    both = np.append(trace.directions, trace.ways_back)
    return mean_links(len(trace.names), both, np.tile(trace.delivery, 2)), [
        "took the rows as SmartMesh health reports: they count acknowledged frames, so the mean "
        "of a pair's rows holds both ways"
    ]


def _sums(trace: LinkTrace, shares: Floats) -> Links:
    distinct, which = np.unique(trace.directions, return_inverse=True)
    source, target = np.divmod(distinct, len(trace.names))
    sums = np.bincount(which, shares).astype(np.float64)
    return Links(source, target, sums.round(12))  # so that a perfect link is 1


def _groups(first: Floats | Ints, second: Ints) -> Ints:
    """A number for each distinct pair of values."""
    return np.unique(first + 1j * second, return_inverse=True)[1]
