"""Durations, rates and batteries as people type them. What could mean two things is refused.

Each function raises a ValueError that names the cause. A year has 365.25 days.
"""

import re
from datetime import timedelta
from fractions import Fraction
from unicodedata import normalize

from safgate.files.text import shown

SECOND_US = 1_000_000
_DAY_US = 86_400 * SECOND_US
_SPELLINGS = {
    _DAY_US * 1461 // 4: "y yr yrs year years",
    7 * _DAY_US: "w wk wks week weeks",
    _DAY_US: "d day days",
    3600 * SECOND_US: "h hr hrs hour hours",
    60 * SECOND_US: "min mins minute minutes",
    SECOND_US: "s sec secs second seconds",
    1000: "ms msec msecs millis millisecond milliseconds",
    1: "us μs usec μsec usecs micros microsecond microseconds",
}
UNIT_US = {name: size_us for size_us, names in _SPELLINGS.items() for name in names.split()}
_MONTHS = ("mo", "mon", "month", "months")
_ADVERBS = {"hourly": "1/h", "daily": "1/d", "weekly": "1/w", "yearly": "1/y"}
_HERTZ = {"hz": 1, "khz": 1000}
_COULOMBS = {"μah": 0.0036, "uah": 0.0036, "mah": 3.6, "ah": 3600}
_JOULES = {"mj": 0.001, "j": 1, "joule": 1, "joules": 1, "kj": 1000, "mwh": 3.6, "wh": 3600}

_NUMBER = r"(?:\d(?:[\d.,]|[ _'’](?=\d{3}))*|[.,]\d+)(?:e[-+]?\d{1,2}(?!\d))?"
_TERM = rf"({_NUMBER})[ -]?([a-zμ]+)\.?(?:,? (?:and )?)?"
_RATE = re.compile(
    rf"(?P<count>{_NUMBER}|once|twice)? ?(?:(?:x|×|times?|events?|alarms?|readings?) ?)?"
    r"(?:/ ?|(?:per|every|each|an|a|in) )(?P<span>.+)"
)
_MAX_LENGTH = 100


def duration_us(text: str | timedelta) -> int:
    """`5 s`, `1,5h`, `1h30min` or `01:30:00`, to the nearest microsecond. It may be 0."""
    if isinstance(text, timedelta):
        if text < timedelta(0):
            raise ValueError("a duration cannot be negative")
        return text // timedelta(microseconds=1)
    exact_us = _span_us(_tidy(text, "5s"), text)
    if 0 < exact_us < 1:
        raise ValueError(f"{shown(text)} is shorter than a microsecond")
    return round(exact_us)


def duration_text(time_us: int) -> str:
    """A short text that `duration_us` reads back exactly."""
    unit = next(unit for unit in ("d", "h", "min", "s", "ms", "us") if not time_us % UNIT_US[unit])
    return f"{time_us // UNIT_US[unit]}{unit}"


def rate_per_s(text: str | timedelta) -> float:
    """`3 per day`, `1/10min`, `every 10 min` or `2 Hz`. A timedelta is the time between events."""
    if isinstance(text, timedelta):
        text = f"1/{duration_us(text)}us"
    tidy = _tidy(text, "3/day")
    if (term := re.fullmatch(_TERM, tidy)) and term[2] in _HERTZ:
        return float(_number(term[1], text) * _HERTZ[term[2]])
    match = _RATE.fullmatch(_ADVERBS.get(tidy, tidy))
    if match is None:
        raise ValueError(f"{shown(text)} is not a rate such as 3/day or 'every 10 min'")
    count, span = match["count"] or "1", match["span"]
    span_us = _span_us("1" + span if span[0].isalpha() else span, text)
    if span_us == 0:
        raise ValueError(f"{shown(text)} divides by a time of zero")
    return float(_number({"once": "1", "twice": "2"}.get(count, count), text) * SECOND_US / span_us)


