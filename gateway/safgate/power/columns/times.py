"""Where a table's time is: in which columns, or in a sample rate."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from safgate.errors import InputError
from safgate.files.tables import column_key, could_be_thousands, decimal_mark, parse_number
from safgate.files.text import shown
from safgate.graph import Floats
from safgate.power.clocks import clock_for
from safgate.power.columns.header import Header
from safgate.power.layout import Column, Hints

_RATE = re.compile(
    r"\W*(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|samples per second)\s*"
    r"(?:[(\[](?P<above>\w+(?:/s)?)[)\]])?[\s:=,;\"]+(?P<rate>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
    r"[\s,;\"]*(?P<unit>\w+(?:/s)?)?[\s,;\"]*",
    re.IGNORECASE,
)
_RATE_UNIT = re.compile(r"([kKM]?)(?i:hz|sps|sa?/s|samples/s)")


def find_time(header: Header, hints: Hints) -> tuple[list[Column], float]:
    """The columns whose sum is the time; or none, and the sample rate."""
    names = [hints.time_column] if hints.time_column is not None else []
    if names and column_key(names[0]) not in header.keys:
        names = names[0].split(",", 1)
    chosen = [at for name in names if (at := header.chosen(name)) is not None]
    found = header.holding("time")
    if hints.sample_rate_hz:
        if hints.time_column or hints.time_unit or hints.time_format:
            raise InputError("--sample-rate takes the place of the --time flags; give only one")
        if found:
            header.notices.append(f"--sample-rate is used in place of {header.label(found[0])}")
        return [], hints.sample_rate_hz
    if len(chosen) == 2:
        return _with_fraction(header, _date_and_time(header, hints, *chosen)), 1
    if chosen or found:
        parts = [] if chosen else _in_two_parts(header, hints, found)
        if not parts:
            parts = [
                _column(header, hints, chosen[0] if chosen else _only_time(header, hints, found))
            ]
        return _with_fraction(header, parts), 1
    if not hints.time_unit and (rate_hz := _stated_rate(header.above)):
        header.notices.append(f"the time comes from the file's sample rate of {rate_hz:g} Hz")
        return [], rate_hz
    if header.dialect.header is None and len(header.titles) == 2:
        return [_column(header, hints, 0)], 1
    advice = "if the rows are evenly spaced samples, give --sample-rate HZ"
    if header.holding(None) and len(header.titles) > 1:
        advice = f"if one holds it, choose it with --time-column; {advice}"
    raise header.unclear(f"no column is named as the time; {advice}")


def first_times_s(header: Header, column: Column) -> Floats:
    """Of the header's rows; NaN where a cell cannot be read."""
    mark = decimal_mark(header.cells(column.at), header.dialect.delimiter) or "."
    times = np.full(len(header.rows), np.nan)
    for index, row in enumerate(header.rows):
        with suppress(ValueError, IndexError):
            cell = row[column.at]
            times[index] = column.clock(cell) if column.clock else parse_number(cell, mark)
    return np.where(abs(times) < 1e30, times, np.nan) * column.scale


def _in_two_parts(header: Header, hints: Hints, found: list[int]) -> list[Column]:
    keys = header.keys
    if {"timestamp_s", "timestamp_us"} <= set(keys):
        return [_column(header, hints, keys.index(f"timestamp_{unit}")) for unit in ("s", "us")]
    dates = [at for at in found if _most_match(header, at, r"\w+[-/. ]\w+[-/., ]+\d+")]
    times = [at for at in found if _most_match(header, at, r"\d\d?:\d\d.*")]
    return _date_and_time(header, hints, *dates, *times) if len(dates) == len(times) == 1 else []


def _most_match(header: Header, at: int, pattern: str) -> bool:
    cells = header.cells(at)
    return 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > len(cells)


def _date_and_time(header: Header, hints: Hints, date: int, time: int) -> list[Column]:
    """One --time-format tells of both, and each column takes its part of it."""
    forms = re.split(r"[ T,]*(?=%[HI])", hints.time_format or "", maxsplit=1)
    return [
        _column(header, replace(hints, time_format=form or None), at)
        for at, form in zip((date, time), [*forms, ""], strict=False)
    ]


