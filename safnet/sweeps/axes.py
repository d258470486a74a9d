"""The values of one varied setting, each with the label that it has in tables and plots.

Those that have a unit are numbers on an axis.
"""

import datetime
import json
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from safgate.errors import InputError
from safgate.files.text import shown
from safnet.scenario.settings import Scenario
from safnet.scenario.units import SECOND_US, battery_j, duration_text, duration_us, rate_per_s
from safnet.sweeps.job import files_of, with_file

Label = str | int | float | bool | None  # a value as the table shows it

_NOMINAL_V = 3  # only to place mAh beside Wh


def _seconds(text: str) -> float:
    return duration_us(text) / SECOND_US


_UNITS: dict[str, tuple[str, Callable[[str], float]]] = {
    "duration": ("s", _seconds),
    "deadline": ("s", _seconds),
    "period": ("s", _seconds),
    "event_rate": ("a day", lambda text: rate_per_s(text) * 86_400),
    "battery": (f"J at {_NOMINAL_V} V", partial(battery_j, voltage_v=_NOMINAL_V)),
}


def amount(key: str, label: object) -> float | None:
    """None if it is no amount. A plain number is its own."""
    if isinstance(label, int | float) and not isinstance(label, bool):
        return label
    try:
        return _UNITS[key][1](label) if key in _UNITS and isinstance(label, str) else None
    except ValueError:
        return None


def unit(key: str, label: object) -> str | None:
    """That of `amount`, if the label has one."""
    return _UNITS[key][0] if isinstance(label, str) and amount(key, label) is not None else None


def _as_typed(key: str, value: Any) -> Any:
    """Python and TOML have types of their own for times."""
    if isinstance(value, datetime.timedelta) and value >= datetime.timedelta(0):
        return "1/" * (key == "event_rate") + duration_text(duration_us(value))
    return value.isoformat() if isinstance(value, datetime.time) else value


def as_written(label: Label) -> str:
    return json.dumps(label) if isinstance(label, bool) else "" if label is None else str(label)


def axis(base: Scenario, key: str, values: list[Any]) -> list[tuple[Label, Any]]:
    """Each value with its label."""
    values = [_as_typed(key, value) for value in values]
    names = _file_labels(base, key, values)
    labels = [names.get(place) or _label(value, place) for place, value in enumerate(values)]
    seen: set[object] = set()
    for label in labels:
        same = amount(key, label) if unit(key, label) else as_written(label)
        if same in seen:
            raise InputError(f"vary: {key} has the value {shown(as_written(label))} twice")
        seen.add(same)
    plain = [label for label in labels if isinstance(label, int | float)]
    if plain and any(unit(key, label) for label in labels):
        raise InputError(f"vary: {key} has values with a unit, so {plain[0]} needs one too")
    return list(zip(labels, values, strict=True))


def _label(value: Any, place: int) -> Label:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, type):
        return value.__name__
    if hasattr(value, "is_directed"):
        return str(value.name or f"graph {place + 1}")
    return json.dumps(value, ensure_ascii=False, default=str)


def _file_labels(base: Scenario, key: str, values: list[Any]) -> dict[int, str]:
    """Files go by their paths from the folder that they share, wherever the user stands."""
    found = {}
    for place, value in enumerate(values):
        if isinstance(value, str):
            scenario = base.model_copy(update={key: value})
            if path := files_of(scenario).get(key):
                found[place] = scenario, Path(os.path.abspath(path))  # noqa: PTH100
    shared = os.path.commonpath([path.parent for _, path in found.values()]) if found else ""
    return {
        place: with_file(scenario, key, path.relative_to(shared).as_posix())
        for place, (scenario, path) in found.items()
    }
