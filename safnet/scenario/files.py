"""Scenarios from files and mappings, and back to a file. Paths in a file are relative to it."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import BaseModel, ValidationError

from safemu.topology import is_generated
from safemu.topology.documents import check_depth, parse_json
from safgate.energy.profiles import is_built_in
from safgate.errors import InputError
from safgate.files.text import MIB, shown
from safgate.files.toml_files import parse_toml, read_typed_text, refuse_newer
from safgate.protocol_source import split_spec
from safnet.compat.twins import asks_for_seconds, notice_of_steps
from safnet.scenario.errors import explain
from safnet.scenario.events import as_source
from safnet.scenario.radio import laid_over
from safnet.scenario.settings import FORMAT, FROZEN_KEYS, PlanSpec, Scenario

DEFAULT_SCENARIO = "orchard"
ScenarioLike = Scenario | Mapping[str, Any] | str | os.PathLike[str] | None

_Model = TypeVar("_Model", bound=BaseModel)
_USERS_KEYS = ("params", "boards", "pins", "units", "vary")  # whose keys keep their letter case
_SYNONYMS = {"param": "params", "board": "boards", "range_m": "range", "centers": "centres"}
_RIVALS = [("events", "event_rate"), ("steps", "duration"), ("period", "deadline")]
_BUNDLED_RADIO = "xiao-nrf52840"
_IN_STEPS = "in-steps"  # the folder that has each bundled scenario as a run in steps


def load_scenario(base: ScenarioLike = None, changes: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario, a mapping, a file or a bundled scenario's name, with `changes` laid over it."""
    changes = _canonical(changes or {})
    if base is None and "topology" not in changes:
        base = DEFAULT_SCENARIO
    if isinstance(changes.get("events"), Iterator):  # it is about to be read more than once
        changes["events"] = list(changes["events"])
    twin = _twin_in_steps(base)
    if twin is not None and (notice := notice_of_steps(changes, as_source)):
        scenario = load_scenario(twin, changes)
        scenario._notices = (notice,)
        return scenario
    scenario = _laid_over(base, dict(changes))
    if twin is not None and not asks_for_seconds(changes):
        scenario._twin_in_steps = _laid_over(twin, dict(changes))
    return scenario


def _twin_in_steps(base: ScenarioLike) -> Scenario | Path | None:
    if isinstance(base, Scenario):
        return base._twin_in_steps
    if not isinstance(base, str | os.PathLike):
        return None
    path = _find(os.fspath(base))
    twin = _bundled_folder() / _IN_STEPS / path.name
    return twin if path.resolve().parent == _bundled_folder().resolve() and twin.is_file() else None


def _laid_over(base: ScenarioLike, changes: dict[str, Any]) -> Scenario:
    path = None
    if isinstance(base, Scenario):
        keys = _canonical({key: getattr(base, key) for key in base.model_fields_set})
    elif base is None or isinstance(base, Mapping):
        keys = _canonical(base or {})
    elif isinstance(base, str | os.PathLike):
        path = _find(os.fspath(base))
        keys = _relative_to(path, _read(path))
    else:
        raise InputError(f"a scenario is a file, a mapping or a Scenario, not {shown(base)}")
    if "topology" in changes or "protocol" in changes:
        keys.pop("name", None)
    for key, rival in (*_RIVALS, *map(reversed, _RIVALS)):
        if key in changes:
            keys.pop(rival, None)
    if "event_rate" in changes:
        keys.pop("event_log", None)
    if "testbed" in changes and keys.get("radio") == _BUNDLED_RADIO:
        del keys["radio"]  # a testbed has its driver's
    if "radio" in changes:
        changes["radio"] = laid_over(keys.pop("radio", None), changes["radio"])
    scenario = _validate(Scenario, merged(keys, changes), path, changes)
    if isinstance(base, Scenario):
        scenario._notices, scenario._frozen = base._notices, base._frozen
    elif path and path.name == "scenario.toml":
        scenario._frozen = path.with_name("plan.json")
    return scenario


def load_plan(path: Path) -> PlanSpec:
    """Of a run's plan.json, the levels and colours."""
    return _validate(PlanSpec, _read(path, FROZEN_KEYS), path, {})


def scenario_text(scenario: Scenario) -> str:
    """As a file, without where the run went: running it again must not aim at the same folder."""
    left_out = {"out", "overwrite", "sweep"} | ({"period"} if scenario.deadline else set())
    keys = scenario.model_dump(exclude_none=True, exclude=left_out)
    return tomli_w.dumps(keys)


