"""From what the user asked for to the points of a sweep: one for each combination of values."""

import math
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from safgate.errors import InputError, Log
from safgate.files.text import printable, shown
from safnet.scenario.assignments import WARN, combined
from safnet.scenario.files import ScenarioLike, load_scenario, merged
from safnet.scenario.settings import Scenario
from safnet.scenario.sweep import MAX_RUNS, SweepSettings, flattened, setting_name, under
from safnet.sweeps.axes import Label, as_written, axis
from safnet.sweeps.earlier import begun_with
from safnet.sweeps.job import files_of

Labels = Mapping[str, Label]  # by the key that is varied

NOT_OF_A_RUN = {"out": None, "overwrite": False, "sweep": None}
_PLACES = {"workers", "scheduler", "serial"}
_PLOT_IN_SECONDS = ["battery_life_days", "current_ua_max", "delay_max_s"]


@dataclass(frozen=True, eq=False)
class Point:
    labels: Labels
    scenario: Scenario


@dataclass(frozen=True, eq=False)
class Grid:
    base: Scenario
    settings: SweepSettings
    points: list[Point]
    seeds: list[int]


def load_grid(scenario: ScenarioLike, changes: Mapping[str, Any], log: Log = WARN) -> Grid:
    """`changes` are a scenario's keys, with those of the sweep in the table `sweep`."""
    asked = load_scenario({"topology": "line:2"}, {"sweep": changes.get("sweep")}).sweep
    asked = asked or SweepSettings()
    fixed = {setting_name(key) for key, value in flattened(changes) if value is not None}
    if both := fixed & asked.vary.keys():
        raise InputError(f"{min(both)} is both set and varied")
    if scenario is None and "topology" in asked.vary:  # the default scenario is not wanted
        scenario = {"topology": asked.vary["topology"][0]}
    base = load_scenario(scenario, changes)
    settings = _settings(base.sweep or asked, asked, fixed, log)
    begun = begun_with(Path(settings.out)) if settings.out and not settings.overwrite else None
    if begun is not None and begun.format < base.format:
        base = _as_begun(scenario, changes, base, begun)
        if base.format == begun.format:
            log(f"{settings.out} is of an earlier format and keeps the settings it began with")
    base = base.model_copy(update=NOT_OF_A_RUN)
    seeds = settings.seeds
    seeds = list(range(base.seed, base.seed + seeds)) if isinstance(seeds, int) else seeds
    for seed in (min(seeds), max(seeds)):
        load_scenario(base, {"seed": seed})
    runs = len(seeds) * math.prod(map(len, settings.vary.values()))
    if runs > MAX_RUNS:
        raise InputError(f"that makes {runs:,} runs, and a sweep has at most {MAX_RUNS:,}")
    points = _points(base, settings.vary)
    for key in sorted((fixed & base.model_fields_set) - points[0].scenario.model_fields_set):
        if key != "name":
            log(f"{key} is left out, as what is varied takes its place")
    in_seconds = all(point.scenario.keys_in_seconds for point in points)
    if in_seconds and "plot" not in settings.model_fields_set:
        settings = settings.model_copy(update={"plot": _PLOT_IN_SECONDS})
    return Grid(base, settings, points, seeds)


def named(labels: Labels) -> str:
    return printable(", ".join(f"{key}={as_written(label)}" for key, label in labels.items()))


@contextmanager
def blaming(labels: Labels) -> Iterator[None]:
    """Say at which point the input is bad."""
    try:
        yield
    except InputError as error:
        raise InputError(f"with {named(labels)}: {error}" if labels else str(error)) from None


def _as_begun(
    scenario: ScenarioLike, changes: Mapping[str, Any], base: Scenario, begun: Scenario
) -> Scenario:
    """What the same command meant to the earlier safnet that began the sweep."""
    is_name = isinstance(scenario, str) and not Path(scenario).exists()
    if not (is_name or (scenario is None and "topology" not in changes)):
        is_stated = "format" in base.model_fields_set
        return base if is_stated else load_scenario(scenario, {"format": begun.format, **changes})
    # A bundled scenario may have been rewritten since. Its field tells which one it is.
    if Path(str(base.topology)).name != begun.topology:
        return load_scenario(scenario, {"format": begun.format, **changes})
    files = {key: getattr(base, key) for key in files_of(base).keys() & files_of(begun).keys()}
    own = {"name": base.name, "seed": base.seed, "topology": base.topology}
    return load_scenario(begun.model_copy(update=files | own), changes)


def _settings(
    written: SweepSettings, asked: SweepSettings, fixed: set[str], log: Log
) -> SweepSettings:
    """What was `asked` by flag wins over the scenario's table, and that over its preset."""
    keys = {key: getattr(written, key) for key in written.model_fields_set}
    if places := {key for key in _PLACES if getattr(asked, key)}:
        keys = {key: value for key, value in keys.items() if key not in _PLACES - places}
    if sum(bool(keys.get(key)) for key in _PLACES) > 1:
        raise InputError("give only one of workers, scheduler and serial")
    if written.preset:
        preset = Path(__file__).with_name(f"{written.preset}.toml").read_text(encoding="utf-8")
        keys = merged(tomllib.loads(preset)["sweep"], keys)
    vary = {key: values for key, values in keys.get("vary", {}).items() if key not in fixed}
    for key in sorted(fixed & keys.get("vary", {}).keys()):
        log(f"{printable(key)} is set, so it is not varied")
    for key in vary:
        if key == "seed":
            raise InputError("vary: give seeds with --seeds, or the key seeds")
        if key.partition(".")[0] in NOT_OF_A_RUN:
            raise InputError(f"vary: {shown(key)} is not a setting of a run")
    return SweepSettings.model_validate(keys | {"vary": vary})


def _points(base: Scenario, vary: Mapping[str, list[Any]]) -> list[Point]:
    points, axes = [], [axis(base, key, values) for key, values in vary.items()]
    for combination in product(*axes):
        labels: dict[str, Label] = {}
        changes: dict[str, Any] = {}
        for key, (label, value) in zip(vary, combination, strict=True):
            labels[key] = label
            changes = combined(changes, under(key, value))
        with blaming(labels):
            scenario = load_scenario(base, changes).model_copy(update=NOT_OF_A_RUN)
        if (scenario.boards or scenario.testbed) and not (
            scenario.emulate or scenario.is_simulated
        ):
            raise InputError("a sweep uses virtual nodes, not boards; add --set emulate=true")
        points.append(Point(labels, scenario))
    return points
