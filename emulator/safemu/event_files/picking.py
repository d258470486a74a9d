"""Which rows of a log are events, and the number that each one reads."""

import numpy as np

from safemu.event_files.layout import Layout
from safemu.event_files.options import EventLog
from safemu.event_files.rows import keep_rows
from safgate.errors import InputError, Log
from safgate.files.columns import Table
from safgate.files.tables import BLANKS
from safgate.files.text import shown
from safgate.graph import Floats


def pick_readings(table: Table, layout: Layout, chosen: EventLog, log: Log) -> Floats:
    """Leaves in the table only the rows of these readings."""
    for column, wanted in layout.where.items():
        _keep_where(table, column, wanted, log)
    for column in layout.quantities:
        if len(set(cells := table.columns[column])) > 1:
            log(
                f"column {table.title(column)} mixes {some(cells)}, and all count as one "
                f"quantity; --set event_log.where.{table.keys[column]}=NAME keeps one"
            )
    values = _numbers(table, layout.value, chosen.words or {})
    return values[_keep_readings(table, values, chosen, layout.name is not None, log)]


def _keep_where(table: Table, column: int, wanted: list[str], log: Log) -> None:
    cells, title = table.names(column)[0], table.title(column)
    keys, found = set(map(_word, wanted)), {cell: _word(cell) for cell in set(cells)}
    if missing := [cell for cell in wanted if _word(cell) not in found.values()]:
        raise InputError(
            f"{table.path}: event_log.where finds no row with {some(missing)} in column {title}, "
            f"which holds {some(cells) or 'nothing'}"
        )
    keep_rows(table, [row for row, cell in enumerate(cells) if found[cell] in keys])
    log(f"{len(table.lines):,} of {len(cells):,} rows have {some(wanted)} in column {title}")


def _numbers(table: Table, column: int, words: dict[str, float]) -> Floats:
    cells, number_of = table.columns[column], {_word(word): it for word, it in words.items()}
    stated = {cell: number_of[_word(cell)] for cell in set(cells) if _word(cell) in number_of}
    for cell in dict.fromkeys(cells):
        if cell.isalpha() and cell not in stated and cell.casefold() not in BLANKS:
            cause = f"is not a number; --set event_log.words.{cell:.40}=NUMBER makes it one"
            raise table.error(cells.index(cell), column, cause)
    if not stated:
        return table.numbers(column)[:, 0]
    table.columns[column] = ["" if cell in stated else cell for cell in cells]
    values = table.numbers(column)[:, 0]
    table.columns[column] = cells
    return np.fmax(values, [stated.get(cell, np.nan) for cell in cells])


def _keep_readings(
    table: Table, values: Floats, chosen: EventLog, is_named: bool, log: Log
) -> list[int]:
    """A log may lack a reading, where a list of events may not."""
    is_blank = np.isnan(values)
    is_kept = np.full(len(values), True)
    if len(values) and is_blank.all():
        raise InputError(f"{table.path}: the column of values is empty; see event_log.value")
    if is_blank.any() and (is_named or chosen.value is not None or chosen.over is not None):
        line = table.lines[int(is_blank.argmax())]
        log(f"skipped {is_blank.sum():,} row(s) with no reading, the first on line {line}")
        is_kept = ~is_blank
    if chosen.over is not None:
        is_kept = values > chosen.over
        log(f"{is_kept.sum():,} of {(~is_blank).sum():,} readings are over {chosen.over:g}")
    rows: list[int] = np.flatnonzero(is_kept).tolist()
    keep_rows(table, rows)
    return rows


def _word(cell: str) -> str:
    """As a scenario's keys are spelt."""
    return cell.casefold().replace("-", "_")


def some(cells: list[str]) -> str:
    distinct = list(dict.fromkeys(cells))
    return ", ".join([*map(shown, distinct[:5]), *["..."] * (len(distinct) > 5)])
