"""As much of a radio log as a page can hold, taken in one pass and in bounded memory.

Rows are never merged or rounded. Where there are too many, the page gets all that start before
some slot, and says which. Each kind of row has its own allowance, so that the scheduler's many
rows do not crowd out the protocol's, nor the whole field's those of the few nodes that matter most.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from safgate.graph import Bools, Ints
from safgate.meter import RadioRows
from safnet.report.packing import pack_numbers
from safnode.actions import PROTOCOL


@dataclass(frozen=True)
class Allowance:
    """Rows of radio.csv."""

    protocol: int
    scheduler: int
    key_nodes: int


ALLOWANCES = {
    "saf": Allowance(protocol=600_000, scheduler=1_400_000, key_nodes=100_000),
    "always-on": Allowance(protocol=400_000, scheduler=10_000, key_nodes=50_000),
}
_NODE, _SLOT, _SLOTS, _STRIDE, _CODE = range(5)


class Earliest:
    """At most `limit` rows: all those that start before the slot `until`, if that is not None."""

    def __init__(self, limit: int) -> None:
        self.until: int | None = None
        self._limit = limit
        self._parts = [np.empty((5, 0), dtype=np.int64)]

    def add(self, table: Ints, is_mine: Bools) -> None:
        if self.until is not None:
            is_mine = is_mine & (table[_SLOT] < self.until)
        self._parts.append(table[:, is_mine])
        if sum(part.shape[1] for part in self._parts) > 1.25 * self._limit:
            self.rows()

    def rows(self) -> Ints:
        table = np.concatenate(self._parts, axis=1)
        if table.shape[1] > self._limit:
            self.until = int(np.partition(table[_SLOT], self._limit)[self._limit])
            table = table[:, table[_SLOT] < self.until]
        self._parts = [table]
        return table

    def halve(self) -> None:
        self._limit = self.rows().shape[1] // 2


class Spells:
    """`places` has each node's place among those on the page, or -1."""

    def __init__(self, places: Ints, is_key: Bools, allowance: Allowance) -> None:
        self.protocol = Earliest(allowance.protocol)
        self.scheduler = Earliest(allowance.scheduler)
        self.key_nodes = Earliest(allowance.key_nodes)
        self._places = places
        self._is_key = is_key

    def add(self, rows: RadioRows) -> None:
        place, is_key = self._places[rows.node], self._is_key[rows.node]
        code = rows.purpose * 2 + rows.sending
        table = np.stack([place, rows.slot, rows.slots, rows.stride, code])
        is_protocol = rows.purpose == PROTOCOL
        self.protocol.add(table, (place >= 0) & is_protocol)
        self.scheduler.add(table, (place >= 0) & ~is_protocol & ~is_key)
        self.key_nodes.add(table, ~is_protocol & is_key)

    def packed(self, max_bytes: int) -> dict[str, Any]:
        """By node, then by time. A node's first gap counts from slot 0."""
        kinds = {"protocol": self.protocol, "scheduler": self.scheduler, "key": self.key_nodes}
        while True:
            table = np.concatenate([kind.rows() for kind in kinds.values()], axis=1)
            columns = {key: pack_numbers(it) for key, it in self._columns(table).items()}
            if sum(len(each["planes"]) for each in columns.values()) <= max_bytes:
                return columns | {"until": {name: kind.until for name, kind in kinds.items()}}
            max(kinds.values(), key=lambda kind: kind.rows().shape[1]).halve()

    def _columns(self, table: Ints) -> dict[str, Ints]:
        order = np.argsort(table[_SLOT], kind="stable")
        order = order[np.argsort(table[_NODE, order].astype(np.uint16), kind="stable")]
        node, slot, slots, stride, code = table[:, order]
        is_first = np.diff(node, prepend=-1) != 0
        return {
            "counts": np.bincount(node, minlength=self._places.max() + 1),
            "gaps": np.where(is_first, slot, np.diff(slot, prepend=0)),
            "slots": slots,
            "strides": stride,
            "codes": code,
        }
