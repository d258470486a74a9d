"""The journal: what the nodes' protocols sent, received, sensed, delivered and drove.

Nodes append to one flat list. Entries are settled in batches and in a fixed order, and only a
fingerprint of the transcript and a tally of deliveries are kept.
"""

from collections.abc import Callable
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
    """The nodes that one message has reached."""

    __slots__ = ("_nodes", "count", "last_step")

    def __init__(self) -> None:
        self.count = self.last_step = 0
        self._nodes: dict[int, int] = {}  # a bit for each node, 512 to an int

    def __contains__(self, node_id: int) -> bool:
        return bool(self._nodes.get(node_id >> 9, 0) >> (node_id & 511) & 1)

    def add(self, node_id: int, step: int) -> bool:
        """Whether the node is new."""
        word, bit = node_id >> 9, 1 << (node_id & 511)
        if (bits := self._nodes.get(word, 0)) & bit:
            return False
        self._nodes[word], self.count, self.last_step = bits | bit, self.count + 1, step
        return True


@dataclass
class Tally:
    """What one node sensed or announced at one step, and where that arrived."""

    values: list[int] = field(default_factory=list)
    announced: int = 0
    parts: int = 1  # of a report, which has arrived once all have
    parts_at: dict[int, int] | None = None  # by the node that has delivered some
    # By the value that `deliver` was told: the nodes that delivered it once, twice and so on.
    arrivals: dict[int | None, list[Arrivals]] = field(default_factory=dict)

    def arrive_in_part(self, node_id: int, step: int) -> None:
        self.parts_at = self.parts_at or {}
        if (had := self.parts_at.pop(node_id, 0) + 1) < self.parts:
            self.parts_at[node_id] = had
        else:
            self.parts_at = self.parts_at or None
            self.arrive(node_id, step, None)

    def arrive(self, node_id: int, step: int, value: int | None) -> None:
        times = self.arrivals.setdefault(value, [])
        for each in times:
            if each.add(node_id, step):
                return
        if len(times) <= len(self.values) + self.announced:  # one too many shows a repeat
            times.append(Arrivals())
            times[-1].add(node_id, step)


class Journal:
    def __init__(self, keeps_values: bool = True) -> None:
        self._keeps_values = keeps_values  # of deliveries
        self.sinks: list[Callable[[TranscriptRows], None]] = []
        self.on_output: Callable[[int, int, str, int], None] = lambda step, node, name, value: None
        self.on_delivery: Callable[[int, tuple[int, ...]], None] = lambda node, data: None
        self._entries: list[Any] = []  # step, node id, kind, data, ...
        self.note = self._entries.extend
        self.tallies: dict[tuple[int, int], Tally] = {}  # by (origin, sampling step)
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
        if kind == DRIVEN:
            self.on_output(step, node_id, *output_of(value))
            return
        if kind == DELIVERED:
            self.on_delivery(node_id, value)
            key = value[0], value[1]
        elif kind == ANNOUNCED:
            made, parts = value if isinstance(value, tuple) else (value, 1)
            key = node_id, made
        else:
            key = node_id, step
        tally = self.tallies.get(key) or self.tallies.setdefault(key, Tally())
        if kind == DELIVERED and value[3:]:
            tally.arrive_in_part(node_id, step)
        elif kind == DELIVERED:
            tally.arrive(node_id, step, value[2] if self._keeps_values and value[2:] else None)
        elif kind == ANNOUNCED:
            tally.announced, tally.parts = tally.announced + 1, parts
        else:
            tally.values.append(value)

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
