"""Times that are written as dates or as a time of day, in seconds.

A date whose day and month could be swapped is read only with a format from the user.
"""

import re
from collections.abc import Callable
from datetime import UTC, datetime

Clock = Callable[[str], float]

_TIME_OF_DAY = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)")
_DOTTED = re.compile(r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})")
_COMPACT = re.compile(r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?=T\d)")


def clock_for(cells: list[str], time_format: str | None) -> Clock | None:
    """The function that reads most of these cells, if there is one. It raises ValueError."""

    def formatted(cell: str) -> float:
        try:
            return _seconds(datetime.strptime(cell.strip(), time_format or ""))
        except re.error:
            raise ValueError(cell) from None

    for clock in [formatted] if time_format else [time_of_day, date_in_seconds]:
        if 2 * sum(_can_read(clock, cell) for cell in cells) >= len(cells):
            return clock
    return None


def _can_read(clock: Clock, cell: str) -> bool:
    try:
        clock(cell)
    except ValueError:
        return False
    return True


def time_of_day(cell: str) -> float:
    match = _TIME_OF_DAY.fullmatch(cell.strip())
    if match is None:
        raise ValueError(cell)
    return 3600 * float(match[1]) + 60 * float(match[2]) + float(match[3].replace(",", "."))


def date_and_time(cell: str) -> datetime:
    """Naive if the cell names no zone. Raises ValueError."""
    cell = cell.strip()
    date = _YEAR_FIRST.match(cell) or _DOTTED.match(cell) or _COMPACT.match(cell)
    if date is None:
        raise ValueError(cell)
    rest = re.sub(r"^[ T](?=\d:)", " 0", cell[date.end() :])
    iso = f"{date['year']}-{date['month']:0>2}-{date['day']:0>2}{rest}"
    return datetime.fromisoformat(iso.replace(" UTC", "Z"))


def date_in_seconds(cell: str) -> float:
    return _seconds(date_and_time(cell))


def _seconds(moment: datetime) -> float:
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
