"""Radio media: what a listener gets when its neighbours send.

The kind says what happens to frames that arrive together: `or` delivers one of them, `cd` and
`no-cd` deliver NOISE, which only `cd` lets a node notice. The class says which frames arrive.
A sender that only `disturbs` a listener is never heard there, but spoils any frame that is.

Frames of synchronous floods do not collide with each other. Identical ones add up, so a listener
gets the frame if any copy arrives by its own luck. Of unlike ones it captures one, as under `or`.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from math import log, log1p

import numpy as np

from safemu.world.chance import MASK, Keys, chance, chances, mix, mix_each
from safemu.world.losses import LinkModel, LossModel, Shares
from safgate.graph import Bools, Graph, Ints
from safgate.slots.nodes import Moment, Moments, Reception, are_floods, noise_in

_RANK_MASK = (1 << 30) - 1


class PerfectMedium:
    """Every frame arrives at every neighbour. `noise` is a slot's chance of a false carrier."""

    def __init__(
        self, graph: Graph, kind: str, seed: int, noise: float = 0, disturbs: Graph | None = None
    ) -> None:
        self.senses_carrier = kind != "no-cd"
        self.first_noise: Callable[[int, int, int], int | None] | None = None
        if noise and self.senses_carrier:
            self.first_noise = self._first_noise
        self.collides = kind != "or"
        self.carries_crowds = True
        self.is_steady = True  # what it does with the same senders is always the same
        self._seed_key = mix(seed + 1 & MASK)
        self._noise = noise
        self._neighbours = list(graph.neighbours)
        self._graph, self._disturbs = graph, disturbs
        # Distinct for every node, and still so when multiplied by an odd number: no ties.
        salts = np.arange(1, graph.size + 1) * 0x2545F491 % 2**30
        self._salt_array = (salts ^ salts >> 15) * 0x2C1B3C6D % 2**30
        self._salts: list[int] = self._salt_array.tolist()

    def set_link(self, one: int, other: int, is_up: bool) -> None:
        self.carries_crowds = False
        for source, target in ((one, other), (other, one)):
            now = set(self._neighbours[source]) - {target} | ({target} if is_up else set())
            intact = self._graph.neighbours[source]
            self._neighbours[source] = tuple(node for node in intact if node in now)

    def carry(
        self, senders: Sequence[int], frames: Sequence[Reception], moment: Moment
    ) -> dict[int, Reception]:
        if len(senders) == 1:
            return dict.fromkeys(self._arrivals(senders, moment)[senders[0]], frames[0])
        arrivals, reached = self._arrivals(senders, moment), {}
        if self.collides and not are_floods(frames):
            collision = noise_in(frames[0][0])
            for sender, frame in zip(senders, frames, strict=True):
                for node in arrivals[sender]:
                    reached[node] = collision if node in reached else frame
            if self._disturbs:
                near = chain(*map(self._disturbs.neighbours.__getitem__, senders))
                disturbed = list(filter(reached.__contains__, near))
                if len(disturbed) > len(reached):  # on TDMA each is near just its own sender
                    reached |= {it: collision for it, n in Counter(disturbed).items() if n > 1}
            return reached
        salts, odd = self._salts, self._shuffler(moment)
        ranks = [salts[sender] * odd & _RANK_MASK for sender in senders]
        for index in sorted(range(len(senders)), key=ranks.__getitem__):
            frame = frames[index]
            for node in arrivals[senders[index]]:
                reached[node] = frame
        return reached

    def carry_crowd(self, senders: Ints, moment: Moment) -> tuple[Ints, Ints]:
        if self.collides:
            return self._collide_crowd(senders)
        count = len(senders)
        order = np.argsort(self._salt_array[senders] * self._shuffler(moment) & _RANK_MASK)
        neighbours, degrees = self._graph.around(senders[order])
        # Node, then rank: the last for each node wins, and its own sending outranks all.
        bits = count.bit_length()
        arrivals: Ints = np.concatenate(
            [neighbours << bits | np.arange(count).repeat(degrees), senders << bits | count],
            dtype=np.int32 if self._graph.size << bits < 2**31 else np.int64,  # sorts faster
        )
        arrivals.sort()
        node, rank = arrivals >> bits, arrivals & (1 << bits) - 1
        wins = rank < count
        wins[:-1] &= node[:-1] != node[1:]
        winners = wins.nonzero()[0]
        return node[winners].astype(np.int64), order.take(rank[winners])

    def near(self, node: int) -> Sequence[int]:
        return (self._disturbs or self._graph).neighbours[node]

    def hear_each(
        self, listener: int, sending: Mapping[int, Bools], moments: Moments
    ) -> tuple[Bools, Bools]:
        """As `carry`, at each of many moments: whether it gets a frame, and whether any reaches it.

        `sending` says at which of them each node that is `near` sends.
        """
        frames, senders = np.zeros((2, len(moments.slots)), dtype=np.int64)
        for sender, sends in sending.items():
            senders += sends
            if listener in self._neighbours[sender]:
                frames += sends & self._arrive_each(sender, listener, moments)
        is_alone = (senders if self._disturbs else frames) == 1
        return (frames > 0) & (is_alone | (not self.collides)), frames > 0

    def _arrive_each(self, sender: int, listener: int, moments: Moments) -> Bools | bool:
        return True

    def _keys(self, moments: Moments) -> Keys:
        return mix_each(mix_each(moments.slots.astype(np.uint64), self._seed_key), -1)

    def _collide_crowd(self, senders: Ints) -> tuple[Ints, Ints]:
        """In the order in which `carry` reaches them."""
        count = len(senders)
        neighbours, degrees = self._graph.around(senders)
        _, firsts, frames = np.unique(
            np.concatenate([senders, neighbours]), return_index=True, return_counts=True
        )
        met = np.zeros(count + len(neighbours), dtype=np.int64)
        met[firsts] = frames
        arcs = met[count:].nonzero()[0]
        source = np.arange(count).repeat(degrees)[arcs]
        reached, frames = neighbours[arcs], met[count + arcs]
        if self._disturbs:
            near = np.sort(self._disturbs.around(senders)[0])
            frames = np.searchsorted(near, reached, "right") - np.searchsorted(near, reached)
        return reached, np.where(frames > 1, count, source)

    def _arrivals(
        self, senders: Sequence[int], moment: Moment
    ) -> Sequence[Sequence[int]] | dict[int, list[int]]:
        """By sender, the nodes at which its frame arrives."""
        return self._neighbours

    def _key(self, moment: Moment) -> int:
        return mix(mix(self._seed_key + moment.step & MASK) + moment.place & MASK)

    def _shuffler(self, moment: Moment) -> int:
        """An odd number. Times a sender's salt it gives its rank, and the highest is heard."""
        return self._key(moment) >> 34 | 1

    def _first_noise(self, node: int, start: int, end: int) -> int | None:
        quiet_slots = int(log(chance(self._key(Moment(start, -2)), node, 0)) / log1p(-self._noise))
        return start + quiet_slots if start + quiet_slots < end else None


