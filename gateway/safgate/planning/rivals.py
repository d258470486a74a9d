"""What the planners of the rivals share. In their schedules a step is one slot.

Each tries a few designs in dry runs, and takes the cheapest that is about as timely as any.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from math import ceil, sqrt
from statistics import fmean
from typing import Any

from safgate.graph import Floats
from safgate.planning.access import Access
from safgate.planning.beacons import BeaconTree
from safgate.planning.brief import Brief
from safgate.planning.candidates import Candidate, Candidates, Periods
from safgate.planning.schedule import Pace, Schedule
from safgate.planning.trial import Passage, Trial
from safgate.planning.verifier import dry_run
from safnode.actions import MAX_MESSAGE_BYTES
from safnode.protocols.stand_ins import item_bytes
from safnode.slot.backoff import Mac

_DEVIATIONS = 3
_LOST_ROUNDS = 3  # of beacons in a row, that a guard allows for
_LUCK = 0.01  # of the events, on lossy links


def unpaced(brief: Brief, name: str, node_schedules: Sequence[Sequence[Any]]) -> Schedule:
    program, channels = f"safnode.macs.rivals.{name}", brief.survey.channels
    return Schedule(program, Pace(1), Mac(), (), channels, (), node_schedules, stands_in=True)


def allowed_us(brief: Brief, lead: Callable[[], Schedule] | None) -> int:
    """With no deadline, a rival may take as long as the lead does at worst."""
    if brief.goals.allowed_us:
        return brief.goals.allowed_us
    assert lead is not None
    trial = dry_run(brief, schedule := lead())
    delays_us = (it.longest_wait_us + it.way_us for it in trial.pacemakers)
    longest_us = max(delays_us, default=trial.start_us(schedule.pace.period_steps))
    return min(longest_us, brief.demand.length // 2)


def items_per_us(brief: Brief) -> float:
    """In the whole field."""
    demand = brief.demand
    reports = len(brief.survey.ids) / demand.report_us if demand.report_us else 0
    return demand.rate + len(demand.events or ()) / demand.length + reports


def most_items(brief: Brief, span_us: int, share: float = 1) -> int:
    """That such a share of the nodes is likely to make within that time."""
    events = brief.demand.events or ()
    burst = max(_burst([(0, it[0]) for it in events], span_us), brief.demand.at_once)
    mean = share * (items_per_us(brief) * span_us + burst)
    at_one_node = _burst([(it[1], it[0]) for it in events], span_us)
    return max(ceil(mean + _DEVIATIONS * sqrt(mean)), at_one_node)


def items_in_frame(brief: Brief) -> int:
    return MAX_MESSAGE_BYTES // item_bytes(brief.survey.ids[-1] - brief.survey.ids[0])


def paced(
    brief: Brief,
    schedule: Schedule,
    slots: int,
    idle_slots: Floats,
    within_us: int,
    latencies: Iterable[int],
) -> list[Candidate]:
    """Periods that begin with so many slots, and end with room for time beacons: one for events
    that take each of those numbers of slots, if that fits."""
    network, tree = brief.access.network, brief.hardware.time_tree and brief.beacon_tree
    tree = tree or BeaconTree.of_its_own(network, brief.goals.miss_budget ** (1 / _LOST_ROUNDS))
    slotted = replace(brief, access=Access(Mac(), network))
    candidates = Candidates(schedule, Periods(slotted, (), slots, tree, within_us), idle_slots)
    return [
        it
        for it in map(candidates.cheapest, latencies)
        if it and slots * brief.hardware.layout(it.schedule).slot_us <= brief.demand.length
    ]


def cheapest(brief: Brief, candidates: Iterable[Candidate], within_us: int) -> Schedule | None:
    """Of those that do about as well as the dearest, which shows what no design can mend."""
    rising = [it.schedule for it in sorted(candidates, key=lambda it: it.watts)]
    if not rising:
        return None
    most = luck(brief)
    if shortfall(dry_run(brief, rising[0]), within_us) > most:
        most += shortfall(dry_run(brief, rising[-1]), within_us)
    return next(it for it in rising if shortfall(dry_run(brief, it), within_us) <= most)


def luck(brief: Brief) -> float:
    """The share of events by which a design may do worse than another, and count as no worse."""
    return _LUCK if brief.survey.links else 0


def shortfall(trial: Trial, within_us: int) -> float:
    """The share of events that are late or lost, of those that have had their time."""
    events = (it for it in trial.events if it.happened_us <= trial.duration_us - within_us)
    return fmean([it.lost / (it.audience or 1) + _lateness(it, within_us) for it in events] or [0])


def _burst(moments: list[tuple[int, int]], span_us: int) -> int:
    """The most of these (place, time) at one place within that time."""
    moments.sort()
    ends = (bisect_left(moments, (place, time_us + span_us)) for place, time_us in moments)
    return max((end - at for at, end in enumerate(ends)), default=0)


def _lateness(event: Passage, within_us: int) -> float:
    """Its chance to be late, had it come at any moment of its period."""
    over_us = event.longest_wait_us + event.way_us - within_us
    return min(max(over_us / (event.longest_wait_us or 1), 0), 1)
