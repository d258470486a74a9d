"""The rows of a table as a stream of samples, up to a last row that may be cut short."""

import re
from collections import Counter
from collections.abc import Iterator
from statistics import median_high

import numpy as np

from safgate.files.tables import is_comment, is_number
from safgate.graph import Floats, Ints
from safgate.power.clocks import time_of_day
from safgate.power.columns.choice import table_layout
from safgate.power.columns.rows import RowReader
from safgate.power.layout import Hints, Layout, Meter
from safgate.power.source import Batch, Recording, Source

_ROWS_COMPARED = 100
_ROWS_THAT_SHOW_A_FORM = 50


def read_table(
    source: Source, hints: Hints, kind: str = "CSV", meter: Meter | None = None
) -> Recording:
    """Any table of a time or a sample rate, and a current, a power or volts across a shunt."""
    return recording_of(source, table_layout(source.header, hints, kind, meter))


def recording_of(source: Source, layout: Layout) -> Recording:
    rule = f"Cells must be plain numbers with one decimal mark, at most {layout.width} in a row"
    rows = [line for line in source.head[layout.dialect.skip_lines :] if line.strip()]
    too_wide = sum(len(layout.dialect.split(row)) > layout.width for row in rows)
    if layout.dialect.delimiter == "," and "." not in "".join(rows) and 2 * too_wide > len(rows):
        rule = "Are commas both the separator and the decimal mark? Export it with points"
    return Recording(
        layout.kind,
        _batches(source, layout),
        layout.notices,
        layout.meter,
        is_time_of_day=[each.clock for each in layout.time if each.clock] == [time_of_day],
        row_rule=rule,
        takes_unit_flags=layout.stream is None,
        is_held=layout.is_held,
    )


def tables_of(source: Source, layout: Layout, reader: RowReader) -> Iterator[Floats]:
    """What the reader makes of each block of lines."""
    skip, before = layout.dialect.skip_lines, list[str]()
    while source.lines:
        lines, first_line = source.lines[skip:], source.first_line + skip
        if layout.mend:
            lines = list(map(layout.mend, lines))
        before = (before + lines[-_ROWS_COMPARED:])[-_ROWS_COMPARED:]
        if lines and not lines[-1].endswith("\n") and (end := _odd_end(before, layout)):
            source.findings.note(end, [first_line + len(lines) - 1])
            lines = lines[:-1] if end == "cut" else lines
        if lines:
            yield reader.read(lines, first_line)
        skip = 0
        source.advance()


def _batches(source: Source, layout: Layout) -> Iterator[Batch]:
    reader, seen = RowReader(source.path, layout, source.findings), Counter[int]()
    for table in tables_of(source, layout, reader):
        lines, nodes = table[:, :2].astype(np.int64).T
        columns = iter(table[:, 2:].T)
        with np.errstate(all="ignore"):
            parts_s = [next(columns) * each.scale for each in layout.time]
            time_s = np.sum(parts_s, axis=0) if parts_s else _turns(nodes, seen) / layout.rate_hz
            values = {key: next(columns) * each.scale for key, each in layout.values.items()}
        yield Batch(lines, time_s, values, nodes, reader.node_names)


def _turns(nodes: Ints, seen: Counter[int]) -> Floats:
    """For each row, how many of its node came before. `seen` carries that from block to block."""
    turns = np.zeros(len(nodes))
    for node in np.unique(nodes).tolist():
        own = np.flatnonzero(nodes == node)
        turns[own] = seen[node] + np.arange(len(own))
        seen[node] += len(own)
    return turns


def _odd_end(lines: list[str], layout: Layout) -> str | None:
    """A file with no last line end is "cut" if its last number lacks digits that its column always
    has, and "short" if that number is merely shorter than most."""
    *above, last = [layout.dialect.split(line.strip("\0\x1a")) for line in lines]
    at = len(last) - 1
    if at not in [column.at for column in (*layout.time, *layout.values.values())]:
        return None
    if is_comment(lines[-1]) or not lines[-1].endswith(last[at]):
        return None
    cells = [row[at] for row in above if at < len(row) and is_number(row[at])]
    if not cells or not is_number(last[at].rstrip("eE+-")):
        return None
    form, *others = {_form(cell) for cell in cells}
    is_padded = "e" in form or any(cell.endswith("0") for cell in cells)
    is_fixed = not others and len(cells) > 1 and (is_padded or len(cells) >= _ROWS_THAT_SHOW_A_FORM)
    if is_fixed and form:
        return "cut" if form.startswith(_form(last[at])) and form != _form(last[at]) else None
    return "short" if len(last[at]) < median_high(map(len, cells)) else None


def _form(cell: str) -> str:
    """What follows the whole part of a number, with all digits and signs made alike."""
    return re.sub(r"\d", "0", cell.lstrip("+-0123456789").lower().replace("-", "+"))
