"""A table of named numbers: with a column for each name, or with a column of the names."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from safemu.event_files.layout import Layout
from safemu.event_files.numbers import PLAIN_NAME, checked_names
from safemu.event_files.options import EventLog
from safemu.event_files.picking import some
from safemu.event_files.rows import keep_rows
from safgate.errors import InputError, Log
from safgate.files.columns import Table
from safgate.files.tables import could_be_thousands
from safgate.graph import Floats
from safnode.protocols.numbers import packed

_FRACTION = re.compile(r"[.,]\d*[1-9]")


def in_long_form(
    table: Table, layout: Layout, chosen: EventLog, names: Sequence[str], log: Log
) -> Layout:
    """Each row is then one number, and the layout has a `name` only if the numbers have names."""
    if layout.named:
        rows, count = range(len(table.lines)), len(layout.named)
        cells = [table.columns[at][row] for row in rows for at in layout.named.values()]
        table.columns = [[it for it in column for _ in range(count)] for column in table.columns]
        table.lines = [line for line in table.lines for _ in range(count)]
        layout = replace(layout, value=_added(table, " or ".join(layout.named), cells))
        return replace(layout, name=_added(table, "name", [*layout.named] * len(rows)))
    if layout.name is None and len(names) > 1:
        raise InputError(
            f"{table.path}: sensor.names has {some([*names])}, but no column has one of those for "
            "its header, and none is `name`; choose one with --set event_log.name=COLUMN"
        )
    if layout.name is None:
        return (
            replace(layout, name=_added(table, "name", [*names] * len(table.lines)))
            if names
            else layout
        )
    cells = table.columns[layout.name] = table.names(layout.name)[0]
    if not names:
        return layout if _are_names(table, layout, chosen, log) else replace(layout, name=None)
    if others := [it for it in cells if it not in names]:
        if len(others) == len(cells):
            raise table.error(0, layout.name, f"is not among sensor.names, {some([*names])}")
        log(f"skipped {len(others):,} row(s) of {some(others)}, which sensor.names lacks")
        keep_rows(table, [row for row, it in enumerate(cells) if it in names])
    return layout


def named_values(
    table: Table, layout: Layout, values: Floats, chosen: EventLog, names: Sequence[str]
) -> tuple[list[str], list[int]]:
    """The names, and each row's number as the int that it travels as."""
    assert layout.name is not None
    cells, texts = table.columns[layout.name], table.columns[layout.value]
    try:
        names = list(names) or checked_names(sorted(set(cells)))
    except ValueError as error:
        raise InputError(f"{table.path}, column {table.title(layout.name)}: {error}") from None
    fractions = np.flatnonzero(values != np.round(values)).tolist()
    is_unclear = chosen.scale is None and "is_alarm" not in table.keys
    if is_unclear and fractions and all(could_be_thousands(texts[row]) for row in fractions):
        cause = "may be thousands or a fraction; write digits only, or --set event_log.scale=1"
        raise table.error(fractions[0], layout.value, cause + " takes it for a fraction")
    found = []
    for row, (name, number) in enumerate(zip(cells, values.tolist(), strict=True)):
        try:
            found.append(packed(names, name, number * (chosen.scale or 1)))
        except ValueError:
            raise table.error(row, layout.value, "is too large") from None
    return names, found


def _are_names(table: Table, layout: Layout, chosen: EventLog, log: Log) -> bool:
    """A column `name` may as well describe the node, beside plain ints."""
    assert layout.name is not None
    cells, nodes = table.columns[layout.name], table.columns[layout.node]
    if chosen.name is not None or set(cells) <= {PLAIN_NAME}:
        return chosen.name is not None
    fractions = (_FRACTION.search(it) for it in table.columns[layout.value])
    has_several = len(set(zip(nodes, cells, strict=True))) > len(set(nodes))
    if "is_alarm" in table.keys or (has_several and chosen.scale is None and any(fractions)):
        return True
    if has_several and layout.name not in layout.where:
        log("left column name aside; --set event_log.name=name makes it the name of each number")
    return False


def _added(table: Table, title: str, cells: list[str]) -> int:
    if header := table.dialect.header:
        table.dialect = replace(table.dialect, header=[*header, title])
    table.columns.append(cells)
    return len(table.columns) - 1
