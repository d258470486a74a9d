"""Each node's row of a plan. It grows with the node's degree, and never with the field."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from safgate.graph import Graph
from safgate.planning.cast_slots import CastSlots, children_of
from safgate.planning.plan import Plan, PlannedLevel
from safgate.planning.repetition import once
from safnode.macs.saf.news import NewsSchedule
from safnode.macs.saf.notify import ACROSS, DOWN, SLEEPLESS, UP, NotifySchedule

_Cell = tuple[int, int]  # the first slot, and how many


def node_schedules_of(plan: Plan, size: int) -> list[tuple[NotifySchedule | NewsSchedule, ...]]:
    columns = [_column(planned, size) for planned in plan.planned_levels]
    return list(zip(*columns, strict=True))


def _column(planned: PlannedLevel, size: int) -> Iterable[NotifySchedule | NewsSchedule]:
    if planned.call and planned.near:
        rows_of_call = zip(planned.call.cells, planned.near, strict=True)
        return (NewsSchedule(planned.level, cells, near, False) for cells, near in rows_of_call)
    if (casts := planned.casts) is None:
        return _layered(planned, size)
    if planned.near is None:
        return _listed(planned, casts, size)
    rows = zip(_cells(planned, casts), planned.near, planned.sleepless.tolist(), strict=True)
    return (NewsSchedule(planned.level, sum(cells, ()), near, stays) for cells, near, stays in rows)


def _layered(planned: PlannedLevel, size: int) -> Iterable[NotifySchedule]:
    """Nodes in the same position share one NotifySchedule, to save memory."""
    clustering, beeps = planned.clustering, planned.repetition or once(size)
    role = clustering.role if planned.repetition else clustering.thrifty_role
    places = np.stack(
        [clustering.depth, role | SLEEPLESS * beeps.sleepless, beeps.up_beeps, beeps.down_beeps]
    )
    keys = np.ravel_multi_index(places, places.max(axis=1) + 1)
    _, firsts, kind = np.unique(keys, return_index=True, return_inverse=True)
    kinds = [NotifySchedule(planned.level, *place) for place in places[:, firsts].T.tolist()]
    return map(kinds.__getitem__, kind.tolist())


def _listed(planned: PlannedLevel, casts: CastSlots, size: int) -> Iterator[NotifySchedule]:
    clustering = planned.clustering
    roles = (clustering.thrifty_role | SLEEPLESS * planned.sleepless).tolist()
    firsts = casts.tree_slots + casts.across
    across = list(zip(firsts.tolist(), casts.repeats.across.tolist(), strict=True))
    partners = Graph(size, clustering.bridges).neighbours
    for node, (*children, up, above, down) in enumerate(_cells(planned, casts)):
        ups = [*((UP, *cell, -1, 0) for cell in children), (UP, -1, 0, *up)]
        crossing = [(across[other][0], (ACROSS, *across[other], -1, 0)) for other in partners[node]]
        crossing += [(across[node][0], (ACROSS, -1, 0, *across[node]))] * bool(partners[node])
        listed = [ups, [(DOWN, *above, *down)], [cell for _, cell in sorted(crossing)]]
        yield NotifySchedule(planned.level, int(clustering.depth[node]), roles[node], listed=listed)


def _cells(planned: PlannedLevel, casts: CastSlots) -> Iterator[list[_Cell]]:
    """By node: each child's Upcast, its own, its parent's Downcast, its own."""
    repeats, parent = casts.repeats, planned.clustering.parent
    shared = cache(int)  # one object for each slot saves memory
    ups, aboves, downs = (
        list(zip(map(shared, first.tolist()), count.tolist(), strict=True))
        for first, count in (
            (casts.up, repeats.up),
            (casts.down[parent], repeats.down),
            (casts.down, repeats.down_sends),
        )
    )
    for node, children in enumerate(children_of(planned.clustering)):
        yield [*sorted(ups[child] for child in children), ups[node], aboves[node], downs[node]]
