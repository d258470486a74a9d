"""The patterns in which nodes listen, each under a code that fits the stride column of a row.

A code of 1 or more is a plain stride. From FIRST_CODE down, it stands for a stride with offsets.
"""

from array import array
from bisect import bisect_left
from typing import Any

import numpy as np

from safgate.graph import Bools, Ints

FIRST_CODE = -2
OWN_PURPOSE = -1  # an offset has that of its action


class Patterns:
    def __init__(self) -> None:
        self.codes: dict[Any, int] = {1: 1}  # of those that have been used
        self.cycles: dict[int, tuple[int, tuple[int, ...]]] = {}  # by code: stride, offsets
        # By pattern, and then by offset. The first stands for all plain strides.
        self._strides, self._counts = array("q", [1]), array("q", [1])
        self._firsts = array("q", [0])
        self._offsets, self._gaps = array("q", [0]), array("q", [0])
        self._purposes = array("q", [OWN_PURPOSE])

    def code(self, pattern: Any) -> int | None:
        """None if it is no pattern."""
        if type(pattern) is int:
            return pattern if pattern > 0 else None
        return self.codes.get(pattern) or self._add(pattern)

    def stride(self, code: int) -> int:
        return code if code > 0 else self.cycles[code][0]

    def are_on(self, codes: Ints, slots_in: Ints) -> Bools:
        row, offset, stride, _, _ = self.spread(codes)
        is_on = np.zeros(len(codes), dtype=bool)
        is_on[row[slots_in[row] % stride == offset]] = True
        return is_on

    def count(self, code: int, slots: int) -> int:
        """How many of the first `slots` are on."""
        stride, offsets = self.cycles.get(code) or (code, (0,))
        return slots // stride * len(offsets) + bisect_left(offsets, slots % stride)

    def nth(self, code: int, index: int) -> int:
        """How far in the slot lies that is on after `index` others."""
        stride, offsets = self.cycles.get(code) or (code, (0,))
        return index // len(offsets) * stride + offsets[index % len(offsets)]

    def offset_counts(self, codes: Ints) -> Ints:
        return _view(self._counts)[np.maximum(FIRST_CODE + 1 - codes, 0)]

    def spread(self, codes: Ints) -> tuple[Ints, Ints, Ints, Ints, Ints]:
        """An entry for each offset of each code: the code's index, the offset, the stride, the
        slots that are off just before it, and its purpose."""
        pattern, counts = np.maximum(FIRST_CODE + 1 - codes, 0), self.offset_counts(codes)
        row = np.repeat(np.arange(len(codes)), counts)
        at = np.arange(len(row)) + (_view(self._firsts)[pattern] + counts - counts.cumsum())[row]
        stride = np.where(pattern > 0, _view(self._strides)[pattern], np.maximum(codes, 1))[row]
        gaps = np.where(at > 0, _view(self._gaps)[at], stride - 1)
        return row, _view(self._offsets)[at], stride, gaps, _view(self._purposes)[at]

    def _add(self, pattern: Any) -> int | None:
        if not isinstance(pattern, tuple) or len(pattern) not in (2, 3) or not pattern[1]:
            return None
        stride, offsets = pattern[:2]
        gaps = [b - a - 1 for a, b in zip((offsets[-1] - stride, *offsets), offsets, strict=False)]
        purposes = pattern[2] if len(pattern) > 2 else [OWN_PURPOSE] * len(offsets)
        if min(*gaps, offsets[0], stride - 1 - offsets[-1]) < 0 or len(purposes) != len(offsets):
            return None
        code = self.codes[pattern] = FIRST_CODE - len(self.cycles)
        self.cycles[code] = stride, offsets
        self._strides.append(stride)
        self._firsts.append(len(self._offsets))
        self._counts.append(len(offsets))
        self._offsets.extend(offsets)
        self._gaps.extend(gaps)
        self._purposes.extend(purposes)
        return code


def _view(values: "array[int]") -> Ints:
    return np.frombuffer(values, np.int64)
