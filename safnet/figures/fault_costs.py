"""What each fault cost a schedule: lost deliveries and cut-off nodes, and whether it got over it.

A lost delivery goes to the fault that cut its way, of those that lasted while its event was under
way. What none of them cut goes to the latest. If none lasted, it goes to the latest that the field
had yet to get over: a node that is up again may still lack the time, or a place in the plan.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from safemu.world.events import MAX_STEP, sampling_step
from safemu.world.faults import Fault
from safgate.graph import Ints
from safgate.planning.trial import Passage
from safgate.schedules import lead
from safnet.figures.id_ranges import as_ranges
from safnet.figures.schema import FaultFigures
from safnet.running.outcome import Lapse, Outcome

_AS_BEFORE = 0.01  # of the deliveries, that may be lost beyond the share before any fault
_Faults = tuple[int, ...]  # places in `Outcome.struck`, rising


class _Test(NamedTuple):
    """An event of a living node, which shows whether the field works."""

    step: int
    origin: int
    audience: int
    lost: int  # of the living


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
        self._arcs = lru_cache(256)(self._arcs_under)
        self._reach = lru_cache(4096)(self._reach_under)  # an origin loses many events alike
        self._lost = np.zeros(len(self._struck), dtype=np.int64)
        self._unknown: set[int] = set()
        lapses = sorted([*outcome.lapses, *_left_out_of_plans(outcome)])
        self._aftermaths = [
            (back, self._settled_step(at, back, lapses), at)
            for at, back in enumerate(self._backs)
            if back is not None
        ]
        self._way_steps = way_steps = outcome.trial().latency_steps
        self._tests: list[_Test] = []
        for event in events:
            if event.audience and (origin := self._index_of.get(event.origin)) is not None:
                step = event.step
                faults = self._lasting(step - way_steps, step + way_steps) if event.lost else ()
                if event.lost and not faults and (erasing := self._erasing(event)):
                    self._unknown |= erasing
                    continue
                lost = self._blame(origin, event, faults) if event.lost else 0
                dead = self._dead(faults)
                if origin not in dead and origin != self._sink:
                    lost -= len(dead) if event.audience >= len(self._index_of) else 0
                    self._tests.append(_Test(step, origin, event.audience, max(lost, 0)))

    def figures(self, name: str) -> Iterator[FaultFigures]:
        outcome, timeline = self._outcome, self._outcome.timeline
        ids, are_known = outcome.run.world.field.ids, all(it.audience for it in self._events)
        for at, (fault, back) in enumerate(zip(self._struck, self._backs, strict=True)):
            step, cut_off = fault.at or 0, self._cut_off(at)
            if fault.kind == "join":
                if back is None:
                    continue
                step, back, cut_off = back, None, []
            end = min(sampling_step(step, timeline.period_steps), timeline.steps)
            is_jam = fault.delivery is not None
            planned = (
                end if name == lead() and outcome.run.schedule.repairs and not is_jam else step
            )
            if outcome.run.schedule.upkeep and not is_jam:
                planned = end = self._mended_step(fault, step)
            again, again_step = self._recovery(back if cut_off or is_jam else planned)
            end = (timeline.steps if back is None else back) if planned == step else end
            is_known = are_known and at not in self._unknown
            yield FaultFigures(
                schedule=name,
                kind=fault.kind,
                node=None if fault.node is None else ids[fault.node],
                peer=None if fault.peer is None else ids[fault.peer],
                step=step,
                recovered_step=planned,
                missed_deliveries=sum(count for it, count in outcome.missed if step <= it < end),
                time_s=outcome.start_us(step) / 1e6,
                recovered_s=outcome.start_us(planned) / 1e6,
                back_step=back,
                back_s=None if back is None else outcome.start_us(back) / 1e6,
                lost_deliveries=int(self._lost[at]) if is_known else None,
                cut_off_nodes=len(cut_off),
                cut_off_ids=as_ranges(ids[node] for node in cut_off),
                delivers_again=again,
                delivers_again_step=again_step,
                delivers_again_s=None if again_step is None else outcome.start_us(again_step) / 1e6,
            )

    def _mended_step(self, fault: Fault, step: int) -> int:
        """From which a plan over the air allows for it, or its own step if none ever did."""
        timeline, is_join = self._outcome.timeline, fault.kind == "join"
        end_step = self._outcome.back_step(fault) or timeline.steps
        for it in self._outcome.roll_calls:
            if not is_join and it.called_period * timeline.period_steps > end_step:
                break
            is_seen = fault.link in it.cut or fault.victim in (it.back if is_join else it.lost)
            is_seen |= fault.link is not None and bool(set(fault.link) & set(it.lost))
            if is_seen and it.begins_period and it.ended_period * timeline.period_steps >= step:
                return min(it.begins_period * timeline.period_steps, timeline.steps)
        return step

    def _settled_step(self, at: int, step: int, lapses: Sequence[Lapse]) -> int:
        """Once its own node takes part again, and any that dropped out meanwhile."""
        for it in lapses:
            is_its_own = it.first_step >= self._starts[at] or it.node == self._struck[at].victim
            if is_its_own and it.first_step <= step:
                step = max(step, it.end_step)
        return step

    def _erasing(self, event: Passage) -> set[int]:
        """Later faults that took with them a board's unsaved record of whether the event came."""
        ids = self._outcome.run.world.field.ids
        return {
            at
            for first_step, end_step, node in self._outcome.lapses
            if first_step <= event.step + self._way_steps
            and (not event.missed or ids[node] in event.missed)
            for at, fault in enumerate(self._struck)
            if fault.victim == node and event.step < self._starts[at] <= end_step
        }

    def _lasting(self, first_step: int, last_step: int) -> _Faults:
        lasts = (self._starts <= last_step) & (self._ends >= first_step)
        return tuple(at for at in np.flatnonzero(lasts).tolist() if self._struck[at].kind != "join")

    def _dead(self, faults: _Faults) -> list[int]:
        return list({node for at in faults if (node := self._struck[at].victim) is not None})

    def _arcs_under(self, faults: _Faults) -> csr_array:
        air, struck = self._outcome.run.world.air, [self._struck[at] for at in faults]
        size, ends = air.graph.size, np.array(air.arcs)
        cut = [link for it in struck if (link := it.link)]
        is_gone = np.isin(ends, self._dead(faults)).any(axis=0)
        is_gone |= np.isin(
            ends.min(0) * size + ends.max(0), [min(it) * size + max(it) for it in cut]
        )
        for jam in (it for it in struck if it.delivery == 0):
            is_gone |= True if jam.node is None else ends[1] == jam.node
        return csr_array((np.ones((~is_gone).sum()), tuple(ends[:, ~is_gone])), (size, size))

    def _reach_under(self, origin: int, faults: _Faults) -> int:
        """How many of the nodes that its events are for."""
        if origin in self._dead(faults):
            return 0
        reached = csgraph.breadth_first_order(self._arcs(faults), origin)[0]
        return len(reached) if self._sink is None else int(self._sink in reached)

    def _blame(self, origin: int, event: Passage, faults: _Faults) -> int:
        """Gives the lost deliveries that had a way before any fault."""
        reach = self._reach(origin, ())
        most = reach - event.arrivals if self._sink is None else reach * event.lost
        lost = left = min(event.lost, most)
        for count, at in enumerate(faults, 1):
            if left > 0:
                before, reach = reach, self._reach(origin, faults[:count])
                own = left if count == len(faults) else min(before - reach, left)
                self._lost[at], left = self._lost[at] + own, left - own
        if left > 0:
            step, way = event.step, self._way_steps
            felt = [it for it in self._aftermaths if it[0] - way <= step <= it[1] + way]
            if felt:
                self._lost[max(felt)[2]] += left
        return lost

    def _cut_off(self, at: int) -> list[int]:
        """The most at once: when it strikes, or when another fault ends that had hidden it."""
        start, end = int(self._starts[at]), self._ends[at]
        steps = {start, *(it for it in self._backs if it is not None and start < it < end)}
        parted = (
            self._parted(at, tuple(it for it in self._lasting(step + 1, step) if it < at))
            for step in sorted(steps)
        )
        return list(max(parted, key=len).tolist())

    def _parted(self, at: int, others: _Faults) -> Ints:
        """Living nodes that it parts from the sink, or with none from the most of the others."""
        fault, before, after = self._struck[at], self._arcs(others), self._arcs((*others, at))
        died = [] if fault.victim is None else [fault.victim]
        if self._sink is not None:
            had, have = (csgraph.breadth_first_order(it.T, self._sink)[0] for it in (before, after))
            return np.setdiff1d(had, [*have, *died])
        was, now = (
            csgraph.connected_components(it, connection="strong")[1] for it in (before, after)
        )
        living = np.setdiff1d(np.flatnonzero(was == was[fault.node or 0]), died)
        return np.asarray(living[now[living] != np.bincount(now[living], minlength=1).argmax()])

    def _recovery(self, from_step: int | None) -> tuple[bool | None, int | None]:
        """Whether living nodes' events arrive again, whichever fault is to blame if not, and since
        when. The events up to the next fault tell."""
        if from_step is None:
            return False, None
        until = self._starts[self._starts > from_step].min(initial=MAX_STEP) - self._way_steps
        if not (later := self._between(from_step, until)):
            return None, None
        earlier = self._between(0, self._starts[0] - self._way_steps)
        if _lost_share(later) <= _lost_share(earlier) + _AS_BEFORE:
            return True, from_step
        if any({it.origin: it.lost for it in later}.values()):  # the latest of each origin
            return False, None
        return True, max(it.step for it in later if it.lost) + 1

    def _between(self, first_step: int, end_step: int) -> list[_Test]:
        first, end = (bisect_left(self._tests, (step,)) for step in (first_step, end_step))
        return self._tests[first:end]


def _left_out_of_plans(outcome: Outcome) -> Iterator[Lapse]:
    """From the roll call that missed a node, until the plan that has it again."""
    period_steps, since = outcome.timeline.period_steps, dict[int, int]()
    for it in outcome.roll_calls:
        since |= dict.fromkeys(it.lost, it.called_period * period_steps)
        end_step = (it.begins_period or it.ended_period) * period_steps
        yield from (Lapse(since.pop(node, 0), end_step, node) for node in it.back)
    yield from (Lapse(step, outcome.timeline.steps, node) for node, step in since.items())


def _lost_share(tests: Sequence[_Test]) -> float:
    return sum(it.lost for it in tests) / (sum(it.audience for it in tests) or 1)
