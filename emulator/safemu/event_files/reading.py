"""A table of events, read: each row's node and value here, its moment in `times`."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from safemu.event_files.layout import Layout, find_layout, is_header
from safemu.event_files.naming import in_long_form, named_values
from safemu.event_files.options import EventLog
from safemu.event_files.picking import pick_readings, some
from safemu.event_files.rows import file_rows, given_rows, keep_rows
from safemu.event_files.times import refuse_unused, times_us
from safemu.field import Field
from safemu.world.events import MAX_STEP
from safgate.errors import Log
from safgate.files.columns import Table
from safgate.files.tables import could_be_thousands
from safgate.graph import Bools, Floats
from safgate.survey import SensorEvent

MAX_VALUE = 2**30 - 1  # the largest small int of a 32-bit MicroPython
_NAME_ONLY = (["name"], ["node_name"])
_ID_ONLY = (["id"], ["node_id"], ["nodeid"])


@dataclass(frozen=True)
class Events:
    """`rows` are (moment, node id, value) by moment; those of one moment keep their order."""

    is_timed: bool  # a moment is then whole microseconds from the run's start, and else a step
    rows: list[SensorEvent]
    names: Sequence[str] = ()  # if its values are named numbers


def read_source(
    source: str | Path | list[list[str]],
    field: Field,
    chosen: EventLog,
    duration_us: Callable[[str], int],
    in_seconds: bool,
    log: Log,
    names: Sequence[str] = (),
) -> Events:
    """`in_seconds` decides what bare numbers under no header are: times, or steps."""

    def notice(text: str) -> None:
        log(f"{'events' if isinstance(source, list) else source}: {text}")

    def layout_of(table: Table, row: list[str]) -> Layout:
        return find_layout(table, row, chosen, in_seconds, names, notice)

    if isinstance(source, list):
        table, layout = given_rows(source, layout_of)
    else:
        table, layout = file_rows(source, lambda keys: is_header(keys, chosen), layout_of)
    for text in table.notices:
        notice(text)
    layout = in_long_form(table, layout, chosen, names, notice)
    values = pick_readings(table, layout, chosen, notice)
    ids = _node_ids(table, layout.node, field, chosen, notice)
    keep_rows(table, known := [row for row, node in enumerate(ids) if node >= 0])
    if layout.name is None:
        whole_values = _scaled(table, layout.value, values[known], chosen.scale, notice)
    else:
        names, whole_values = named_values(table, layout, values[known], chosen, names)
    if layout.is_timed:
        moments = times_us(table, layout.when, chosen, duration_us, notice)
    else:
        refuse_unused(table, chosen, "steps", "unit", "time_format", "zone", "start")
        moments = _steps(table, layout.when[0])
    rows = zip(moments, (ids[row] for row in known), whole_values, strict=True)
    in_run = (row for row in rows if row[0] >= 0)
    return Events(layout.is_timed, sorted(in_run, key=lambda row: row[0]), names)


def _scaled(table: Table, column: int, values: Floats, scale: float | None, log: Log) -> list[int]:
    cause = f"is no reading; --set event_log.value={column + 1} skips such rows"
    table.refuse(np.isnan(values), column, cause)
    with np.errstate(over="ignore"):
        scaled = values * (scale or 1)
    whole = np.round(scaled)
    cause = f"{f'times {scale:g} ' if scale else ''}is not from {-MAX_VALUE - 1} to {MAX_VALUE}"
    table.refuse((whole < -MAX_VALUE - 1) | (whole > MAX_VALUE), column, cause)
    fractions = np.flatnonzero(whole != values)
    if scale is None and all(could_be_thousands(table.columns[column][row]) for row in fractions):
        _refuse_thousands(table, column, ", or for a fraction --set event_log.scale=1000")
    if scale is None and len(fractions):
        fitting = [10**power for power in range(4) if abs(values).max() * 10**power < MAX_VALUE]
        exact = (each for each in fitting if not _is_rounded(values * each).any())
        advised = next(exact, max(fitting, default=1))
        raise table.error(
            int(fractions[0]),
            column,
            f"is not a whole number; --set event_log.scale={advised} multiplies all readings, "
            "and a protocol's threshold is then in those units; sensor.names=NAME keeps fractions",
        )
    if (is_rounded := _is_rounded(scaled)).any():
        line = table.lines[int(is_rounded.argmax())]
        log(f"rounded {is_rounded.sum():,} scaled reading(s), the first on line {line}")
    return list(map(int, whole))


def _is_rounded(values: Floats) -> Bools:
    return np.asarray(abs(values - np.round(values)) > 1e-6)


def _steps(table: Table, column: int) -> list[int]:
    _refuse_thousands(table, column)
    steps = table.numbers(column)[:, 0]
    is_good = (steps >= 0) & (steps <= MAX_STEP) & (steps == np.round(steps))
    cause = f"is not a whole number of steps from 0 to {MAX_STEP:,}; seconds go under `time`"
    table.refuse(~is_good, column, cause)
    return list(map(int, steps))


def _refuse_thousands(table: Table, column: int, advice: str = "") -> None:
    for row, cell in enumerate(table.columns[column]):
        if could_be_thousands(cell):
            cause = "may be thousands or a fraction; write digits only"
            raise table.error(row, column, cause + advice)


def _node_ids(table: Table, column: int, field: Field, chosen: EventLog, log: Log) -> list[int]:
    """A cell is a name or an id, and -1 if it is neither. One that could be two is refused."""
    by_name, times = dict(zip(field.names, field.ids, strict=True)), Counter(field.names)
    header, cells, id_of = table.keys[column : column + 1], table.names(column)[0], {}
    for cell in dict.fromkeys(cells):
        digits = cell.removesuffix(".0")
        number = int(digits) if digits.isdecimal() and len(digits) < 20 else -1
        as_id = number if number in field.index_of and header not in _NAME_ONLY else None
        as_name = by_name.get(cell) if as_id is None or header not in _ID_ONLY else None
        if as_name is not None and (times[cell] > 1 or as_id not in (None, as_name)):
            cause = "could mean several nodes; give ids under the header id, or names under name"
            raise table.error(cells.index(cell), column, cause)
        id_of[cell] = next((node for node in (as_id, as_name) if node is not None), -1)
    ids = [id_of[cell] for cell in cells]
    if unknown := [cell for cell, node in id_of.items() if node < 0]:
        has_known = len(unknown) < len(id_of)
        if chosen.unknown_nodes == "refuse" or not has_known:
            cause = "is neither the id nor the name of a node of the field"
            cause += "; --set event_log.unknown_nodes=skip leaves such rows out" * has_known
            raise table.error(ids.index(-1), column, cause)
        log(f"skipped {ids.count(-1):,} row(s) of {len(unknown)} unknown node(s): {some(unknown)}")
    return ids
