"""Tables as people save them.

Cells are parted by tabs, semicolons, commas, bars or spaces. A `sep=` line, a title, comments and
empty rows may stand anywhere above the header, and the last two below it. Column names ignore case
and punctuation. A number that could be read in two ways is refused, never guessed.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from safgate.errors import InputError
from safgate.graph import Floats
from safgate.text import shown

SNIFF_LINES = 200
MAX_ROWS = 10_000_000
MAX_CELLS = 60_000_000
BLANKS = frozenset({"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "none", "null"})
_DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENTS = ("#", "%", "//")
_NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_EITHER_MARK = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,'’ \xa0\u202f])\d{3}((?P=mark)\d{3})*")

HeaderTest = Callable[[list[str]], bool]


@dataclass(frozen=True)
class Dialect:
    """How a table is written. Its rows begin after the first `skip_lines` lines."""

    delimiter: str  # " " stands for any run of spaces and tabs
    header: list[str] | None  # as written; see column_key
    skip_lines: int
    decimal_comma: bool  # as far as the first lines show

    def split(self, line: str) -> list[str]:
        return split_line(line, self.delimiter)


def sniff(lines: Sequence[str], is_header: HeaderTest) -> Dialect:
    """The dialect of a table, from its first SNIFF_LINES lines.

    The header is the first line whose column keys pass `is_header`; failing that, a row of words
    above a row with numbers; failing that, there is none.
    """
    lines = [line[:65536] for line in lines[:SNIFF_LINES]]
    stated = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE) if lines else None
    lines[: bool(stated)] = [""] * bool(stated)
    choices = [stated[1]] if stated else sorted(_DELIMITERS, key=lambda one: -_fit(lines, one))
    delimiter, header, skip = _known_header(lines, choices, is_header) or _guess(lines, choices[0])
    cells = [cell for row in _rows(lines[skip:], delimiter) for cell in row]
    return Dialect(delimiter, header, skip, decimal_mark(cells, delimiter) == ",")


def column_key(name: str) -> str:
    """A column's name in lower case, with "_" for punctuation: "Node ID" is "node_id"."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def split_line(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line, less the empty ones at its end."""
    if '"' in line:
        text = line.strip().replace("\t", " ") if delimiter == " " else line.rstrip("\n")
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except (csv.Error, ValueError):
            cells = text.split(delimiter)
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENTS)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark of some cells, or None if all their commas could also group thousands."""
    has_comma = False
    for cell in cells:
        if ("," in cell or "." in cell) and is_number(re.sub(r"[\s'’%]", "", cell)):
            last = max(",.", key=cell.rfind)
            if _EITHER_MARK.fullmatch(cell):
                has_comma |= last == ","
            elif cell.count(last) == 1:
                return last
    return "." if not has_comma else "," if delimiter == ";" else None


def parse_number(cell: str, mark: str = ".") -> float:
    """A number with the given decimal mark and perhaps grouped thousands. Raises ValueError."""
    whole, _, fraction = cell.replace("−", "-").partition(mark)
    if grouped := _GROUPED.fullmatch(whole):
        whole = whole.replace(grouped["mark"], "")
    text = f"{whole}.{fraction}" if fraction else whole
    if not is_number(text):
        raise ValueError(cell)
    return float(text)


def guard_cell(text: str) -> str:
    """A name for a CSV file, with an apostrophe in front if a spreadsheet could run it."""
    is_risky = text.startswith(tuple("=+-@'")) or re.match(r"[\x00-\x1f\x7f-\x9f]", text)
    return "'" + text if is_risky else text


def unguard_cell(text: str) -> str:
    """The inverse of guard_cell. An apostrophe that guards nothing belongs to the name."""
    return text[1:] if guard_cell(text[1:]) == text else text


def _rows(lines: Iterable[str], delimiter: str) -> list[list[str]]:
    rows = (split_line(line, delimiter) for line in lines if not is_comment(line))
    return [row for row in rows if row]


def _usual_width(rows: list[list[str]]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (width > 1, counts[width], width), default=0)


def _fit(lines: list[str], delimiter: str) -> float:
    """How well a delimiter explains the lines: rows of several cells, and no cell left to split."""
    rows = _rows(lines, delimiter)
    cells = [cell for row in rows for cell in row[:50]]
    if _usual_width(rows) < 2:
        return 0
    unsplit = sum(not is_number(cell) and bool(re.search(r"[,;\t]|\d \d", cell)) for cell in cells)
    return sum(len(row) > 1 for row in rows) / len(rows) + 1 - unsplit / len(cells)


def _known_header(
    lines: list[str], delimiters: list[str], is_header: HeaderTest
) -> tuple[str, list[str], int] | None:
    """A header whose width the rows share wins over a title or comment with the same words."""
    found = []
    for at, line in enumerate(lines):
        for rank, delimiter in enumerate(delimiters):
            cells = split_line(re.sub(r"^\s*(#+|%+|//)\s*(?=[\w\"])", "", line), delimiter)
            if not is_header([column_key(cell) for cell in cells]):
                continue
            width = _usual_width(_rows(lines[at + 1 :], delimiter))
            if width == len(cells) or (rank == 0 and not is_comment(line)):
                found.append(((rank, width != len(cells), is_comment(line), at), delimiter, cells))
    if not found:
        return None
    order, delimiter, cells = min(found)
    return delimiter, cells, order[-1] + 1


def _guess(lines: list[str], delimiter: str) -> tuple[str, list[str] | None, int]:
    """Lines of words above the first row with a number are a title, and perhaps a header."""
    rows = {at: row for at, line in enumerate(lines) for row in _rows([line], delimiter)}
    width = _usual_width(list(rows.values()))
    numeric = [at for at, row in rows.items() if any(map(is_number, row))]
    if 2 * len(numeric) < len(rows):  # a table of names: only its width tells a title from a row
        return delimiter, None, next((at for at, row in rows.items() if len(row) == width), 0)
    first = next((at for at in numeric if _is_row(rows[at], width)), 0)
    above = [row for at, row in rows.items() if at < first]
    is_headed = above and len(above[-1]) == width and not any(map(is_number, above[-1]))
    return delimiter, above[-1] if is_headed else None, first


def _is_row(cells: list[str], width: int) -> bool:
    return len(cells) == width or 2 * sum(map(is_number, cells)) > len(cells)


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

    def names(self, column: int) -> list[str]:
        return [unguard_cell(cell) if cell[:1] == "'" else cell for cell in self.columns[column]]

    def numbers(self, *columns: int) -> Floats:
        """(rows, columns) numbers, NaN where a cell is blank. They share one decimal mark."""
        cells = [self.columns[column] for column in columns]
        if not any(mark in "".join(column) for column in cells for mark in ",_"):
            try:
                values = np.array(cells, dtype=np.float64).T
                if not np.isinf(values).any():
                    return values
            except ValueError:
                pass
        mark = decimal_mark((cell for column in cells for cell in column), self.dialect.delimiter)
        rows = range(len(self.lines))
        return np.array([[self._number(row, at, mark) for row in rows] for at in columns]).T

    def error(self, row: int, column: int, cause: str) -> InputError:
        header = self.dialect.header
        name = shown(header[column]) if header else column + 1
        cell = shown(self.columns[column][row])
        return InputError(f"{self.path}, line {self.lines[row]}, column {name}: {cell} {cause}")

    def _number(self, row: int, column: int, mark: str | None) -> float:
        cell = self.columns[column][row]
        if cell.casefold() in BLANKS:
            return np.nan
        if mark is None and _EITHER_MARK.fullmatch(cell) and "," in cell:
            raise self.error(row, column, "may be a decimal or thousands; write it with a point")
        try:
            value = parse_number(cell, mark or ".")
        except ValueError:
            is_mixed = is_number(cell) and mark is not None
            cause = f"does not go with the decimal mark {mark!r} of the other numbers"
            raise self.error(row, column, cause if is_mixed else "is not a number") from None
        if not np.isfinite(value):
            raise self.error(row, column, "is too large")
        return value


def parse_table(path: str, text: str, is_header: HeaderTest) -> Table:
    """Split the text of the file at `path`. A row may be shorter than the header, not longer."""
    if text.count("\n") > MAX_ROWS or sum(map(text.count, _DELIMITERS[:4])) > MAX_CELLS:
        raise InputError(f"{path}: over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
    head = list(islice(_lines(text), SNIFF_LINES))
    dialect = sniff(head, is_header)
    first_rows = _rows(head[dialect.skip_lines :], dialect.delimiter)
    width = len(dialect.header) if dialect.header else _usual_width(first_rows)
    table = Table(path, dialect, [[] for _ in range(width)], [])
    _fill(table, islice(enumerate(_lines(text), 1), dialect.skip_lines, None))
    if dialect.header is None and _rows(head[: dialect.skip_lines], dialect.delimiter):
        table.notices.append(f"took what stands above line {dialect.skip_lines + 1} as a title")
    return table


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text.rstrip("\x1a")))


def _fill(table: Table, lines: Iterator[tuple[int, str]]) -> None:
    width, split, commented = len(table.columns), table.dialect.split, []
    for number, line in lines:
        if is_comment(line):
            if len(cells := split(line)) == width and any(map(is_number, cells)):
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
        for column, cell in zip(table.columns, cells, strict=True):
            column.append(cell)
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