def battery_j(text: str, voltage_v: float) -> float:
    """`2500 mAh`, `9 Wh` or `27 kJ`. A charge is drawn at `voltage_v`."""
    term = re.fullmatch(_TERM, _tidy(text, "2500mAh"))
    unit_j = _JOULES | {unit: charge * voltage_v for unit, charge in _COULOMBS.items()}
    if term is None or term[2] not in unit_j:
        raise ValueError(
            f"{shown(text)} is not a capacity in mAh, Ah, Wh or J, such as 2500mAh; "
            "cells in series have the mAh of one cell"
        )
    amount = _number(term[1], text)
    if amount == 0:
        raise ValueError(f"{shown(text)} is an empty battery")
    return float(amount * Fraction(str(unit_j[term[2]])))


def _tidy(text: object, example: str) -> str:
    """In lower case, with single plain spaces."""
    if re.search("[²³¹⁰-⁹¼-¾⅐-⅞]", str(text)):  # normalising would make 11/2 of 1½
        raise ValueError(f"{shown(text)} needs plain digits, as in {example}")
    tidy = " ".join(normalize("NFKC", str(text)).casefold().split()).removeprefix("+")
    if len(tidy) > _MAX_LENGTH:
        raise ValueError(f"{shown(text)} is longer than {_MAX_LENGTH} characters")
    if tidy.startswith(("-", "−")):
        raise ValueError(f"{shown(text)} cannot be negative")
    if re.fullmatch(_NUMBER, tidy):
        raise ValueError(f"{shown(text)} needs a unit, as in {example}")
    return tidy


def _span_us(tidy: str, typed: object) -> Fraction:
    if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d)(?:[.,](\d+))?", tidy):
        seconds = Fraction(f"{clock[3]}.{clock[4] or 0}")
        return (3600 * int(clock[1]) + 60 * int(clock[2]) + seconds) * SECOND_US
    if clock := re.fullmatch(r"(\d+):(\d\d) ?[a-z]*", tidy):
        high, low = clock.groups()
        raise ValueError(f"{shown(typed)} could be {high}h{low}min or {high}min{low}s; write which")
    if not re.fullmatch(f"(?:(?>{_TERM}))+", tidy):
        raise ValueError(f"{shown(typed)} has no time such as 5s, 10min or 1h30min")
    numbers, units = zip(*re.findall(_TERM, tidy), strict=True)
    sizes_us = [_unit_us(unit, units, typed) for unit in units]
    if sizes_us != sorted(set(sizes_us), reverse=True):
        raise ValueError(f"{shown(typed)} must name each unit once, the largest first")
    terms = zip(numbers, sizes_us, strict=True)
    return sum((_number(number, typed) * size_us for number, size_us in terms), Fraction())


def _unit_us(unit: str, units: tuple[str, ...], typed: object) -> int:
    if unit == "m":
        if not any(UNIT_US.get(other) in (UNIT_US["h"], SECOND_US) for other in units):
            raise ValueError(f"in {shown(typed)}, m could be minutes or months; write min, or d")
        return UNIT_US["min"]
    if unit in _MONTHS:
        raise ValueError(f"{shown(typed)}: months differ in length; write days, such as 30d")
    if unit not in UNIT_US:
        raise ValueError(f"{shown(typed)} has an unknown unit; use us, ms, s, min, h, d, w or y")
    return UNIT_US[unit]


def _number(digits: str, typed: object) -> Fraction:
    """Either decimal mark, and grouped thousands. A point groups only where it pads with a zero."""
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3}|\.\d\d0)", digits):
        whole, fraction = digits[:-4], digits[-3:]
        as_fraction = f"{whole}.{fraction}".rstrip("0").rstrip(".")
        raise ValueError(
            f"{shown(typed)} could mean {whole}{fraction} or {as_fraction}; write which"
        )
    grouped = re.fullmatch(r"([1-9]\d{0,2}([ _'’.,])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?", digits)
    if grouped and not re.fullmatch(r"\d+\.\d+", digits):
        digits = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    if not re.fullmatch(r"(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", digits):
        raise ValueError(f"in {shown(typed)}, {digits} is not a number")
    return Fraction(digits.replace(",", "."))
