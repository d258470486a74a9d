"""From a file to its reader: that of a known format, of a table, or of plain nodes."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from safemu.field import Field
from safemu.topology import keys, stored, unread
from safemu.topology.documents import parse_json, parse_xml
from safemu.topology.draft import MAX_FILE_BYTES, Draft, Rules, some
from safemu.topology.formats import read_known
from safemu.topology.kmz import unzipped
from safemu.topology.node_lists import read_nodes
from safemu.topology.records import flatten
from safemu.topology.source import Source
from safemu.topology.tables import read_table
from safemu.topology.tables.matrix import listed_matrix
from safemu.topology.yaml_values import is_yaml, parse_yaml
from safgate.errors import InputError
from safgate.files.text import CODE_PAGE, read_text_and_encoding, shown, without_wrapping

_XML = r"<[?!]|<[\w:]+(\s+[\w:.]+\s*=|\s*/?>\s*(<|$))"
_JSON = r'\{\s*(["\'}]|\w+\s*:|$)|\[\s*([\[{\]"]|$)'
_JSON_ABOVE_TABLE = r'\{.*\}[",;\t ]*\n[\s,;]*+[\w"#]'  # as in K7
_WRAPPERS = ("items", "nodes", "motes", "sensors", "positions", "graph", "elements", "data")


def read_file(path: str, rules: Rules) -> Draft | Field:
    unread.refuse_binary(path, start := _first_bytes(path))
    notices: list[str] = []
    if start.startswith(b"PK\x03\x04"):
        text, encoding = unzipped(path, notices), None
    else:
        text, encoding = read_text_and_encoding(path, MAX_FILE_BYTES)
    source = _parsed(Source(path, rules, without_wrapping(text)), notices)
    found = _read(source)
    if isinstance(found, Draft):
        guessed = (name for name in found.labels or found.names if not name.isascii())
        if encoding == CODE_PAGE and (name := next(guessed, None)):
            notices.append(
                f"not UTF-8, so read it as Windows-1252; if {shown(name)} is wrong, save it "
                "as UTF-8"
            )
        found.notices += notices + _cut_short(text)
    return found


def _first_bytes(path: str) -> bytes:
    with suppress(OSError, ValueError):  # reading it as text names the cause
        if Path(path).is_file():  # a pipe can be read only once
            with Path(path).open("rb") as file:
                return file.read(128)
    return b""


def _parsed(source: Source, notices: list[str]) -> Source:
    where, text, head = source.where, source.text, source.head
    unread.refuse_text(where, head)
    if re.match(_XML, head):
        return replace(source, text="", xml=parse_xml(where, text))
    if re.match(_JSON, head) and not re.match(_JSON_ABOVE_TABLE, head):
        data, repeated = parse_json(where, text)
    elif is_yaml(head):
        data, repeated = parse_yaml(where, text)
    else:
        return source
    if repeated:
        notices.append(f"kept the first value of repeated keys: {some(repeated)}")
    return replace(source, text="", data=data)


def _read(source: Source) -> Draft | Field:
    if source.type == stored.TYPE:
        return stored.read_stored(source.where, source.members)
    if (draft := read_known(source)) is not None:
        return draft
    if source.xml is not None:
        raise InputError(
            f"{source.where}: XML of the kind {shown(source.xml.tag)} is no known field"
        )
    if source.data is None:
        return read_table(source)
    if (inner := _wrapped(source)) is not None:
        return _read(replace(source, data=inner))
    return listed_matrix(source) or read_nodes(source.where, source.data)


def _wrapped(source: Source) -> Any:
    """The member of a map that holds the field, if the map is not itself the nodes."""
    for key in _WRAPPERS:
        if isinstance(value := source.members.get(key), list | dict) and value:
            return value
    values = list(source.members.values())
    return values[0] if len(values) == 1 and _is_collection(values[0]) else None


def _is_collection(value: Any) -> bool:
    """Whether a lone member wraps the nodes, as a site's name may, and is not itself a node."""
    if isinstance(value, dict):
        return not keys.find_axes(flatten(value)) and _is_collection(list(value.values()))
    return isinstance(value, list) and any(isinstance(item, list | dict) for item in value)


def _cut_short(text: str) -> list[str]:
    """A last line with no end, whose last number is shorter than those above it."""
    *above, last = text[-4096:].split("\n")[-21:]
    ends = [re.search(r"\d(\.\d*)?$", line[-40:]) for line in (*above, last)]
    *usual, own = [len(end[1] or "") if end else -1 for end in ends]
    if len(usual := usual[1:]) < 2 or len(set(usual)) > 1 or not 0 <= own < usual[0]:
        return []
    line = text.count("\n") + 1
    return [f"line {line} has no end and fewer decimals than those above; it may be cut short"]
