"""The keys of a scenario as flags give them: KEY=VALUE."""

import logging
import tomllib
from typing import Any

from safgate.boards.settings import public_url
from safgate.errors import InputError, Log
from safgate.files.text import shown
from safnet.scenario.sweep import under

WARN = logging.getLogger("safnet").warning


def parse_assignments(
    assignments: list[str], flag: str, *, nested: bool, log: Log = WARN
) -> dict[str, Any]:
    """KEY=VALUE pairs. A value is TOML where it can be, else text; a nested key has dots."""
    parsed: dict[str, Any] = {}
    for assignment in assignments:
        key, text = split_assignment(assignment, f"{flag} takes KEY=VALUE")
        value = parse_value(text)
        keys = under(key, value) if nested else {key: value}
        parsed = combined(parsed, keys, log, "" if nested else "params.")
    return parsed


def combined(
    earlier: dict[str, Any], later: dict[str, Any], log: Log = WARN, prefix: str = ""
) -> dict[str, Any]:
    """The keys of two flags. Where they differ the later wins, and the user is told."""
    both = earlier | later
    for key in (key for key in later if key in earlier):
        name, values = prefix + key, [earlier[key], later[key]]
        tables = sum(isinstance(value, dict) for value in values)
        if tables == 1 and name == "radio":
            values = [value if isinstance(value, dict) else {"base": value} for value in values]
        elif tables == 1:
            raise InputError(f"{shown(name)} is given both as one value and as a table of keys")
        if tables:
            both[key] = combined(values[0], values[1], log, f"{name}.")
        elif values[0] != values[1]:
            loser, winner = (shown(public_url(str(value))) for value in values)
            log(f"{name} is given twice: {winner} counts, and not {loser}")
    return both


def parse_boards(assignments: list[str]) -> dict[str, str]:
    pairs = [split_assignment(each, "--board takes NODE=URL") for each in assignments]
    if len(dict(pairs)) < len(pairs):
        raise InputError("--board: one node is given two boards")
    return dict(pairs)


def split_assignment(assignment: str, usage: str) -> tuple[str, str]:
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{usage}, not {shown(public_url(assignment))}")
    return key.strip(), text


def parse_value(text: str) -> Any:
    try:
        document = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    return document["value"] if len(document) == 1 else text
