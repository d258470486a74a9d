"""JSON and XML, parsed within limits. Entities are never expanded and nothing is fetched."""

import json
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from safemu.topology.draft import check_items, check_nesting
from safgate.errors import InputError


def parse_json(where: str, text: str) -> tuple[Any, list[str]]:
    """The value, and the keys that are repeated with another value. The first one counts."""
    check_items(where, sum(map(text.count, ",[{")))
    repeated: list[str] = []

    def as_dict(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members: dict[str, Any] = {}
        for key, value in pairs:
            if members.setdefault(key, value) is not value and members[key] != value:
                repeated.append(key)
        return members

    try:
        data = json.loads(text, object_pairs_hook=as_dict, strict=False)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        is_comma = text[: error.pos].rstrip().endswith(",") and text[error.pos :][:1] in "]}"
        cause = "nothing follows a comma" if is_comma else error.msg.lower()
        raise InputError(f"{where}, {place}: not valid JSON: {cause}") from None
    except RecursionError:
        check_nesting(where, len(text))
        raise
    except ValueError:
        raise InputError(f"{where}: holds a number with thousands of digits") from None
    check_depth(where, data)
    return data, repeated


def check_depth(where: str, data: Any) -> None:
    level, depth = [data], 0
    while level := [item for item in level if isinstance(item, dict | list)]:
        check_nesting(where, depth := depth + 1)
        level = [one for item in level for one in (item.values() if type(item) is dict else item)]


def parse_xml(where: str, text: str) -> Element:
    """The root element. Tags lose their namespace."""
    check_items(where, text.count("<"))
    parser, body = DefusedXMLParser(target=_Builder(where)), text.lstrip()
    # A default in a DTD is copied into every element, which makes a bomb without entities.
    parser.parser.AttlistDeclHandler = _refuse_declaration
    try:
        parser.feed(body)
        root: Element = parser.close()
    except DefusedXmlException:
        raise InputError(f"{where}: declares XML entities or defaults, which are refused") from None
    except ParseError as error:
        line = error.position[0] + text.count("\n", 0, len(text) - len(body))
        raise InputError(
            f"{where}, line {line}: not valid XML: {str(error).split(':')[0]}"
        ) from None
    return root


def _refuse_declaration(*_: object) -> None:
    raise DefusedXmlException


class _Builder(TreeBuilder):
    def __init__(self, where: str) -> None:
        super().__init__()
        self._where, self._depth = where, 0

    def start(self, tag: Any, attrs: Any, /) -> Element:
        self._depth += 1
        check_nesting(self._where, self._depth)
        return super().start(tag.rpartition("}")[2], attrs)

    def end(self, tag: Any, /) -> Element:
        self._depth -= 1
        return super().end(tag.rpartition("}")[2])
