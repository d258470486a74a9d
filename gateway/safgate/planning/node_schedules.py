"""Each node's row of a plan. It grows with the node's degree, and never with the field."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from safgate.graph import Graph
from safgate.planning.cast_slots import CastSlots, children_of
from safgate.planning.plan import Plan, Tier
from safgate.planning.repetition import once
from safnode.macs.saf.news import NewsSeat
from safnode.macs.saf.notify import ACROSS, DOWN, SLEEPLESS, UP, Seat

_Turn = tuple[int, int]  # the first slot, and how many


def seats_of(plan: Plan, size: int) -> list[tuple[Seat | NewsSeat, ...]]:
    columns = [_column(tier, size) for tier in plan.tiers if not plan.build]
    return list(zip(*columns, strict=True))


def _column(tier: Tier, size: int) -> Iterable[Seat | NewsSeat]:
    if tier.casts is None:
        return _layered(tier, size)
    if tier.near is None:
        return _listed(tier, tier.casts, size)
    rows = zip(
        _turns(tier, tier.casts),
        tier.near,
        tier.sleepless.tolist(),
        strict=True,
    )
    return (NewsSeat(tier.level, sum(turns, ()), near, stays) for turns, near, stays in rows)


def _layered(tier: Tier, size: int) -> Iterable[Seat]:
    """Nodes in the same position share one Seat, to save memory."""
    clustering, beeps = tier.clustering, tier.repetition or once(size)
    role = clustering.role if tier.repetition else clustering.thrifty_role
    places = np.stack(
        [clustering.depth, role | SLEEPLESS * beeps.sleepless, beeps.up_beeps, beeps.down_beeps]
    )
    keys = np.ravel_multi_index(places, places.max(axis=1) + 1)
    _, firsts, kind = np.unique(keys, return_index=True, return_inverse=True)
    kinds = [Seat(tier.level, *place) for place in places[:, firsts].T.tolist()]
    return map(kinds.__getitem__, kind.tolist())


def _listed(tier: Tier, casts: CastSlots, size: int) -> Iterator[Seat]:
    clustering = tier.clustering
    roles = (clustering.thrifty_role | SLEEPLESS * tier.sleepless).tolist()
    across = list(
        zip((casts.tree_slots + casts.across).tolist(), casts.repeats.across.tolist(), strict=True)
    )
    partners = Graph(size, clustering.bridges).neighbours
    for node, (*children, up, above, down) in enumerate(_turns(tier, casts)):
        ups = [*((UP, *turn, -1, 0) for turn in children), (UP, -1, 0, *up)]
        crossing = [(across[other][0], (ACROSS, *across[other], -1, 0)) for other in partners[node]]
        crossing += [(across[node][0], (ACROSS, -1, 0, *across[node]))] * bool(partners[node])
        listed = [ups, [(DOWN, *above, *down)], [turn for _, turn in sorted(crossing)]]
        yield Seat(tier.level, int(clustering.depth[node]), roles[node], listed=listed)


def _turns(tier: Tier, casts: CastSlots) -> Iterator[list[_Turn]]:
    """By node: each child's Upcast, its own, its parent's Downcast, its own."""
    repeats, parent = casts.repeats, tier.clustering.parent
    shared = cache(int)  # one object for each slot saves memory
    ups, aboves, downs = (
        list(zip(map(shared, first.tolist()), count.tolist(), strict=True))
        for first, count in (
            (casts.up, repeats.up),
            (casts.down[parent], repeats.down),
            (casts.down, repeats.down_sends),
        )
    )
    for node, children in enumerate(children_of(tier.clustering)):
        yield [*sorted(ups[child] for child in children), ups[node], aboves[node], downs[node]]
