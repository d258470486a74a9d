"""Check every point before anything runs, read its files, and note what results depend on."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from safgate.errors import InputError, Log
from safgate.protocol_source import ProtocolSource
from safgate.protocol_source.sensor import SensorSource
from safnet.running.backend import Progress
from safnet.running.planning import Planning
from safnet.running.preparation import prepare
from safnet.scenario.sensor import SensorSettings
from safnet.scenario.settings import Scenario
from safnet.scenario.sweep import flattened
from safnet.sweeps.earlier import VARIED_KEY, VERSION_KEY, scenario_of
from safnet.sweeps.grid import NOT_OF_A_RUN, Grid, Point, blaming, named
from safnet.sweeps.job import VERSION, Job, files_of, with_file

_UNKNOWN = "unknown"  # in place of a digest
_WITHOUT_EFFECT = {*NOT_OF_A_RUN, "name", "seed", "boards", "link"}


@dataclass(frozen=True)
class Fingerprint:
    """Rows may share a table only if these agree. More seeds or values do not change them."""

    settings: dict[str, str]
    digests: dict[str, str]  # of each file or graph, by the key and the value that name it

    def change_from(self, earlier: "Fingerprint") -> str | None:
        before = earlier.settings
        if before != self.settings and (scenario := scenario_of(before)):
            before = before | _in_json(_wherever_kept(scenario))
        for key in before | self.settings:
            was, now = (each.get(key, "null") for each in (before, self.settings))
            if was != now and key != VERSION_KEY:
                return f"{key} was {was[:80]} and is now {now[:80]}".replace(" null", " not set")
        for key, digest in self.digests.items():
            if digest == _UNKNOWN and key in earlier.digests:
                return f"{key} is a class with no text to compare; put it in a file"
            if earlier.digests.get(key, digest) != digest:
                return f"the content of {key} has changed"
        return None


class Inputs:
    def __init__(self, grid: Grid, log: Log, progress: Progress) -> None:
        self._grid, self._read = grid, cache(_read)
        self._sources: dict[object, ProtocolSource] = {}  # by a scenario's protocol
        self._sensors: dict[str, tuple[SensorSettings, SensorSource | None]] = {}  # by labels
        self._names: set[str | None] = set()
        self.media: list[str] = []
        for done, point in enumerate(grid.points):
            progress("checking the settings", done / len(grid.points))
            with blaming(point.labels):
                self._check(point, log)

    @property
    def title(self) -> str:
        shared = next(iter(self._names)) if len(self._names) == 1 else None
        return shared or f"A sweep of {', '.join(self._grid.settings.vary)}"

    def job(self, point: Point, seed: int) -> Job:
        changes = {"seed": seed, "protocol": self._sources[point.scenario.protocol]}
        sensor, function = self._sensors[str(point.labels)]
        if function or sensor.names:  # the function holds its own files
            changes["sensor"] = sensor.model_copy(update={"read": function})
        scenario = point.scenario.model_copy(update=changes)
        return Job(scenario, self._files(scenario))

    def fingerprint(self) -> Fingerprint:
        grid, digests, digest_of = self._grid, {}, cache(_digest)
        for point in grid.points:
            contents: dict[str, Any] = {**self._files(point.scenario)}
            if not isinstance(point.scenario.topology, str):
                contents["topology"] = point.scenario.topology
            source = self._sources[point.scenario.protocol]
            if source.text is not None:
                contents.setdefault("protocol", source.text.encode())
            for key, content in contents.items():
                name = named({key: point.labels[key]}) if key in point.labels else key
                is_unknown = key == "protocol" and source.obstacle
                digests[name] = _UNKNOWN if is_unknown else digest_of(content)
                for file, text in source.module_files.items() if key == "protocol" else ():
                    digests[f"{name}'s {file}"] = digest_of(text.encode())
            if (function := self._sensors[str(point.labels)][1]) and function.path:
                for file, text in (
                    function.module_files | {function.path.name: function.text}
                ).items():
                    digests[f"the sensor's {file}"] = digest_of(text.encode())
        own = {VERSION_KEY: VERSION, VARIED_KEY: sorted(grid.settings.vary)}
        return Fingerprint(_in_json(own | _wherever_kept(grid.base)), digests)

    def _files(self, scenario: Scenario) -> dict[str, bytes]:
        return {key: self._read(path) for key, path in files_of(scenario).items()}

    def _check(self, point: Point, log: Log) -> None:
        for path in files_of(point.scenario).values():
            if path.is_fifo() or path.is_char_device():
                raise InputError(f"{path}: a sweep needs a file, not a stream")
        prepared = prepare(point.scenario.model_copy(update={"seed": self._grid.seeds[0]}), log)
        Planning(prepared, None, lambda task, share: None).check()
        self._names.add(prepared.scenario.name)
        self.media += {prepared.scenario.medium} - {*self.media}
        has_periods = (
            prepared.job.samples or prepared.demand.has_faults or prepared.demand.in_seconds
        )
        if "period" in point.labels and not has_periods:
            log("the protocol has no sense method, so the sampling period changes nothing")
        self._files(point.scenario)
        self._sensors[str(point.labels)] = prepared.job.sensor, prepared.job.function
        # By its name alone, so that an error reads the same wherever the file is kept.
        source = replace(own := prepared.job.source, path=own.path and Path(own.path.name))
        self._sources.setdefault(point.scenario.protocol, source.portable())


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _in_json(keys: dict[str, Any]) -> dict[str, str]:
    return {key: json.dumps(value) for key, value in flattened(keys)}


def _digest(content: Any) -> str:
    """Of a file's bytes, or of a networkx graph."""
    if not isinstance(content, bytes):
        parts = content.is_directed(), content.graph, [*content.nodes.data(), *content.edges.data()]
        content = repr(parts).encode()
    return hashlib.sha256(content).hexdigest()


def _wherever_kept(scenario: Scenario) -> dict[str, Any]:
    """Its keys, with files by name alone: a sweep goes on after its files are moved."""
    keys = scenario.model_dump(exclude=_WITHOUT_EFFECT)
    if not isinstance(scenario.topology, str):
        keys["topology"] = "a graph"
    if not isinstance(scenario.protocol, str):
        keys["protocol"] = ProtocolSource.find(scenario.protocol).name
    if not isinstance(scenario.survey.topology, str | None):
        keys["survey"]["topology"] = _digest(scenario.survey.topology)
    if scenario.sensor and scenario.sensor.read:
        keys["sensor"]["read"] = Path(scenario.sensor.read).name
    named = {key: with_file(scenario, key, path.name) for key, path in files_of(scenario).items()}
    return keys | {key: it.model_dump() if key == "survey" else it for key, it in named.items()}
