"""What every reader of a format is given, and what a reader of samples gives back."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import TextIO

import numpy as np

from safgate.errors import InputError
from safgate.files.tables import SNIFF_LINES
from safgate.files.text import ByteStream
from safgate.graph import Floats, Ints
from safgate.power.columns.header import Header
from safgate.power.layout import Meter

MAX_NODES = 2000
_BLOCK_CHARS = 1 << 19
_MAX_LINE_BYTES = 1 << 17


@dataclass
class Findings:
    """Rows that the user must hear of: for each kind, how many and the first line."""

    counts: dict[str, int] = field(default_factory=dict)
    first_lines: dict[str, int] = field(default_factory=dict)

    def note(self, kind: str, lines: Ints | list[int]) -> None:
        if len(lines):
            self.counts[kind] = self.counts.get(kind, 0) + len(lines)
            first = int(np.min(lines))
            self.first_lines[kind] = min(first, self.first_lines.get(kind, first))


class Source:
    """A user's file. It is read once and in order, so it may be a pipe."""

    def __init__(self, path: str, stream: ByteStream) -> None:
        self.path, self.stream, self.findings = path, stream, Findings()
        self.magic = stream.peek()[:16]
        self.first_line = 1  # of `lines`

    @cached_property
    def _text(self) -> TextIO:
        return self.stream.as_text(_MAX_LINE_BYTES)

    @cached_property
    def lines(self) -> list[str]:
        """The block of lines at hand; at first, the start of the file."""
        return list(islice(self._text, SNIFF_LINES)) + self._text.readlines(_BLOCK_CHARS)

    @cached_property
    def head(self) -> list[str]:
        if not any(line.strip() for line in self.lines):
            raise InputError(f"{self.path}: the file is empty")
        return self.lines[:SNIFF_LINES]

    @cached_property
    def header(self) -> Header:
        return Header(self.path, self.head)

    def advance(self) -> bool:
        """Move on to the next block of lines, if there is one."""
        self.first_line += len(self.lines)
        self.lines = self._text.readlines(_BLOCK_CHARS)
        return bool(self.lines)


@dataclass(frozen=True)
class Batch:
    """Unchecked samples, in seconds, amperes, watts and volts. What a row lacks is NaN."""

    places: Ints  # line or sample numbers, from 1
    time_s: Floats
    values: dict[str, Floats]  # of current, power and voltage, those that there are
    nodes: Ints | None = None  # indices into the names
    node_names: list[str] = field(default_factory=lambda: [""])


@dataclass
class Recording:
    kind: str
    batches: Iterator[Batch]
    notices: list[str] = field(default_factory=list)  # may grow while the batches are read
    meter: Meter = field(default_factory=Meter)
    place: str = "line"
    is_time_of_day: bool = False
    row_rule: str = ""  # how a good row is written, for when most are not
    takes_unit_flags: bool = False
    is_held: bool = False
