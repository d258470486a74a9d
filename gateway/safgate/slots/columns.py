"""From lists to arrays, as quickly as it can be done: the slot loop does it for every action."""

import struct
from collections.abc import Iterable, Sequence

import numpy as np

from safgate.graph import Ints


def as_ints(values: Sequence[int]) -> Ints:
    """Twice as fast as numpy's own conversions."""
    return np.frombuffer(struct.Struct(f"{len(values)}q").pack(*values), np.int64)


def runs(slots: Ints) -> tuple[Ints, Iterable[tuple[int, int, int]]]:
    """The order that sorts the slots, and (slot, first, last) for each run of equal ones in it."""
    order = slots.argsort(kind="stable")
    slots = slots[order]
    firsts = [0, *((slots[1:] != slots[:-1]).nonzero()[0] + 1).tolist()]
    return order, zip(slots[firsts].tolist(), firsts, [*firsts[1:], len(slots)], strict=True)


def summed_by_key(tables: list[Ints]) -> Ints:
    """Each is a row of keys over one of amounts. The keys come out sorted, and no sum is 0."""
    key, amount = np.concatenate(tables, axis=1)
    distinct, which = np.unique(key, return_inverse=True)
    sums = np.zeros_like(distinct)
    np.add.at(sums, which, amount)
    return np.array([distinct, sums])[:, sums != 0]
