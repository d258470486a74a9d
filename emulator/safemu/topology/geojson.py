"""GeoJSON points. Coordinates are longitude and latitude unless a `crs` says otherwise."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from safemu.topology.draft import Draft, check_size, count
from safemu.topology.records import Record, add_labels, add_points, flatten, names_in
from safgate.errors import InputError

TYPES = ("featurecollection", "feature", "geometrycollection", "multipoint", "point")
_WEB_MERCATOR = ("3857", "3785", "900913", "102100")
_UTM = r"32[67]\d\d|258[23]\d|269[012]\d"
_GEOGRAPHIC = r"84|83|27|4\d\d\d|6318|6668|7844"  # CRS84 and its kin, then EPSG codes


def read_geojson(where: str, document: Record) -> Draft:
    features = _members(document, "features") if "features" in document else [document]
    records, points, others = [], [], 0
    for feature in features:
        properties = feature.get("properties")
        record = flatten(properties if isinstance(properties, dict) else {}, depth=0)
        record |= {"id": feature["id"]} if feature.get("id") is not None else {}
        for point in _points(feature.get("geometry", feature)):
            others += point is None
            if point is not None:
                records.append(record)
                points.append(dict(zip("xyz", point, strict=False)))
    if not points:
        raise InputError(f"{where}: holds no Point or MultiPoint")
    check_size(where, len(points))
    draft = Draft(names_in(records), is_map=True)
    add_points(where, draft, points)
    add_labels(draft, records)
    if others:
        draft.notices.append(f"left out {count(others, 'shape')} other than points")
    _apply_crs(draft, document.get("crs"))
    return draft


def _members(parent: Record, key: str) -> list[Record]:
    members = parent.get(key)
    return (
        [it if isinstance(it, dict) else {} for it in members] if isinstance(members, list) else []
    )


def _points(geometry: Any) -> Iterator[list[Any] | None]:
    """Each point's coordinates (none if the feature has no place), and None for another shape."""
    if not isinstance(geometry, dict):
        yield []
        return
    kind, coordinates = str(geometry.get("type")).lower(), geometry.get("coordinates")
    if kind == "geometrycollection":
        for member in _members(geometry, "geometries"):
            yield from _points(member)
    elif kind == "multipoint" and isinstance(coordinates, list):
        yield from (point if isinstance(point, list) else [] for point in coordinates)
    elif kind == "point":
        yield coordinates if isinstance(coordinates, list) else []
    else:
        yield None


def _apply_crs(draft: Draft, crs: Any) -> None:
    draft.unit = "degrees"
    if draft.points is None or not crs:
        return
    code = (re.findall(r"\d+", json.dumps(crs)) or ["unnamed"])[-1]
    draft.is_web_mercator = code in _WEB_MERCATOR
    if draft.is_web_mercator or re.fullmatch(_UTM, code):
        draft.unit = "metres"
    elif not re.fullmatch(_GEOGRAPHIC, code) or (np.abs(draft.points[:, :2]) > 360).any():
        draft.unit = "auto"
        draft.notices.append(f"its coordinate system ({code[:12]}) is taken to be in metres")
