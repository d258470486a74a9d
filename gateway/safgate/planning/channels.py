"""Which channels to hop over. On one that others use, every link is poor for hours on end."""

from collections.abc import Mapping

import numpy as np

from safgate.graph import Links

_FEWEST = 4  # even so, a link that fades on some is still heard on the others
_GOOD_ENOUGH = 0.85  # of what the last of those carries


def good_channels(size: int, by_channel: Mapping[int, Links]) -> tuple[int, ...]:
    """Each listener counts alike, so that a crowded corner does not choose for the whole field."""
    heard = np.array([np.bincount(it.target, it.delivery, size) for it in by_channel.values()])
    scores = (heard / np.maximum(heard.mean(axis=0), 1e-9)).sum(axis=1)
    least = _GOOD_ENOUGH * np.sort(scores)[-_FEWEST:][0]
    is_good = (scores >= least) & ((scores > 0) | (not scores.any()))
    return tuple(channel for channel, good in zip(by_channel, is_good, strict=True) if good)


def mean_over(size: int, by_channel: list[Links]) -> Links:
    keys = np.concatenate([it.source * size + it.target for it in by_channel])
    distinct, which = np.unique(keys, return_inverse=True)
    sums = np.bincount(which, np.concatenate([it.delivery for it in by_channel]), len(distinct))
    return Links(*np.divmod(distinct, size), (sums / len(by_channel)).round(9))
