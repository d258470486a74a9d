"""What each fault cost a schedule: lost deliveries and cut-off nodes, and whether it got over it.

A lost delivery goes to the fault that cut its way, of those that lasted while its event was under
way. What none of them cut goes to the latest.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from safemu.world.events import sampling_step
from safgate.graph import Graph, Ints
from safgate.planning.trial import Passage
from safgate.schedules import lead
from safnet.figures.schema import FaultFigures
from safnet.running.outcome import Outcome

_AS_BEFORE = 0.99  # of the share that was delivered before a fault
_Faults = tuple[int, ...]  # places in `Outcome.struck`, rising


def fault_figures(name: str, outcome: Outcome, events: Sequence[Passage]) -> list[FaultFigures]:
    return list(_Costs(outcome, events).figures(name)) if outcome.struck else []


class _Costs:
    def __init__(self, outcome: Outcome, events: Sequence[Passage]) -> None:
        self._outcome, self._events, self._struck = outcome, events, outcome.struck
        self._index_of = outcome.run.world.field.index_of
        sink = outcome.run.job.sink
        self._sink = self._index_of.get(sink) if isinstance(sink, int) else None
        self._starts = np.array([fault.at or 0 for fault in self._struck])
        self._backs = [outcome.back_step(fault) for fault in self._struck]
        self._ends = np.array([np.inf if it is None else it for it in self._backs])
        self._components = lru_cache(256)(self._components_under)
        self._lost = np.zeros(len(self._struck), dtype=np.int64)
        # By fault: what it cost, but for a dead node's own events and arrivals.
        self._harm: defaultdict[int, dict[Passage, int]] = defaultdict(dict)
        way_steps = outcome.trial().latency_steps
        for event in events:
            if event.lost and event.origin in self._index_of:
                self._blame(event, self._lasting(event.step - way_steps, event.step + way_steps))

    def figures(self, name: str) -> Iterator[FaultFigures]:
        outcome, timeline = self._outcome, self._outcome.timeline
        ids, is_known = outcome.run.world.field.ids, all(it.audience for it in self._events)
        for at, (fault, back) in enumerate(zip(self._struck, self._backs, strict=True)):
            step, cut_off = fault.at or 0, self._cut_off(at)
            end = min(sampling_step(step, timeline.period_steps), timeline.steps)
            planned = end if name == lead() else step
            again, again_step = self._recovery(at, back if cut_off else planned)
            yield FaultFigures(
                schedule=name,
                kind=fault.kind,
                node=ids[fault.node],
                peer=None if fault.peer is None else ids[fault.peer],
                step=step,
                recovered_step=planned,
                missed_deliveries=sum(count for it, count in outcome.missed if step <= it < end),
                time_s=outcome.start_us(step) / 1e6,
                recovered_s=outcome.start_us(planned) / 1e6,
                back_step=back,
                back_s=None if back is None else outcome.start_us(back) / 1e6,
                lost_deliveries=int(self._lost[at]) if is_known else None,
                cut_off_nodes=cut_off,
                delivers_again=again,
                delivers_again_step=again_step,
                delivers_again_s=None if again_step is None else outcome.start_us(again_step) / 1e6,
            )

    def _lasting(self, first_step: int, last_step: int) -> _Faults:
        return tuple(
            np.flatnonzero((self._starts <= last_step) & (self._ends >= first_step)).tolist()
        )

    def _components_under(self, faults: _Faults) -> Ints:
        """-1 for a dead node."""
        graph, struck = self._outcome.run.world.air.graph, [self._struck[at] for at in faults]
        dead = [it.node for it in struck if it.peer is None]
        links = (sorted((it.node, it.peer)) for it in struck if it.peer is not None)
        cut = np.isin(graph.edges @ [graph.size, 1], [a * graph.size + b for a, b in links])
        left = graph.edges[~(cut | np.isin(graph.edges, dead).any(axis=1))]
        components = Graph(graph.size, left).components
        components[dead] = -1
        return components

    def _reach(self, origin: int, faults: _Faults) -> int:
        """How many of the nodes that its events are for."""
        components = self._components(faults)
        joined = components == components[origin]
        return int(
            components[origin] >= 0 and (joined.sum() if self._sink is None else joined[self._sink])
        )

    def _blame(self, event: Passage, faults: _Faults) -> None:
        origin, left = self._index_of[event.origin], event.lost
        reach = self._reach(origin, ())
        left = min(left, reach * (event.audience or 0) - event.arrivals)  # the rest never had a way
        for count, at in enumerate(faults, 1):
            if left <= 0:
                return
            before, reach = reach, self._reach(origin, faults[:count])
            lost = left if count == len(faults) else min(before - reach, left)
            left, fault = left - lost, self._struck[at]
            self._lost[at] += lost
            if fault.peer is None:
                lost -= lost if fault.node == origin != self._sink else self._sink is None
            if lost > 0:
                self._harm[at][event] = lost

    def _cut_off(self, at: int) -> int:
        """Living nodes that it parts from the sink, or with none from the most of the others."""
        step = int(self._starts[at])
        earlier = tuple(it for it in self._lasting(step + 1, step) if it < at)
        before, after = self._components(earlier), self._components((*earlier, at))
        anchor = self._struck[at].node if self._sink is None else self._sink
        parts = after[(before == before[anchor]) & (after >= 0)]
        if before[anchor] < 0 or not len(parts):
            return 0
        kept = np.bincount(parts).max() if self._sink is None else (parts == after[anchor]).sum()
        return len(parts) - int(kept)

    def _recovery(self, at: int, from_step: int | None) -> tuple[bool | None, int | None]:
        """Whether the living nodes' events arrive again as they did before it, and since when."""
        if from_step is None:
            return False, None
        later = [it for it in self._events if it.step >= from_step and it.audience]
        harm = {it: lost for it, lost in self._harm[at].items() if it.step >= from_step}
        if not any(it.arrivals for it in later):
            return (False if harm else None), None
        earlier = [it for it in self._events if it.step < self._starts[at]]
        lost_before = sum(it.lost for it in earlier) / (
            sum(it.audience or 0 for it in earlier) or 1
        )
        if (
            1 - sum(harm.values()) / sum(it.audience or 0 for it in later)
            >= _AS_BEFORE - lost_before
        ):
            return True, from_step
        failed = {it.origin: it.step for it in harm}
        for event in later:
            if (
                event.arrivals
                and event not in harm
                and event.step > failed.get(event.origin, np.inf)
            ):
                del failed[event.origin]
        return (False, None) if failed else (True, max(it.step for it in harm) + 1)
