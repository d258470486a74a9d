"""Run an always-listening radio protocol under SAF, and measure what that saves.

>>> import safnet
>>> result = safnet.run(topology="line:1000", protocol="bfs")
>>> result.summary.transcripts_equal
True
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from safgate.errors import InputError, RunError

if TYPE_CHECKING:
    from safnet.figures.run_result import Result
    from safnet.folder.reading import load
    from safnet.runner import run
    from safnet.scenario.settings import Scenario
    from safnet.sweeps.result import SweepResult
    from safnet.sweeps.runner import sweep
    from safnet.testbed.detached.operating import DeployedField

__all__ = [
    "DeployedField",
    "InputError",
    "Result",
    "RunError",
    "Scenario",
    "SweepResult",
    "load",
    "run",
    "sweep",
]

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "DeployedField": "testbed.detached.operating",
    "Result": "figures.run_result",
    "Scenario": "scenario.settings",
    "SweepResult": "sweeps.result",
    "load": "folder.reading",
    "run": "runner",
    "sweep": "sweeps.runner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'safnet' has no attribute {name!r}")
    return getattr(import_module(f"safnet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
