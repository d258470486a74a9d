"""Which columns hold an event's moment, node and value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from safemu.event_files.options import EventLog
from safgate.errors import InputError, Log
from safgate.files.columns import Table
from safgate.files.tables import column_key, is_number
from safgate.files.text import shown

_STEP = ("step", "timestep", "time_step")
_NODE = (
    "node", "node_id", "nodeid", "id", "name", "node_name", "mote", "sensor", "moteid", "mote_id",
    "sensor_id", "device", "device_id",
)  # fmt: skip
_VALUE = ("value", "reading")
_QUANTITY = ("field", "quantity", "metric", "variable", "parameter", "measurement", "type", "unit")
_TIME = re.compile(
    r"(?:date_?time|time_?stamp|unix_?time|time|date|elapsed|created_at|when|ts|t)(?:_(?:in_)?(.+))?"
    r"|(seconds|secs?|minutes|hours|days|ms|millis|milliseconds)"
)
_CLOCK_TIME = re.compile(r"\d\d?:\d\d")
_INTEL_ROW = re.compile(r"\d{4}-\d\d-\d\d [\d:.]+ \d+ \d+( \S+){4}")


@dataclass(frozen=True)
class Layout:
    when: list[int]  # one column, or a date's and a time's
    node: int
    value: int
    is_timed: bool
    where: dict[int, list[str]]  # by column, the cells that keep a row
    quantities: list[int]  # columns that may say what a row's value is of
    name: int | None  # the column that may name each row's number
    named: dict[str, int]  # or the column of each name

    @property
    def columns(self) -> set[int]:
        of_names = [*self.named.values(), self.value if self.name is None else self.name]
        return {*self.when, self.node, self.value, *self.where, *self.quantities, *of_names}


def is_header(keys: list[str], chosen: EventLog) -> bool:
    given = [*(chosen.time or []), chosen.step, chosen.node, chosen.value, chosen.name]
    names = {column_key(it) for it in given if isinstance(it, str) and not it.isdigit()}
    if len(names) > 1 and names <= set(keys):
        return True
    has_moment = any(key in _STEP or _TIME.fullmatch(key) for key in keys)
    return has_moment + sum(any(key in keys for key in names) for names in (_NODE, _VALUE)) >= 2


def time_suffix(key: str) -> str:
    """What a header adds to the word for time: the ms of `time_ms`, the utc of `date_utc`."""
    match = _TIME.fullmatch(key) or re.fullmatch(r".*_(s|ms|[uμ]s|ns|min|h|utc)()", key)
    return (match[1] or match[2] or "") if match else ""


def find_layout(
    table: Table, row: list[str], chosen: EventLog, in_seconds: bool, names: Sequence[str], log: Log
) -> Layout:
    """From the header, a first row and the user's choice. One refusal names all that is missing."""
    node = _column(table, "node", chosen.node, _NODE)
    named = _named_columns(table, names) if (chosen.value, chosen.name) == (None, None) else {}
    value = max(named.values()) if named else _column(table, "value", chosen.value, _VALUE)
    step = None if chosen.time else _column(table, "step", chosen.step, _STEP)
    when = [_chosen(table, "time", each) for each in chosen.time or []]
    if step is None and not when:
        when = _time_columns(table, row, {node, value})
    is_timed = bool(when)
    when = when or ([] if step is None else [step])
    if table.dialect.header is None and not when and len(table.columns) == 3:
        when = [0]
        is_timed = in_seconds or chosen.unit is not None
        if is_timed and chosen.unit is None and row:
            log("has no header, and the run is in seconds, so column 1 is taken as a time")
    left = [at for at in range(len(table.columns)) if at not in (*when, node, value)]
    if when and table.dialect.header is None and (node, value) == (None, None) and len(left) == 2:
        node, value = left
    elif when and node is not None and value is None and len(left) == 1:
        value = left[0]
        log(f"took column {table.title(value)} as the value")
    if not when or node is None or value is None:
        missing = ["time"] * (not when) + ["node"] * (node is None) + ["value"] * (value is None)
        raise _refusal(table, row, missing)
    if len({*when, node, value}) < len(when) + 2:
        raise InputError(f"{table.path}: the moment, the node and the value need a column each")
    where = {_chosen(table, "where", name): cells for name, cells in (chosen.where or {}).items()}
    taken = {*when, node, value, *where}
    name = _name_column(table, chosen, bool(names), {*when, node, value})
    taken |= {name} if name is not None and not named else set()
    quantities = [at for at, key in enumerate(table.keys) if key in _QUANTITY and at not in taken]
    return Layout(when, node, value, is_timed, where, quantities, name, named)


