"""A command as its sender wrote it, checked against the field before any of it is on the air."""

import json
import re
from collections.abc import Mapping
from math import isfinite
from typing import Any, NamedTuple

from safemu.event_files.reading import MAX_VALUE
from safgate.errors import InputError, RunError
from safgate.files.text import shown
from safgate.manager.messages import MOST_COMMAND_BYTES
from safnet.running.parameters import checked_params
from safnet.running.run import Run
from safnet.testbed.detached.publishing import MOST_REQUEST_BYTES
from safnode.runtime.commands import DRIVE, HAND, SET

_FORMS = '{"set": {NAME: VALUE, ...}} or {"node": NODE, "send": {NAME: VALUE}}'
_MOST_ID_LETTERS = 64


class Checked(NamedTuple):
    node: int | None  # an index, or all
    text: bytes  # for the air
    params: dict[str, Any]  # that it sets


def parsed(request: bytes) -> dict[str, Any]:
    """A JSON object. Its `id`, if it has one, is fit to be given back."""
    if len(request) > MOST_REQUEST_BYTES:
        raise InputError(f"a command has at most {MOST_REQUEST_BYTES:,} bytes")
    try:
        keys = json.loads(request.decode("utf-8-sig"), object_pairs_hook=_each_once)
        json.dumps(keys, ensure_ascii=False, allow_nan=False).encode()
    except (ValueError, RecursionError) as error:
        raise InputError(f"a command is JSON, as {_FORMS} ({error})") from None
    if not isinstance(keys, dict):
        raise InputError(f"a command is {_FORMS}")
    match keys.get("id"):
        case None:
            return keys
        case int(own) if type(own) is int and abs(own) < 2**63:
            return keys
        case str(text) if len(text) <= _MOST_ID_LETTERS and text.isprintable():
            return keys
    raise InputError(f"id: it is a whole number, or text of up to {_MOST_ID_LETTERS} letters")


def checked(
    keys: Mapping[str, Any], run: Run, params: Mapping[str, Any], outputs: Mapping[str, Any]
) -> Checked:
    """`params` are those in force."""
    form = sorted(keys.keys() - {"id"})
    if form not in (["set"], ["node", "send"]):
        raise InputError(f"a command is {_FORMS}, with an id if you like")
    values = _values(keys[form[-1]], form[-1])
    if form == ["set"]:
        for name, value in values.items():
            if name in params and isinstance(value, str) != isinstance(params[name], str):
                kind_of = "text" if isinstance(params[name], str) else "not text"
                raise InputError(f"{name}: its value is {kind_of}, and must stay so")
        _check_params(values, run, {**params, **values})
        node, kind = None, SET
    else:
        if type(keys["node"]) not in (int, str):
            raise InputError("node: it is an id or a name")
        node, kind = run.world.field.find(keys["node"], "node"), _kind_for(values, run, outputs)
    text = kind + json.dumps(values, separators=(",", ":"), ensure_ascii=False).encode()
    if len(text) > MOST_COMMAND_BYTES:
        raise InputError(f"it takes {len(text)} bytes on the air, of at most {MOST_COMMAND_BYTES}")
    return Checked(node, text, values if kind == SET else {})


def _each_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("it has a name twice")
    return dict(pairs)


def _values(values: Any, where: str) -> dict[str, Any]:
    if not (isinstance(values, dict) and values):
        raise InputError(f"{where}: it needs names with their values")
    for name, value in values.items():
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            raise InputError(f"{where}: {shown(name)} is no name of letters, digits and '_'")
        is_number = isinstance(value, int | float) and abs(value) <= MAX_VALUE and isfinite(value)
        if not (is_number or isinstance(value, str)):
            raise InputError(f"{name}: it must be text, true, false or a number within 2^30")
    return values


def _kind_for(values: dict[str, Any], run: Run, outputs: Mapping[str, Any]) -> bytes:
    (name, value), *others = values.items()
    if others:
        raise InputError("send: it takes one name with its value")
    if run.job.has("on_command"):
        return HAND
    if name not in outputs:
        raise InputError(
            f"{run.job.source.name} has no on_command, and {shown(name)} is none of "
            f"testbed.outputs: {', '.join(outputs) or 'there are none'}"
        )
    if not isinstance(value, int):
        raise InputError(f"{name}: an output takes a whole number, not {shown(value)}")
    return DRIVE


def _check_params(values: dict[str, Any], run: Run, params: dict[str, Any]) -> None:
    job, field, settings = run.job, run.world.field, run.settings.but(params=params)
    if not job.has("on_set"):
        raise InputError(f"{job.source.name} has no on_set, so its parameters cannot be changed")
    checked_params(params, job.source, job.protocol_class, field, settings.names)
    try:
        routes = {job.ask("on_route", it) for it in (settings, run.settings) if job.has("on_route")}
        reports = job.reports(settings, field.ids).values()
    except RunError as error:
        raise InputError(f"the protocol fails with that: {str(error).splitlines()[0]}") from None
    if len(routes) > 1 or values.keys() & {"sink", "root"}:
        raise InputError("the plan was made for its sink, so that cannot be changed")
    period_us = settings.period_steps * settings.step_us
    if any(every_us < period_us for _, every_us in reports):
        raise InputError(f"a node reports at most once in a period, of {period_us / 1e6:.3g} s")
