"""A whole table in memory, by column. An error names the line, the column and the cell."""

import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from unicodedata import normalize

import numpy as np

from safgate.errors import InputError
from safgate.files.tables import (
    BLANKS,
    SNIFF_LINES,
    Dialect,
    HeaderTest,
    column_key,
    could_be_thousands,
    decimal_mark,
    is_comment,
    is_number,
    parse_number,
    sniff,
    split_rows,
    unguard_cell,
    usual_width,
)
from safgate.files.text import lines_of, shown
from safgate.graph import Bools, Floats

MAX_ROWS = 10_000_000
MAX_ROW_LENGTH = 1_000_000
MAX_CELLS = 60_000_000
_SPELT_OUT = re.compile(r"\d{1,15}\.0+|\d(\.\d+)?[eE]\+0\d")


@dataclass
class Table:
    """A whole table, by column. `lines` holds each row's line number in the file."""

    path: str
    dialect: Dialect
    columns: list[list[str]]
    lines: list[int]
    notices: list[str] = field(default_factory=list)

    @property
    def keys(self) -> list[str]:
        return [column_key(name) for name in self.dialect.header or []]

    def find(self, keys: Iterable[str]) -> int | None:
        """The column with the first of these keys that the header has."""
        own = self.keys
        key = next((key for key in keys if key in own), None)
        if key is not None and own.count(key) > 1:
            raise InputError(f"{self.path}: two columns are named {key}")
        return None if key is None else own.index(key)

    def names(self, *columns: int) -> list[list[str]]:
        """Columns of names. Where all are whole numbers, a spreadsheet's 7.0 or 7E+00 is 7."""
        cells = [self.columns[column] for column in columns]
        if all(text.isdigit() for text in map("".join, cells)):
            return cells
        name = {cell: normalize("NFC", unguard_cell(cell)) for cell in set().union(*cells)}
        odd = [cell for cell in name if not cell.isdigit() and cell.casefold() not in BLANKS]
        if all(_SPELT_OUT.fullmatch(cell) and float(cell).is_integer() for cell in odd):
            name |= {cell: str(int(float(cell))) for cell in odd}
        return [[name[cell] for cell in column] for column in cells]

    def numbers(self, *columns: int) -> Floats:
        """(rows, columns) numbers, NaN where a cell is blank. They share one decimal mark."""
        cells = [self.columns[column] for column in columns]
        doubtful = ",_." if self.dialect.delimiter == ";" else ",_"
        if not any(mark in text for text in map("".join, cells) for mark in doubtful):
            try:
                values = np.array(cells, dtype=np.float64).T
                if not np.isinf(values).any():
                    return values
            except ValueError:
                pass
        mark = decimal_mark((cell for column in cells for cell in column), self.dialect.delimiter)
        rows = range(len(self.lines))
        return np.array([[self._number(row, at, mark) for row in rows] for at in columns]).T

    def title(self, column: int) -> str:
        return shown(self.dialect.header[column]) if self.dialect.header else str(column + 1)

    def error(self, row: int, column: int, cause: str) -> InputError:
        name, cell = self.title(column), shown(self.columns[column][row])
        return InputError(f"{self.path}, line {self.lines[row]}, column {name}: {cell} {cause}")

    def refuse(self, is_bad: Bools, column: int, cause: str) -> None:
        """Raise the error of the first bad row, if there is one."""
        if is_bad.any():
            raise self.error(int(is_bad.argmax()), column, cause)

    def _number(self, row: int, column: int, mark: str | None) -> float:
        cell = self.columns[column][row]
        if cell.casefold() in BLANKS:
            return np.nan
        if mark is None and could_be_thousands(cell):
            raise self.error(row, column, "may be thousands or a fraction; write it as 1200 or 1.2")
        other_mark = "." if mark == "," else ","
        if re.fullmatch(rf"-?\d*[{other_mark}]\d+", cell) and not could_be_thousands(cell):
            raise self.error(row, column, "has another decimal mark than the other numbers")
        try:
            value = parse_number(cell, mark or ".")
        except ValueError:
            raise self.error(row, column, "is not a number") from None
        if not np.isfinite(value):
            raise self.error(row, column, "is too large")
        return value