def _named_columns(table: Table, names: Sequence[str]) -> dict[str, int]:
    """A header may add a unit in brackets."""
    keys = [column_key(re.sub(r"[(\[].*", "", it)) for it in table.dialect.header or []]
    found = {}
    for name in names:
        places = [at for at, key in enumerate(keys) if column_key(name) in (key, table.keys[at])]
        if len(places) > 1:
            raise InputError(f"{table.path}: two columns are named {name}")
        if places and column_key(name) not in (*_VALUE, *_NODE, *_STEP, "elapsed_s"):
            found[name] = places[0]
    if found and (missing := [name for name in names if name not in found]):
        header = _listed(table.dialect.header or [])
        raise InputError(f"{table.path}: no column {shown(missing[0])} of sensor.names: {header}")
    return found


def _name_column(table: Table, chosen: EventLog, has_names: bool, taken: set[int]) -> int | None:
    if chosen.name is not None:
        if (name := _chosen(table, "name", chosen.name)) in taken:
            raise InputError(f"{table.path}: event_log.name needs a column of its own")
        return name
    keys = ("name", *_QUANTITY[:-1]) if has_names else ("name",)
    places = (table.keys.index(key) for key in keys if key in table.keys)
    return next((at for at in places if at not in taken), None)


def _column(table: Table, role: str, given: int | str | None, keys: tuple[str, ...]) -> int | None:
    return table.find(keys) if given is None else _chosen(table, role, given)


def _chosen(table: Table, role: str, given: int | str) -> int:
    found = table.find([column_key(given)]) if isinstance(given, str) else None
    if found is None and re.fullmatch(r"[1-9]\d{0,8}", str(given)):
        found = int(given) - 1
    if found is None or found >= len(table.columns):
        has = _listed(table.dialect.header) if table.dialect.header else "numbered from 1"
        raise InputError(
            f"{table.path}: event_log.{role} names no column: {shown(given)}; "
            f"the {len(table.columns)} columns are {has}"
        )
    return found


def _time_columns(table: Table, row: list[str], taken: set[int | None]) -> list[int]:
    if table.dialect.header is None:
        if not row or is_number(row[0]) or taken & {0}:
            return []
        return [0, 1] if len(row) > 3 and _CLOCK_TIME.match(row[1]) else [0]
    found = [at for at, key in enumerate(table.keys) if _TIME.fullmatch(key) and at not in taken]
    dates = [at for at in found if re.fullmatch("date(_utc|_gmt|_local)?", table.keys[at])]
    if len(found) == 2 and len(dates) == 1:
        (time,) = set(found) - set(dates)
        if not row or _CLOCK_TIME.match("".join(row[time : time + 1])):
            return [dates[0], time]
    if len(found) > 1:
        raise InputError(
            f"{table.path}: {table.title(found[0])} and {table.title(found[1])} could both be "
            "the time; choose with --set event_log.time=COLUMN"
        )
    return found


def _refusal(table: Table, row: list[str], missing: list[str]) -> InputError:
    header = table.dialect.header
    if header:
        cause = f"no column {' or '.join(missing)} among {_listed(header)}"
    else:
        cause = f"no header such as time,node,value, and a row reads {_listed(row)}"
    flags = " ".join(f"--set event_log.{role}=COLUMN" for role in missing)
    advice = f"choose by {'name or ' * bool(header)}number with {flags}"
    if header and missing == ["value"]:
        advice += ", or take several as named numbers with --set sensor.names=COLUMN,COLUMN"
    if "time" in missing:
        advice += " (event_log.step in place of event_log.time for a column that counts steps)"
    if not header and _INTEL_ROW.fullmatch(" ".join(row)):
        advice += (
            "; in the Intel lab's log the node is 4, "
            "and 5 to 8 are temperature, humidity, light and voltage"
        )
    return InputError(f"{table.path}: {cause}; {advice}")


def _listed(cells: list[str]) -> str:
    named = [f"{number} {shown(cell, 24)}" for number, cell in enumerate(cells[:16], 1)]
    return ", ".join(named + ["..."] * (len(cells) > 16))
