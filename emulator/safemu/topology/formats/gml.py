"""GML, the Graph Modelling Language. Repeated labels and parallel links are usual, and allowed."""

import html
import re
from typing import Any

from safemu.topology.draft import Draft, check_items, check_nesting
from safemu.topology.graphs import Edge, graph_draft
from safemu.topology.records import add_labels, flatten, name_of
from safemu.topology.source import Source
from safgate.errors import InputError
from safgate.files.text import shown

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]]|[^\s\[\]"]+|"')
_Entries = dict[str, list[Any]]  # a key may repeat


def read(source: Source) -> Draft | None:
    if not re.search(r'(?im)^(?:\w+ +"[^"\n]*" +)*[ \t]*graph\s*\[', source.head):
        return None
    where = source.where
    graphs = _lists(_parse(where, source.text), "graph")
    if not graphs:
        raise InputError(f"{where}: holds no graph")
    is_directed = graphs[0].get("directed") == ["1"]
    nodes = [(_required(where, it, "id"), flatten(_plain(it))) for it in _lists(graphs[0], "node")]
    edges = []
    for edge in _lists(graphs[0], "edge"):
        start, end = _required(where, edge, "source"), _required(where, edge, "target")
        edges.append(Edge(start, end, flatten(_plain(edge)), is_directed))
    draft = graph_draft(where, nodes, edges)
    labels = [name_of(record.get("label")) for _, record in nodes]
    if all(map(str.isdigit, labels)) and len(set(labels)) == len(labels) == len(draft.names):
        # networkx numbers the nodes itself, and keeps their own ids as labels.
        draft.names, draft.labels = labels, None
        add_labels(draft, [record for _, record in nodes])
    if len(graphs) > 1:
        draft.notices.append(f"read only the first of its {len(graphs)} graphs")
    return draft


def _parse(where: str, text: str) -> _Entries:
    check_items(where, max(text.count("["), text.count("\n")))
    stack: list[_Entries] = [{}]
    key = None
    for items, match in enumerate(_TOKEN.finditer(text)):
        token = match[0]
        if token[0] == "#":
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token.lower()
        elif key is None or token in ("]", '"'):
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"{where}, line {line}: not valid GML: unexpected {shown(token)}")
        else:
            value: Any = {} if token == "[" else _unescaped(token.strip('"'))
            stack[-1].setdefault(key, []).append(value)
            key = None
            check_items(where, items // 2)
            if token == "[":
                stack.append(value)
                check_nesting(where, len(stack) - 1)
    if key is not None or len(stack) > 1:
        raise InputError(f"{where}: not valid GML: it ends before its last ]")
    return stack[0]


def _unescaped(text: str) -> str:
    return re.sub(r"&#?\w{1,10};", lambda entity: html.unescape(entity[0]), text)


def _lists(entries: _Entries, key: str) -> list[_Entries]:
    return [value for value in entries.get(key, []) if isinstance(value, dict)]


def _plain(value: Any) -> Any:
    """A key that stands once has its value, and one that repeats has a list."""
    if not isinstance(value, dict):
        return value
    return {key: _plain(each[0]) if len(each) == 1 else each for key, each in value.items()}


def _required(where: str, entries: _Entries, key: str) -> str:
    if key not in entries:
        raise InputError(f"{where}: one {'node' if key == 'id' else 'edge'} has no {key}")
    return name_of(entries[key][0])
