"""What a scenario of format 1 or 2 keeps, so that a stored run in steps gives its transcripts."""

from collections.abc import Iterator
from typing import Any


def with_earlier_defaults(keys: dict[str, Any]) -> dict[str, Any]:
    if keys.get("format") != 1:
        return keys
    is_planned = keys.get("notify") == "news" or keys.get("mac") == "planned"
    return {"mac": "auto" if is_planned else "backoff", "notify": "beeps"} | keys


def keys_set_by(scenario_format: int) -> tuple[str, ...]:
    """Those whose value is then no wish of the user's."""
    return ("mac", "notify") if scenario_format == 1 else ()


def senses_carrier_on_air(scenario_format: int) -> bool:
    return scenario_format > 1


def is_foreseen(scenario_format: int, in_seconds: bool) -> bool:
    """Whether its planner sees the world itself."""
    return scenario_format < 3 and not in_seconds


def is_ideal_by_default(scenario_format: int, in_seconds: bool) -> bool:
    """With no replay, no interference beyond the links and no hopping, unless it asks for them."""
    return scenario_format < 3 or not in_seconds


def successor_of(built_in: str, scenario_format: int, in_seconds: bool) -> str | None:
    """The names alone keep their earlier classes, which earlier gateways ask a board for."""
    successors = {"monitor": "wave-monitor", "collect": "routed-collect" if in_seconds else None}
    return successors.get(built_in) if scenario_format > 2 else None


def notices_on(scenario_format: int, in_seconds: bool) -> Iterator[str]:
    if scenario_format == 1:
        yield (
            "a scenario of format 1 keeps that format's defaults: backoff, beeps, no carrier sense "
            "on a testbed, and the messages of its built-in protocols"
        )
    if scenario_format < 3 and in_seconds:
        yield (
            f"a scenario of format {scenario_format} keeps that format's world: mean links, one "
            "channel and no interference beyond the links; with format = 3 it gets today's"
        )
    if is_foreseen(scenario_format, in_seconds):
        yield (
            f"in a run in steps of format {scenario_format} the planner sees the run's own events, "
            "faults and seed; with format = 3 it knows only whether to expect faults"
        )
