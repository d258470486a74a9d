"""The cells of a table of events. A file streams, and only the columns that count are held."""

import sys
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path

from safemu.event_files.layout import Layout
from safgate.errors import InputError
from safgate.files.columns import MAX_ROWS, Table, fill, note_heading
from safgate.files.tables import (
    SNIFF_LINES,
    Dialect,
    HeaderTest,
    is_comment,
    is_number,
    sniff,
    split_at_spaces,
    split_rows,
)
from safgate.files.text import MIB, open_text

FindLayout = Callable[[Table, list[str]], Layout]


def file_rows(
    path: str | Path, is_header: HeaderTest, find_layout: FindLayout
) -> tuple[Table, Layout]:
    with open_text(path, max_bytes=1024 * MIB, max_line_bytes=MIB) as file:
        head = [line.rstrip("\x1a") for line in islice(file, SNIFF_LINES)]
        dialect = sniff(head, is_header)
        for number, line in enumerate(head[: dialect.skip_lines], 1):
            if not is_comment(line) and sum(map(is_number, dialect.split(line))) >= 2:
                raise InputError(f"{path}, line {number}: a row of numbers above the header")
        rows = split_rows(head[dialect.skip_lines :], dialect.delimiter)
        widest = max(rows, key=len, default=[])
        table = _empty(str(path), dialect, widest)
        note_heading(table, head)
        layout = find_layout(table, widest)
        lines = islice(enumerate(chain(head, file), 1), dialect.skip_lines, None)
        fill(table, _aligned(table, layout, lines), layout.columns)
    return table, layout


def given_rows(rows: list[list[str]], find_layout: FindLayout) -> tuple[Table, Layout]:
    """Rows from a scenario. The first is a header if it holds no number."""
    header = rows[0] if rows and not any(map(is_number, rows[0])) else None
    rows = rows[bool(header) :]
    first = rows[0] if rows else []
    table = _empty("events", Dialect(",", header, 0), first or ["0"] * 3)
    for number, row in enumerate(rows, 1):
        if len(row) != len(table.columns):
            raise InputError(f"events, line {number}: {len(row)} cells, not {len(table.columns)}")
        table.lines.append(number)
        for column, cell in zip(table.columns, row, strict=True):
            column.append(cell)
    return table, find_layout(table, first)


def keep_rows(table: Table, rows: list[int]) -> None:
    if len(rows) < len(table.lines):
        table.columns = [[cells[row] for row in rows] if cells else [] for cells in table.columns]
        table.lines = [table.lines[row] for row in rows]


def _empty(path: str, dialect: Dialect, row: list[str]) -> Table:
    if not (dialect.header or row):
        raise InputError(f"{path}: holds neither a header nor an event")
    return Table(path, dialect, [[] for _ in dialect.header or row], [])


def _aligned(
    table: Table, layout: Layout, lines: Iterator[tuple[int, str]]
) -> Iterator[tuple[int, str]]:
    """Where spaces part the cells, an empty one must not move the next into its column."""
    width, is_spaced, short = len(table.columns), table.dialect.delimiter == " ", []
    repeating = [table.columns[at] for at in layout.columns - {layout.when[-1]}]
    for number, line in lines:
        if number > MAX_ROWS:
            raise InputError(f"{table.path}: over the limit of {MAX_ROWS:,} rows")
        line = line.rstrip("\x1a")
        if (
            is_spaced
            and 0 < (filled := len(split_at_spaces(line))) < width
            and not is_comment(line)
        ):
            cells = line.rstrip("\n").split(" ")
            if cells[0] and len(cells) >= width and not any(cells[width:]):
                line = " ".join(cell or "-" for cell in cells[:width])
            elif filled > layout.value:
                short.append(number)
        yield number, line
        if table.lines:  # a log of millions of rows has few distinct dates, nodes and values
            for column in repeating:
                column[-1] = sys.intern(column[-1])
    if short:
        table.notices.append(
            f"{len(short):,} short row(s), the first on line {short[0]}, "
            "are taken to lack their last cells"
        )
