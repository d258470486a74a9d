"""The header of a table, and what its names say. A format that knows better corrects `names`."""

import re
from collections.abc import Sequence

from safgate.errors import InputError
from safgate.files.tables import Dialect, column_key, is_comment, is_number, sniff, usual_width
from safgate.files.text import shown
from safgate.power.columns.units import UNIT_FLAGS, UNITS, quantity_of, read_name, unit_key
from safgate.power.layout import Column


class Header:
    """With the first rows below it. `notices` gathers what is to be said of the choices made."""

    def __init__(self, path: str, head: list[str]) -> None:
        self.path, self.notices = path, list[str]()
        if all(is_comment(line) or not line.strip() for line in head):  # FlockLab 1 with no samples
            head = [line.lstrip("#% ") for line in head]
        self.dialect = dialect = _single_column(head) or _sniffed(head)
        self.above = head[: dialect.skip_lines]  # ends with the header's own line, if there is one
        below = [(at, dialect.split(line)) for at, line in enumerate(head) if not is_comment(line)]
        below = [(at, cells) for at, cells in below if cells and at >= dialect.skip_lines]
        self.rows = [cells for _, cells in below]
        self.titles = dialect.header or [""] * usual_width(self.rows)
        if dialect.header and self.rows and _is_row_of_units(self.rows[0]):
            units = self.rows.pop(0) + [""] * len(self.titles)
            self.titles = [f"{a} ({b.strip('()[]')})" for a, b in zip(self.titles, units)]  # noqa: B905
            self.dialect = Dialect(dialect.delimiter, dialect.header, below[0][0] + 1)
        self.names = [read_name(title) for title in self.titles]
        self.keys = [column_key(title) for title in dialect.header or self.titles]
        self.spare: set[int] = set()  # columns that are read only if the user asks for them

    def cells(self, at: int) -> list[str]:
        return [row[at] for row in self.rows if at < len(row)]

    def holding(self, *quantities: str | None, with_unit: bool = False) -> list[int]:
        return [
            at
            for at, name in enumerate(self.names)
            if name.quantity in quantities and (name.unit or not with_unit) and at not in self.spare
        ]

    def chosen(self, choice: str | None) -> int | None:
        if choice is None:
            return None
        if choice.isdecimal() and len(choice) < 9 and 1 <= int(choice) <= len(self.titles):
            return int(choice) - 1
        if self.keys.count(column_key(choice)) != 1:
            raise self.unclear(
                f"no single column is named {shown(choice)}; choose one with its number"
            )
        return self.keys.index(column_key(choice))

    def keep_channel(self, channels: Sequence[str | None], choice: str | None, usual: str) -> None:
        """Of a meter's several channels, keep that of the chosen column, or else the usual one."""
        at = self.chosen(choice)
        metered = self.holding("current", "power")
        present = {channels[each] for each in metered}
        kept = channels[at] if at is not None else usual if usual in present else None
        if kept is None:
            return
        self.spare |= {each for each, name in enumerate(channels) if name not in (None, kept)}
        if at is None and (others := self.spare.intersection(metered)):
            self.notices.append(
                f"only the {usual} channel is counted; --column takes another, such as "
                f"{shown(self.titles[min(others)])}"
            )

    def scaled(self, at: int, quantity: str, stated: str | None = None) -> Column:
        own, units = self.names[at].unit, UNITS[quantity]
        unit = unit_key(stated) if stated else own
        if unit is None or unit not in units:
            cause = f"cannot be in {shown(stated)}" if stated else "has no unit"
            raise InputError(f"{self.path}: {self.label(at)} {cause}; give {UNIT_FLAGS[quantity]}")
        if own and own != unit:
            self.notices.append(f"{self.label(at)} is read in {stated}, against its name")
        return Column(at, units[unit])

    def label(self, at: int) -> str:
        return f"column {shown(self.titles[at]) if self.titles[at] else at + 1}"

    def unclear(self, cause: str) -> InputError:
        titles = ", ".join(shown(title) for title in self.titles[:12])
        seen = f"the columns are {titles}" if self.dialect.header else "there is no header"
        return InputError(f"{self.path}: {cause} ({seen})")


def _sniffed(head: list[str]) -> Dialect:
    """A header that names a time wins over one that names only what was measured."""
    lines = [_with_joined_dates(line) for line in head]
    dialect = sniff(lines, lambda keys: _names_any(keys, {"time"}))
    if dialect.header is None:
        other = sniff(lines, lambda keys: _names_any(keys, {"current", "power"}))
        rows = [other.split(line) for line in lines[other.skip_lines :]]
        if other.header and other.delimiter != " " and len(other.header) == usual_width(rows):
            return other
    return dialect


def _names_any(keys: list[str], quantities: set[str]) -> bool:
    named = {read_name(key).quantity for key in keys}
    return len(keys) > 1 and bool(quantities & named) and not any(map(is_number, keys))


def _single_column(head: list[str]) -> Dialect | None:
    """Under one name, a comma in a row is no separator."""
    filled = [(at, cell) for at, line in enumerate(head) if (cell := line.strip('",; \t\n'))]
    first = next((index for index, (_, cell) in enumerate(filled) if is_number(cell)), 0)
    if not first or 2 * sum(is_number(cell) for _, cell in filled[first:]) <= len(filled) - first:
        return None
    for at, cell in reversed(filled[max(0, first - 2) : first]):
        title = cell.lstrip("#% ")
        if re.search(r"[,;\t|]", title):
            return None
        if read_name(title).quantity in ("current", "power", "voltage", "shunt"):
            trailing = re.search(r"[,;]$", head[at].rstrip())
            return Dialect(trailing[0] if trailing else "\t", [title], at + 1)
    return None


def _with_joined_dates(line: str) -> str:
    """Where a line has another separator, the space before a time of day is none."""
    return re.sub(r"(?<=\d) (?=\d\d?:\d\d)", "T", line) if re.search("[,;\t]", line) else line


def _is_row_of_units(cells: list[str]) -> bool:
    units = sum(bool(quantity_of(unit_key(cell.strip("()[]")))) for cell in cells)
    return units > 0 and not any(map(is_number, cells))
