"""A scenario's `[event_log]` table: what a table of events does not say of itself."""

import datetime
import re
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from safgate.power.clocks import date_and_time


def time_zone(name: str) -> datetime.tzinfo:
    if offset := re.fullmatch(r"(?:UTC|GMT)?(?:([-+])([01]?\d)(?::?([0-5]\d))?)?|Z", name.upper()):
        size = datetime.timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        return datetime.timezone(-size if offset[1] == "-" else size)
    try:
        return ZoneInfo(name)
    except (LookupError, OSError, ValueError):
        raise ValueError(
            "it must be an offset such as +02:00, or a zone that this computer knows, such as "
            "Europe/Berlin (Windows needs the package tzdata)"
        ) from None


def _zone(name: str) -> str:
    time_zone(name)
    return name


def _start(value: Any) -> str:
    try:
        return date_and_time(str(value)).isoformat(" ")
    except ValueError:
        raise ValueError("it must be a date such as 2024-05-01 08:00") from None


def _column(value: Any) -> Any:
    if not (isinstance(value, str) or (type(value) is int and value >= 1)):
        raise ValueError("it must be a column's name, or its number from 1")
    return value


def _listed(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\d+, *\d+", value):
        return value.replace(" ", "").split(",")
    return value if isinstance(value, list | tuple) else [value]


def _cells(value: Any) -> list[str]:
    return [str(cell) for cell in (value if isinstance(value, list | tuple) else [value])]


_Column = Annotated[Any, AfterValidator(_column)]
_Columns = Annotated[list[_Column], BeforeValidator(_listed), Field(min_length=1, max_length=2)]
_Text = Annotated[str, Field(min_length=1)]
_Cells = Annotated[list[str], BeforeValidator(_cells), Field(min_length=1)]


class EventLog(BaseModel):
    """The keys are described in docs/events.md."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    step: _Column | None = None
    time: _Columns | None = None
    node: _Column | None = None
    value: _Column | None = None
    name: _Column | None = None

    where: dict[str, _Cells] | None = None
    words: dict[str, float] | None = None
    scale: Annotated[float, Field(gt=0, le=1e12)] | None = None
    over: float | None = None
    unknown_nodes: Literal["refuse", "skip"] = "refuse"

    unit: _Text | None = None
    time_format: _Text | None = None
    zone: Annotated[_Text, AfterValidator(_zone)] | None = None
    start: Annotated[str, BeforeValidator(_start)] | None = None

    @model_validator(mode="after")
    def _check_one_clock(self) -> Self:
        if self.step is not None and self.time is not None:
            raise ValueError("give step or time, not both")
        return self
