"""Lines of a trace to numbers.

numpy reads a clean stretch of lines at once. A stretch that it cannot read is divided until the
few lines at fault are read one by one, so a bad row costs little and is known by its line.
"""

import re
from collections.abc import Callable

import numpy as np

from safgate.errors import InputError
from safgate.files.tables import (
    BLANKS,
    decimal_mark,
    is_comment,
    is_number,
    parse_number,
    unguard_cell,
)
from safgate.files.text import shown
from safgate.graph import Floats
from safgate.power.layout import Column, Layout
from safgate.power.source import MAX_NODES, Findings

_PARTS = 16
_FEW_LINES = 64


class _NodeNumbers(dict[str, int]):
    """A number for each cell of the node column. A dict, so that numpy can ask it quickly."""

    def __init__(self) -> None:
        self.by_name: dict[str, int] = {}

    def __missing__(self, cell: str) -> int:
        name = unguard_cell(cell.strip())
        if not name or (name not in self.by_name and len(self.by_name) > MAX_NODES):
            raise ValueError(cell)
        self[cell] = self.by_name.setdefault(name, len(self.by_name))
        return self[cell]


class RowReader:
    """Gives a table of the line number, the node's number and the layout's columns, unscaled."""

    def __init__(self, path: str, layout: Layout, findings: Findings) -> None:
        self._path, self._layout, self._findings = path, layout, findings
        self._columns = [*layout.time, *layout.values.values()]
        self._nodes = _NodeNumbers()
        self._mark: str | None = None  # the decimal mark, once a row has shown it
        self._used = [column.at for column in self._columns]
        self._converters: dict[int | str, Callable[[str], float]] = {
            column.at: column.clock for column in self._columns if column.clock
        }
        if layout.node_at is not None:
            self._used.insert(0, layout.node_at)
            self._converters[layout.node_at] = self._nodes.__getitem__
        elif layout.stream is not None:
            self._used.insert(0, 1)

    @property
    def node_names(self) -> list[str]:
        return list(self._nodes.by_name) or [self._layout.node_name]

    def read(self, lines: list[str], first_line: int) -> Floats:
        if self._mark is None:
            self._find_mark(lines, first_line)
        table = self._divide(lines, first_line)
        if len(self._nodes.by_name) > MAX_NODES:
            raise InputError(f"{self._path}: over the limit of {MAX_NODES:,} nodes")
        if self._layout.stream is not None:
            is_other = table[:, 1] != self._layout.stream
            self._findings.note("other_stream", table[is_other, 0].astype(np.int64))
            table = table[~is_other]
            table[:, 1] = 0
        elif self._layout.node_at is None:
            table = np.insert(table, 1, 0, axis=1)
        return table

    def _find_mark(self, lines: list[str], first_line: int) -> None:
        dialect = self._layout.dialect
        if dialect.delimiter == "," and not any('"' in line for line in lines):
            self._mark = "."
            return
        rows = (dialect.split(line) for line in lines if not is_comment(line))
        numeric = [column.at for column in self._columns if not column.clock]
        cells = [row[at] for row in rows for at in numeric if at < len(row)]
        cells = [cell for cell in cells if "," in cell or "." in cell]
        self._mark = decimal_mark(cells, dialect.delimiter) if cells else None
        if cells and self._mark is None:
            cell = next(cell for cell in cells if "," in cell)
            line = first_line + next(at for at, line in enumerate(lines) if cell in line)
            raise InputError(
                f"{self._path}, line {line}: {shown(cell)} may be a decimal or thousands; "
                "write it with a point"
            )

    def _divide(self, lines: list[str], first_line: int) -> Floats:
        try:
            table = self._read_clean(lines)
        except ValueError:
            if len(lines) <= _FEW_LINES:
                return self._read_each(lines, first_line)
            size = -(-len(lines) // _PARTS)
            starts = range(0, len(lines), size)
            return np.vstack(
                [self._divide(lines[at : at + size], first_line + at) for at in starts]
            )
        return np.column_stack([first_line + np.arange(len(lines)), table])

    def _read_clean(self, lines: list[str]) -> Floats:
        delimiter, text = self._layout.dialect.delimiter, "".join(lines)
        if delimiter == " ":
            width, cells = len(lines[0].split()), len(text.split())
        else:
            width, cells = lines[0].count(delimiter) + 1, text.count(delimiter) + len(lines)
        if cells != width * len(lines) or "\0" in text or any(mark in text for mark in "#%"):
            raise ValueError("uneven rows, or comments")
        if delimiter == " " and not text.isascii():
            raise ValueError("numpy would part a number at a no-break space")
        if not max(self._used) < len(self._layout.dialect.split(lines[0])) <= self._layout.width:
            raise ValueError("rows of the wrong width")
        if self._mark == ",":
            if delimiter == "," or "." in text:
                raise ValueError("commas or points that are no decimal marks")
            lines = text.replace(",", ".").split("\n")[: len(lines)]
        table: Floats = np.loadtxt(
            lines,
            delimiter=None if delimiter == " " else delimiter,
            usecols=self._used,
            converters=self._converters,
            comments=None,
            quotechar='"',
            encoding=None,
            ndmin=2,
        )
        if len(table) != len(lines):
            raise ValueError("empty lines")
        return table

    def _read_each(self, lines: list[str], first_line: int) -> Floats:
        rows = []
        for number, line in enumerate(lines, first_line):
            if "\0" in line:  # what a crash leaves in a file; a whole row may follow it
                self._findings.note("nul", [number])
            cells = self._layout.dialect.split(line.strip("\0\x1a\n"))
            if is_comment(line):
                self._findings.note("comment", [number] * any(map(is_number, cells[1:])))
            elif cells and cells != self._layout.dialect.header:
                try:
                    rows.append([number, *self._numbers(cells)])
                except (ValueError, IndexError):
                    if self._layout.time or self._layout.node_at is not None:
                        self._note_unread(cells, number)
                    else:  # rows come at a rate, and a damaged one still takes its turn
                        rows.append([number] + [np.nan] * len(self._used))
        return np.array(rows, dtype=np.float64).reshape(-1, 1 + len(self._used))

    def _numbers(self, cells: list[str]) -> list[float]:
        if len(cells) > self._layout.width:
            raise ValueError("too many cells")
        if self._layout.stream is None:  # empty cells at the end of a row were trimmed
            cells = cells + [""] * (self._layout.width - len(cells))
        numbers = [self._number(cells[column.at], column) for column in self._columns]
        if self._layout.node_at is not None:
            return [self._nodes[cells[self._layout.node_at]], *numbers]
        return numbers if self._layout.stream is None else [float(cells[1]), *numbers]

    def _number(self, cell: str, column: Column) -> float:
        if column.clock:
            return column.clock(cell)
        if cell.casefold().lstrip("-") in BLANKS:
            return np.nan
        return np.inf if cell.lstrip("+-") == "inf" else parse_number(cell, self._mark or ".")

    def _note_unread(self, cells: list[str], number: int) -> None:
        kind, words = "bad", " ".join(cells).split()
        if self._layout.stream is not None and len(words) > 1:
            if words[0] == "sender-id:" and words[1] != self._layout.node_name:
                raise InputError(f"{self._path}, line {number}: another node's file starts here")
            if re.fullmatch(r"\d\d?", words[1]) and int(words[1]) != self._layout.stream:
                kind = "other_stream"
        self._findings.note(kind, [number])