class LossyMedium(PerfectMedium):
    """Each frame arrives by its own luck, with the chance that the chain of models gives it."""

    _luck = 0  # a subclass that draws for a frame too keeps the two apart by this

    def __init__(
        self,
        graph: Graph,
        links: LinkModel,
        losses: Sequence[LossModel],
        kind: str,
        seed: int,
        noise: float = 0,
        disturbs: Graph | None = None,
    ) -> None:
        super().__init__(graph, kind, seed, noise, disturbs)
        self.carries_crowds = self.is_steady = False
        self._links, self._losses = links, losses

    def _arrivals(self, senders: Sequence[int], moment: Moment) -> dict[int, list[int]]:
        key, arrivals = self._key(moment) ^ self._luck, {}
        for sender in senders:
            shares = self._shares(sender, moment)
            arrivals[sender] = [
                node
                for node in self._neighbours[sender]
                if node in shares
                and (shares[node] >= 1 or chance(key, sender, node) < shares[node])
            ]
        return arrivals

    def _arrive_each(self, sender: int, listener: int, moments: Moments) -> Bools:
        shares = self._links.over_time(sender, listener, moments.times_us, moments.channels)
        for loss in self._losses:
            shares = shares * loss.over_time(sender, listener, moments.times_us)
        return chances(self._keys(moments) ^ np.uint64(self._luck), sender, listener) < shares

    def _shares(self, sender: int, moment: Moment) -> Shares:
        shares = self._links.shares(sender, moment.time_us, moment.channel)
        for loss in self._losses:
            shares = loss.thinned(shares, sender, moment.time_us)
        return shares
