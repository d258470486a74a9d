"""K7 connectivity traces: a line of JSON, then a row for each measurement of one direction."""

import csv
import json
import re
from contextlib import suppress
from dataclasses import replace
from typing import cast, get_args
from unicodedata import normalize

import numpy as np

from safemu.link_trace import ANY_CHANNEL, LinkTrace, RowKind
from safemu.topology.draft import Draft, count, number_ends
from safemu.topology.keys import find_time
from safemu.topology.link_traces import kind_of, mean_delivery
from safemu.topology.source import Source
from safgate.errors import InputError
from safgate.files.columns import Table, parse_table
from safgate.files.tables import BLANKS
from safgate.files.text import shown
from safgate.graph import Floats, Ints
from safgate.power.clocks import date_in_seconds

MIN_DELIVERY = 0.5
MAX_CHANNELS = 256
_COLUMNS = ("src", "dst", "pdr")
_BURST_S = 10  # Mercator's 100 frames, 100 ms apart
_LIST = r"\[(?<!\w\[)(?:(\d+)|[\d,; -]*)\]"  # it may hold the delimiter; rack[2] is a name
_KINDS = '"rows": "bursts", "held" or "reports"'


def read(source: Source) -> Draft | None:
    if not _is_k7(source.head):
        return None
    trace = read_trace(source.where, source.text)
    links, (rule, *found) = mean_delivery(trace, kind := kind_of(trace))
    if not trace.kind:
        rule += f"; if that is wrong, put {_KINDS} in the JSON line"
    notices = [*trace.notices, rule, *found]
    trace = replace(trace, kind=kind)
    draft = Draft(trace.names, links=links, trace=trace, min_delivery=MIN_DELIVERY, notices=notices)
    draft.disturbs = _disturbs(source.where, source.head, trace.names)
    return draft


def read_trace(where: str, whole: str) -> LinkTrace:
    """The rows themselves, before any mean is taken."""
    line = re.match(r'[\s#"]*\{.*', whole[:65536])
    pairs = re.findall(r'"(\w+)"+\s*:\s*"*([^",;\t}]*)', line[0] if line else "")
    stated = {key.lower(): value.strip() for key, value in pairs}
    text = re.sub(r'\A([\s#"]*)\{.*', r"\1", whole)
    text = re.sub(_LIST, r"\1", text)
    table = parse_table(where, text, lambda keys: set(_COLUMNS) <= set(keys))
    time, source, target, ratio = (
        table.find([key]) for key in (find_time(table.keys) or "datetime", *_COLUMNS)
    )
    if time is None or source is None or target is None or ratio is None:
        raise InputError(f"{where}: a K7 trace needs the columns datetime, src, dst and pdr")
    ends = [
        ["" if it.lower() in BLANKS else it for it in end] for end in table.names(source, target)
    ]
    names, start, end = number_ends(*ends)
    delivery = table.numbers(ratio)[:, 0]
    table.refuse((delivery < 0) | (delivery > 1), ratio, "is not a delivery ratio from 0 to 1")
    blank = names.index("") if "" in names else len(names)
    is_used = (start != blank) & (end != blank) & (start != end) & ~np.isnan(delivery)
    start, end = start - (start > blank), end - (end > blank)
    names = [name for name in names if name]
    if not is_used.any():
        raise InputError(f"{where}: holds no row with two different nodes and a pdr")
    if not is_used.all():
        table.notices.append(
            f"left out {count((~is_used).sum(), 'row')} without two different nodes and a pdr, "
            f"the first on line {table.lines[is_used.argmin()]}"
        )
    if (nodes := stated.get("node_count", "")).isdigit() and nodes != str(len(names)):
        table.notices.append(f"its header counts {nodes:.9} nodes, but its rows name {len(names)}")
    time_s = _times_s(table.columns[time])
    table.refuse(np.isnan(time_s) & is_used, time, "is no date such as 2024-05-01 08:00:00")
    rows = np.flatnonzero(is_used)[np.argsort(time_s[is_used], kind="stable")]
    first_s = time_s[rows[0]]
    return LinkTrace(
        names,
        time_s[rows] - first_s,
        _channels(table)[rows],
        start[rows],
        end[rows],
        delivery[rows],
        burst_s=_burst_s(table, stated),
        stop_s=float(np.nan_to_num(_times_s([stated.get("stop_date", "")])[0] - first_s)),
        kind=_stated_kind(table, stated),
        notices=table.notices,
        text=whole,
    )


