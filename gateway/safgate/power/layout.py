"""Which column of a trace holds what, and in which unit."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from safgate.errors import InputError
from safgate.files.tables import Dialect
from safgate.files.text import shown
from safgate.power.clocks import Clock

_NUMBER_FLAGS = {  # with the lowest and the highest value
    "voltage_v": ("--voltage", 1e-6, 1e3),
    "shunt_ohm": ("--shunt", 1e-6, 1e9),
    "sample_rate_hz": ("--sample-rate", 1e-6, 1e12),
    "tick_rate_hz": ("--tick-rate", 1, 1e12),
}


@dataclass(frozen=True)
class Hints:
    """What the user says of a trace. A column is a name, or a number counted from 1."""

    voltage_v: float | None = None
    column: str | None = None
    unit: str | None = None
    time_column: str | None = None
    time_unit: str | None = None
    time_format: str | None = None
    voltage_column: str | None = None
    voltage_unit: str | None = None
    node_column: str | None = None
    shunt_ohm: float | None = None
    sample_rate_hz: float | None = None
    tick_rate_hz: float | None = None
    between: str | None = None

    def __post_init__(self) -> None:
        for key, (flag, low, high) in _NUMBER_FLAGS.items():
            value = getattr(self, key)
            if value is not None and not low <= value <= high:
                raise InputError(f"{flag} must be from {low:g} to {high:g}, not {value:g}")
        if self.between not in (None, "line", "hold"):
            raise InputError(f"--between is line or hold, not {shown(self.between)}")

    def allow_only(self, path: str, what: str, *keys: str) -> None:
        """A flag that would change nothing is refused, lest the user believe in it."""
        for key, value in vars(self).items():
            if value is not None and key not in ("voltage_v", "between", *keys):
                flag = _NUMBER_FLAGS.get(key, ("--" + key.replace("_", "-"),))[0]
                raise InputError(f"{path}: {flag} does not apply to {what}; leave it out")


@dataclass(frozen=True)
class Meter:
    name: str = "a meter"
    max_current_a: float = math.inf


@dataclass(frozen=True)
class Column:
    at: int
    scale: float = 1  # to seconds, amperes, watts or volts
    clock: Clock | None = None


@dataclass
class Layout:
    kind: str
    dialect: Dialect
    width: int  # a row with more cells is damaged
    time: list[Column]  # the time is their sum; with none, rows come at `rate_hz`
    values: dict[str, Column]  # of current, power and voltage, those that there are
    node_at: int | None = None
    node_name: str = ""  # where no column names it
    stream: int | None = None  # OML: what the second cell of a row of this trace holds
    notices: list[str] = field(default_factory=list)
    rate_hz: float = 1
    is_held: bool = False  # the header shows that a row is written only at a change
    meter: Meter = Meter()
    mend: Callable[[str], str] | None = None  # makes a line of the tool's into a plain row

    def prefer_power(self, hints: Hints) -> None:
        """Where a row is a mean, the mean of power is exact, and current times voltage is not."""
        is_chosen = hints.voltage_column or hints.voltage_v
        if {"current", "power"} <= self.values.keys() and not is_chosen:
            self.values.pop("voltage", None)
