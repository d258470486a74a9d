"""All chance in the world is a hash of the seed, a moment and nodes, so no state can drift.

Each function has a twin that gives the same for arrays.
"""

import numpy as np
from numpy.typing import NDArray

from safgate.graph import Floats

Keys = NDArray[np.uint64]
MASK = (1 << 64) - 1
_GOLDEN, _FIRST, _SECOND = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB


def mix(value: int) -> int:
    """The finaliser of SplitMix64."""
    value = (value ^ value >> 30) * _FIRST & MASK
    value = (value ^ value >> 27) * _SECOND & MASK
    return value ^ value >> 31


def chance(key: int, first: int, second: int) -> float:
    """A number strictly between 0 and 1 that depends only on the arguments."""
    return ((mix(key + first * _GOLDEN + second & MASK) >> 12) + 0.5) / 2**52


def mix_each(values: Keys, offset: int = 0) -> Keys:
    values = values + np.uint64(offset & MASK)
    values = (values ^ values >> np.uint64(30)) * np.uint64(_FIRST)
    values = (values ^ values >> np.uint64(27)) * np.uint64(_SECOND)
    return values ^ values >> np.uint64(31)


def chances(keys: Keys, first: int, second: int) -> Floats:
    return np.asarray(((mix_each(keys, first * _GOLDEN + second) >> np.uint64(12)) + 0.5) / 2**52)
