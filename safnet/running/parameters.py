"""A protocol's parameters, checked against what it says that it reads."""

import difflib
from collections.abc import Sequence
from math import isfinite
from typing import Any

from safemu.field import Field
from safgate.errors import InputError
from safgate.files.text import shown
from safgate.protocol_source import ProtocolSource
from safnode import Protocol
from safnode.actions import MAX_MESSAGE_BYTES

_NODE_PARAMS = ("root", "sink")
_LEAST_OF_PARAM = {"repeats": 0, "radius": 1, "interval_s": 1, "imin": 2, "doublings": 0, "k": 0}
_MOST_DOUBLINGS = 40  # no run has more steps


def checked_params(
    params: dict[str, Any],
    source: ProtocolSource,
    protocol_class: type[Protocol],
    field: Field,
    names: Sequence[str] | None = None,
) -> dict[str, Any]:
    """Refuse what a protocol says it does not read, and let built-in ones take nodes by name.

    `names` are those of the sensor's numbers, or None while they are unknown.
    """
    if "on_params" not in vars(protocol_class):
        return params
    known, checked = vars(protocol_class)["on_params"], dict(params)
    for key, value in params.items():
        if key not in known:
            close = difflib.get_close_matches(key.lower(), known, n=1)
            hint = f"did you mean {close[0]}?" if close else f"it has: {', '.join(known) or 'none'}"
            raise InputError(f"params: {source.name} has no parameter {shown(key)}; {hint}")
        if source.path is None and key in _NODE_PARAMS:
            checked[key] = field.ids[field.find(value, f"params.{key}")]
        elif source.path is None and (needed := _unmet_need(key, value)):
            raise InputError(f"params.{key}: it must be {needed} (it is {shown(value)})")
    if source.path is None:
        _check_limits(params)
        if names is not None:
            _check_alarm_on(params, names)
    return checked


def _check_alarm_on(params: dict[str, Any], names: Sequence[str]) -> None:
    limits = [key for key in ("threshold", "alarm_below", "alarm_above") if key in params]
    if "alarm_on" in params and params["alarm_on"] not in names:
        has = f"it has: {', '.join(names)}" if names else "its readings have no names"
        raise InputError(f"params.alarm_on: the sensor has no {shown(params['alarm_on'])}; {has}")
    if limits and len(names) > 1 and "alarm_on" not in params:
        raise InputError(
            f"params.{limits[0]}: say with alarm_on which number it is for: {', '.join(names)}"
        )


def _check_limits(params: dict[str, Any]) -> None:
    """Those of `AlarmRule` must not contradict each other, and none may be idle."""
    limits = [key for key in ("alarm_below", "alarm_above") if key in params]
    if limits and "threshold" in params:
        raise InputError(f"params: {limits[0]} takes the place of threshold; give one of them")
    if "hysteresis" in params and not limits:
        raise InputError("params.hysteresis: it needs alarm_below or alarm_above")
    margin = params.get("hysteresis", 0)
    if margin < 0:
        raise InputError(f"params.hysteresis: it must be from 0 up (it is {margin})")
    if len(limits) == 2 and params["alarm_below"] + margin > params["alarm_above"]:
        raise InputError("params: alarm_below and hysteresis together must not exceed alarm_above")


def _unmet_need(key: str, value: Any) -> str | None:
    """What a built-in protocol's parameter should have been."""
    if key == "alarm_on":
        return None if isinstance(value, str) else "the name of one of the sensor's numbers"
    if key == "message":
        fits = 0 < len(str(value).encode(errors="replace")) <= MAX_MESSAGE_BYTES
        return None if fits else f"1 to {MAX_MESSAGE_BYTES} bytes of text"
    if key == "doublings" and type(value) is int and value > _MOST_DOUBLINGS:
        return f"at most {_MOST_DOUBLINGS}"
    if key in _LEAST_OF_PARAM:
        fits = type(value) is int and value >= _LEAST_OF_PARAM[key]
        return None if fits else f"a whole number from {_LEAST_OF_PARAM[key]} up"
    return None if type(value) is int or (type(value) is float and isfinite(value)) else "a number"
