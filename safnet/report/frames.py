"""A schedule cut into the frames of the page's slider, so that its script works out no times.

Each step in which a node sends, or that the page marks, is a frame. So is each quiet stretch
between them, however long, which is shown by the step in its middle.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from heapq import heappop, heappush
from itertools import islice, pairwise
from typing import Any

import numpy as np

from safgate.slots.timeline import Timeline
from safnet.report.packing import pack_numbers, pack_rising
from safnet.report.spells import Rows

MAX_BUSY_STEPS = 50_000
_SHORTEST_SKIP_STEPS = 4


@dataclass(frozen=True)
class BareSlots:
    """For a run that left no record of where its steps lie: each slot stands for one."""

    slots: int

    def start_of(self, step: int) -> int:
        return step

    slot_of = start_of

    def locate(self, slot: int) -> tuple[int, int]:
        return slot, 0


Times = Timeline | BareSlots


def steps_in(times: Times) -> int:
    return bisect_left(range(times.slots), times.slots, key=times.start_of)


class Frames:
    """They end with the rows, at the slot `until`. `self.until` is set if there are too many."""

    def __init__(
        self, times: Times, protocol: Rows, until: int | None, marked: Iterable[int]
    ) -> None:
        self._times = times
        self.steps = steps_in(times)
        if until is not None:
            self.steps = min(self.steps, times.locate(until)[0])
        busy = list(islice(_steps_with_sends(times, protocol), MAX_BUSY_STEPS + 1))
        self.until = None
        if len(busy) > MAX_BUSY_STEPS and busy[-1] < self.steps:
            self.steps, self.until = busy[-1], times.start_of(busy[-1])
        self.steps = max(self.steps, 1)
        self._busy = sorted(step for step in {*busy, *marked} if step < self.steps)

    def packed(self) -> dict[str, Any]:
        """`firsts` and `starts` have one more entry, where the last frame ends."""
        start_of, edges = lru_cache(8)(self._times.start_of), [*self._firsts(), self.steps]
        rows = []
        for first, after in pairwise(edges):
            shown = (first + after - 1) // 2
            own_slot = self._times.slot_of(shown)
            rows.append((start_of(first), start_of(shown), own_slot, start_of(shown + 1)))
        start, begin, own, end = np.array(rows, dtype=np.int64).T
        return {
            "firsts": pack_rising(np.array(edges)),
            "starts": pack_rising(np.append(start, start_of(self.steps))),
            "skips": pack_numbers(begin - start),
            "leads": pack_numbers(own - begin),
            "lengths": pack_numbers(end - begin),
        }

    def _firsts(self) -> Iterator[int]:
        quiet = 0
        for busy in [*self._busy, self.steps]:
            yield from [quiet] if busy - quiet >= _SHORTEST_SKIP_STEPS else range(quiet, busy)
            if busy < self.steps:
                yield busy
            quiet = busy + 1


def _steps_with_sends(times: Times, protocol: Rows) -> Iterator[int]:
    """Rising. A row may go on for many steps, so it waits in a heap for its next slot's turn."""
    sends = protocol.where(protocol.code % 2 == 1)
    is_long = sends.slots > 1
    singles = np.unique(sends.slot[~is_long]).tolist()
    columns = (it[is_long].tolist() for it in (sends.slot, sends.slots, sends.stride))
    heap = sorted(zip(*columns, strict=True))
    at = 0
    while coming := singles[at : at + 1] + [row[0] for row in heap[:1]]:
        step = times.locate(min(coming))[0]
        yield step
        end = max(times.start_of(step + 1), min(coming) + 1)
        at = bisect_left(singles, end, at)
        while heap and heap[0][0] < end:
            slot, slots, stride = heappop(heap)
            if (past := -((slot - end) // stride)) < slots:
                heappush(heap, (slot + past * stride, slots - past, stride))
