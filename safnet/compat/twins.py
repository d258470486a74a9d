"""The bundled scenarios of format 1 ran in steps. Each has such a twin, for flags of that time."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from safgate.errors import InputError
from safgate.files.tables import is_number
from safgate.files.text import open_text

_HEAD_CHARS = 1 << 16
# Any other protocol may never fall silent, and then days would take hours to run.
_MADE_FOR_SECONDS = ("alarm", "collect", "trickle", "monitor")

_OF_SECONDS = {"burst", "interference", "channels"}  # keys that no flag of that time could set

AsSource = Callable[[Any], str | list[list[str]]]  # gives a file, or rows of text


def asks_for_seconds(changes: Mapping[str, Any]) -> bool:
    has_unit = any(not is_number(str(changes.get(key, 0))) for key in ("period", "event_rate"))
    channel = changes.get("channel")
    has_unit |= isinstance(channel, Mapping) and bool(channel.keys() & _OF_SECONDS)
    has_unit |= "survey" in changes
    return has_unit or "duration" in changes or "deadline" in changes or _has_fault(changes, "at")


def notice_of_steps(changes: Mapping[str, Any], as_source: AsSource) -> str | None:
    """If these changes call for the twin. Noise, too, keeps an idle field busy."""
    channel, events = changes.get("channel"), changes.get("events")
    causes = {key: key in changes for key in ("steps", "period", "event_rate")} | {
        "format": changes.get("format") == 1,
        "protocol": str(changes.get("protocol", "alarm")).lower() not in _MADE_FOR_SECONDS,
        "channel.noise": isinstance(channel, Mapping) and channel.get("noise", 0) not in (0, "0"),
        "clusters": str(changes.get("clusters", "")).lower() == "mpx",
        "constants": str(changes.get("constants", "")).lower() == "paper",
        "faults": _has_fault(changes, "step"),
        "events": events is not None and _counts_steps(events, changes.get("event_log"), as_source),
    }
    if asks_for_seconds(changes) or not any(causes.values()):
        return None
    key, has_medium = next(filter(causes.get, causes)), changes.keys() & {"medium", "testbed"}
    return (
        f"with this {key} the bundled scenario runs in steps, with no deadline"
        + ("" if has_medium else " and on the ideal medium 'or'")
        + ". To run it in seconds, give a time, as with --deadline or --duration"
    )


def _has_fault(changes: Mapping[str, Any], key: str) -> bool:
    faults = changes.get("faults")
    return isinstance(faults, list) and any(isinstance(it, Mapping) and key in it for it in faults)


def _counts_steps(events: Any, chosen: Any, as_source: AsSource) -> bool:
    """Unless the user, its header or its first moment says that it has times."""
    if isinstance(chosen, Mapping) and chosen.keys() & {"step", "time"}:
        return "step" in chosen
    above: list[list[str]] = []
    for row in _first_rows(events, as_source):
        cells = [cell.strip("\"' ").lower() for cell in row]
        if any(map(is_number, cells)) and sum(cell[:1].isdigit() for cell in cells) > 1:
            header = " ".join(cell for each in above if len(each) == len(cells) for cell in each)
            is_timed = re.search("time|date|sec", header) or not (header or is_number(cells[0]))
            return "step" in header or not is_timed
        above += [cells] * (not "".join(cells).startswith("#"))
    return True


def _first_rows(events: Any, as_source: AsSource) -> list[list[str]]:
    """Empty where the reader will have its own complaint."""
    with suppress(InputError, OSError, ValueError):
        if not isinstance(source := as_source(events), str):
            return source
        with open_text(source) as file:
            lines = [line.strip() for line in file.read(_HEAD_CHARS).splitlines()]
        return [re.split(r"[,;\t]" if re.search(r"[,;\t]", it) else " +", it) for it in lines]
    return []
