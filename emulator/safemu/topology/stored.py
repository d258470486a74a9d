"""safnet's own file for a field: JSON, by column, from which the same field comes back exactly."""

import json
from itertools import pairwise
from typing import Any

import numpy as np

from safemu.field import MAX_NODE_ID, Field
from safemu.topology.draft import check_size
from safgate.errors import InputError
from safgate.files.text import shown
from safgate.graph import Floats, Graph, Ints, Links, unique

TYPE = "safnet-field"
FORMAT = 2  # it added `disturbs`


def stored_text(field: Field) -> str:
    """Edges and links give places in `ids`, not ids. An unknown coordinate is null."""
    positions, links = field.positions_m, field.links
    if positions is not None:
        positions = np.where(np.isnan(positions), np.array(None), positions)
    document = {
        "type": TYPE,
        "format": FORMAT,
        "range_m": field.range_m,
        "ids": field.ids,
        "names": field.names,
        "positions_m": None if positions is None else _columns(("x", "y", "z"), positions.T),
        "edges": _columns(("source", "target"), field.graph.edges.T),
        "links": links and _columns(_LINK_KEYS, (links.source, links.target, links.delivery)),
        "disturbs": field.disturbs and _columns(("source", "target"), field.disturbs.edges.T),
    }
    members = (f'"{key}":{json.dumps(it, separators=(",", ":"))}' for key, it in document.items())
    return "{" + ",\n".join(members) + "}\n"


def read_stored(where: str, document: dict[str, Any]) -> Field:
    if document.get("format") not in (1, FORMAT):
        raise InputError(
            f"{where}: a field of format {shown(document.get('format'))}, but this version of "
            f"safnet reads formats up to {FORMAT}; a newer file needs a newer safnet"
        )
    try:
        return _field(where, document)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{where}: damaged field: {error} is missing") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{where}: damaged field: {str(error)[:100]}") from None


_LINK_KEYS = ("source", "target", "delivery")


def _columns(keys: tuple[str, ...], arrays: Any) -> dict[str, list[Any]]:
    return {key: array.tolist() for key, array in zip(keys, arrays, strict=True)}


def _field(where: str, document: dict[str, Any]) -> Field:
    ids, names, range_m = list(document["ids"]), list(document["names"]), document["range_m"]
    check_size(where, len(ids), len(document["edges"]["source"]))
    is_rising = all(low < high for low, high in pairwise([-1, *ids, MAX_NODE_ID + 1]))
    _require(is_rising and {*map(type, ids)} == {int}, "ids must be rising whole numbers")
    _require(len(names) == len(ids) and {*map(type, names)} == {str}, "each id needs a name")
    _require(range_m is None or 0 <= range_m < np.inf, "range_m must be a length")
    graph = Graph(len(ids), np.column_stack(_ends(document["edges"], len(ids))))
    positions = _positions(document["positions_m"], len(ids)) if document["positions_m"] else None
    links = _links(document["links"], len(ids)) if document["links"] else None
    pairs = document.get("disturbs")
    disturbs = Graph(len(ids), np.column_stack(_ends(pairs, len(ids)))) if pairs else None
    return Field(ids, names, graph, positions, links, range_m, disturbs=disturbs)


def _positions(columns: Any, size: int) -> Floats:
    positions = np.array([columns[axis] for axis in "xyz"], dtype=np.float64).T.copy()
    _require(positions.shape == (size, 3), "each id needs a position or null")
    _require(not np.isinf(positions).any(), "positions must be finite")
    return positions


def _links(columns: Any, size: int) -> Links:
    source, target = _ends(columns, size)
    delivery = np.array(columns["delivery"], dtype=np.float64)
    _require(delivery.shape == source.shape, "each link needs a delivery ratio")
    _require(((delivery >= 0) & (delivery <= 1)).all(), "delivery ratios must be from 0 to 1")
    _require(len(unique(source * size + target)) == len(source), "a link is listed twice")
    return Links(source, target, delivery)


def _ends(columns: Any, size: int) -> tuple[Ints, Ints]:
    ends = np.array([columns["source"], columns["target"]])
    is_whole = ends.ndim == 2 and (ends.size == 0 or ends.dtype.kind == "i")
    _require(is_whole and ((ends >= 0) & (ends < size)).all(), "a link's end is not a node")
    return ends[0].astype(np.int64), ends[1].astype(np.int64)


def _require(condition: object, rule: str) -> None:
    if not condition:
        raise ValueError(rule)
