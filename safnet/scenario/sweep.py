"""A scenario's `[sweep]` table. `safnet run` checks it and otherwise leaves it alone."""

import os
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

MAX_RUNS = 100_000


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of nested tables, under its dotted key."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def under(dotted_key: str, value: Any) -> dict[str, Any]:
    """The nested tables that hold just this value."""
    first, *others = dotted_key.split(".")
    for part in reversed(others):
        value = {part: value}
    return {first: value}


def setting_name(written: str) -> str:
    """A dotted key as a scenario spells it. A protocol's parameters keep their own spelling."""
    table, dot, rest = written.strip().partition(".")
    if table.lower() in ("param", "params"):
        return f"params{dot}{rest}"
    return written.strip().lower().replace("-", "_")


def _plain(value: Any) -> Any:
    """Python users also pass paths, ranges, tuples and numpy's arrays and numbers."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range):
        if len(value) > MAX_RUNS:
            raise ValueError(f"a sweep has at most {MAX_RUNS:,} runs")
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _axes(vary: Any) -> Any:
    if not isinstance(vary, Mapping):
        return vary
    return {setting_name(key): _plain(values) for key, values in flattened(vary)}


def _seeds(seeds: Any) -> Any:
    seeds = _plain(seeds)
    if type(seeds) is int and 1 <= seeds <= MAX_RUNS:
        return seeds
    if not (isinstance(seeds, list) and {*map(type, seeds)} == {int}):
        raise ValueError(f"give a count from 1 to {MAX_RUNS:,}, or a list of whole numbers")
    if len(set(seeds)) < len(seeds):
        raise ValueError("a seed is given twice")
    return seeds


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


_Text = Annotated[str, BeforeValidator(_plain), Field(min_length=1)]
_Values = Annotated[list[Any], Field(min_length=1)]


class SweepSettings(BaseModel):
    """The keys and their defaults are described in docs/sweeps.md."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    preset: Literal["period"] | None = None
    vary: Annotated[dict[str, _Values], BeforeValidator(_axes)] = {}
    seeds: Annotated[int | list[int], BeforeValidator(_seeds)] = 5
    plot: Annotated[list[str], BeforeValidator(_listed), Field(min_length=1, max_length=12)] = [
        "energy_max",
        "power_max_mw",
        "delay_s",
    ]
    out: _Text | None = None
    overwrite: bool = False
    workers: Annotated[int, Field(ge=1, le=1024, strict=True)] | None = None
    scheduler: _Text | None = None
    serial: bool = False
