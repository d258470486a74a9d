"""A Rigol oscilloscope's CSV, whose header holds the time step.

Older scopes put it under "Increment", beside the units; the column X, if there is one, numbers the
samples. Newer ones end the header with "tInc = ", and may put a channel's unit straight after it.
"""

import re
from dataclasses import replace
from itertools import zip_longest

from safgate.errors import InputError
from safgate.files.tables import Dialect, column_key, parse_number, sniff
from safgate.power.columns.choice import table_layout
from safgate.power.columns.header import Header
from safgate.power.columns.samples import recording_of
from safgate.power.layout import Column, Hints
from safgate.power.source import Recording, Source

_SETTINGS = {"start", "increment"}
_STEP = re.compile(r"\btInc *= *([-+\d.eE]+)")
_CHANNEL = re.compile(r"(ch\d+|math\d*)_?([vaw]?)")
_NO_CHANNEL = re.compile(r"x$|start|increment|t0|tinc")


def claims(source: Source) -> bool:
    return any(_is_header(column_key(line).split("_")) for line in source.head)


def read(source: Source, hints: Hints) -> Recording:
    allowed = "column", "unit", "shunt_ohm", "voltage_column", "voltage_unit"
    hints.allow_only(source.path, "a Rigol export, whose time is a sample number", *allowed)
    dialect, units, step_s = _head(source)
    keys = [column_key(title) for title in dialect.header or []]
    names = [_name(*each) for each in zip_longest(keys, units[: len(keys)], fillvalue="")]
    # With a time in it, the line is known as a header; the step takes that column's place.
    header = Header(source.path, [";".join([*(title for _, title in names), "t (s)"]) + "\n"])
    header.keys, header.titles = [key for key, _ in names], header.titles[: len(keys)]
    header.names = header.names[: len(keys)]
    header.spare |= {at for at, key in enumerate(keys) if _NO_CHANNEL.match(key)}
    if not (hints.shunt_ohm or hints.unit or header.holding("current", "power")):
        raise InputError(
            f"{source.path}: this is a Rigol oscilloscope's export "
            f"({', '.join((dialect.header or [])[:8])}), whose time is a sample number and whose "
            "channels are no currents; if one is volts across a shunt, give --shunt OHMS"
        )
    layout = table_layout(header, replace(hints, sample_rate_hz=1), "Rigol")
    layout.dialect, layout.rate_hz = dialect, 1 / step_s
    layout.time = [Column(keys.index("x"), step_s)] if "x" in keys else []
    return recording_of(source, layout)


def _head(source: Source) -> tuple[Dialect, list[str], float]:
    """How the rows are written, the row of units, and the seconds from one sample to the next."""
    dialect, units = sniff(source.head, _is_header), list[str]()
    keys = [column_key(title) for title in dialect.header or []]
    if stated := _STEP.search(",".join(dialect.header or [])):
        step = stated[1]
    else:
        below = enumerate(source.head[dialect.skip_lines :], dialect.skip_lines + 1)
        skip, units = next(((at, row) for at, it in below if (row := dialect.split(it))), (0, []))
        dialect = replace(dialect, skip_lines=skip)
        step = dict(zip(keys, units, strict=False)).get("increment", "")
    try:
        step_s = parse_number(step.replace(",", "."))
    except ValueError:
        step_s = 0
    if not 1e-15 <= step_s <= 1e6:
        raise InputError(f"{source.path}: this Rigol export gives no Increment under its header")
    return dialect, units, step_s


def _name(key: str, unit: str) -> tuple[str, str]:
    """A column's key, and its title with the unit."""
    if channel := _CHANNEL.fullmatch(key):
        key, unit = channel[1], channel[2].upper() or unit
    return key, f"{key.upper()} ({unit})" if unit and not _NO_CHANNEL.match(key) else key.upper()


def _is_header(keys: list[str]) -> bool:
    has_channel = any(key == "x" or _CHANNEL.fullmatch(key) for key in keys)
    has_step = _SETTINGS.issubset(keys) or any(key.startswith("tinc") for key in keys)
    return has_channel and has_step and not keys[0].startswith("time")  # else a plain table
