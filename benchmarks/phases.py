"""safnet's command line as it is, but with a clock on the planning and on each schedule.

    python benchmarks/phases.py [--until-planned] run ...

The last line on standard error has the CPU seconds of each, and the field's links, as JSON.
Its `actions` are all the times that a node's firmware was resumed, in dry runs too.
Planning is the choice of SAF's levels and the colouring for TDMA; its dry runs are timed apart.
"""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from safgate.planning import levels
from safgate.slots.loop import SlotLoop
from safnet import cli
from safnet.running import backend, dry_runs, preparation

figures: Counter[str] = Counter()


def timed(function: Callable[..., Any], name: str | None = None) -> Callable[..., Any]:
    """With no name, that of the schedule which the method is given."""

    def call(*arguments: Any, **more: Any) -> Any:
        start_s, result = time.process_time(), function(*arguments, **more)
        figures[name or arguments[1]] += time.process_time() - start_s
        return result

    return call


def counted(answers: Callable[..., Any]) -> Callable[..., Any]:
    def call(loop: SlotLoop, due: Any, *more: Any) -> Any:
        figures["actions"] += len(due)
        return answers(loop, due, *more)

    return call


def main() -> None:
    stops = sys.argv[1] == "--until-planned"
    del sys.argv[1 : 1 + stops]
    tune = timed(levels.tune, "planning")

    def stopping_tune(request: Any) -> Any:
        figures["links"], result = len(request.network.graph.edges), tune(request)
        return sys.exit() if stops else result

    levels.tune, backend.Backend.run = stopping_tune, timed(backend.Backend.run)
    for method in ("run", "pilot"):
        setattr(dry_runs.Emulated, method, timed(getattr(dry_runs.Emulated, method), "dry runs"))
    preparation.access_for = timed(preparation.access_for, "planning")
    SlotLoop._answers = counted(SlotLoop._answers)
    try:
        cli.main()
    finally:
        print(json.dumps(figures), file=sys.stderr)


if __name__ == "__main__":
    main()
