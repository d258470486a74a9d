"""A column of times, as whole microseconds from the run's start. Earlier ones are negative."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import numpy as np

from safemu.event_files.dates import date_of, dates_us, from_start, start_us
from safemu.event_files.layout import time_suffix
from safemu.event_files.options import EventLog, time_zone
from safgate.errors import InputError, Log
from safgate.files.columns import Table
from safgate.graph import Floats

UNIX_FROM_US = 946_684_800 * 10**6  # the year 2000; no run's first event is 30 years in
_UNIX_TO_US = 4_102_444_800 * 10**6  # the year 2100
_MAX_US = 2**32 * 10**6  # 136 years; up to here a float in seconds holds each microsecond
_DAY_MS = 86_400_000
_SHEET_DAY_0 = datetime(1899, 12, 30)
_SHEET_DAYS = (36_526, 54_789)  # the years 2000 to 2049, as a spreadsheet counts them
_DATE = re.compile(r"\d+([-/.])\w+\1\d|\d{8}T\d|.*[a-z]{3}.* \d{4}\b", re.IGNORECASE)
_PLAIN = re.compile(r"[-+−]?[\d.,'’ \xa0\u202f]+([eE][-+]?\d+)?")
_ZONE_SUFFIXES = {"utc": UTC, "gmt": UTC, "z": UTC, "local": None, "iso": None, "": None}


def times_us(
    table: Table, columns: list[int], chosen: EventLog, duration_us: Callable[[str], int], log: Log
) -> list[int]:
    if not table.lines:
        return []
    column = columns[-1]
    key, first = "".join(table.keys[column : column + 1]), table.columns[column][0]
    suffix = time_suffix(key)
    zone = time_zone(chosen.zone) if chosen.zone else _ZONE_SUFFIXES.get(suffix)
    if len(columns) == 2 or chosen.time_format or _DATE.match(first):
        refuse_unused(table, chosen, "dates", "unit")
        if suffix not in _ZONE_SUFFIXES and chosen.zone is None:
            log("the header may name a zone, which is not read; see event_log.zone")
        return dates_us(table, columns, chosen, zone, log)
    if _PLAIN.fullmatch(first):
        unit = chosen.unit or ("" if suffix in _ZONE_SUFFIXES else suffix)
        unit_us, numbers = _unit_us(table, unit, duration_us), table.numbers(column)[:, 0]
        table.refuse(np.isnan(numbers), column, "is not a time")
        if not key.startswith("elapsed") and _could_be_sheet_dates(numbers):
            if unit_us == _DAY_MS * 1000:  # no run's first event is a century in
                log("took the times as a spreadsheet's dates")
                table.columns[column] = [_sheet_date(it) for it in numbers.tolist()]
                return dates_us(table, columns, chosen, zone, log)
            if unit_us is None:
                is_date = key.startswith("date") or bool(chosen.zone or chosen.start)
                _doubt_seconds(table, column, numbers, is_date, log)
        return _numbers_us(table, column, numbers, unit_us, chosen, log)
    refuse_unused(table, chosen, "durations", "unit", "zone", "start")
    if ":" in first:
        log("times of day with no date count from midnight, which is the run's start")
    return [_duration_us(table, row, column, duration_us) for row in range(len(table.lines))]


def refuse_unused(table: Table, chosen: EventLog, found: str, *keys: str) -> None:
    for key in keys:
        if getattr(chosen, key) is not None:
            raise InputError(f"{table.path}: holds {found}, so event_log.{key} does not apply")


def _unit_us(table: Table, unit: str, duration_us: Callable[[str], int]) -> float | None:
    if unit in ("", "ns"):
        return 0.001 if unit else None
    try:
        return duration_us(unit if unit[0].isdigit() else f"1 {unit}")
    except ValueError as error:
        raise InputError(
            f"{table.path}: the unit of the time is not clear ({error}); "
            "give it with --set event_log.unit=UNIT"
        ) from None


def _could_be_sheet_dates(numbers: Floats) -> bool:
    """A formula gives 0 for a date that is missing."""
    days = numbers[numbers != 0]
    return len(days) > 0 and _SHEET_DAYS[0] <= days.min() and days.max() < _SHEET_DAYS[1]


def _sheet_date(days: float) -> str:
    """To the millisecond, which is all that a spreadsheet keeps."""
    return str(_SHEET_DAY_0 + timedelta(milliseconds=round(days * _DAY_MS)))


def _doubt_seconds(table: Table, column: int, numbers: Floats, is_date: bool, log: Log) -> None:
    """The numbers alone prove nothing: they are also the seconds of a day from 10 to 15 h."""
    row = int(np.flatnonzero(numbers)[0])
    cause = (
        f"is how a spreadsheet writes {_sheet_date(numbers[row])[:19]}; "
        "--set event_log.unit=d reads such dates, and event_log.unit=s seconds"
    )
    if is_date:
        raise table.error(row, column, cause)
    log(f"took the times as seconds, but line {table.lines[row]}'s {numbers[row]:.15g} {cause}")


def _numbers_us(
    table: Table, column: int, numbers: Floats, unit_us: float | None, chosen: EventLog, log: Log
) -> list[int]:
    key, middle = "".join(table.keys[column : column + 1]), float(np.median(numbers))
    sizes_us = [unit_us] if unit_us else [1e6, 1e3, 1, 0.001]
    unix_us = next((us for us in sizes_us if UNIX_FROM_US <= middle * us < _UNIX_TO_US), None)
    if key.startswith("elapsed"):
        unix_us = None
    if key.startswith("date") and not (unix_us or unit_us):
        raise table.error(0, column, "is no date; save dates as 2024-05-01 08:00:00")
    size_us = unix_us or unit_us or 1e6
    table.refuse(abs(numbers) >= _MAX_US / size_us, column, "is over 136 years; see event_log.unit")
    whole = np.floor(numbers)
    parts = np.round(whole * size_us) + np.round((numbers - whole) * size_us)
    times = list(map(int, parts))
    if unix_us is None:
        refuse_unused(table, chosen, "times from the run's start", "zone", "start")
        return from_start(table, times, 0, log)
    if min(times) < UNIX_FROM_US:
        cause = "is no Unix time of this century, as the others are"
        raise table.error(int(numbers.argmin()), column, cause)
    zone = time_zone(chosen.zone or "UTC")
    start = start_us(table, chosen, zone) if chosen.start else min(times)
    log(f"took the times as Unix times; the run starts at {date_of(start, zone)}")
    return from_start(table, times, start, log)


def _duration_us(table: Table, row: int, column: int, duration_us: Callable[[str], int]) -> int:
    try:
        time_us = duration_us(table.columns[column][row])
    except ValueError as error:
        raise table.error(row, column, f"is no step, time or date ({error})") from None
    if time_us >= _MAX_US:
        raise table.error(row, column, "is over 136 years")
    return time_us
