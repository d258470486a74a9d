"""A plan, each node's row of it, and what a planner is given to make one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from safgate.planning.activity import Activity
from safgate.planning.clustering import Clustering
from safgate.planning.network import Network
from safgate.planning.repetition import Repetition, once
from safnode.config import Settings
from safnode.notify import SLEEPLESS, Level, Seat


@dataclass(frozen=True, eq=False)
class Request:
    network: Network
    settings: Settings
    activity: Activity  # of a pilot always-on run
    period_steps: int | None  # the top epoch must divide it
    max_dilation: float  # relative to always-on with the same MAC
    miss_budget: float
    level_count: int | None = None  # if the user forces it
    noise: float = 0  # the chance in a slot that it passes for a beep


@dataclass(frozen=True, eq=False)
class Plan:
    """Levels run from the lowest up. With none, the radio is always on."""

    levels: tuple[Level, ...] = ()
    clusterings: tuple[Clustering, ...] = ()  # none while the nodes are still to build them
    repetitions: tuple[Repetition, ...] = ()  # none on perfect links
    build: Any = None  # Settings.build
    build_slots: int = 0
    notes: tuple[str, ...] = ()  # for the user: why there are no levels, what repetition costs
    predicted_energy: float | None = None  # of the worst node

    def seats(self, size: int) -> list[tuple[Seat, ...]]:
        """Each node's row. Nodes in the same position share one Seat, to save memory."""
        columns = []
        for index, clustering in enumerate(self.clusterings):
            beeps = self.repetitions[index] if self.repetitions else once(size)
            role = clustering.role if self.repetitions else clustering.thrifty_role
            role = role | SLEEPLESS * beeps.sleepless
            places = np.stack([clustering.depth, role, beeps.up_beeps, beeps.down_beeps])
            keys = np.ravel_multi_index(places, places.max(axis=1) + 1)
            _, firsts, kind = np.unique(keys, return_index=True, return_inverse=True)
            kinds = [Seat(self.levels[index], *place) for place in places[:, firsts].T.tolist()]
            columns.append(map(kinds.__getitem__, kind.tolist()))
        return list(zip(*columns, strict=True)) if columns else [()] * size

    def sleepless(self) -> list[int]:
        """The nodes that stay awake at every level."""
        flags = [repetition.sleepless for repetition in self.repetitions]
        return np.flatnonzero(np.all(flags, axis=0)).tolist() if flags else []
