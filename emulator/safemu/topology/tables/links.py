"""Lists of links, with delivery ratios, signal strengths, distances or nothing."""

import re
from dataclasses import replace

import numpy as np

from safemu.topology import keys
from safemu.topology.draft import Draft, Measure, count, directions, number_ends, some
from safemu.topology.measures import add_measure
from safgate.files.columns import Table
from safgate.files.tables import BLANKS
from safgate.graph import Bools, Floats, Links


def named_links(table: Table, ends: tuple[str, str]) -> Draft:
    source, target = map(table.keys.index, ends)
    ratio, header = table.find(keys.DELIVERY), table.dialect.header or []
    measures = []
    for kind, (key, factor) in keys.find_measures(table.keys if ratio is None else []).items():
        column = table.keys.index(key)
        values = _without(table, column, r"(?i)\s*dBm?$").numbers(column)[:, 0] * factor
        measures.append(Measure(kind, table.title(column), values))
    draft = link_list(table, source, target, ratio, measures)
    unused = [name for at, name in enumerate(header) if at not in (source, target)]
    if ratio is None and draft.measure is None and unused:
        draft.notices.append(
            f"did not use {some(unused)}; links go by a column named delivery, distance (metres) "
            "or rssi (dB, below 0)"
        )
    return draft


def link_list(
    table: Table, source: int, target: int, ratio: int | None, measures: list[Measure]
) -> Draft:
    """The first measure that fits counts. A row with no target is a node on its own."""
    sources, targets = table.names(source, target)
    words = {name for name in {*sources, *targets} if not name.isdigit()}
    blanks = words if {word.casefold() for word in words} <= BLANKS else {""}
    targets = ["" if name in blanks else name for name in targets]
    is_blank = np.array([name in blanks for name in sources])
    table.refuse(is_blank, source, "is no node, but each link needs a source")
    is_link = np.array([bool(name) for name in targets])
    if not is_link.all():
        line, rows = table.lines[is_link.argmin()], count((~is_link).sum(), "row")
        table.notices.append(f"took {rows} with no target as nodes only, the first on line {line}")
    names, start, end = number_ends(
        sources, [b or a for a, b in zip(sources, targets, strict=True)]
    )
    delivery = np.full(len(sources), np.nan) if ratio is None else _ratios(table, ratio)
    draft = Draft(names, notices=table.notices)
    listed = Links(start[is_link], end[is_link], delivery[is_link])
    for measure in measures:
        if add_measure(draft, listed, replace(measure, values=measure.values[is_link])):
            return draft
    draft.links = directions(draft, listed, ratio is not None and _is_directed(draft, listed))
    return draft


def _is_directed(draft: Draft, listed: Links) -> Bools:
    """A row stands for both ways unless the way back has a row, or most pairs have two rows."""
    size = len(draft.names)
    has_back = np.isin(listed.target * size + listed.source, listed.source * size + listed.target)
    has_back &= listed.source != listed.target
    singles = int((~has_back & (listed.source != listed.target)).sum())
    is_measured = has_back.sum() / 2 > singles
    if singles and has_back.any():
        most, way = ("most", "one-way") if is_measured else ("only some", "the same both ways")
        draft.notices.append(
            f"{most} pairs have a row for each direction, so took the other "
            f"{count(singles, 'row')} as {way}"
        )
    return has_back | bool(is_measured)


def _ratios(table: Table, column: int) -> Floats:
    """Delivery ratios. They are percentages where the header or the cell says so."""
    name = (table.dialect.header or [""] * (column + 1))[column].lower()
    cells = table.columns[column]
    is_percent = np.array([cell.endswith("%") for cell in cells]) | bool(
        re.search("%|percent|pct", name)
    )
    values = _without(table, column, r"\s*%$").numbers(column)[:, 0] / np.where(is_percent, 100, 1)
    cause = "is not a delivery ratio from 0 to 1; for percentages, put % in the header"
    table.refuse((values < 0) | (values > 1), column, cause)
    return values


def _without(table: Table, column: int, unit: str) -> Table:
    bare = [
        cell if cell[-1:].isdigit() else re.sub(unit, "", cell) for cell in table.columns[column]
    ]
    return replace(table, columns=[*table.columns[:column], bare, *table.columns[column + 1 :]])
