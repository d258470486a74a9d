"""Keys that take a unit. Each keeps the user's text, once that is known to be readable."""

import datetime
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BeforeValidator

from safnet.scenario.units import battery_j, duration_text, duration_us, rate_per_s

MAX_STEPS = 2**40
MAX_YEARS = 100
FOREVER = "forever"


def _moment(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        value = duration_text(duration_us(value))
    if duration_us(str(value)) > duration_us(f"{MAX_YEARS}y"):
        raise ValueError(f"it must be at most {MAX_YEARS} years")
    return str(value).strip()


def _duration(value: Any) -> str:
    if not duration_us(text := _moment(value)):
        raise ValueError("it must be longer than 0")
    return text


def _length(value: Any) -> str:
    return FOREVER if str(value).strip().lower() == FOREVER else _duration(value)


def _rate(value: Any) -> str:
    text = f"1/{_duration(value)}" if isinstance(value, datetime.timedelta) else str(value).strip()
    rate_per_s(text)
    return text


def _battery(value: Any) -> str:
    battery_j(str(value), 1)
    return str(value).strip()


def _number_or(with_unit: Callable[[Any], str], check: Callable[[float], Any]) -> Any:
    """A plain number counts steps, as it always has."""

    def validate(value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError("Input should be a number")
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            return with_unit(value)
        return check(number)

    return BeforeValidator(validate)


def _steps(number: float) -> int:
    if not (1 <= number <= MAX_STEPS and number.is_integer()):
        raise ValueError(
            f"it must be a time, as 4s, or a whole number of steps from 1 to {MAX_STEPS:,}"
        )
    return int(number)


def _rate_a_step(number: float) -> float:
    if not 0 <= number < float("inf"):
        raise ValueError("it must be a rate, as 3/day, or a number of events a step from 0 up")
    return number


Moment = Annotated[str, BeforeValidator(_moment)]
Duration = Annotated[str, BeforeValidator(_duration)]
Length = Annotated[str, BeforeValidator(_length)]
Battery = Annotated[str, BeforeValidator(_battery)]
Period = Annotated[int | str, _number_or(_duration, _steps)]
Rate = Annotated[float | str, _number_or(_rate, _rate_a_step)]
StepOrMoment = Annotated[
    int | str, _number_or(_moment, lambda number: _steps(number) if number else 0)
]