def _bundled_folder() -> Path:
    in_checkout = Path(__file__).parents[2] / "topologies"
    if (in_checkout / f"{DEFAULT_SCENARIO}.toml").exists():
        return in_checkout
    spec = find_spec("safnet_topologies")
    assert spec is not None
    return Path(next(iter(spec.submodule_search_locations or ())))


def _find(name: str) -> Path:
    path = Path(name)
    if path.is_dir() and (path / "scenario.toml").exists():
        return path / "scenario.toml"
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    bundled = {file.stem: file for file in sorted(_bundled_folder().glob("*.toml"))}
    if name not in bundled:
        hint = "; a field goes after --topology" if is_generated(name) else ""
        raise InputError(
            f"{shown(name)} is neither a file nor a bundled scenario ({', '.join(bundled)}){hint}"
        )
    return bundled[name]


def _read(path: Path, left_out: tuple[str, ...] = ()) -> dict[str, Any]:
    text = read_typed_text(path, 256 * MIB)
    if text.lstrip().startswith("{"):
        written, repeated = parse_json(str(path), text)
        if repeated:
            raise InputError(f"{path}: the key {shown(repeated[0])} is given twice")
    else:
        check_depth(str(path), written := parse_toml(path, text))
    try:
        keys = _canonical({key: it for key, it in written.items() if key not in left_out})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    refuse_newer(path, keys, FORMAT)
    return keys


def _canonical(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Keys in any letter case, with hyphens or underscores. None stands for "not set"."""
    found: dict[str, Any] = {}
    for written, value in keys.items():
        key = str(written).strip().lower().replace("-", "_")
        key = _SYNONYMS.get(key, key)
        if key in found:
            raise InputError(f"the key {shown(key)} is given twice")
        if isinstance(value, BaseModel):
            value = value.model_dump(exclude_unset=True)
        if isinstance(value, Mapping):
            value = dict(value) if key in _USERS_KEYS else _canonical(value)
        elif isinstance(value, list):
            value = [_canonical(item) if isinstance(item, Mapping) else item for item in value]
        if value is not None:
            found[key] = value
    return found


def merged(keys: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    both = dict(keys)
    for key, value in changes.items():
        is_table = isinstance(value, dict) and isinstance(keys.get(key), dict)
        both[key] = merged(keys[key], value) if is_table else value
    return both


def _relative_to(path: Path, keys: dict[str, Any]) -> dict[str, Any]:
    """Paths are taken from the file's folder, and mean the same on every system."""

    def anchor(table: Any, key: str, is_path: Callable[[str], object] = bool) -> None:
        written = table.get(key) if isinstance(table, dict) else None
        if not isinstance(written, str) or not written or not is_path(written):
            return
        if re.search(r"[\x00-\x1f]", written):  # as "data\new.csv" is, in double quotes
            raise InputError(
                f"{path}: {key}: {shown(written)} holds a control character; "
                "write a Windows path in 'single quotes'"
            )
        table[key] = str(path.parent / os.path.expanduser(written.replace("\\", "/")))  # noqa: PTH111

    for table in (keys, keys.get("survey")):
        anchor(table, "topology", lambda spec: not is_generated(spec))
    anchor(keys, "protocol", lambda spec: split_spec(spec)[0])
    for table, key in ((keys, "radio"), (keys.get("radio"), "base")):
        anchor(table, key, lambda name: not is_built_in(name) and Path(name).suffix)
    for table, key in ((keys.get("testbed"), "sensor"), (keys.get("sensor"), "read")):
        anchor(table, key, lambda spec: split_spec(spec)[0])
    for key in ("events", "plan", "out"):
        anchor(keys, key)
    for key in ("tls_ca_file", "tls_cert_file", "tls_key_file"):
        anchor(keys.get("link"), key)
    anchor(sweep := keys.get("sweep"), "out")
    if isinstance(sweep, dict) and isinstance(vary := sweep.get("vary"), dict):
        for key in [key for key in vary if isinstance(vary[key], list)]:
            vary[key] = [_relative_to(path, {key.lower(): it})[key.lower()] for it in vary[key]]
    return keys


def _validate(
    model: type[_Model], keys: dict[str, Any], path: Path | None, changes: Mapping[str, Any]
) -> _Model:
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error, model, path, changes)) from None
