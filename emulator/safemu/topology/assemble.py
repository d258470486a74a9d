"""From a reader's draft to a field: the same rules for units, links and ids in every format."""

from dataclasses import replace

import numpy as np

from safemu.field import Field
from safemu.topology import coordinates, geometry
from safemu.topology.draft import Draft, Rules, check_size, count, reverse_delivery, some
from safemu.topology.ids import ids_of
from safemu.topology.measures import apply_measure
from safemu.topology.moves import keep_first_positions
from safgate.errors import InputError
from safgate.graph import Graph, Ints, Links

_RANGE_UNUSED = "it lists its links, so the range is not used"
_SIGNAL_UNUSED = "its links do not go by signal strength, so --min-signal is not used"


def assemble(where: str, draft: Draft, rules: Rules) -> Field:
    if not draft.names:
        raise InputError(f"{where}: holds no nodes")
    is_degrees = _settle_positions(where, draft, rules)
    check_size(where, len(draft.names), 0 if draft.links is None else len(draft.links.source) // 2)
    ids, range_m, measured = ids_of(draft), rules.range_m, draft.measure and draft.measure.kind
    if rules.min_signal_db is not None and measured != "signal":
        draft.notices.append(_SIGNAL_UNUSED)
    if draft.links is None:
        range_m = range_m or draft.range_m
        ids = _drop_unplaced(where, draft, ids)
        edges, links = _by_range(where, draft, range_m, is_degrees)
    else:
        if range_m is not None and measured != "distance":
            draft.notices.append(_RANGE_UNUSED)
            range_m = None
        links = apply_measure(draft, draft.links, rules)
        edges = np.column_stack([links.source, links.target])[links.delivery > 0]
    threshold = draft.min_delivery if rules.min_delivery is None else rules.min_delivery
    if links is not None:
        edges, links = _counted(draft, edges, links, threshold)
    if is_degrees and draft.points is not None:
        draft.points = geometry.project(draft.points)
    field = _in_order_of_id(ids, draft, edges, links)
    notices = tuple(f"{where}: {notice}" for notice in draft.notices)
    return replace(field, range_m=range_m, notices=notices)


def reuse(where: str, field: Field, rules: Rules) -> Field:
    """A stored field is complete; only the least delivery ratio can still change it."""
    draft = Draft(field.names)
    if rules.range_m not in (None, field.range_m):
        draft.notices.append(_RANGE_UNUSED)
    if rules.min_signal_db is not None:
        draft.notices.append(_SIGNAL_UNUSED)
    if rules.min_delivery is not None and field.links is not None:
        edges, _ = _counted(draft, field.graph.edges, field.links, rules.min_delivery)
        field = replace(field, graph=Graph(len(field.ids), edges))
    return replace(field, notices=tuple(f"{where}: {notice}" for notice in draft.notices))


def _settle_positions(where: str, draft: Draft, rules: Rules) -> bool:
    """Leave each node one position or none. Returns whether they are in degrees."""
    coordinates.complete_points(where, draft)
    if is_degrees := coordinates.is_in_degrees(where, draft, rules):
        coordinates.forget_unfixed(draft)
    keep_first_positions(draft)
    if draft.points is not None and np.isnan(draft.points).all():
        if draft.links is None:
            raise InputError(f"{where}: no node has a fix: all are at latitude 0, longitude 0")
        draft.points = None
    if is_degrees or draft.is_map:
        coordinates.level(draft)
    return is_degrees


def _drop_unplaced(where: str, draft: Draft, ids: Ints) -> Ints:
    if draft.points is None:
        raise InputError(f"{where}: holds no links, and no node with a whole position")
    is_placed = ~np.isnan(draft.points[:, 0])
    if is_placed.all():
        return ids
    dropped = [draft.names[node] for node in np.flatnonzero(~is_placed)]
    draft.notices.append(f"dropped {count(len(dropped), 'node')} with no position: {some(dropped)}")
    has_own_ids = all(name.isdigit() and name.isascii() for name in draft.names)
    draft.keep(kept := np.flatnonzero(is_placed))
    return ids[kept] if has_own_ids else np.arange(len(kept))


def _by_range(
    where: str, draft: Draft, range_m: float | None, is_degrees: bool
) -> tuple[Ints, Links | None]:
    if range_m is None:
        raise InputError(
            f"{where}: gives positions but no links, so it needs a radio range: "
            "pass --range METRES, or set range in the scenario"
        )
    assert draft.points is not None
    find_pairs = geometry.pairs_on_earth if is_degrees else geometry.pairs_in_range
    edges = find_pairs(where, draft.points, range_m)
    if draft.delivery_at is None:
        return edges, None
    source, target = np.concatenate([edges, edges[:, ::-1]]).T
    points_m = geometry.project(draft.points) if is_degrees else draft.points
    distance_m = np.linalg.norm(points_m[source] - points_m[target], axis=1)
    share = np.minimum(distance_m / (range_m or 1), 1)
    return edges, Links(source, target, draft.delivery_at(share))


def _counted(
    draft: Draft, edges: Ints, links: Links, threshold: float | None
) -> tuple[Ints, Links | None]:
    """The edges that count, and the links unless they say no more than those edges."""
    back = reverse_delivery(len(draft.names), links)
    if (links.delivery == 1).all() and (back == 1).all():
        return edges, None
    pairs = np.isnan(back) | (links.source < links.target)  # one direction of each
    weaker = np.minimum(links.delivery, np.nan_to_num(back))
    stronger = np.fmax(links.delivery, back)
    if threshold is not None:
        is_counted = (weaker > 0) & (weaker >= threshold - 1e-9)  # a mean of decimals is not exact
        edges = np.column_stack([links.source, links.target])[is_counted]
        remarks = {f"under {threshold:g} one way or both, so no edge (--min-delivery)": ~is_counted}
    else:
        remarks = {
            "nothing, so no edge": (stronger == 0) & (draft.links is not None),
            "one way only": (weaker == 0) & (stronger > 0),
        }
    for remark, applies in remarks.items():
        if number := (pairs & applies).sum():
            draft.notices.append(f"{number:,} of {pairs.sum():,} pairs deliver {remark}")
    return edges, links


def _in_order_of_id(ids: Ints, draft: Draft, edges: Ints, links: Links | None) -> Field:
    order = np.argsort(ids)
    index, names = np.argsort(order), draft.labels or draft.names
    if links is not None:
        source, target = index[links.source], index[links.target]
        by_ends = np.lexsort((target, source))
        links = Links(source[by_ends], target[by_ends], links.delivery[by_ends])
    names, trace = [names[node] for node in order.tolist()], draft.trace
    return Field(
        ids=ids[order].tolist(),
        names=names,
        graph=Graph(len(ids), index[edges]),
        positions_m=None if draft.points is None else draft.points[order],
        links=links,
        trace=trace
        and replace(trace, names=names, source=index[trace.source], target=index[trace.target]),
        disturbs=None if draft.disturbs is None else Graph(len(ids), index[draft.disturbs]),
    )
