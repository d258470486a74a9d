"""A scenario's `events`: a file, or rows that are given in place, as a list or a table."""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator

from safemu.event_files import EventLog, Events, read_source
from safemu.field import Field
from safgate.errors import Log
from safgate.files.tables import could_be_thousands, is_number
from safgate.files.text import shown
from safnet.scenario.units import duration_us

__all__ = ["EventLog", "EventSource", "as_source", "load_events"]


def load_events(
    source: str | list[list[str]],
    chosen: EventLog | None,
    field: Field,
    in_seconds: bool,
    log: Log,
    names: Sequence[str] = (),
) -> Events:
    """`in_seconds` says whether the run is, which decides what rows with no header begin with."""
    return read_source(source, field, chosen or EventLog(), duration_us, in_seconds, log, names)


def as_source(value: Any) -> str | list[list[str]]:
    """Rows become text under their header, if they have one: all can store and compare that."""
    if isinstance(value, str | os.PathLike):
        if not os.fspath(value):
            raise ValueError("Input should name a file")
        return str(os.fspath(value))
    if hasattr(value, "itertuples"):
        return _table_rows(value)
    if isinstance(value, Mapping):
        columns = [_items(column, "a column") for column in value.values()]
        if len(set(map(len, columns))) > 1:
            raise ValueError("the columns differ in length")
        return _as_text(list(value), zip(*columns, strict=True))
    rows = [
        row._asdict() if hasattr(row, "_asdict") else row
        for row in _items(value, "events that are not a file")
    ]
    if rows and all(isinstance(row, Mapping) for row in rows):
        header = list(dict.fromkeys(key for row in rows for key in row))
        return _as_text(header, ([row.get(key) for key in header] for row in rows))
    return _as_text([], (_items(row, "an event, such as (step, node, value),") for row in rows))


def _table_rows(table: Any) -> list[list[str]]:
    """A pandas table. Its index counts if it has a name or holds times."""
    if any(table.index.names):
        table = table.reset_index(allow_duplicates=True)
    elif table.index.dtype.kind in "mM":
        table = table.reset_index(names="time", allow_duplicates=True)
    has_header = any(isinstance(name, str) for name in table.columns)
    return _as_text(list(table.columns) * has_header, table.itertuples(index=False, name=None))


def _items(value: Any, what: str) -> list[Any]:
    if isinstance(value, str | bytes | Mapping | set) or not isinstance(value, Iterable):
        raise ValueError(f"{what} must be a list, not {shown(value)}")
    return list(value)


def _as_text(header: list[Any], rows: Iterable[Iterable[Any]]) -> list[list[str]]:
    names = [f"column {name}" if is_number(str(name)) else str(name) for name in header]
    return [names] * bool(names) + [list(map(_cell, row)) for row in rows]


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if hasattr(value, "dtype"):  # numpy's own would give a time in nanoseconds as a bare number
        kind = value.dtype.kind
        value = (value.astype(f"{kind}8[us]") if kind in "mM" else value).tolist()
    if isinstance(value, datetime.timedelta):
        return f"{value // datetime.timedelta(microseconds=1)}us"
    if isinstance(value, float) and could_be_thousands(str(value)):
        return f"{value}0"
    if value is None or str(value) in ("NaT", "<NA>"):
        return ""
    return str(int(value) if isinstance(value, bool) else value)


EventSource = Annotated[Any, BeforeValidator(as_source)]
