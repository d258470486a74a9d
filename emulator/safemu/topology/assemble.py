"""From a reader's draft to a field: the same rules for units, links and ids in every format."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from safemu.field import MAX_NODE_ID, Field
from safemu.topology import geometry
from safemu.topology.draft import Coordinates, Draft, check_size, count, reverse_delivery, some
from safgate.errors import InputError
from safgate.graph import Floats, Graph, Ints, Links

MAX_COORDINATE_M = 1e12
_RANGE_UNUSED = "it lists its links, so the range is not used"


def assemble(
    where: str,
    draft: Draft,
    range_m: float | None,
    coordinates: Coordinates,
    min_delivery: float | None,
) -> Field:
    if not draft.names:
        raise InputError(f"{where}: holds no nodes")
    check_size(where, len(draft.names), 0 if draft.links is None else len(draft.links.source) // 2)
    ids = _ids(draft)
    _complete_points(where, draft)
    is_degrees = _is_degrees(where, draft, coordinates, range_m)
    if is_degrees or draft.is_map:
        _level(draft)
    if draft.links is None:
        range_m = range_m or draft.range_m
        ids = _drop_unplaced(where, draft, ids)
        edges, links = _by_range(where, draft, range_m, is_degrees)
    else:
        if range_m is not None:
            draft.notices.append(_RANGE_UNUSED)
        range_m, links = None, draft.links
        edges = np.column_stack([links.source, links.target])[links.delivery > 0]
    threshold = draft.min_delivery if min_delivery is None else min_delivery
    if links is not None:
        edges, links = _counted(draft, edges, links, threshold)
    if is_degrees and draft.points is not None:
        draft.points = geometry.project(draft.points)
    field = _in_order_of_id(ids, draft, edges, links)
    notices = tuple(f"{where}: {notice}" for notice in draft.notices)
    return replace(field, range_m=range_m, notices=notices)


def reuse(where: str, field: Field, range_m: float | None, min_delivery: float | None) -> Field:
    """A stored field is complete; only the least delivery ratio can still change it."""
    draft = Draft(field.names)
    if range_m not in (None, field.range_m):
        draft.notices.append(_RANGE_UNUSED)
    if min_delivery is not None and field.links is not None:
        edges, _ = _counted(draft, field.graph.edges, field.links, min_delivery)
        field = replace(field, graph=Graph(len(field.ids), edges))
    return replace(field, notices=tuple(f"{where}: {notice}" for notice in draft.notices))


def _ids(draft: Draft) -> Ints:
    """Names that are distinct small whole numbers are ids; any others are numbered from 0."""
    names, cause = draft.names, None
    if len(set(names)) < len(names):
        repeated = [name for name, times in Counter(names).items() if times > 1]
        cause = f"names repeat ({some(repeated)}); each is kept as a node of its own"
    elif all(name.isascii() and name.isdigit() for name in names):
        ids = [int(name.lstrip("0")[:12] or 0) for name in names]
        if max(ids) > MAX_NODE_ID:
            cause = f"a name is above the largest id, {MAX_NODE_ID}"
        elif len(set(ids)) < len(ids):
            cause = "some names differ only in leading zeros"
        else:
            return np.array(ids)
    elif len(words := [name for name in names if not name.isdigit()]) <= len(names) // 4:
        cause = f"not all names are whole numbers ({some(words or names)})"
    elif clash := _differ_in_case_or_form(names):
        draft.notices.append(f"{some(clash)} are taken as different nodes")
    if cause:
        draft.notices.append(f"{cause}, so nodes are numbered from 0 in file order")
    return np.arange(len(names))


def _differ_in_case_or_form(names: list[str]) -> list[str]:
    """Two names that may be one node typed in two ways: "Gate" and "gate", or "7" and "7.0"."""
    first: dict[str, str] = {}
    for name in names:
        if (other := first.setdefault(re.sub(r"^(\d+)\.0$", r"\1", name.casefold()), name)) != name:
            return [other, name]
    return []


def _complete_points(where: str, draft: Draft) -> None:
    """A node has a position if it has x and y. An unknown height is 0."""
    if draft.points is None:
        return
    points = draft.points
    is_placed = ~np.isnan(points[:, :2]).any(axis=1)
    is_low = is_placed & np.isnan(points[:, 2])
    if 0 < is_low.sum() < is_placed.sum():
        draft.notices.append(f"put {count(is_low.sum(), 'node')} with no height at height 0")
    points[is_low, 2], points[~is_placed] = 0, np.nan
    if len(far := np.flatnonzero((np.abs(points) > MAX_COORDINATE_M).any(axis=1))):
        raise InputError(f"{where}: node {some([draft.names[far[0]]])} is impossibly far away")
    draft.points = points if is_placed.any() else None


def _is_degrees(where: str, draft: Draft, coordinates: Coordinates, range_m: float | None) -> bool:
    if draft.points is None:
        return False
    if draft.is_web_mercator and coordinates != "metres":
        draft.points, draft.unit = geometry.from_web_mercator(draft.points), "degrees"
        draft.notices.append("Web Mercator stretches distances, so measured them on the Earth")
    points, unit = draft.points, draft.unit if coordinates == "auto" else coordinates
    if draft.unit not in ("auto", unit):
        draft.notices.append(f"its coordinates are marked as {draft.unit}, but are read as {unit}")
    if unit == "auto":
        if draft.links is None and range_m:
            _refuse_likely_degrees(where, draft, points, range_m)
        if not draft.has_axis_names:
            draft.notices.append(
                "no header, so coordinates are taken as metres; if they are latitude and "
                "longitude, pass --coordinates degrees"
            )
    elif unit == "degrees":
        if not draft.has_axis_names:
            _order_degrees(draft, points)
        if len(off := np.flatnonzero((np.abs(points[:, :2]) > [360, 90]).any(axis=1))):
            if draft.links is not None:
                draft.notices.append("its positions are not on Earth, so took them as metres")
                return False
            longitude, latitude, _ = points[off[0]]
            raise InputError(
                f"{where}: node {some([draft.names[off[0]]])} is at latitude {latitude:g}, "
                f"longitude {longitude:g}, which is not on Earth; swap the two, or pass "
                "--coordinates metres"
            )
    return unit == "degrees"


def _level(draft: Draft) -> None:
    """Map heights are often 0 for unknown, or metres out, which would cut links that exist."""
    if draft.points is not None:
        if np.nanmax(draft.points[:, 2]) > np.nanmin(draft.points[:, 2]):
            draft.notices.append("distances are measured on the map, so its heights are not used")
        draft.points[:, 2] -= draft.points[:, 2]  # NaN stays


def _order_degrees(draft: Draft, points: Floats) -> None:
    if np.nanmax(np.abs(points[:, 0])) <= 90:
        points[:, :2] = points[:, 1::-1].copy()
        draft.notices.append("no header, so took latitude to come before longitude")
    else:
        draft.notices.append("no header; took longitude to come first, as it is beyond 90")


def _refuse_likely_degrees(where: str, draft: Draft, points: Floats, range_m: float) -> None:
    """Degrees are on Earth, fractional, and close together for their distance from 0."""
    flat = points[~np.isnan(points[:, 0]), :2]
    extent, reach = float(np.hypot(*np.ptp(flat, axis=0))), np.abs(flat).max(axis=0)
    is_on_earth = reach.max() <= 180 and reach.min() <= 90 and (flat % 1).any()
    is_fine = bool((np.abs(flat - flat.round(2)) > 1e-9).any())
    if draft.has_axis_names:
        is_likely = is_fine and extent < reach.max() / 10
    else:
        is_likely = extent < reach.max() / (2 if is_fine else 10) or (is_fine and range_m >= 1000)
    if is_on_earth and is_likely and 0 < extent <= range_m:
        raise InputError(
            f"{where}: the coordinates look like degrees, and as metres they would link every "
            "node to every other; pass --coordinates degrees, or --coordinates metres"
        )


def _drop_unplaced(where: str, draft: Draft, ids: Ints) -> Ints:
    if draft.points is None:
        raise InputError(f"{where}: holds no links, and no node with a whole position")
    is_placed = ~np.isnan(draft.points[:, 0])
    if is_placed.all():
        return ids
    dropped = [draft.names[node] for node in np.flatnonzero(~is_placed)]
    draft.notices.append(f"dropped {count(len(dropped), 'node')} with no position: {some(dropped)}")
    has_own_ids = all(name.isdigit() and name.isascii() for name in draft.names)
    kept = np.flatnonzero(is_placed)
    draft.names, draft.points = [draft.names[node] for node in kept], draft.points[kept]
    draft.labels = draft.labels and [draft.labels[node] for node in kept]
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
    weaker, stronger = (
        np.minimum(links.delivery, np.nan_to_num(back)),
        np.fmax(links.delivery, back),
    )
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
    return Field(
        ids=ids[order].tolist(),
        names=[names[node] for node in order.tolist()],
        graph=Graph(len(ids), index[edges]),
        positions_m=None if draft.points is None else draft.points[order],
        links=links,
    )
