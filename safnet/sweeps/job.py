"""One run, packed so that a worker needs neither the user's files nor a shared disk.

Files are read once, when the sweep starts, so editing one meanwhile changes no result.
"""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from safemu.topology import is_generated
from safgate.errors import InputError, RunError
from safgate.protocol_source import describe, split_spec
from safnet.figures.schema import Summary
from safnet.runner import execute
from safnet.scenario.radio import radio_file, with_radio_file
from safnet.scenario.settings import Scenario

VERSION = version("safnet")


@dataclass(frozen=True)
class Job:
    scenario: Scenario  # its protocol is a ProtocolSource, which holds its own files
    files: Mapping[str, bytes]  # by the key that names each
    version: str = VERSION


def files_of(scenario: Scenario) -> dict[str, Path]:
    """The files that a run reads, by key."""
    fields = {"topology": scenario.topology, "survey": scenario.survey.topology}
    named = {
        **{key: isinstance(it, str) and not is_generated(it) and it for key, it in fields.items()},
        "protocol": split_spec(scenario.protocol)[0],
        "events": scenario.events,
        "radio": radio_file(scenario.radio),
        "plan": scenario.plan,
    }
    return {key: Path(path) for key, path in named.items() if isinstance(path, str | Path)}


def with_file(scenario: Scenario, key: str, path: str) -> Any:
    """What `key` says once its file is at `path`."""
    if key == "radio":
        return with_radio_file(scenario.radio, path)
    if key == "survey":
        return scenario.survey.model_copy(update={"topology": path})
    class_name = split_spec(scenario.protocol)[1] if key == "protocol" else ""
    return f"{path}:{class_name}" if class_name else path


def perform(job: Job) -> Summary | str:
    """The figures of the run, or why it failed."""
    if job.version != VERSION:
        raise RunError(f"a worker has safnet {VERSION}, and this is {job.version}")
    with tempfile.TemporaryDirectory(prefix="safnet-") as folder:
        try:
            return execute(_unpack(job, Path(folder)), lambda notice: None).summary
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, InputError | RunError) else describe(error)
            for key in job.files:
                cause = cause.replace(f"{Path(folder, key)}{os.sep}", "")
            return cause


def _unpack(job: Job, folder: Path) -> Scenario:
    moved = {}
    for key, original in files_of(job.scenario).items():
        path = folder / key / original.name
        path.parent.mkdir()
        path.write_bytes(job.files[key])
        moved[key] = with_file(job.scenario, key, str(path))
    scenario = job.scenario.model_copy(update=moved)
    scenario._frozen = None  # it is not among the files
    if twin := scenario._twin_in_steps:  # it runs if a bundled scenario's deadline cannot be met
        same = {"seed": scenario.seed, "protocol": scenario.protocol, "out": None}
        scenario._twin_in_steps = twin.model_copy(update=moved | same)
    return scenario