def _is_k7(head: str) -> bool:
    """Whether a K7 header is among the first lines. The JSON line may have been cut off."""
    lines = [line.lower() for line in head.split("\n", 20)[:20] if line.strip()]
    has_json = bool(lines) and re.match(r'[\s#"]*\{.*\}', lines[0]) is not None
    headers = [line for line in lines if all(key in line for key in _COLUMNS) and "{" not in line]
    return any((has_json or "datetime" in line) and ":" not in line for line in headers)


def _disturbs(where: str, head: str, names: list[str]) -> Ints | None:
    """The pairs of names that the JSON line has as `disturbs`."""
    line = re.search(r'^[ \t#"]*\{.*', head, re.MULTILINE)
    if not line or not re.search(r'"disturbs"+\s*:', line[0], re.IGNORECASE):
        return None
    pairs, index = _member(line[0], "disturbs"), {name: at for at, name in enumerate(names)}
    if not isinstance(pairs, list) or not all(type(it) is list and len(it) == 2 for it in pairs):
        raise InputError(f'{where}: the JSON line takes pairs, as in "disturbs": [["0", "2"]]')
    ends = [normalize("NFC", str(end)) for pair in pairs for end in pair]
    if unknown := [end for end in ends if end not in index]:
        raise InputError(f'{where}: "disturbs" has the node {shown(unknown[0])}, but no row does')
    return np.array([index[end] for end in ends], dtype=np.int64).reshape(-1, 2)


def _member(line: str, key: str) -> object:
    """Also of a line that a spreadsheet has cut into cells at its commas. None if it is no JSON."""
    for delimiter in ("", ",", ";", "\t"):
        with suppress(ValueError, RecursionError, IndexError, csv.Error):
            text = ",".join(next(csv.reader([line], delimiter=delimiter))) if delimiter else line
            value = re.split(rf'"{key}"\s*:\s*', text, flags=re.IGNORECASE)[1]
            return json.JSONDecoder().raw_decode(value)[0]
    return None


def _times_s(cells: list[str]) -> Floats:
    """NaN where a cell is no date."""
    seconds = dict.fromkeys(cells, np.nan)
    for cell in seconds:
        with suppress(ValueError):  # Mercator writes 2017-06-20_16.22.15
            seconds[cell] = date_in_seconds(re.sub(r"_(\d\d)\.(\d\d)\.", r" \1:\2:", cell))
    return np.array([seconds[cell] for cell in cells])


def _channels(table: Table) -> Ints:
    """A blank, TSCH-Sim's -1, a range and a list all name no single channel."""
    if (column := table.find(["channel", "channels"])) is None:
        return np.full(len(table.lines), ANY_CHANNEL)
    cells = table.names(column)[0]
    number = {it: int(it) if re.fullmatch(r"\d{1,9}", it) else ANY_CHANNEL for it in set(cells)}
    if len(number) > MAX_CHANNELS:
        raise InputError(f"{table.path}: over the limit of {MAX_CHANNELS} channels")
    return np.array([number[cell] for cell in cells])


def _burst_s(table: Table, stated: dict[str, str]) -> float:
    with suppress(KeyError, ValueError):
        frames = max(map(float, set(table.columns[table.keys.index("tx_count")]) - {""}))
        return 1 + max(_BURST_S, frames * float(stated["interframe_duration"]) / 1000)
    return 1 + _BURST_S  # the stamps are whole seconds


def _stated_kind(table: Table, stated: dict[str, str]) -> RowKind | None:
    if (kind := stated.get("rows")) is not None:
        if kind.lower() not in get_args(RowKind):
            raise InputError(f"{table.path}: the JSON line takes {_KINDS}, not {shown(kind)}")
        return cast(RowKind, kind.lower())
    if "HRNEIGHBORS" in stated.get("type", "").upper():
        return "reports"
    return "bursts" if "transaction_id" in table.keys else None  # Mercator's word for a round
