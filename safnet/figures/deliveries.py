"""Delivery ratio and delay, from what protocols told `node.deliver`.

A ratio needs every event, the lost ones too, and how many nodes each was meant for. What arrived
tells neither, so where the protocol does not say, the ratio is unknown.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from safemu.world.air import Air
from safgate.planning.trial import Passage
from safnet.running.outcome import Outcome


class Deliveries:
    """`of` has the events that each schedule answers for."""

    def __init__(self, outcomes: Sequence[Outcome], deadline_us: int | None) -> None:
        self.of = {outcome: _not_under_way(outcome, deadline_us) for outcome in outcomes}
        proper = [it for it in outcomes if not it.run.schedule.stands_in] or outcomes
        self.count = max(len(self.of[it]) for it in proper)
        # The most that one schedule left out:
        self.under_way = max(len(it.passages.events) - len(self.of[it]) for it in proper)
        doubts = {key: why for it in outcomes[::-1] for key, why in it.passages.doubts.items()}
        self.why_unknown = list(doubts.values())
        self.unreachable_nodes = _unreachable(
            outcomes[0].run.world.air, {it.origin for each in self.of.values() for it in each}
        )


def event_figures(events: Sequence[Passage], deadline_us: int | None) -> dict[str, Any]:
    """The fields of `schema.EventFigures`. An event that arrived nowhere is lost, not late."""
    is_known = bool(events) and all(it.audience for it in events)
    arrivals, lost = sum(it.arrivals for it in events), sum(it.lost for it in events)
    return delay_figures(events) | {
        "events": len(events),
        "delivery_ratio": arrivals / (arrivals + lost) if is_known else None,
        "lost_deliveries": lost if is_known else None,
        "late_events": deadline_us and sum(it.delay_us > deadline_us for it in events),
    }


def delay_figures(events: Sequence[Passage]) -> dict[str, Any]:
    delays_s = np.array([it.delay_us / 1e6 for it in events if it.arrivals])
    if not len(delays_s):
        return dict.fromkeys(("delay_s", "delay_p95_s", "delay_max_s"))
    p95_s = np.quantile(delays_s, 0.95, method="inverted_cdf")
    return {"delay_s": delays_s.mean(), "delay_p95_s": p95_s, "delay_max_s": delays_s.max()}


def _not_under_way(outcome: Outcome, deadline_us: int | None) -> list[Passage]:
    """Without nodes' own events that the end of the run cut short: those that have had fewer steps
    than the slowest that arrived, and less time than the deadline. A report that a later one of the
    same step has replaced would never have been made."""
    settings, end_us, events = outcome.run.settings, outcome.slots_us, outcome.passages.events
    latency_steps = max((it.latency_steps for it in events), default=0) or settings.diameter + 1
    return [
        it
        for at, it in enumerate(events)
        if not (it.is_own and it.lost and it.step + latency_steps > settings.steps)
        or (deadline_us and end_us - it.happened_us > deadline_us)
        or (at and events[at - 1].happened_us > it.happened_us and events[at - 1][:2] == it[:2])
    ]


def _unreachable(air: Air, origins: set[int]) -> int:
    """The most nodes to which no path leads from one of the origins."""
    links, size, index_of = air.links, air.field.graph.size, air.field.index_of
    starts = [index_of[origin] for origin in origins if origin in index_of]
    if links is None:
        components = air.graph.components
        return size - int(np.bincount(components)[components[starts]].min(initial=size))
    from scipy.sparse import csgraph, csr_array

    arcs = csr_array((np.ones(len(links.source)), air.arcs), (size, size))
    part = csgraph.connected_components(arcs, connection="strong")[1]  # a link may be one-way
    one_of_each = {part[start]: start for start in starts}.values()
    reached = (len(csgraph.breadth_first_order(arcs, start)[0]) for start in one_of_each)
    return size - min(reached, default=size)
