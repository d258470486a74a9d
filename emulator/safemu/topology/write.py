"""Writing a field in the format that a file's ending names."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from safemu.field import Field
from safemu.topology.draft import reverse_delivery
from safemu.topology.stored import stored_text
from safgate.errors import InputError
from safgate.files.tables import guard_cell, is_comment
from safgate.files.whole_files import write_whole
from safgate.graph import Graph

if TYPE_CHECKING:
    import networkx

MEANS_ONLY = "holds each link's mean, and not its times and channels as a K7 trace does"


def write_field(field: Field, path: str | Path) -> list[str]:
    """Write, or overwrite, a file. Returns what its format could not keep."""
    ending = ending_of(path)
    text = _WRITERS[ending](field)
    write_whole(Path(path), [text.encode(errors="replace")])
    return [f"{path}: {loss}" for loss in _losses(field, ending)]


def ending_of(path: str | Path) -> str:
    for ending in _WRITERS:
        if Path(path).name.lower().endswith(ending):
            return ending
    raise InputError(f"{path}: the name must end in one of {', '.join(_WRITERS)}")


def to_networkx(field: Field) -> "networkx.Graph":
    """Nodes are ids. The graph is directed if the field has lossy or one-way links."""
    import networkx

    graph = networkx.Graph() if field.links is None else networkx.DiGraph()
    for node_id, name, position in zip(field.ids, field.names, _positions(field), strict=True):
        # XML cannot hold control characters.
        name = re.sub(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", name)
        graph.add_node(node_id, name=name, **dict(zip("xyz", position, strict=False)))
    for source, target, *delivery in _link_rows(field):
        attributes = {"delivery": delivery[0]} if delivery else {}
        graph.add_edge(field.ids[source], field.ids[target], **attributes)
    return graph


def _positions(field: Field) -> list[list[Any]]:
    if field.positions_m is None:
        return [[] for _ in field.ids]
    return [[] if np.isnan(row[0]) else row for row in field.positions_m.tolist()]


def _link_rows(field: Field) -> list[Any]:
    """(source, target) of each edge, or with delivery for each direction."""
    if (links := field.links) is None:
        return list(field.graph.edges.tolist())
    columns = (links.source.tolist(), links.target.tolist(), links.delivery.tolist())
    return list(zip(*columns, strict=True))


def _names_will_do(field: Field) -> bool:
    names = field.names
    return len(set(names)) == len(names) and all(name and name == name.strip() for name in names)


def _edge_csv(field: Field) -> str:
    names = list(map(guard_cell, field.names if _names_will_do(field) else map(str, field.ids)))
    rows, header = _link_rows(field), ["source", "target"]
    if (links := field.links) is not None:  # a row on its own would stand for both directions
        one_way = np.flatnonzero(np.isnan(reverse_delivery(len(names), links)))
        rows += [(rows[at][1], rows[at][0], 0.0) for at in one_way]
        header.append("delivery")
    alone = sorted(set(range(len(names))).difference(end for row in rows for end in row[:2]))
    named = [[names[source], names[target], *rest] for source, target, *rest in rows]
    padding = [""] * (len(header) - 1)
    return _csv([header, *named, *([names[node], *padding] for node in alone)])


def _positions_csv(field: Field) -> str:
    if field.positions_m is None:
        raise InputError("this field has no positions to write")
    rows = zip(field.ids, map(guard_cell, field.names), _positions(field), strict=True)
    header = ["id", "name", "x_m", "y_m", "z_m"]
    return _csv([header, *([node_id, name, *(place or [""] * 3)] for node_id, name, place in rows)])


def _csv(rows: Iterable[list[Any]]) -> str:
    out = io.StringIO()
    plain = csv.writer(out, lineterminator="\n")
    quoted = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        # csv leaves a lone carriage return bare, and a reader would end the row there.
        needs_quotes = is_comment(str(row[0])) or "\r" in f"{row[0]}{row[1]}"
        (quoted if needs_quotes else plain).writerow(row)
    return out.getvalue()


def _graphml(field: Field) -> str:
    import networkx

    out = io.BytesIO()
    networkx.write_graphml_xml(to_networkx(field), out, named_key_ids=True)
    return out.getvalue().decode()


def _gml(field: Field) -> str:
    import networkx

    return "\n".join(networkx.generate_gml(to_networkx(field))) + "\n"


def _node_link(field: Field) -> str:
    graph = to_networkx(field)
    nodes = [{"id": node} | data for node, data in graph.nodes(data=True)]
    edges = [{"source": u, "target": v} | data for u, v, data in graph.edges(data=True)]
    head = {"directed": graph.is_directed(), "multigraph": False, "graph": {}}
    return json.dumps(head | {"nodes": nodes, "edges": edges}) + "\n"


def _losses(field: Field, ending: str) -> list[str]:
    if ending == ".positions.csv":
        return ["holds no links; reading it takes a --range"]
    losses = [MEANS_ONLY] if field.trace else []
    if ending == ".json":
        return losses
    if field.disturbs and len(field.disturbs.edges):
        losses.append("holds no pairs that disturb; a name that ends in .json would")
    if ending == ".csv" and field.positions_m is not None:
        losses.append("holds no positions; a name that ends in .positions.csv would")
    if ending == ".csv" and field.names != list(map(str, field.ids)):
        losses.append("holds names but no ids" if _names_will_do(field) else "holds no names")
    if (links := field.links) is not None:
        heard = np.column_stack([links.source, links.target])[links.delivery > 0]
        if len(Graph(len(field.ids), heard).edges) > len(field.graph.edges):
            losses.append("holds the weak links too; reading it takes a --min-delivery")
    return losses


_WRITERS: dict[str, Callable[[Field], str]] = {
    ".positions.csv": _positions_csv,
    ".node-link.json": _node_link,
    ".csv": _edge_csv,
    ".json": stored_text,
    ".graphml": _graphml,
    ".gml": _gml,
}
