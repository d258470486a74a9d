"""As much of a radio log as a page can hold, taken in one pass and in bounded memory.

Rows come in any order, and are never merged, rounded or expanded. Where there are too many, the
page gets all that start before some slot, and says which. Each kind of row has its own allowance,
so that the scheduler's many rows do not crowd out the protocol's. The few nodes that matter most
have a further one, so theirs may go on where the whole field's end.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from safgate.graph import Bools, Ints
from safgate.slots.meter import RadioRows
from safnet.report.packing import pack_numbers
from safnode.actions import PROTOCOL


@dataclass(frozen=True)
class Allowance:
    """Rows of radio.csv, and their bytes on the page."""

    protocol: int
    scheduler: int
    key_nodes: int
    page_bytes: int


LEAD = Allowance(protocol=600_000, scheduler=1_400_000, key_nodes=100_000, page_bytes=4_000_000)
BASELINE = Allowance(protocol=400_000, scheduler=100_000, key_nodes=50_000, page_bytes=1_000_000)


class Rows(NamedTuple):
    """Each column has the narrowest type that holds it, so a row takes about ten bytes."""

    place: np.ndarray
    slot: np.ndarray
    slots: np.ndarray
    stride: np.ndarray
    code: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable["Rows"]) -> "Rows":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, is_wanted: Bools) -> "Rows":
        return Rows(*(_narrow(column[is_wanted]) for column in self))


class Earliest:
    """At most `limit` rows: all those that start before the slot `until`, if that is not None."""

    def __init__(self, limit: int) -> None:
        self.until: int | None = None
        self._limit = limit
        self._parts = [Rows(*np.empty((5, 0), dtype=np.uint8))]

    def __len__(self) -> int:
        return sum(len(part.slot) for part in self._parts)

    def add(self, rows: Rows, is_mine: Bools) -> None:
        if self.until is not None:
            is_mine = is_mine & (rows.slot < self.until)
        if is_mine.any():
            self._parts.append(rows.where(is_mine))
        if len(self) > 1.25 * self._limit:
            self.rows()

    def rows(self) -> Rows:
        rows = Rows.joined(self._parts)
        if len(rows.slot) > self._limit:
            self.until = int(np.partition(rows.slot, self._limit)[self._limit])
            rows = rows.where(rows.slot < self.until)
        self._parts = [rows]
        return rows

    def halve(self) -> None:
        self._limit = len(self) // 2


class Spells:
    """`places` has each node's place among those on the page, or -1."""

    def __init__(self, places: Ints, is_key: Bools, allowance: Allowance) -> None:
        self.protocol = Earliest(allowance.protocol)
        self.scheduler = Earliest(allowance.scheduler)
        self.key_nodes = Earliest(allowance.key_nodes)
        self._places = places
        self._is_key = is_key
        self._max_bytes = allowance.page_bytes

    def add(self, radio: RadioRows) -> None:
        place, is_key = self._places[radio.node], self._is_key[radio.node]
        rows = Rows(place, radio.slot, radio.slots, radio.stride, radio.purpose * 2 + radio.sending)
        is_protocol = radio.purpose == PROTOCOL
        self.protocol.add(rows, (place >= 0) & is_protocol)
        self.scheduler.add(rows, (place >= 0) & ~is_protocol)
        self.key_nodes.add(rows, ~is_protocol & is_key)

    @property
    def key_until(self) -> int | None:
        if self.scheduler.until is None or self.key_nodes.until is None:
            return None
        return max(self.scheduler.until, self.key_nodes.until)

    def packed(self) -> dict[str, Any]:
        """By node, then by first slot. A node's first gap counts from slot 0."""
        kinds = self.protocol, self.scheduler, self.key_nodes
        while True:
            protocol, scheduler, of_keys = (kind.rows() for kind in kinds)
            end = self.scheduler.until
            further = of_keys.where(of_keys.slot >= (np.inf if end is None else end))
            rows = Rows.joined([protocol, scheduler, further])
            columns = {key: pack_numbers(column) for key, column in self._columns(rows)}
            if sum(len(each["planes"]) for each in columns.values()) <= self._max_bytes:
                until = {"protocol": self.protocol.until, "scheduler": end, "key": self.key_until}
                return columns | {"until": until}
            max(kinds, key=len).halve()

    def _columns(self, rows: Rows) -> Iterator[tuple[str, np.ndarray]]:
        yield "counts", np.bincount(rows.place, minlength=self._places.max() + 1)
        order = np.lexsort((rows.slot, rows.place))
        place, gaps = rows.place[order], rows.slot[order]
        gaps[1:] -= gaps[:-1] * (place[1:] == place[:-1])
        yield "gaps", gaps
        yield "slots", rows.slots[order]
        yield "strides", rows.stride[order]
        yield "codes", rows.code[order]


def _narrow(values: np.ndarray) -> np.ndarray:
    return values.astype(np.min_scalar_type(values.max(initial=0)), copy=False)