def _with_fraction(header: Header, time: list[Column]) -> list[Column]:
    """A clock of whole seconds may have the rest in a column of its own."""
    found = [at for at, key in enumerate(header.keys) if re.match("fraction.*sec|sub_?sec", key)]
    if not found or not time[-1].clock or (first_times_s(header, time[-1]) % 1 > 0).any():
        return time
    header.notices.append(f"{header.label(found[0])} is added to the time")
    return [*time, header.scaled(found[0], "time")]


def _only_time(header: Header, hints: Hints, found: list[int]) -> int:
    """Several columns may tell the same time. If they tell two, the user must choose."""
    readable = {}
    for at in found:
        with suppress(InputError):
            name, clock = header.names[at], clock_for(header.cells(at), hints.time_format)
            readable[at] = (
                Column(at, clock=clock) if clock else header.scaled(at, "time", name.unit)
            )
    rivals = list(readable) or found
    rivals.sort(key=lambda at: not header.names[at].unit)
    for other in rivals[1:]:
        if readable and _agree(header, readable[rivals[0]], readable[other]):
            continue
        running = [at for at, column in readable.items() if _runs(header, column)]
        if len(running) != 1:
            raise InputError(
                f"{header.path}: two columns could be the time, {header.label(rivals[0])} and "
                f"{header.label(other)}. If each row is a sample, name the one that says when it "
                "was taken with --time-column; a table of results is no trace"
            )
        header.notices.append(
            f"{header.label(running[0])} is taken as the time, as it alone runs forward; "
            "--time-column takes another"
        )
        return running[0]
    if len(readable) < 2:
        return rivals[0]
    return max(rivals, key=lambda at: len(set(header.cells(at))))  # the finest clock


def _runs(header: Header, column: Column) -> bool:
    """Whether it could be a clock. The length of a step or a task falls as often as it rises."""
    steps_s = np.diff(first_times_s(header, column))
    return bool((steps_s > 0).sum() > 4 * (steps_s < 0).sum())


def _agree(header: Header, one: Column, other: Column) -> bool:
    times_s = np.array([first_times_s(header, one), first_times_s(header, other)])
    times_s = times_s[:, ~np.isnan(times_s).any(axis=0)]
    if not times_s.size:
        return True
    slack_s = 0.01 * np.ptp(times_s, axis=1).min()
    for column, own_s in zip((one, other), times_s, strict=True):
        ticks_s = (86_400, 60, 1) if column.clock else (column.scale,)
        whole = (tick for tick in ticks_s if not (np.round(own_s / tick, 6) % 1).any())
        slack_s += next(whole, 1 if column.clock else 0)  # a date is the host's, and may lag
    return bool(np.ptp(times_s[0] - times_s[1]) <= slack_s)


def _column(header: Header, hints: Hints, at: int) -> Column:
    cells = header.cells(at)
    words = [cell for cell in cells if not re.fullmatch(r"[-+\d\s'’.,eE]*", cell)]
    clock = clock_for(cells, hints.time_format) if cells else None
    if clock:
        return Column(at, clock=clock)
    if 2 * len(words) > len(cells) and re.fullmatch(r"[-+\d.,e]+ ?[a-zµμ]{1,4}", words[0]):
        raise InputError(
            f"{header.path}: the time {shown(words[0])} has its unit in the cell; "
            "put units in the header, and plain numbers below it"
        )
    if 2 * len(words) > len(cells) or (cells and hints.time_format):
        raise InputError(
            f"{header.path}: the time {shown((words or cells)[0])} is no plain number, and no "
            'date that is clear; say how it is written, as in --time-format "%d/%m/%Y %H:%M:%S"'
        )
    return header.scaled(at, "time", hints.time_unit)


def _stated_rate(lines: list[str]) -> float | None:
    for match in filter(None, (_RATE.fullmatch(line[:200]) for line in lines)):
        unit = _RATE_UNIT.fullmatch(match["unit"] or match["above"] or "Hz")
        if unit and not could_be_thousands(match["rate"]):
            rate_hz = float(match["rate"].replace(",", ".")) * {"": 1, "M": 1e6}.get(unit[1], 1e3)
            return rate_hz if 1e-6 <= rate_hz <= 1e12 else None
    return None
