"""The speed of runs in seconds: beside an earlier release, and as the field and the run grow.

    python benchmarks/seconds.py beside FOLDER   # a checkout of ed94179
    python benchmarks/seconds.py growth

Times are CPU seconds of the whole command. It exits with 1 if a target is missed.
"""

import os
import sys
from pathlib import Path

from speed import PHASES, judge, measure

MONITOR = "--protocol monitor --deadline 5s --param sink={sink} --mains {sink}"
SHARES = {  # of the earlier release's time
    "--topology grid:20x10 " + MONITOR.format(sink=110): 1 / 4,
    "--topology random:2000 --duration 1d --deadline 10s --event-rate 24/day": 1 / 3,
    "orchard": 1,
}
GROWTH = {
    "--deadline 3min --duration 1d --event-rate 1/day --topology": ("random:2000", "random:20000"),
    "--topology grid:5x5 " + MONITOR.format(sink=12) + " --duration": ("1d", "30d"),
}
_NOISE = 1.25  # by which two timings of the same work can differ


def beside(folder: str) -> bool:
    parts = (Path(folder, it).resolve() for it in (".", "firmware_py", "gateway", "emulator"))
    earlier = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, parts))}
    are_met = []
    for flags, share in SHARES.items():
        command = "-P", "-m", "safnet", "run", *flags.split()
        then_s = measure(*command, environment=earlier).cpu_s
        now_s = measure(*command, "--against", "none").cpu_s
        print(f"{flags}: {now_s:.1f} s, and {then_s:.1f} s before")
        are_met.append(judge("of the time", now_s / then_s, most=share))
    return all(are_met)


def growth() -> bool:
    are_met = []
    for flags, sizes in GROWTH.items():
        each_us = []
        for size in sizes:
            cost = measure(str(PHASES), "run", "--against", "none", *flags.split(), size)
            actions = cost.phases["actions"]
            print(f"{flags} {size}: {cost.cpu_s:.1f} s, {actions:,} actions, {cost.peak_mb:.0f} MB")
            each_us.append(1e6 * cost.cpu_s / actions)
        are_met.append(judge("times the time for each", each_us[1] / each_us[0], most=_NOISE))
    return all(are_met)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["beside", folder]:
            sys.exit(not beside(folder))
        case ["growth"]:
            sys.exit(not growth())
    sys.exit(__doc__)
