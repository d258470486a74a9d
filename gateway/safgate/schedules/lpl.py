"""Low-power listening, after ContikiMAC. `safnode.macs.rivals.lpl` is the node's side.

Its period is the time from one check to the next. An event takes some periods whatever their
length, so each dry run tells what to try next. A shorter one costs checks, and a longer one copies.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import ceil, isqrt
from typing import NamedTuple

import numpy as np

from safgate.planning import rivals
from safgate.planning.brief import Brief
from safgate.planning.routes import Routes
from safgate.planning.schedule import Pace, Schedule
from safgate.planning.verifier import dry_run
from safgate.schedules import Kind, UnsuitedError
from safnode.macs.rivals.lpl import CHECK_SLOTS, MOST_PERIOD_SLOTS, Station

_LEAST_PERIOD_SLOTS = 4 * CHECK_SLOTS
_MOST_TRIES = 6
_MARGIN = 0.95  # as the run has other phases than the dry run
_QUICKER = 0.6  # the most by which one period differs from the last that was tried
_CLOSE_ENOUGH = 1.3
_SPARE_WAIT = 3  # periods, for which a reading is the parent's alone


class _Tried(NamedTuple):
    cost: float  # of the worst node, in silent listens
    shortfall: float
    schedule: Schedule


def plan(brief: Brief, lead: Callable[[], Schedule] | None) -> Schedule:
    if not (tried := list(_tries(brief, int(_MARGIN * rivals.allowed_us(brief, lead))))):
        raise UnsuitedError("even with hardly any sleep it would be too slow")
    most = min(it.shortfall for it in tried) + rivals.luck(brief)
    return min((it for it in tried if it.shortfall <= most), key=lambda it: it.cost).schedule


def _tries(brief: Brief, within_us: int) -> Iterator[_Tried]:
    profile, sync = brief.hardware.profile, brief.hardware.sync
    # No slot is awaited, so its guard need only be long enough to turn the radio round.
    guard_us = min(sync.overhead_us + profile.detect_us, profile.guard_us) if sync else None
    slot_us = profile.frame_us + (guard_us or profile.guard_us)
    routes = Routes.of(brief.survey, brief.sink, brief.hardware.mains, brief.sink is not None)
    hops = _longest_way(routes) * (1 if brief.sink is not None else 2)
    unpaced = rivals.unpaced(brief, "lpl", _stations(brief, routes, hops))
    longest_us = min(within_us / (hops / 2 + 1), brief.demand.report_us or within_us)
    slots, enough, too_many = min(int(longest_us / slot_us), MOST_PERIOD_SLOTS), 0, 0
    for _ in range(_MOST_TRIES):
        if slots < _LEAST_PERIOD_SLOTS:
            return
        schedule = replace(unpaced, pace=Pace(slots, slots, slots, guard_us))
        trial = dry_run(brief, schedule)
        checks = CHECK_SLOTS * trial.settings.steps / slots
        copies = (trial.energy.max() - checks) * (1 + brief.hardware.frame_cost) / 2
        yield _Tried(checks + copies, rivals.shortfall(trial, within_us), schedule)
        delays_us = sorted(it.longest_wait_us + it.way_us for it in trial.arrived) or [1]
        share = within_us / delays_us[-1 - int(rivals.luck(brief) * len(delays_us))]
        if share >= 1 and copies <= checks:
            enough = slots
        else:
            too_many = slots
        if not enough:
            slots = int(slots * max(_MARGIN * share if share < 1 else 0, _QUICKER))
        elif too_many > _CLOSE_ENOUGH * enough:
            slots = isqrt(enough * too_many)
        else:
            return


def _longest_way(routes: Routes) -> int:
    depth = [0] * len(routes.parents)
    for node in reversed(routes.inwards):
        depth[node] = depth[routes.parents[node][0]] + 1 if routes.parents[node] else 0
    return max(depth)


def _stations(brief: Brief, routes: Routes, hops: int) -> list[list[Station]]:
    """An alarm goes first where most nodes wait for it."""
    hardware, offsets = brief.hardware, _offsets(brief, routes)
    steady_slots = ceil(1e6 / max(2 * hardware.profile.clock_ppm, 1e-3))
    size, is_for_all = len(routes.parents), brief.sink is None
    others: list[list[tuple[int, int, int]]] = [[] for _ in range(size)]  # wait, -nodes, node
    for node, parents in enumerate(routes.parents):
        for is_spare, parent in enumerate(parents):
            wait = is_spare * (2 * hops if is_for_all and not brief.survey.links else _SPARE_WAIT)
            others[node].append((wait, routes.behind[node] - size, parent))
            others[parent] += [(wait, -routes.behind[node], node)] * is_for_all

    def station(node: int, wait: int) -> Station:
        return Station(node, offsets[node], int(node in hardware.mains), wait, steady_slots)

    return [
        [station(node, 0), *(station(it, wait) for wait, _, it in sorted(own))]
        for node, own in enumerate(others)
    ]


def _offsets(brief: Brief, routes: Routes) -> list[int]:
    """A train of copies jams its channel, so each node takes the one least used around it."""
    size, channels = len(routes.parents), max(len(brief.survey.channels), 1)
    near, talkers = brief.access.network.disturbs.neighbours, [{it} for it in range(size)]
    for node, parents in enumerate(routes.parents):
        for parent in parents[:1]:
            talkers[parent].add(node)
            talkers[node].add(parent)
    offsets, used = [0] * size, np.zeros((size, channels), np.int64)
    for node in reversed(routes.inwards):
        offsets[node] = int(used[list(talkers[node])].sum(axis=0).argmin())
        for talker in talkers[node]:
            used[[talker, *near[talker]], offsets[node]] += 1
    return offsets


_ABOUT = (
    "is low-power listening: a sender repeats its frame until the next hop wakes, after ContikiMAC"
)
KIND = Kind("lpl", "lpl", _ABOUT, plan, rank=4, is_rival=True)
