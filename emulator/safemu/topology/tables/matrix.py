"""Adjacency matrices, with or without names: of 0 and 1, delivery ratios, gains or distances."""

import re
from itertools import islice

import numpy as np

from safemu.topology.draft import Draft, Measure, check_items, check_size, directions
from safemu.topology.keys import is_header
from safemu.topology.measures import add_measure
from safemu.topology.records import number_of
from safemu.topology.source import Source
from safemu.topology.tables.squares import bare_square, named_square
from safgate.errors import InputError
from safgate.files.columns import Table
from safgate.files.tables import BLANKS, SNIFF_LINES, Dialect, is_number, sniff, split_rows
from safgate.files.text import lines_of
from safgate.graph import Floats, Links

_NO_LINK = re.compile(r"(?i)-?inf(inity)?|∞")
_MOST_POSITION_COLUMNS = 4


def read_matrix(source: Source) -> Draft | None:
    """None unless the table is square and could be nothing else."""
    text = source.text.rstrip("\x1a")
    head = list(islice(lines_of(text), 40))
    dialect = sniff([line[:1000] for line in head], is_header)
    width = max(map(len, split_rows(head, dialect.delimiter)), default=0)
    if width < 2 or text.count("\n") > 3 * width + SNIFF_LINES:
        return None
    check_items(source.where, text.count(dialect.delimiter))
    lines = enumerate(text.split("\n"), 1)
    rows = {at: row for at, it in lines for row in split_rows([it], dialect.delimiter)}
    if max(map(len, rows.values())) > width:
        return None
    square = named_square(source.where, rows, width) or bare_square(rows, width)
    if square is None:
        return None
    is_percent = any(cell.endswith("%") for row in square.cells for cell in row)
    columns = [list(map(_plain, column)) for column in zip(*square.cells, strict=True)]
    distinct = set().union(*columns)
    if not square.is_sure and not all(is_number(it) or it.casefold() in BLANKS for it in distinct):
        return None
    table = Table(source.where, Dialect(dialect.delimiter, square.names, 0), columns, square.lines)
    values = table.numbers(*range(len(columns))) / (100 if is_percent else 1)
    return _draft(source, square.names, values) if square.is_sure or _is_matrix(values) else None


def listed_matrix(source: Source) -> Draft | None:
    """A matrix in JSON or YAML, as a list of rows."""
    rows = source.data
    if not all(isinstance(row, list) and len(row) == len(rows) for row in rows):
        return None
    try:
        values = np.array([list(map(number_of, row)) for row in rows])
    except ValueError:
        return None
    return _draft(source, None, values) if len(rows) and _is_matrix(values) else None


def _is_matrix(values: Floats) -> bool:
    """Whether a square of numbers with no names is links. A small one could be positions."""
    known, diagonal = np.nan_to_num(values), np.nan_to_num(values.diagonal())
    if len(values) < 3:
        return False
    if np.isin(known, (0, 1)).all():
        return True
    is_plain = (diagonal == diagonal[0]).all()
    if len(values) > _MOST_POSITION_COLUMNS:
        return bool(is_plain or (known == known.T).all())
    is_mirrored = (known == known.T).all() or np.isnan(values[np.triu_indices_from(known, 1)]).all()
    is_like_links = is_mirrored or (known <= 0).all() or (abs(known - 0.5) <= 0.5).all()
    return bool(is_plain and is_like_links)


def _draft(source: Source, names: list[str] | None, values: Floats) -> Draft:
    """A row is a source and a column a target. A 0 or a blank is no link."""
    size, values = len(values), np.nan_to_num(values)
    draft = Draft(names or list(map(str, range(size))))
    np.fill_diagonal(values, 0)
    if values.min() == -1 and values.max() > 0 and not (values[values < 0] + 1).any():
        values = np.maximum(values, 0)
        draft.notices.append("took -1 as no link")
    is_half = not (np.triu(values).any() and np.tril(values).any())
    start, end = np.nonzero(values)
    check_size(source.where, size, len(start) // 2)
    entries, taken = values[start, end], "took it as an adjacency matrix"
    taken += " of which one half is given" * (is_half and len(entries) > 0)
    listed = Links(start, end, entries)
    is_short_range = (source.rules.range_m or 1) < 1  # as for nodes in a unit square
    if (entries < 0).any() and (entries > 0).any():
        raise InputError(f"{source.where}: an adjacency matrix, but with entries of both signs")
    if (entries < 0).any():
        add_measure(
            draft, listed, Measure("signal", "its entries", entries), is_directed=not is_half
        )
    elif (entries <= 1).all() and not (is_short_range and (entries < 1).any()):
        taken += ", and its entries as delivery ratios" * bool((entries < 1).any())
        draft.links = directions(draft, listed, not is_half)
    elif source.rules.range_m is not None:
        halved = (start < end) | (values[end, start] != entries)
        listed = Links(start[halved], end[halved], entries[halved])
        add_measure(draft, listed, Measure("distance", "each entry but 0", listed.delivery))
    elif len(entries) * (1 + is_half) == size * (size - 1):
        raise InputError(
            f"{source.where}: an adjacency matrix that could hold distances or percentages "
            "delivered; for metres pass --range, and for percentages put % after them"
        )
    else:
        taken += ", and each entry but 0 as a link; for metres pass --range, for percentages put %"
        draft.links = directions(draft, Links(start, end, np.ones(len(start))), not is_half)
    draft.notices.insert(0, taken)
    return draft


def _plain(cell: str) -> str:
    if cell[-1:].isdigit():
        return cell
    return "" if _NO_LINK.fullmatch(cell) else cell.rstrip("% \xa0")
