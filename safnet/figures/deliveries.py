"""Delivery ratio and delay, from what protocols told `node.deliver`.

A ratio needs every event, the lost ones too, and how many nodes each was meant for. What arrived
tells neither, so where the protocol does not say, the ratio is unknown.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from safemu.world.air import Air
from safgate.errors import RunError
from safgate.slots.journal import Event
from safnet.running.outcome import Outcome
from safnet.running.run import EventKey


@dataclass(frozen=True)
class Delivery:
    """A row of deliveries.csv."""

    origin: int
    step: int  # at which it happened
    sampled_step: int
    audience: int | None  # None if unknown
    arrivals: int
    last_step: int | None
    delay_slots: int | None
    time_s: float  # at which it happened
    delay_s: float | None


class Deliveries:
    """Every schedule answers for all sensor events, and for those that its own nodes made."""

    def __init__(self, outcomes: Sequence[Outcome], deadline_us: int | None) -> None:
        self._run = outcomes[0].run
        self._readings = {outcome: _readings(outcome) for outcome in outcomes}
        self._audience_of = cache(self._ask)
        self._gaps: dict[str, str] = {}
        self._events: dict[Outcome, dict[EventKey, int | None]] = {}
        self.under_way = 0  # the most that one schedule left out
        for outcome in outcomes:
            audiences = self._audiences(outcome)
            left_out = _under_way(outcome, audiences, deadline_us) - self._readings[outcome].keys()
            self._events[outcome] = {
                key: it for key, it in audiences.items() if key not in left_out
            }
            self.under_way = max(self.under_way, len(left_out))
        events = self._events.values()
        self.count = max(map(self._count, outcomes, events), default=0)
        self.unreachable_nodes = _unreachable(
            self._run.world.air, {key[0] for each in events for key in each}
        )

    @property
    def why_unknown(self) -> list[str]:
        return list(self._gaps.values())

    def of(self, outcome: Outcome) -> list[Delivery]:
        rows, run = [], outcome.run
        for key, audience in self._events[outcome].items():
            it = outcome.passage(key)
            step = key[1] if run.world.workload.in_seconds else run.happened.get(key, key[1])
            row = key[0], step, key[1], audience, it.arrivals
            if it.arrivals:
                last, slots = key[1] + it.latency_steps - 1, -(-it.delay_us // run.layout.slot_us)
                rows.append(Delivery(*row, last, slots, it.happened_us / 1e6, it.delay_us / 1e6))
            else:
                rows.append(Delivery(*row, None, None, it.happened_us / 1e6, None))
        return rows

    def _count(self, outcome: Outcome, keys: Iterable[EventKey]) -> int:
        """Readings that share a sampling step share a row, but each is an event."""
        readings = self._readings[outcome]
        counts = (
            sum(self._audience_of(value) != 0 for value in readings.get(key, ())) for key in keys
        )
        return sum(max(count, 1) for count in counts)

    def _audiences(self, outcome: Outcome) -> dict[EventKey, int | None]:
        """In order of time, without the events that were meant for nobody."""
        readings = self._readings[outcome]
        keys = sorted({*readings, *outcome.events}, key=lambda key: key[::-1])
        audiences = {
            key: self._audience(key, outcome.events.get(key, Event()), readings.get(key, []))
            for key in keys
        }
        return {key: audience for key, audience in audiences.items() if audience != 0}

    def _audience(self, key: EventKey, event: Event, readings: list[int]) -> int | None:
        values = [*readings, *[None] * event.is_announced]
        answers = list(map(self._audience_of, values or [None]))
        audience = None
        if not values:
            self._gaps.setdefault(
                "announce",
                f"Node {key[0]} neither sensed nor announced an event at step {key[1]:,}, yet one "
                "was delivered, so lost events cannot be counted: call node.announce(step) for "
                "each event that a node makes itself.",
            )
        if None in answers:
            self._gaps["on_audience"] = (
                "The protocol does not say how many nodes an event is meant for: "
                "give it the class method on_audience."
            )
        elif values and (audience := max(filter(None, answers), default=0)) < event.arrivals:
            self._gaps.setdefault(
                "too many",
                f"The protocol's on_audience gave {audience:,} for "
                f"node {key[0]}'s event of step {key[1]:,}, but "
                f"{event.arrivals:,} delivered it: call node.deliver only where it is meant to go.",
            )
            return None
        return audience

    def _ask(self, value: int | None) -> int | None:
        """The audience of a reading, or with None that of an event which a node made itself."""
        run, hook, reading = self._run, "on_audience", [value or 0]
        if value is None and run.job.makes_events:
            hook, reading = "on_own_audience", []
        if getattr(run.job.protocol_class, hook, None) is None:
            return None
        answer = run.job.ask(hook, run.settings, *reading, run.world.field.graph.size)
        if type(answer) is not int or answer < 0:
            raise RunError(f"{hook} gave {answer!r}, not a number of nodes")
        return answer


def delivery_ratio(rows: Sequence[Delivery]) -> float | None:
    audiences = [row.audience for row in rows if row.audience is not None]
    is_known = 0 < len(audiences) == len(rows)
    return sum(row.arrivals for row in rows) / sum(audiences) if is_known else None


def _under_way(
    outcome: Outcome, audiences: Mapping[EventKey, int | None], deadline_us: int | None
) -> set[EventKey]:
    """Announced events that the end of the run cut short: they have had fewer steps than the
    slowest that arrived, and less time than the deadline."""
    settings, end_us = outcome.run.settings, outcome.slots_us
    latency_steps = max(
        (it.latency_steps for it in outcome.trial().arrived), default=settings.diameter + 1
    )
    return {
        key
        for key, event in outcome.events.items()
        if event.is_announced
        and key[1] + latency_steps > settings.steps
        and event.arrivals < (audiences.get(key) or 0)
        and not (deadline_us and end_us - outcome.passage(key).happened_us > deadline_us)
    }


def _readings(outcome: Outcome) -> dict[EventKey, list[int]]:
    """Of each sensor event: also one at a dead node, and one that a real sensor gave."""
    readings: dict[EventKey, list[int]] = {}
    for origin, sampled in outcome.run.readings.items():
        for step, value in sampled:
            if step < outcome.run.settings.steps:
                readings.setdefault((origin, step), []).append(value)
    for key, event in outcome.events.items():
        if event.values:
            readings.setdefault(key, event.values)
    return readings


def _unreachable(air: Air, origins: set[int]) -> int:
    """The most nodes to which no path leads from one of the origins."""
    links, size, index_of = air.links, air.field.graph.size, air.field.index_of
    starts = [index_of[origin] for origin in origins if origin in index_of]
    if links is None:
        components = air.graph.components
        return size - int(np.bincount(components)[components[starts]].min(initial=size))
    from scipy.sparse import csgraph, csr_array

    arcs = csr_array((np.ones(len(links.source)), (links.source, links.target)), (size, size))
    part = csgraph.connected_components(arcs, connection="strong")[1]  # a link may be one-way
    one_of_each = {part[start]: start for start in starts}.values()
    reached = (len(csgraph.breadth_first_order(arcs, start)[0]) for start in one_of_each)
    return size - min(reached, default=size)
