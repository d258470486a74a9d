"""GeoJSON points. Coordinates are longitude and latitude unless a `crs` says otherwise."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from safemu.topology.draft import Draft, count
from safemu.topology.records import Record, flatten, map_draft
from safemu.topology.source import Source
from safgate.errors import InputError

_TYPES = ("featurecollection", "feature", "geometrycollection", "multipoint", "point")
_WEB_MERCATOR = ("3857", "3785", "900913", "102100")
_UTM = r"32[67]\d\d|258[23]\d|269[012]\d"
_GEOGRAPHIC = r"84|83|27|4\d\d\d|6318|6668|7844"  # CRS84 and its kin, then EPSG codes


def read(source: Source) -> Draft | None:
    if "geometry" in source.first_item:
        return _read(source.where, {"features": source.data})
    is_geojson = source.type in _TYPES or "features" in source.members
    return _read(source.where, source.members) if is_geojson else None


def _read(where: str, document: Record) -> Draft:
    features = _members(document, "features") if "features" in document else [document]
    places, others = [], 0
    for feature in features:
        properties = feature.get("properties")
        record = flatten(properties if isinstance(properties, dict) else {}, depth=0)
        record |= {"id": feature["id"]} if feature.get("id") is not None else {}
        for point in _points(feature.get("geometry", feature)):
            others += point is None
            if point is not None:
                places.append((record, dict(zip("xyz", point, strict=False))))
    if not places:
        raise InputError(f"{where}: holds no Point or MultiPoint")
    draft = map_draft(where, places)
    if others:
        draft.notices.append(f"left out {count(others, 'shape')} other than points")
    _apply_crs(draft, document.get("crs"))
    return draft


def _members(parent: Record, key: str) -> list[Record]:
    members = parent.get(key)
    listed = members if isinstance(members, list) else []
    return [it if isinstance(it, dict) else {} for it in listed]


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
    if draft.points is None or not crs:
        return
    code = (re.findall(r"\d+", json.dumps(crs)) or ["unnamed"])[-1]
    draft.is_web_mercator = code in _WEB_MERCATOR
    if draft.is_web_mercator or re.fullmatch(_UTM, code):
        draft.unit = "metres"
    elif not re.fullmatch(_GEOGRAPHIC, code) or (np.abs(draft.points[:, :2]) > 360).any():
        draft.unit = "auto"
        draft.notices.append(f"its coordinate system ({code[:12]}) is taken to be in metres")
