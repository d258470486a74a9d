"""The journal: what the nodes' protocols sent, received, sensed, delivered and drove.

Nodes append to one flat list. Entries are settled in batches and in a fixed order, and only a
fingerprint of the transcript and a tally of deliveries are kept.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from safgate.graph import Ints
from safgate.slots.columns import as_ints
from safnode.actions import ANNOUNCED, DELIVERED, DRIVEN, SENSED

_BATCH_ENTRIES = 1 << 15


@dataclass(frozen=True)
class TranscriptRows:
    """In order of step, then node id. `kind` is SENT or RECEIVED."""

    step: Ints
    node_id: Ints
    kind: Ints
    message: list[bytes]


def output_of(data: bytes) -> tuple[str, int]:
    """The name and the value in an entry of the kind DRIVEN."""
    name, _, value = data.decode(errors="replace").rpartition("=")
    return name, int(value)


class Arrivals:
    """The nodes that one message has reached. `value` is the one that `deliver` was told."""

    __slots__ = ("_first", "_others", "count", "last_step", "value")

    def __init__(self, value: int | None = None, node_id: int = -1, step: int = 0) -> None:
        self.value, self._first, self.last_step = value, node_id, step
        self.count = int(node_id >= 0)
        self._others: dict[int, int] | None = None  # a bit for each node, 512 to an int

    def __contains__(self, node_id: int) -> bool:
        bits = self._others.get(node_id >> 9, 0) if self._others else 0
        return node_id == self._first or bool(bits >> (node_id & 511) & 1)

    def add(self, node_id: int, step: int) -> bool:
        """Whether the node is new."""
        others, word, bit = self._others or {}, node_id >> 9, 1 << (node_id & 511)
        if node_id == self._first or (bits := others.get(word, 0)) & bit:
            return False
        others[word], self._others, self.last_step = bits | bit, others, step
        self.count += 1
        return True


@dataclass(slots=True)
class Tally:
    """What one node sensed or announced at one step, and where that arrived. A run keeps one
    for each report, so it is kept small."""

    values: list[int] = field(default_factory=list)
    announced: int = 0
    parts: int = 1  # of a report, which has arrived once all have
    parts_at: dict[int, int] | None = None  # by the node that has delivered some
    # Of those with one value, the first has the nodes that delivered it, the next who did twice.
    arrivals: tuple[Arrivals, ...] = ()

    def by_value(self) -> dict[int | None, list[Arrivals]]:
        found: dict[int | None, list[Arrivals]] = {}
        for each in self.arrivals:
            found.setdefault(each.value, []).append(each)
        return found

    def arrive_in_part(self, node_id: int, step: int) -> None:
        self.parts_at = self.parts_at or {}
        if (had := self.parts_at.pop(node_id, 0) + 1) < self.parts:
            self.parts_at[node_id] = had
        else:
            self.parts_at = self.parts_at or None
            self.arrive(node_id, step, None)

    def arrive(self, node_id: int, step: int, value: int | None) -> None:
        times = 0
        for each in self.arrivals:
            if each.value == value:
                if each.add(node_id, step):
                    return
                times += 1
        if times <= len(self.values) + self.announced:  # one too many shows a repeat
            self.arrivals += (Arrivals(value, node_id, step),)


class Journal:
    def __init__(self, keeps_values: bool = True, joins: Mapping[int, int] | None = None) -> None:
        self._keeps_values = keeps_values  # of deliveries
        self._joins = joins  # by node id: the step before which no event is meant for it
        self.sinks: list[Callable[[TranscriptRows], None]] = []
        self.on_output: Callable[[int, int, str, int], None] = lambda step, node, name, value: None
        self.on_delivery: Callable[[int, tuple[int, ...]], None] = lambda node, data: None
        self._entries: list[Any] = []  # step, node id, kind, data, ...
        self.note = self._entries.extend
        # By (origin, sampling step).
        self.tallies: dict[tuple[int, int], Tally] = defaultdict(Tally)
        self.receptions = 0
        self.takes_fingerprint = True
        self.fingerprint = 0  # equal for equal transcripts, within one process
        self._unsettled = 0

    @property
    def is_full(self) -> bool:
        return len(self._entries) > 4 * _BATCH_ENTRIES + 2 * self._unsettled

    def forget(self, node_id: int, from_step: int) -> None:
        """Drop what a node that died had already prepared for later steps."""
        entries = zip(*[iter(self._entries)] * 4, strict=True)
        kept = [entry for entry in entries if entry[1] != node_id or entry[0] < from_step]
        self._entries[:] = [value for entry in kept for value in entry]

    def settle(self, before_step: int) -> None:
        """Pass on all entries of earlier steps. No more of those may come."""
        entries = self._entries
        step, kind = as_ints(entries[0::4]), np.frombuffer(bytes(entries[2::4]), np.uint8)
        is_due = step < before_step
        chosen = np.flatnonzero(is_due & (kind >= SENSED))
        for at in (4 * chosen[np.argsort(step[chosen], kind="stable")]).tolist():
            self._tally(*entries[at : at + 4])
        chosen = np.flatnonzero(is_due & (kind < SENSED))
        self.receptions += int(np.count_nonzero(kind[chosen]))
        if (self.sinks or self.takes_fingerprint) and len(chosen):
            node_id = as_ints(entries[1::4])
            if self.sinks:
                chosen = chosen[np.lexsort((node_id[chosen], step[chosen]))]
            messages = np.fromiter(entries[3::4], object, len(step))[chosen].tolist()
            kinds = kind[chosen].astype(np.int64)
            self._pass_on(TranscriptRows(step[chosen], node_id[chosen], kinds, messages))
        later = (4 * np.flatnonzero(~is_due)).tolist()
        entries[:] = [value for at in later for value in entries[at : at + 4]]
        self._unsettled = len(entries)

    def _tally(self, step: int, node_id: int, kind: int, value: Any) -> None:
        if kind == DELIVERED:
            self.on_delivery(node_id, value)
            if self._joins and value[1] < self._joins.get(node_id, 0):
                return
            tally, size = self.tallies[value[:2]], len(value)
            if size > 3:
                tally.arrive_in_part(node_id, step)
            else:
                tally.arrive(node_id, step, value[2] if size > 2 and self._keeps_values else None)
        elif kind == ANNOUNCED:
            made, parts = value if isinstance(value, tuple) else (value, 1)
            tally = self.tallies[node_id, made]
            tally.announced, tally.parts = tally.announced + 1, parts
        elif kind == DRIVEN:
            self.on_output(step, node_id, *output_of(value))
        else:
            self.tallies[node_id, step].values.append(value)

    def _pass_on(self, rows: TranscriptRows) -> None:
        if self.takes_fingerprint:
            hashes = np.fromiter(map(hash, rows.message), np.int64, len(rows.message))
            mixed = hashes.view(np.uint64)
            for column in (rows.step, rows.node_id * 2 + rows.kind):
                mixed = (mixed ^ column.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
                mixed ^= mixed >> np.uint64(29)
            self.fingerprint = (self.fingerprint + int(mixed.sum())) % 2**64
        for sink in self.sinks:
            sink(rows)
