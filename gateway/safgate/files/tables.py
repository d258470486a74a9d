"""Tables as people save them.

Cells are parted by tabs, semicolons, commas, bars or spaces. A `sep=` line, a title, comments and
empty rows may stand anywhere above the header, and the last two below it; it may be underlined.
Column names ignore case and punctuation. A number that could be read in two ways is refused.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

SNIFF_LINES = 200
BLANKS = frozenset({"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "none", "null"})
_DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENTS = ("#", "%", "//", "```")
_SHEET_ERROR = re.compile(r"\s*#(N/A|NAME\?|[A-Z]{3,6}(/0)?!)[,;|\t]")  # a cell, not a comment
_SEPARATOR = re.compile(r"[,;\t]|\d \d(?!\d?:\d\d)")  # not the space before a time of day
_PLAIN_SIGNS = str.maketrans("−－＋．", "--+.")
_NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_EITHER_MARK = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,'’ \xa0\u202f])\d{3}((?P=mark)\d{3})*")
_SPACED_CELL = re.compile(r"(?:\S|(?<=\d)[\xa0\u202f](?=\d{3}(?!\d)))+")
_RULE = re.compile(r"(?=.*(---|===))[-=+|:,;\"\s]+")
_STAMP = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d|\d\d?[-/.]\w{1,3}[-/.]\d{4}|\d\d?:\d\d(:[\d.,]+)?$")

HeaderTest = Callable[[list[str]], bool]


@dataclass(frozen=True)
class Dialect:
    """How a table is written. Its rows begin after the first `skip_lines` lines."""

    delimiter: str  # " " stands for any run of spaces and tabs
    header: list[str] | None  # as written; see column_key
    skip_lines: int

    def split(self, line: str) -> list[str]:
        return split_line(line, self.delimiter)


def sniff(lines: Sequence[str], is_header: HeaderTest) -> Dialect:
    """The dialect of a table, from its first SNIFF_LINES lines.

    The header is the first line whose column keys pass `is_header`; failing that, a row of words
    above a row with numbers or times; failing that, there is none.
    """
    lines = [line[:65536] for line in lines[:SNIFF_LINES]]
    stated = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE) if lines else None
    lines[: bool(stated)] = [""] * bool(stated)
    rules = {at for at, line in enumerate(lines) if _RULE.fullmatch(line)}
    lines = ["" if at in rules else line for at, line in enumerate(lines)]
    choices = [stated[1]] if stated else _by_fit(lines)
    known = _known_header(lines, choices, is_header)
    if known and known[0] == " " and not stated:  # the prose above it may have spoken for spaces
        known = _known_header(lines, _by_fit(lines[known[2] - 1 :]), is_header) or known
    delimiter, header, skip = known or _guess(lines, choices[0])
    return Dialect(delimiter, header, skip + (skip in rules))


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
        cells = split_at_spaces(line) if delimiter == " " else line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_at_spaces(line: str) -> list[str]:
    """Where plain spaces part the cells, a no-break space inside a number groups thousands."""
    if line.isascii() or not re.search(r"\S[ \t]+\S", line):
        return line.split()
    return _SPACED_CELL.findall(line)


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENTS) and not _SHEET_ERROR.match(line)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark of some cells, or None if their marks may well group thousands."""
    unclear, has_bare = [], False
    for cell in cells:
        has_bare |= cell.isdigit()
        if ("," in cell or "." in cell) and is_number(re.sub(r"[\s'’%]", "", cell)):
            last = max(",.", key=cell.rfind)
            if could_be_thousands(cell):
                unclear.append(cell)
            elif cell.count(last) == 1:
                return last
    marks = {cell[-4] for cell in unclear}
    if delimiter != ";":
        return None if "," in marks else "."
    # No format writes both 950 and 1.200 unless the point groups thousands.
    is_grouped = has_bare and marks == {"."} and any(cell.endswith("0") for cell in unclear)
    return None if is_grouped or len(marks) > 1 else max(marks, default=".")