def parse_table(path: str, text: str, is_header: HeaderTest) -> Table:
    """Split the text of the file at `path`. A row may be shorter than the header, not longer."""
    if text.count("\n") > MAX_ROWS or sum(map(text.count, ",;|\t")) > MAX_CELLS:
        raise InputError(f"{path}: over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
    lines = lines_of(text.rstrip("\x1a"))
    head = list(islice(lines, SNIFF_LINES))
    dialect = sniff(head, is_header)
    first_rows = split_rows(head[dialect.skip_lines :], dialect.delimiter)
    width = len(dialect.header) if dialect.header else usual_width(first_rows)
    table = Table(path, dialect, [[] for _ in range(width)], [])
    if not _fill_at_once(table, text[sum(map(len, head[: dialect.skip_lines])) :].rstrip("\n")):
        fill(table, islice(enumerate(chain(head, lines), 1), dialect.skip_lines, None))
    note_heading(table, head)
    return table


def note_heading(table: Table, head: list[str]) -> None:
    """Say so if lines that were passed over could have been rows."""
    dialect, width = table.dialect, len(table.columns)
    above = split_rows(head[: dialect.skip_lines], dialect.delimiter)
    if any(
        dialect.header is None or (len(row) >= width and any(map(is_number, row))) for row in above
    ):
        table.notices.append(f"took what stands above line {dialect.skip_lines + 1} as a heading")


def _fill_at_once(table: Table, body: str) -> bool:
    """The fast way, for rows of equal width with no quote, comment or blank among them."""
    width, delimiter = len(table.columns), table.dialect.delimiter
    cell = rf"[^\s\x1a\"{re.escape(delimiter)}]{{1,1000}}+"
    row = rf"(?![#%/`]){cell}(?:{re.escape(delimiter)}{cell}){{{width - 1}}}+"
    if not 0 < width < 100 or not re.fullmatch(rf"{row}(?:\n{row})*+", body):
        return False
    if (
        body.count(delimiter) > MAX_CELLS
        or f"\n{(table.dialect.header or [' '])[0]}{delimiter}" in body
    ):
        return False
    cells, first = body.replace("\n", delimiter).split(delimiter), table.dialect.skip_lines + 1
    table.columns = [cells[column::width] for column in range(width)]
    table.lines = list(range(first, first + len(cells) // width))
    return True


def fill(
    table: Table, lines: Iterator[tuple[int, str]], only: Container[int] | None = None
) -> None:
    """Add numbered lines to a table. Columns that are not in `only` stay empty."""
    width, split, commented = len(table.columns), table.dialect.split, []
    kept = [(at, column) for at, column in enumerate(table.columns) if only is None or at in only]
    for number, line in lines:
        if len(line) > MAX_ROW_LENGTH:
            raise InputError(f"{table.path}, line {number}: over {MAX_ROW_LENGTH:,} characters")
        if is_comment(line):
            cells = split(line)
            if len(cells) == width and (" " not in cells[0] or any(map(is_number, cells))):
                commented.append(number)
            continue
        if '"' in line:
            line = _with_rest_of_cell(table, number, line, lines)
        cells = split(line)
        if not cells or cells == table.dialect.header:
            continue
        if len(cells) != width:
            cells = _fitted(table, number, cells)
        table.lines.append(number)
        for at, column in kept:
            column.append(cells[at])
    if commented:
        table.notices.append(
            f"skipped {len(commented)} comment line(s) that look like rows, the first on line "
            f"{commented[0]}; put a name that starts with # in double quotes"
        )


def _with_rest_of_cell(
    table: Table, number: int, line: str, rest: Iterator[tuple[int, str]]
) -> str:
    """A quoted cell may hold line breaks."""
    opening = rf'(^|{re.escape(table.dialect.delimiter)}) *"'
    while line.count('"') % 2 and re.search(opening + r'([^"]|"")*+\Z', line):
        more = next(rest, None)
        if more is None or more[0] > number + 100:
            raise InputError(f"{table.path}, line {number}: a double quote is never closed")
        line += more[1]
    return line


def _fitted(table: Table, number: int, cells: list[str]) -> list[str]:
    width = len(table.columns)
    if len(cells) > width and not is_comment(cells[width]):
        hint = "; are there decimal commas?" if table.dialect.delimiter == "," else ""
        raise InputError(
            f"{table.path}, line {number}: {len(cells)} cells in a table of {width} columns{hint}"
        )
    if (len(table.lines) + 1) * width > MAX_CELLS:
        raise InputError(f"{table.path}: over the limit of {MAX_CELLS:,} cells")
    return cells[:width] + [""] * (width - len(cells))
