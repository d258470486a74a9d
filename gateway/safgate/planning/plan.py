"""A plan, what a planner is given to make one, and the way from clusters to one of its levels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from safgate.graph import Ints
from safgate.planning.activity import Activity
from safgate.planning.answered_call import AnsweredCall, Risks
from safgate.planning.cast_slots import CastSlots, list_slots
from safgate.planning.clustering import Clustering
from safgate.planning.network import Network
from safgate.planning.repetition import (
    LinkRepeats,
    Repetition,
    notify_links,
    repeat_by_link,
    repeat_for,
)
from safnode.macs.saf.epochs import Level
from safnode.slot.config import Settings

# Silent calls only: whoever sleeps through a message misses its retries too. It is a margin, not
# a bound. Without it, `collect` was measured to miss 3.6 times its budget.
_RETRIES_MISSED = 32
NO_LEVELS = "No levels, as asked: SAF is always-on."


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
    notify: str = "beeps"  # or "news", or "auto" for the cheaper
    idle_slots: Ints | int = 1  # what a silent step costs each node
    has_faults: bool = False
    mains: tuple[int, ...] = ()  # nodes whose energy is free
    # In a run in seconds: how many periods it has with these levels, or None if they are too slow.
    count_periods: Callable[[Sequence[Level]], float | None] | None = None
    frame_cost: float = 1  # of a slot with a frame in it, in silent ones
    risks: Risks | None = None  # if it is to be one level of answered calls

    @property
    def lists_beeps(self) -> bool:
        """Whether each beep needs a clear slot."""
        return self.settings.mac.is_planned and not self.settings.mac.senses_carrier


@dataclass(frozen=True, eq=False)
class PlannedLevel:
    """One level with all that nodes need for it. Its casts are listed, or go layer by layer."""

    level: Level
    clustering: Clustering
    repetition: Repetition | None = None  # by layer, on lossy links
    casts: CastSlots | None = None
    near: Sequence[bytes] | None = None  # with news: each node's regions, once the plan is chosen
    call: AnsweredCall | None = None  # in place of the casts, which only a plan by hand then uses

    @property
    def sleepless(self) -> np.ndarray:
        repeats = self.casts.repeats if self.casts and not self.call else self.repetition
        return repeats.sleepless if repeats else np.zeros(len(self.clustering.depth), dtype=bool)

    @property
    def most_repeats(self) -> int:
        if self.call:
            return self.call.most_tries
        if self.casts is None:
            return self.level.repeats
        return int(max(self.casts.repeats.up.max(), self.casts.repeats.down.max(), 1))

    def written(self, node_ids: Sequence[int]) -> dict[str, Any]:
        """As a plan by hand has it, with arrays in place of long lists."""
        ids, level, clustering, casts = np.array(node_ids), self.level, self.clustering, self.casts
        keys: dict[str, Any] = {
            "epoch": level.epoch_steps,
            "rounds": level.rounds,
            "clusters": grouped(ids, clustering.label, clustering.depth > 0),
            "infers": level.infers,
            "news": level.carries_news,
        }
        if casts:
            columns = ids, ids[clustering.parent], casts.up, casts.down, casts.across
            keys["casts"] = np.column_stack(columns)
        return keys


@dataclass(frozen=True, eq=False)
class Plan:
    """Levels run from the lowest up. With none, the radio is on in every step."""

    planned_levels: tuple[PlannedLevel, ...] = ()
    build: Any = None  # Settings.build, in place of those while the nodes are still to build them
    build_slots: int = 0
    notes: tuple[str, ...] = ()  # for the user: why there are no levels, what repetition costs
    predicted_energy: float | None = None  # of the worst node

    @property
    def levels(self) -> tuple[Level, ...]:
        to_build = tuple(Level(*packed) for *_, packed in self.build or ())
        return to_build or tuple(planned.level for planned in self.planned_levels)

    @property
    def clusterings(self) -> tuple[Clustering, ...]:
        return tuple(planned.clustering for planned in self.planned_levels)

    @property
    def call(self) -> AnsweredCall | None:
        return self.planned_levels[-1].call if self.planned_levels else None

    def sleepless(self) -> list[int]:
        """The nodes that stay awake at every level."""
        flags = [planned.sleepless for planned in self.planned_levels]
        return np.flatnonzero(np.all(flags, axis=0)).tolist() if flags else []


def grouped(ids: Ints, groups: Ints, order: np.ndarray) -> list[Ints]:
    return np.split(ids[np.lexsort((order, groups))], np.bincount(groups).cumsum()[:-1])


def plan_layered(
    network: Network,
    clustering: Clustering,
    epoch_steps: int,
    rounds: int,
    budget: float,
    infers: bool = False,
) -> PlannedLevel:
    beeps = repeat_for(network, clustering, rounds, budget)
    level = Level(epoch_steps, rounds, clustering.max_depth, beeps.repeats, infers)
    return PlannedLevel(level, clustering, None if network.delivery is None else beeps)


def plan_listed(
    network: Network, clustering: Clustering, epoch_steps: int, rounds: int, budget: float
) -> PlannedLevel:
    links = notify_links(rounds, clustering.max_depth)
    repeats = repeat_by_link(network, clustering, links, budget)
    casts = list_slots(network.disturbs, clustering, repeats)
    return with_casts(epoch_steps, rounds, clustering, casts)


def news_repeats(network: Network, clustering: Clustering, budget: float) -> LinkRepeats:
    """A message that crosses the field rests on one Downcast, and on each Upcast on its way."""
    depth = clustering.max_depth
    return repeat_by_link(network, clustering, depth * (depth + _RETRIES_MISSED), budget)


def with_casts(
    epoch_steps: int,
    rounds: int,
    clustering: Clustering,
    casts: CastSlots,
    lead_hops: int = 0,
    always_answers: bool = False,
) -> PlannedLevel:
    listed = casts.tree_slots, casts.across_slots, lead_hops, always_answers
    level = Level(epoch_steps, rounds, clustering.max_depth, 1, False, *listed)
    return PlannedLevel(level, clustering, casts=casts)


def with_call(epoch_steps: int, tree: Clustering, call: AnsweredCall) -> PlannedLevel:
    level = Level(epoch_steps, 0, tree.max_depth, 1, False, call.slots, 0, 1, True)
    return PlannedLevel(level, tree, call=call)
