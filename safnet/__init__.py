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
    from safnet.results import Result
    from safnet.runner import run
    from safnet.scenario import Scenario
    from safnet.stored_run import load
    from safnet.sweeps.result import SweepResult
    from safnet.sweeps.runner import sweep

__all__ = ["InputError", "Result", "RunError", "Scenario", "SweepResult", "load", "run", "sweep"]

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "Result": "results",
    "Scenario": "scenario",
    "SweepResult": "sweeps.result",
    "load": "stored_run",
    "run": "runner",
    "sweep": "sweeps.runner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'safnet' has no attribute {name!r}")
    return getattr(import_module(f"safnet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
