"""GraphML, with the positions and labels that yEd adds. Nested graphs are read as one."""

from xml.etree.ElementTree import Element

from safemu.topology.draft import Draft
from safemu.topology.graphs import Edge, graph_draft
from safemu.topology.records import Record, flatten
from safemu.topology.source import Source
from safgate.errors import InputError


def read(source: Source) -> Draft | None:
    where, root = source.where, source.xml
    if root is None or root.tag != "graphml":
        return None
    graphs = root.findall("graph")
    if not graphs:
        raise InputError(f"{where}: holds no <graph>")
    if graphs[0].find(".//hyperedge") is not None:
        raise InputError(f"{where}: holds a <hyperedge>, but a radio link has two ends")
    attributes, nodes, edges = _Attributes(root), [], []
    for node in graphs[0].iter("node"):
        nodes.append((_required(where, node, "id"), _drawn(node) | attributes.of(node)))
    for graph in graphs[0].iter("graph"):
        default = str(graph.get("edgedefault", "").lower() == "directed")
        for edge in graph.iterfind("edge"):
            start, end = _required(where, edge, "source"), _required(where, edge, "target")
            is_directed = edge.get("directed", default).lower() in ("true", "1")
            edges.append(Edge(start, end, attributes.of(edge), is_directed))
    draft = graph_draft(where, nodes, edges)
    if len(graphs) > 1:
        draft.notices.append(f"read only the first of its {len(graphs)} graphs")
    return draft


class _Attributes:
    """The names and defaults that <key> elements declare."""

    def __init__(self, root: Element) -> None:
        self._names: dict[str | None, str | None] = {}
        self._defaults: dict[str, dict[str | None, str]] = {"node": {}, "edge": {}}
        for key in root.iterfind("key"):
            name = self._names[key.get("id")] = key.get("attr.name", key.get("id"))
            for kind, defaults in self._defaults.items():
                if key.get("for", "all") in (kind, "all") and (text := key.findtext("default")):
                    defaults[name] = text

    def of(self, element: Element) -> Record:
        own = {
            self._names.get(data.get("key"), data.get("key")): data.text or ""
            for data in element.iterfind("data")
        }
        return flatten(self._defaults[element.tag] | own)


def _drawn(node: Element) -> Record:
    """yEd's label and place, with y turned to point up."""
    if not any(len(data) for data in node.iterfind("data")):
        return {}
    record, box = {"label": node.findtext("data//NodeLabel")}, node.find("data//Geometry")
    if box is None:
        return record
    y = box.get("y", "")
    return record | {"x": box.get("x"), "y": y[1:] if y.startswith("-") else "-" + y}


def _required(where: str, element: Element, attribute: str) -> str:
    value = element.get(attribute)
    if value is None:
        raise InputError(f"{where}: one <{element.tag}> has no {attribute}")
    return value.strip()
