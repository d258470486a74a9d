"""Models of loss. They form a chain: each thins the shares of frames that the last let through."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import log
from typing import NamedTuple, Protocol

import numpy as np

from safemu.world.chance import MASK, chance, chances, mix, mix_each
from safgate.graph import Bools, Floats, Ints, Links

Shares = Mapping[int, float]  # by listener; one that is left out gets nothing


class Spells(NamedTuple):
    """Links that now and then carry nothing, either way and on any channel."""

    delivery: float  # the share of the time in which one is good
    burst_us: int  # the mean length of a bad spell


class LinkModel(Protocol):
    """The first of a chain."""

    def shares(self, sender: int, time_us: int, channel: int) -> Shares: ...

    def over_time(self, sender: int, listener: int, times_us: Ints, channels: Ints) -> Floats:
        """One link's share at each of these moments."""


class LossModel(Protocol):
    def thinned(self, shares: Shares, sender: int, time_us: int) -> Shares: ...

    def over_time(self, sender: int, listener: int, times_us: Ints) -> Floats | Bools:
        """What it leaves of one link's share at each of these moments."""


class Steady:
    """Each direction of each link delivers its own share, always and on every channel."""

    def __init__(self, size: int, links: Links, scale: float = 1) -> None:
        self._shares = by_link(size, links, links.delivery * scale)

    def shares(self, sender: int, time_us: int, channel: int) -> Shares:
        return self._shares[sender]

    def over_time(self, sender: int, listener: int, times_us: Ints, channels: Ints) -> Floats:
        return np.full(len(times_us), self._shares[sender].get(listener, 0.0))


class TwoStates:
    """Gilbert's bursty link: good and bad spells of exponential lengths, the same both ways.

    That is a state which is drawn anew at the points of a Poisson process. Each stretch of time
    has its own points, counted back from its end, so any moment is found in a few draws.
    """

    def __init__(self, spells: Spells, seed: int) -> None:
        self._key = mix(mix(seed + 2 & MASK))
        self._delivery = spells.delivery
        self._stretch_us = spells.burst_us * spells.delivery  # the mean time between two points
        self._known: dict[tuple[int, int], tuple[float, float, bool]] = {}  # a state's last span

    def thinned(self, shares: Shares, sender: int, time_us: int) -> Shares:
        time = time_us / self._stretch_us
        return {node: it for node, it in shares.items() if self._is_good(sender, node, time)}

    def over_time(self, sender: int, listener: int, times_us: Ints) -> Bools:
        is_good, left = np.empty(len(times_us), bool), np.arange(len(times_us))
        stretch, into = np.divmod(times_us / self._stretch_us, 1)
        keys = mix_each(stretch.astype(np.uint64), self._link_key(sender, listener))
        point = np.ones(len(left))
        while len(left):
            point += np.log(chances(keys, 0, 0))
            is_found = (point >= 0) & (point <= into)
            is_good[left[is_found]] = chances(keys[is_found], 1, 0) < self._delivery
            rest = ~is_found
            left, keys, point = left[rest], keys[rest], point[rest]
            stretch, into = stretch[rest], into[rest]
            is_out = point < 0
            stretch, into, point = stretch - is_out, into + is_out, np.where(is_out, 1, point)
            earlier = stretch.astype(np.int64).view(np.uint64)
            keys = np.where(
                is_out, mix_each(earlier, self._link_key(sender, listener)), mix_each(keys, 1)
            )
        return is_good

    def _is_good(self, sender: int, listener: int, time: float) -> bool:
        link = (sender, listener) if sender < listener else (listener, sender)
        since, until, is_good = self._known.get(link, (0, 0, False))
        if since < time < until:
            return is_good
        link_key, (whole, into) = self._link_key(*link), divmod(time, 1)
        stretch, until = int(whole), whole + 1
        key, point = mix(link_key + stretch & MASK), 1.0
        while not 0 <= (point := point + log(chance(key, 0, 0))) <= into:
            if point < 0:
                stretch, into, point = stretch - 1, 1, 1.0
                key = mix(link_key + stretch & MASK)
            else:
                key, until = mix(key + 1 & MASK), stretch + point
        is_good = chance(key, 1, 0) < self._delivery
        self._known[link] = stretch + point, until, is_good
        return is_good

    def _link_key(self, one: int, other: int) -> int:
        return mix(self._key + (one << 32 | other if one < other else other << 32 | one) & MASK)


@dataclass(frozen=True)
class Jammer:
    """For a time, only that share of frames arrives: at one listener, or at all."""

    from_us: int
    until_us: int
    delivery: float
    listener: int | None

    def thinned(self, shares: Shares, sender: int, time_us: int) -> Shares:
        if not self.from_us <= time_us < self.until_us:
            return shares
        return {
            node: share * self.delivery if self.listener in (None, node) else share
            for node, share in shares.items()
        }

    def over_time(self, sender: int, listener: int, times_us: Ints) -> Floats:
        is_on = (self.from_us <= times_us) & (times_us < self.until_us)
        return np.where(is_on & (self.listener in (None, listener)), self.delivery, 1.0)


def by_link(size: int, links: Links, values: Floats) -> list[dict[int, float]]:
    table: list[dict[int, float]] = [{} for _ in range(size)]
    rows = zip(links.source.tolist(), links.target.tolist(), values.tolist(), strict=True)
    for source, target, value in rows:
        table[source][target] = value
    return table