def could_be_thousands(cell: str) -> bool:
    return _EITHER_MARK.fullmatch(cell) is not None


def parse_number(cell: str, mark: str = ".") -> float:
    """A number with the given decimal mark and perhaps grouped thousands. Raises ValueError."""
    whole, _, fraction = cell.translate(_PLAIN_SIGNS).partition(mark)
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
    return text[1:] if text.startswith("'") and guard_cell(text[1:]) == text else text


def split_rows(lines: Iterable[str], delimiter: str) -> list[list[str]]:
    rows = (split_line(line, delimiter) for line in lines if not is_comment(line))
    return [row for row in rows if row]


def usual_width(rows: list[list[str]]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (width > 1, counts[width], width), default=0)


def _by_fit(lines: list[str]) -> list[str]:
    return sorted(_DELIMITERS, key=lambda one: -_fit(lines, one))


def _fit(lines: list[str], delimiter: str) -> float:
    """How well a delimiter explains the lines: rows of several cells, and no cell left to split."""
    rows = split_rows(lines, delimiter)
    cells = [cell for row in rows for cell in row[:50]]
    if usual_width(rows) < 2:
        return 0
    unsplit = sum(not is_number(cell) and bool(_SEPARATOR.search(cell)) for cell in cells)
    return sum(len(row) > 1 for row in rows) / len(rows) + 1 - unsplit / len(cells)


def _known_header(
    lines: list[str], delimiters: list[str], is_header: HeaderTest
) -> tuple[str, list[str], int] | None:
    """A header whose width the rows share wins over a title or comment with the same words."""
    found = []
    for at, line in enumerate(lines):
        for rank, delimiter in enumerate(delimiters):
            cells = split_line(re.sub(r"^\s*(#+|%+|//)\s*(?=[\w\"])", "", line), delimiter)
            if all(map(is_number, cells)) or not is_header(list(map(column_key, cells[:500]))):
                continue
            width = usual_width(split_rows(lines[at + 1 :], delimiter))
            if width == len(cells) or (rank == 0 and not is_comment(line)):
                found.append(((rank, width != len(cells), is_comment(line), at), delimiter, cells))
    if not found:
        return None
    order, delimiter, cells = min(found)
    return delimiter, cells, order[-1] + 1


def _guess(lines: list[str], delimiter: str) -> tuple[str, list[str] | None, int]:
    """Lines of words above the first row with a number or a time are a title, or a header."""
    rows = {at: row for at, line in enumerate(lines) for row in split_rows([line], delimiter)}
    width = usual_width(list(rows.values()))
    stamps = {at: [n for n, it in enumerate(row) if _STAMP.match(it)] for at, row in rows.items()}
    usual = list(stamps.values())[len(rows) // 2] if rows else []
    stamped = {at for at, row in rows.items() if usual and stamps[at] == usual and len(row) > 1}
    numeric = [at for at, row in rows.items() if at in stamped or any(map(is_number, row))]
    if 2 * len(numeric) < len(rows):  # a table of names: only its width tells a title from a row
        return delimiter, None, next((at for at, row in rows.items() if len(row) == width), 0)
    is_logged = {at for at in stamped if len(rows[at]) > 2}  # a log's rows may differ in width
    first = next((at for at in numeric if at in is_logged or _is_row(rows[at], width)), 0)
    top = next((row for at, row in reversed(rows.items()) if at < first), [])
    # Columns that are empty in most rows make a header wider than they are.
    is_wider = len(top) > width and delimiter != " "
    is_wider = is_wider and (
        len(top) == lines[first].count(delimiter) + 1 or " " not in "".join(top)
    )
    is_headed = top and (len(top) == width or is_wider) and not any(map(is_number, top))
    return delimiter, top if is_headed else None, first


def _is_row(cells: list[str], width: int) -> bool:
    return len(cells) == width or 2 * sum(map(is_number, cells)) > len(cells)
