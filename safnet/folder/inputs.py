"""A run folder holds all that its scenario.toml needs, so it can be moved and run again."""

import gzip
import re
import shutil
import tomllib
from pathlib import Path
from typing import Any

from safemu.event_files import Events, write_events
from safemu.topology import is_generated, write_field
from safgate.energy.profiles import RadioProfile, is_built_in, write_profile
from safgate.errors import InputError
from safgate.files.text import read_text
from safgate.protocol_source import ProtocolSource, split_spec
from safgate.protocol_source.modules import Finder, file_of
from safnet.folder.results import write_text
from safnet.running.preparation import Prepared
from safnet.scenario.files import scenario_text

TRACE, SURVEYED = "trace.k7.gz", "surveyed_field.json"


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
    if source.text is not None:
        name = _free_name("protocol", source)
        for file, text in (source.module_files | {name: source.text}).items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            write_text(folder / file, text)
        copied["protocol"] = f"{name}:{source.name}"
    if scenario.events is not None:
        workload = prepared.world.workload
        write_events(Events(workload.in_seconds, list(workload.events)), folder / "events.csv")
        copied |= {"events": "events.csv", "event_log": None}
    if scenario.testbed and scenario.testbed.sensor is not None and scenario.is_on_real_air:
        copied |= {"events": "events.csv", "event_rate": None}  # the readings, as they come
    if scenario.testbed and isinstance(scenario.testbed.sensor, str):
        path, function = split_spec(scenario.testbed.sensor)
        if path is not None and path.is_file():
            shutil.copyfile(path, folder / (name := _free_name("sensor", source)))
            sensor = f"{name}:{function}".rstrip(":")
            copied["testbed"] = scenario.testbed.model_copy(update={"sensor": sensor})
    write_text(folder / "scenario.toml", scenario_text(scenario.model_copy(update=copied)))


def protocol_files(folder: Path) -> list[Path]:
    """Of the run that a folder holds: its protocol, and the files beside it that it imports."""
    finder = Finder(lambda top: folder)
    try:
        main = split_spec(tomllib.loads(read_text(folder / "scenario.toml")).get("protocol"))[0]
        if main is None or not re.fullmatch(r"protocol_*\.py", str(main)):
            return []
        finder.follow(read_text(folder / main))
    except (InputError, tomllib.TOMLDecodeError):
        return []
    names = (file_of(name, frozenset(finder.packages)) for name in finder.modules)
    return [folder / main, *(folder / name for name in names)]


def _is_generated(topology: Any) -> bool:
    return isinstance(topology, str) and is_generated(topology)


def _free_name(stem: str, source: ProtocolSource) -> str:
    """One of the user's own modules may be called the same."""
    while stem in source.modules:
        stem += "_"
    return f"{stem}.py"
