"""Where a schedule's time beacons go. `safnode.slot.beacons` says what a node does with them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from safgate.graph import Ints
from safgate.planning.cast_slots import list_slots
from safgate.planning.clustering import grow
from safgate.planning.network import Network
from safgate.planning.repetition import repeat_by_link


@dataclass(frozen=True, eq=False)
class BeaconTree:
    """By node: the first slot and the number of slots in which it sends, and its listens."""

    parent: Ints
    send_at: Ints
    sends: Ints
    listens: Ints
    ready_at: Ints  # the slot after the last in which it listened, before it sends

    @classmethod
    def of_its_own(cls, network: Network, miss_budget: float) -> "BeaconTree":
        tree = grow(network, network.graph.components, is_thin=True)
        repeats = repeat_by_link(network, tree, tree.max_depth, miss_budget)
        none = np.zeros_like(repeats.up)  # a Downcast alone
        down = list_slots(network.disturbs, tree, replace(repeats, up=none, across=none)).down
        ready = np.where(tree.depth > 0, down[tree.parent] + repeats.down, np.iinfo(np.int32).min)
        return cls(tree.parent, down, repeats.down_sends, repeats.down, ready)

    @property
    def own_slots(self) -> int:
        return int((self.send_at + self.sends).max(initial=0))


@dataclass(frozen=True, eq=False)
class Beacons:
    """One beacon every `every_periods`. It takes the last `room_slots` of a period, and goes on in
    the next if they are too few."""

    tree: BeaconTree
    period_slots: int
    every_periods: int
    room_slots: int

    @property
    def every_slots(self) -> int:
        return self.every_periods * self.period_slots

    def offset(self, listed: Ints) -> Ints:
        """From the start of the beacon's first period."""
        periods, place = np.divmod(listed, max(self.room_slots, 1))
        return np.asarray((periods + 1) * self.period_slots - self.room_slots + place)

    def cells(self, is_sending: bool) -> tuple[Ints, Ints]:
        """(node, offset) of each slot in which a node sends, or listens; by node."""
        tree = self.tree
        first = tree.send_at if is_sending else tree.send_at[tree.parent]
        count = tree.sends if is_sending else tree.listens
        node = np.arange(len(count)).repeat(count)
        return node, self.offset(np.arange(len(node)) + (first + count - count.cumsum())[node])

    def rows(self, end_slot: int) -> list[list[Any]]:
        """Each node's `Config.beacons`."""
        size = len(self.tree.parent)
        listens, sends = (
            np.split(offsets, np.bincount(node, minlength=size).cumsum()[:-1])
            for node, offsets in map(self.cells, (False, True))
        )
        return [
            [0, self.every_slots, end_slot, heard.tolist(), sent.tolist()]
            for heard, sent in zip(listens, sends, strict=True)
        ]
