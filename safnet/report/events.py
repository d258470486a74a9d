"""A schedule's events, for the page's list."""

from collections.abc import Iterator
from heapq import nsmallest
from typing import Any

from safgate.graph import Ints
from safgate.slots.timeline import Timeline
from safnet.folder.reading import StoredRun
from safnet.folder.tables import Event

MAX_LISTED = 2000
_MAX_MISSED_CHARS = 1000


class Events:
    """Of too many, `listed` has the lost and the late first, then readings, then the earliest."""

    def __init__(self, run: StoredRun, name: str, timeline: Timeline, places: Ints) -> None:
        self._timeline, self._places = timeline, places
        self._slot_s = run.slot_us(name) / 1e6
        self._deadline_s = run.require_summary().deadline_s
        self.count = 0
        kept = nsmallest(MAX_LISTED, self._on_the_map(run.events(name)), key=self._rank)
        self.listed = sorted(map(self._entry, kept), key=lambda it: (it["step"], it["seconds"]))

    def _on_the_map(self, events: Iterator[Event]) -> Iterator[Event]:
        for event in events:
            self.count += 1
            if self._places[event.origin] >= 0:
                yield event

    def _rank(self, event: Event) -> tuple[bool, bool]:
        is_whole = event.arrivals >= (event.audience or 0)
        return is_whole and not self._is_late(event), event.kind == "report"

    def _is_late(self, event: Event) -> bool:
        return self._deadline_s is not None and (event.delay_s or 0) > self._deadline_s

    def _entry(self, event: Event) -> dict[str, Any]:
        """Its way is the slots `from` the call before its step `to` its last arrival."""
        timeline, time_s, delay_s = self._timeline, event.time_s, event.delay_s
        if time_s is None:  # format 1 has only steps and slots
            time_s = timeline.start_of(event.step) * self._slot_s
            delay_s = event.delay_slots and event.delay_slots * self._slot_s
        last_step, missed = int(event.last_step or event.sampled_step), event.missed or ""
        if len(missed) > _MAX_MISSED_CHARS:
            missed = missed[:_MAX_MISSED_CHARS].rpartition(" ")[0]
        return {
            "node": int(self._places[event.origin]),
            "isReport": event.kind == "report",
            "seconds": time_s,
            "happenedStep": event.step,
            "step": event.sampled_step,
            "lastStep": last_step,
            "from": timeline.start_of(event.sampled_step),
            "to": timeline.end_of(last_step),
            "delay": delay_s,
            "isLate": self._is_late(event),
            "audience": event.audience,
            "arrivals": event.arrivals,
            "missed": missed,
        }
