"""A user's file as a reader gets it: as text, as XML, or as the values of JSON or YAML."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from xml.etree.ElementTree import Element

from safemu.topology.draft import Rules
from safemu.topology.records import Record, flatten
from safgate.files.text import MIB


@dataclass(frozen=True)
class Source:
    """Only one of `text`, `xml` and `data` is filled."""

    where: str
    rules: Rules
    text: str = ""
    xml: Element | None = None
    data: Any = None

    @cached_property
    def head(self) -> str:
        """Enough of the text to know its format by."""
        json_line = self.text.find("\n", 0, MIB) + 1 if self.text.startswith("{") else 0  # K7's
        return self.text[: json_line + 65536].lstrip()

    @cached_property
    def members(self) -> Record:
        """Those of a map, by their keys in lower case."""
        is_map = isinstance(self.data, dict)
        return {key.lower(): value for key, value in self.data.items()} if is_map else {}

    @cached_property
    def first_item(self) -> Record:
        """That of a list of maps."""
        first = self.data[0] if isinstance(self.data, list) and self.data else None
        return flatten(first) if isinstance(first, dict) else {}

    @property
    def type(self) -> str:
        return str(self.members.get("type"))[:40].lower()

    def is_named(self, ending: str) -> bool:
        """A file's name serves only where its content could be two things."""
        return self.where.lower().removesuffix(".gz").endswith(ending)
