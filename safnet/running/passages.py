"""Each event of a run, and how far it got.

An event is one reading, one report that was due, or one thing that a node announced. `deliver`
names a node and a step, which several events may share, and perhaps a reading. Of the events that
it could mean, a node's first call is for the first, its second for the second, and so on.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache, partial
from typing import NamedTuple

from safemu.world.events import sampling_step
from safgate.planning.trial import Passage
from safgate.slots.journal import Arrivals, Tally
from safgate.slots.timeline import Timeline
from safnet.running.run import EventKey, Run
from safnode.protocols.readings import AlarmRule

_NOWHERE = Arrivals()
# Many events have the same steps and times, and an int of their own for each would add up.
shared: Callable[[int], int] = lru_cache(1024)(int)


class _Event(NamedTuple):
    moment: int | None  # the world's; None if it is the start of its step
    value: int | None = None  # None unless it is a reading
    is_repeat: bool = False  # of an alarm that has not cleared


def _joins(run: Run) -> dict[int, int]:
    """The first step of each node that joins, by its id."""
    return {
        run.world.field.ids[it.node or 0]: it.back_step(run.settings.period_steps) or 0
        for it in run.workload.faults
        if it.kind == "join"
    }


def joins_of_audience(run: Run) -> dict[int, int]:
    """Those that may catch up on events that were not meant for them. An audience that does not
    grow with the field, such as a sink, is meant even before it is there."""
    if not (joins := _joins(run)):
        return {}
    audience, size = partial(run.job.audience, run.settings), len(run.world.field.ids)
    values = {None, *(value for _, _, value in run.workload.events)}
    return joins if any(audience(it, size) != audience(it, size - 1) for it in values) else {}


class Passages:
    """`events` are in order of step, without those meant for nobody. `doubts` has each cause for
    which their arrivals or audiences cannot be known, and these have no audience."""

    def __init__(self, run: Run, timeline: Timeline, tallies: Mapping[EventKey, Tally]) -> None:
        self.events: list[Passage] = []
        self.doubts: dict[str, str] = {}
        self._run, self._timeline = run, timeline
        job, settings = run.job, run.settings
        self._audience_among = cache(partial(job.audience, settings))
        self._joins = _joins(run)
        self._wait_us = round(timeline.mean_period_slots * run.layout.slot_us)
        self._merged = cache(partial(job.ask, "on_merge", settings))
        readings, due = self._readings(), self._due()
        # A class may have inherited `on_due`, and report at other times.
        self.is_off_time = bool(due) and any(
            it.announced and key not in due for key, it in tallies.items()
        )
        due = {} if self.is_off_time else due
        if job.counts_by_step:
            for key, tally in tallies.items():
                first = readings.get(key, [_Event(None)])[0]
                arrivals = tally.by_value().get(None, [_NOWHERE])[0]
                self.events.append(self._passage(key, first, None, arrivals))
            return
        self._repeats = any(
            len(it.by_value().get(None, ())) > max(len(it.values) + it.announced, 1)
            for it in tallies.values()
            if len(it.arrivals) > 1
        )
        for key in sorted({*readings, *due, *tallies}, key=lambda key: key[::-1]):
            if key[1] < self._joins.get(key[0], 0):  # the field does not have that node yet
                continue
            tally = tallies.get(key) or Tally()
            sensed = readings.get(key) or [_Event(None, value) for value in tally.values]
            self.events += self._of_step(key, tally, sensed, due.pop(key, []))

    def _audience(self, step: int, value: int | None) -> int | None:
        absent = sum(step < it for it in self._joins.values()) if self._joins else 0
        return self._audience_among(value, len(self._run.world.field.ids) - absent)

    def _readings(self) -> dict[EventKey, list[_Event]]:
        """Also those at a dead node."""
        run, found, rules = self._run, defaultdict(list), dict[int, AlarmRule]()
        pairs = zip(run.world.workload.events, run.workload.events, strict=True)
        for (moment, node, value), (step, _, _) in sorted(pairs, key=lambda pair: pair[0][0]):
            if (sampled := sampling_step(step, run.settings.period_steps)) < run.settings.steps:
                is_repeat = False
                if run.job.has("on_alarm_rule"):
                    if node not in rules:
                        rules[node] = run.job.ask("on_alarm_rule", run.settings, at=node)
                    is_repeat = not rules[node].raises(value) and rules[node].side != 0
                found[node, sampled].append(_Event(moment, value, is_repeat))
        return found

    def _due(self) -> dict[EventKey, list[_Event]]:
        """The latest first, as one report cannot stand for more. A node tells time by its steps."""
        run, settings, found = self._run, self._run.settings, defaultdict(list)
        workload, step_us = run.world.workload, settings.step_us
        told_us = settings.period_steps * step_us
        true_us = run.schedule.pace.period_slots * run.layout.slot_us
        end_us = settings.steps * step_us
        if workload.in_seconds:
            end_us = workload.length * told_us // true_us
        for node, (first_us, every_us) in run.job.reports(settings, run.world.field.ids).items():
            for due_us in reversed(range(first_us, end_us, every_us)):
                step = -(-due_us // step_us)
                moment = due_us * true_us // told_us if workload.in_seconds else step
                found[node, sampling_step(step, settings.period_steps)].append(_Event(moment))
        return found

    def _of_step(
        self, key: EventKey, tally: Tally, sensed: list[_Event], due: list[_Event]
    ) -> Iterator[Passage]:
        own, by_value = due + [_Event(None)] * (tally.announced - len(due)), tally.by_value()
        if not (own or sensed):
            self.doubts.setdefault(
                "announce",
                f"Node {key[0]} neither sensed nor announced an event at step {key[1]:,}, yet one "
                "was delivered, so lost events cannot be counted: call node.announce(step) for "
                "each event that a node makes itself.",
            )
        if any(self._audience(key[1], it.value) is None for it in own + sensed or [_Event(None)]):
            self.doubts["on_audience"] = (
                "The protocol does not say how many nodes an event is meant for: "
                "give it the class method on_audience."
            )
        if not (own or sensed):
            for times in by_value.values():
                yield self._passage(key, _Event(None), None, times[0])
            return
        # A node that was reset has forgotten its alarm, and raises it again.
        raised = {it.value for it in sensed if not it.is_repeat}
        again = [it for it in sensed if it.value not in raised and it.value in by_value]
        sensed = [it for it in sensed if not it.is_repeat] + again[:1]
        events = [it for it in own + sensed if self._audience(key[1], it.value) != 0]
        # Those that were due and never made have no message to arrive in. One that arrived was
        # made, even if its board lost power before it had saved the announcement.
        made = tally.announced or len(by_value) > sum(it.value is not None for it in events)
        messages = self._messages(events, never_made=range(made, len(own)))
        arrived, is_sure = self._matched(key, by_value, messages)
        for at, event in enumerate(events):
            audience, arrivals = self._audience(key[1], event.value), arrived.get(at, _NOWHERE)
            if audience is not None and audience < arrivals.count:
                self.doubts.setdefault(
                    "too many",
                    f"The protocol's on_audience gave {audience:,} for "
                    f"node {key[0]}'s event of step {key[1]:,}, but {arrivals.count:,} "
                    "delivered it: call node.deliver only where it is meant to go.",
                )
                audience = None
            yield self._passage(key, event, audience if is_sure else None, arrivals)

    def _messages(self, events: list[_Event], never_made: range) -> list[tuple[object, list[int]]]:
        """The value of each, and its events."""
        merges, found = self._run.job.has("on_merge"), dict[object, tuple[object, list[int]]]()
        for at, (_, value, _) in enumerate(events):
            if value is None and at in never_made:
                continue
            is_merged = merges and value is not None
            told = self._merged(value) if is_merged else value
            found.setdefault((told,) if is_merged else at, (told, []))[1].append(at)
        return list(found.values())

    def _matched(
        self,
        key: EventKey,
        by_value: dict[int | None, list[Arrivals]],
        messages: list[tuple[object, list[int]]],
    ) -> tuple[dict[int, Arrivals], bool]:
        """The arrivals of each event, and whether they could be told apart."""
        values = {value for value, _ in messages} - {None}
        named: dict[object, Iterator[Arrivals]] = {
            value: iter(times) for value, times in by_value.items() if value in values
        }
        others = (it for value in by_value if value not in named for it in by_value[value])
        arrived, guessed = dict[int, Arrivals](), 0
        for value, events in messages:
            is_named = value is not None and bool(named)
            arrivals = next(named.get(value, iter(())) if is_named else others, _NOWHERE)
            guessed += not is_named and arrivals is not _NOWHERE
            arrived |= dict.fromkeys(events, arrivals)
        if is_unsure := guessed > 1 and self._repeats:
            self.doubts.setdefault(
                "repeats",
                f"Node {key[0]} had several events at step {key[1]:,}, and the protocol delivers "
                "some events twice: give node.deliver the reading too.",
            )
        return arrived, not is_unsure

    def _missed(self, event: Passage, arrivals: Arrivals) -> tuple[int, ...]:
        """An audience is only a number. It names its nodes if it is the sink, or all."""
        sink, ids = self._run.job.sink, self._run.world.field.ids
        if event.audience == 1 and isinstance(sink, int):
            return (sink,)
        if (event.audience or 0) < len(ids) - len(self._joins):
            return ()
        missed = [it for it in ids if it not in arrivals and self._joins.get(it, 0) <= event.step]
        return tuple(missed) if len(missed) == event.lost else ()

    def _passage(
        self, key: EventKey, event: _Event, audience: int | None, arrivals: Arrivals
    ) -> Passage:
        timeline, slot_us, step = self._timeline, self._run.layout.slot_us, shared(key[1])
        moment, is_own = event.moment, event.value is None
        if self._run.world.workload.in_seconds and moment is not None:
            happened_step, happened_us = step, moment
        else:
            happened_step = step if moment is None else moment
            happened_us = timeline.start_of(happened_step) * slot_us
        counts = key[0], step, happened_step, shared(happened_us), is_own, audience, arrivals.count
        if arrivals.count:
            end_us = timeline.end_of(arrivals.last_step) * slot_us
            found = Passage(
                *counts,
                latency_steps=arrivals.last_step + 1 - step,
                delay_us=shared(end_us - happened_us),
                way_us=shared(end_us - timeline.start_of(step) * slot_us),
                longest_wait_us=0 if moment is None and is_own else self._wait_us,
            )
        else:
            found = Passage(*counts)
        return found._replace(missed=self._missed(found, arrivals)) if found.lost else found
