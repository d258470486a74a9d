"""A run folder holds all that its scenario.toml needs, so it can be moved and run again."""

import gzip
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from safemu.event_files import Events, write_events
from safemu.topology import is_generated, write_field
from safgate.energy.profiles import RadioProfile, is_built_in, write_profile
from safgate.errors import InputError
from safgate.files.text import read_text
from safgate.protocol_source import split_spec
from safgate.protocol_source.modules import Finder, file_of
from safgate.protocol_source.sensor import SensorSource
from safnet.folder.results import write_text
from safnet.running.preparation import Prepared
from safnet.scenario.files import scenario_text
from safnet.scenario.settings import Scenario

TRACE, SURVEYED = "trace.k7.gz", "surveyed_field.json"
_SENSORS = ("testbed", "sensor"), ("sensor", "read")


def write_inputs(prepared: Prepared, profile: RadioProfile, folder: Path) -> None:
    scenario, source = prepared.scenario, prepared.job.source
    write_field(prepared.world.field, folder / "field.json")
    write_profile(profile, folder / "radio.toml")
    copied: dict[str, Any] = {"protocol": source.name}
    if prepared.airs.true.links == "trace" and (trace := prepared.world.field.trace):
        packed = gzip.compress(trace.text.encode(errors="replace"), compresslevel=4, mtime=0)
        (folder / TRACE).write_bytes(packed)
        copied["topology"] = TRACE
    elif not _is_generated(scenario.topology):
        copied |= {"topology": "field.json", "coordinates": "auto"}
        copied |= {"min_delivery": None, "min_signal": None}
    if (surveyed := scenario.survey.topology) is not None and not _is_generated(surveyed):
        write_field(prepared.airs.believed.field, folder / SURVEYED)
        copied["survey"] = scenario.survey.model_copy(update={"topology": SURVEYED})
    if not (isinstance(scenario.radio, str) and is_built_in(scenario.radio)):
        copied["radio"] = "radio.toml"
    sensors = _sensors_of(scenario)
    taken = set(source.modules).union(*(it.modules for it in sensors.values()))
    if source.text is not None:
        name = _write_code(folder, "protocol", source.text, source.module_files, taken)
        copied["protocol"] = f"{name}:{source.name}"
    if scenario.events is not None:
        workload = prepared.world.workload
        events = Events(workload.in_seconds, list(workload.events), prepared.job.settings.names)
        write_events(events, folder / "events.csv")
        copied |= {"events": "events.csv", "event_log": None}
    if scenario.testbed and scenario.testbed.sensor is not None and scenario.is_on_real_air:
        copied |= {"events": "events.csv", "event_rate": None}  # the readings, as they come
    written: dict[SensorSource, str] = {}
    for (table, key), it in sensors.items():
        if it not in written:
            name = _write_code(folder, "sensor", it.text, it.module_files, taken)
            written[it] = name if it.name == "read" else f"{name}:{it.name}"
        copied[table] = getattr(scenario, table).model_copy(update={key: written[it]})
    write_text(folder / "scenario.toml", scenario_text(scenario.model_copy(update=copied)))


def protocol_files(folder: Path) -> list[Path]:
    """Of the run that a folder holds: its protocol and sensors, and the files that they import."""
    finder = Finder(lambda top: folder)
    try:
        keys = tomllib.loads(read_text(folder / "scenario.toml"))
        specs = keys.get("protocol"), *(keys.get(table, {}).get(key) for table, key in _SENSORS)
        paths = (str(split_spec(it)[0]) for it in specs)
        mains = [folder / it for it in paths if re.fullmatch(r"(protocol|sensor)_*\.py", it)]
        for main in mains:
            finder.follow(read_text(main))
    except (InputError, tomllib.TOMLDecodeError, AttributeError):
        return []
    names = (file_of(name, frozenset(finder.packages)) for name in finder.modules)
    return [*mains, *(folder / name for name in names)]


def _is_generated(topology: Any) -> bool:
    return isinstance(topology, str) and is_generated(topology)


def _sensors_of(scenario: Scenario) -> dict[tuple[str, str], SensorSource]:
    """By table and key, those in files. One that the run does not need may be faulty."""
    found = {}
    for table, key in _SENSORS:
        with suppress(InputError):
            if split_spec(spec := getattr(getattr(scenario, table), key, ""))[0]:
                found[table, key] = SensorSource.find(spec)
    return found


def _write_code(folder: Path, stem: str, text: str, files: dict[str, str], taken: set[str]) -> str:
    """It gives the file's name: one of the user's own modules may be called `stem`."""
    while stem in taken:
        stem += "_"
    taken.add(stem)
    for file, content in (files | {f"{stem}.py": text}).items():
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        write_text(folder / file, content)
    return f"{stem}.py"
