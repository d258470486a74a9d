"""EPANET's .inp: junctions, reservoirs and tanks are nodes; pipes, pumps and valves link them."""

import re
from collections import defaultdict

from safemu.topology.draft import Draft, check_items
from safemu.topology.graphs import Edge, graph_draft
from safemu.topology.records import Record
from safemu.topology.source import Source
from safgate.errors import InputError
from safgate.files.text import lines_of, shown

_NODES, _LINKS = ("junction", "reservoir", "tank"), ("pipe", "pump", "valve")
_AXES = {"feet": ("x_ft", "y_ft"), "meters": ("x_m", "y_m"), "degrees": ("lon", "lat")}
_Rows = list[tuple[int, list[str]]]


def read(source: Source) -> Draft | None:
    if not re.search(r"(?im)^[ \t]*\[(junctions?|pipes?|reservoirs?|coordinates?)\]", source.head):
        return None
    where, sections = source.where, _sections(source.where, source.text)
    nodes: dict[str, Record] = {row[0]: {} for kind in _NODES for _, row in sections[kind]}
    edges = []
    for line, row in (row for kind in _LINKS for row in sections[kind]):
        if len(row) < 3:
            raise InputError(f"{where}, line {line}: link {shown(row[0])} does not name two nodes")
        edges.append(Edge(row[1], row[2], {}, False))
    units = [row[-1].lower() for _, row in sections["backdrop"] if row[0].lower() == "units"]
    axes = _AXES.get(units[0] if units else "")
    for _, (name, *place) in sections["coordinate"]:
        if name in nodes or not edges:
            nodes[name] = dict(zip(axes or "xy", place, strict=False))
    draft = graph_draft(where, list(nodes.items()), edges)
    if edges:
        draft.notices.append("took the pipes, pumps and valves of this EPANET model as its links")
    if draft.points is not None and axes is None:
        draft.notices.append("its map has no unit, so its coordinates are taken as metres")
    if "end" not in sections:
        draft.notices.append("has no [END]; it may be cut short")
    return draft


def _sections(where: str, text: str) -> dict[str, _Rows]:
    """The first three words of each row that matters, by section, named in the singular."""
    check_items(where, 3 * text.count("\n"))
    sections: dict[str, _Rows] = defaultdict(list)
    name = ""
    for number, line in enumerate(lines_of(text), 1):
        content = line.partition(";")[0].strip()
        if heading := re.match(r"\[(\w+)\]", content):
            if (name := heading[1].lower().removesuffix("s")) == "end":
                sections[name] = []
                break
        elif content and name in (*_NODES, *_LINKS, "coordinate", "backdrop"):
            words = re.findall(r'"[^"]+"|\S+', content[:1024])[:3]
            sections[name].append((number, [word.strip('"') for word in words]))
    return sections
