"""How often a node has woken since it had the time, summed over its listens.

A clock that slips at each wake is that much more in doubt, and so the listen is wider. This is an
estimate from counts by round. A listen follows those before it in its round. Unless it is in a
window, which opens with the time, it may follow a lost answer, and so all of the round before.
A round with neither steps nor a window is idle, and its few wakes are part of the usual margin.
"""

import numpy as np

from safgate.graph import Ints
from safgate.slots.columns import summed_by_key
from safnode.actions import PROTOCOL, REPLAN

_BATCH = 1 << 16
_KINDS = 3  # of listens: in calls and watches, in steps, and in windows


class Wakes:
    """Beyond `most` of them a listen is as wide as its slot allows."""

    def __init__(self, size: int, round_slots: int, most: int) -> None:
        self._size, self._round_slots, self._most = size, round_slots, most
        self._round_bits = 61 - size.bit_length()  # of a key, after the node and before the kind
        self._counts = [np.zeros((2, 0), dtype=np.int64)]  # keys, and listens
        self._unmerged = 0

    def add(self, node: Ints, slot: Ints, count: Ints, stride: Ints, purpose: Ints) -> None:
        """`count` listens, from `slot` on and `stride` apart. All but their first round is idle."""
        number, into = np.divmod(slot, self._round_slots)
        count = np.minimum(count, -((into - self._round_slots) // stride))
        kind = (purpose == PROTOCOL) + 2 * (purpose == REPLAN)
        self._counts.append(np.array([(node << self._round_bits | number) * _KINDS + kind, count]))
        self._unmerged += len(node)
        if self._unmerged > _BATCH + self._counts[0].shape[1]:
            self._counts, self._unmerged = [summed_by_key(self._counts)], 0

    def before_listens(self) -> Ints:
        key, count = summed_by_key(self._counts)
        rounds, row = np.unique(key // _KINDS, return_inverse=True)
        table = np.zeros((_KINDS, len(rounds)), dtype=np.int64)
        table[key % _KINDS, row] = count
        in_calls, in_steps, in_window = table
        own = table.sum(axis=0) * (in_steps + in_window > 0)
        earlier = np.roll(own, 1) * (rounds == np.roll(rounds, 1) + 1)
        wakes = own * (own - 1) // 2 + (in_calls + in_steps) * earlier
        sums = np.zeros(self._size, dtype=np.int64)
        np.add.at(sums, rounds >> self._round_bits, np.minimum(wakes, table.sum(0) * self._most))
        return sums
