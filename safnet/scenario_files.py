"""Scenarios from files and flags, and back to a file. Paths in a file are relative to that file."""

import difflib
import os
import re
import tomllib
import typing
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import BaseModel, ValidationError

from safemu.topology import is_generated
from safemu.topology.documents import check_depth, parse_json
from safgate.boards.settings import public_url
from safgate.errors import InputError
from safgate.profiles import is_built_in
from safgate.protocol_source import split_spec
from safgate.text import MIB, shown
from safgate.toml_files import parse_toml, read_typed_text, refuse_newer
from safnet.scenario import FORMAT, PlanSpec, Scenario

DEFAULT_SCENARIO = "orchard"
ScenarioLike = Scenario | Mapping[str, Any] | str | os.PathLike[str] | None

_Model = TypeVar("_Model", bound=BaseModel)
_USERS_KEYS = ("params", "boards", "pins", "vary")  # tables whose keys keep their letter case
_SYNONYMS = {"param": "params", "board": "boards", "range_m": "range", "centers": "centres"}
_RIVALS = {"events": "event_rate", "event_rate": "events"}


def load_scenario(base: ScenarioLike = None, changes: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario, a mapping, a file or a bundled scenario's name, with `changes` laid over it."""
    changes = _canonical(changes or {})
    if base is None and "topology" not in changes:
        base = DEFAULT_SCENARIO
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
    for key in changes.keys() & _RIVALS:
        keys.pop(_RIVALS[key], None)
    return _validate(Scenario, merged(keys, changes), path, changes)


def load_plan(path: Path) -> PlanSpec:
    return _validate(PlanSpec, _read(path), path, {})


def parse_assignments(assignments: list[str], flag: str, *, nested: bool) -> dict[str, Any]:
    """KEY=VALUE pairs. A value is TOML where it can be, else text; a nested key has dots."""
    parsed: dict[str, Any] = {}
    for assignment in assignments:
        key, text = split_assignment(assignment, f"{flag} takes KEY=VALUE")
        value = parse_value(text)
        for part in reversed(key.split(".") if nested else [key]):
            value = {part: value}
        parsed = merged(parsed, value) if nested else parsed | value
    return parsed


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


def scenario_text(scenario: Scenario) -> str:
    """As a file, without where the run went: running it again must not aim at the same folder."""
    keys = scenario.model_dump(exclude_none=True, exclude={"out", "overwrite", "sweep"})
    return tomli_w.dumps(keys)


def bundled_folder() -> Path:
    in_checkout = Path(__file__).parent.parent / "topologies"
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
    bundled = {file.stem: file for file in sorted(bundled_folder().glob("*.toml"))}
    if name not in bundled:
        hint = "; a field goes after --topology" if is_generated(name) else ""
        raise InputError(
            f"{shown(name)} is neither a file nor a bundled scenario ({', '.join(bundled)}){hint}"
        )
    return bundled[name]


def _read(path: Path) -> dict[str, Any]:
    text = read_typed_text(path, 256 * MIB)
    if text.lstrip().startswith("{"):
        written, repeated = parse_json(str(path), text)
        if repeated:
            raise InputError(f"{path}: the key {shown(repeated[0])} is given twice")
    else:
        check_depth(str(path), written := parse_toml(path, text))
    try:
        keys = _canonical(written)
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

    def anchor(table: Any, key: str, is_path: typing.Callable[[str], object] = bool) -> None:
        written = table.get(key) if isinstance(table, dict) else None
        if not isinstance(written, str) or not written or not is_path(written):
            return
        if re.search(r"[\x00-\x1f]", written):  # as "data\new.csv" is, in double quotes
            raise InputError(
                f"{path}: {key}: {shown(written)} holds a control character; "
                "write a Windows path in 'single quotes'"
            )
        table[key] = str(path.parent / os.path.expanduser(written.replace("\\", "/")))  # noqa: PTH111

    anchor(keys, "topology", lambda spec: not is_generated(spec))
    anchor(keys, "protocol", lambda spec: split_spec(spec)[0])
    anchor(keys, "radio", lambda name: not is_built_in(name) and Path(name).suffix)
    anchor(keys.get("testbed"), "sensor", lambda spec: split_spec(spec)[0])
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
        # A mistyped key also leaves the right one missing, so it is named first.
        problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    place = [part for part in problem["loc"] if _is_key(part)]
    where = f"{path}: " if path and not (place and place[0] in changes) else ""
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)[1:]
    if problem["type"] == "extra_forbidden":
        raise InputError(f"{where}unknown key {shown(key)}{_key_hint(model, place)}")
    if problem["type"] == "missing":
        raise InputError(f"{where}{key} is missing")
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    if problem["type"] in ("model_type", "dict_type"):
        cause = "it must be a table"
    if isinstance(problem["input"], str | int | float):
        cause += f" (it is {shown(public_url(str(problem['input'])))})"
    raise InputError(f"{where}{key}: {cause}" if key else f"{where}{cause}")


def _key_hint(model: type[BaseModel], place: list[str | int]) -> str:
    """The likeliest key: one of the same table wins over one of the same name elsewhere."""
    *table, written = (part for part in place if isinstance(part, str))
    if table and written in model.model_fields:
        return f"; put {written} above the first [table]"
    prefix = "".join(f"{part}." for part in table)
    known = dict(sorted(_known_keys(model), key=lambda pair: pair[1] == prefix + pair[0]))
    close = difflib.get_close_matches(written[:100], known, n=1)
    return f"; did you mean {known[close[0]]}?" if close else ""


def _is_key(part: str | int) -> bool:
    """Pydantic also lists the member of a union that it tried."""
    return isinstance(part, int) or not (
        part in ("PlanSpec", "str") or part.startswith("function-")
    )


def _known_keys(annotation: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    """(key, its full name) for a model and all the tables in it."""
    for argument in typing.get_args(annotation):
        yield from _known_keys(argument, prefix)
    fields = getattr(annotation, "model_fields", {})
    for key, field in fields.items():
        yield from _known_keys(field.annotation, f"{prefix}{key}.")
    yield from ((key, prefix + key) for key in fields)
