"""Each node's busiest hour of sending, for bands that limit that. An hour may begin at any minute.

Only the changes in a node's airtime from one minute to the next are kept, so a beacon that repeats
for a year takes four entries. Such repeats are spread evenly, which errs by less than a frame.
"""

import numpy as np

from safgate.graph import Floats, Ints
from safgate.slots.columns import summed_by_key

HOUR_US = 3_600_000_000
_MINUTES = 60
_PARTS = 1024  # of a microsecond; in whole numbers, a beginning and its end cancel exactly
_BATCH = 1 << 16


class Hours:
    def __init__(self, size: int, slot_us: int) -> None:
        self._size, self._minute_slots = size, HOUR_US / _MINUTES / slot_us
        self._minute_bits = 63 - size.bit_length()  # all of a key that the node's index leaves
        self._changes = [np.zeros((2, 0), dtype=np.int64)]  # keys, and amounts
        self._unmerged = 0

    def add(self, node: Ints, slot: Ints, count: Ints, stride: Ints, frame_us: Ints) -> None:
        """`count` frames, from `slot` on and `stride` apart. Less than no time corrects others."""
        lone, many = count == 1, count > 1
        minutes = np.where(lone, 1, count * stride / self._minute_slots)
        start = slot / self._minute_slots
        start[lone] = np.floor(start[lone])
        rate = np.rint(frame_us * count * _PARTS / np.where(many, minutes, 1)).astype(np.int64)
        for edge, change in ((start, rate), (start + minutes, -rate)):
            key = node << self._minute_bits | edge.astype(np.int64)
            later = np.rint(change * (edge % 1)).astype(np.int64)
            self._changes += [np.array([key, change - later]), np.array([key + 1, later])[:, many]]
        self._unmerged += len(node)
        if self._unmerged > _BATCH + self._changes[0].shape[1]:
            self._changes, self._unmerged = [summed_by_key(self._changes)], 0

    def most_us(self) -> Floats:
        key, change = summed_by_key(self._changes)
        key, bend = summed_by_key([np.array([key, change]), np.array([key + _MINUTES, -change])])
        # An hour's sum is a straight line from each of these minutes to the next.
        sums = (bend.cumsum()[:-1] * np.diff(key)).cumsum()
        most = np.zeros(self._size, dtype=np.int64)
        np.maximum.at(most, key[:-1] >> self._minute_bits, sums)
        return most / _PARTS
