"""One table of all schedules on the three jobs, on perfect links and on two traces.

python benchmarks/rivals.py DATA LOG [ROW ...] [--seeds N] [--only saf,tree,lpl,flood]

DATA is a folder with mote_locs.txt, tutornet.k7.gz and grenoble.k7.gz. Each run's figures are added
to the file LOG, and what that has is not run again: take a new one when the code has changed.
A ROW is a job, a field, or both, as alarm:orchard. Intervals are Student's, of 95 %.
"""

import argparse
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean, stdev
from time import process_time
from typing import Any

from scipy.special import stdtrit

from safemu.world.events import random_events
from safgate.schedules import asked_for, is_rival, kinds, lead
from safnet import Scenario
from safnet.figures.schema import ScheduleFigures
from safnet.figures.totals import schedule_figures
from safnet.figures.wording import duration, number, percent
from safnet.runner import run_schedules
from safnet.running.backend import Backend
from safnet.running.planning import Planning
from safnet.running.preparation import Prepared, prepare

_ORCHARD = Path(__file__).parent.parent / "topologies/orchard.csv"
_HEADER = (
    "job and field",
    "schedule",
    "worst node, µA",
    "life, days",
    "delivered",
    "late",
    "worst delay",
)
_JOBS: dict[str, dict[str, Any]] = {
    "alarm": {"duration": "1d", "event_rate": "96/day"},
    "collect": {"duration": "4h", "event_rate": "54/h"},
    "monitor": {"duration": "4h"},
}


def scenarios(data: Path) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each job, field and its keys."""
    orchard = {"topology": _ORCHARD, "range": 25, "duration": "7d", "event_rate": "3/day"}
    yield "alarm", "orchard", orchard | {"deadline": "5s"}
    yield "collect", "lab", {"topology": data / "mote_locs.txt", "range": 6, "deadline": "6s"}
    grid = {"topology": "grid:20x10", "params": {"sink": 110}, "mains": 110}
    yield "monitor", "grid", grid | {"deadline": "5s", "duration": "1h"}
    for site in ("tutornet", "grenoble"):
        for job in _JOBS:
            keys = {"topology": data / f"{site}.k7.gz", "deadline": "10s"}
            yield job, site, keys | ({} if job == "alarm" else {"mains": 0})


def interval(values: Sequence[float]) -> str:
    if (count := len(values)) == 1:
        return number(values[0])
    half = stdtrit(count - 1, 0.975) * stdev(values) / count**0.5
    return f"{number(fmean(values))} ± {half:,.{1 if fmean(values) < 100 else 0}f}"


def cells(runs: Sequence[ScheduleFigures]) -> list[str]:
    """The last three are over the events of all runs."""
    events = [it.events or 0 for it in runs]
    return [
        interval([it.current_ua_max or 0 for it in runs]),
        interval([it.battery_life_days or 0 for it in runs]),
        percent(fmean([it.delivery_ratio or 0 for it in runs], events)),
        f"{sum(it.late_events or 0 for it in runs):,} of {sum(events):,}",
        duration(max(it.worst_delay_s or 0 for it in runs)),
    ]


class Row:
    """The seed changes neither the field nor a plan, so those are made once."""

    def __init__(self, keys: dict[str, Any], log: Path) -> None:
        self._keys, self._log = keys, log
        self._planning: Planning | None = None
        self._told = {key: getattr(it, "name", it) for key, it in keys.items()}

    def logged(self, name: str) -> dict[int, ScheduleFigures]:
        """By seed."""
        lines = self._log.read_text().splitlines() if self._log.exists() else []
        return {
            it["seed"]: ScheduleFigures(**it["figures"][name])
            for it in map(json.loads, lines)
            if it["keys"] == self._told and name in it["figures"]
        }

    def run(self, names: list[str], seed: int) -> None:
        began_s = process_time()
        if self._planning is None:
            self._planning = Planning(prepare(Scenario(**self._keys), _ignore), None, _ignore)
        planning = self._planning
        planning.names, planning.prepared = names, _with_seed(planning.prepared, seed)
        findings = run_schedules(planning, Backend(_ignore), None)
        figures = {name: schedule_figures(findings, name) for name in names}
        line = {"keys": self._told, "seed": seed, "processor_s": process_time() - began_s}
        with self._log.open("a") as log:
            print(json.dumps(line | {"figures": figures}), file=log)


def _with_seed(prepared: Prepared, seed: int) -> Prepared:
    world = prepared.world
    workload = replace(world.workload, events=random_events(prepared.demand, world.field.ids, seed))
    return replace(prepared, world=replace(world, seed=seed, workload=workload))


def _ignore(*_: Any) -> None:
    pass


def main() -> None:
    groups = {lead(): asked_for("both", ())} | {it: [it] for it in kinds() if is_rival(it)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("log", type=Path)
    parser.add_argument("rows", nargs="*", metavar="ROW")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--only", type=lambda it: it.split(","), default=list(groups))
    arguments = parser.parse_intermixed_args()
    named = {(it[0], it[1], f"{it[0]}:{it[1]}"): it[2] for it in scenarios(arguments.data)}
    if unknown := set(arguments.rows).difference(*named):
        parser.error(f"no row is named {min(unknown)}")
    if unknown := set(arguments.only).difference(groups):
        parser.error(f"--only: {min(unknown)} is not one of {', '.join(groups)}")
    print("|", " | ".join(_HEADER), "|\n" + "|---" * len(_HEADER) + "|")
    for (job, field, both), keys in named.items():
        if arguments.rows and not {job, field, both} & set(arguments.rows):
            continue
        row = Row(_JOBS[job] | keys | {"protocol": job, "radio": "cc2420"}, arguments.log)
        title, seeds = f"`{job}`, {field}", range(arguments.seeds)
        for group in arguments.only:
            for seed in sorted({*seeds} - {*row.logged(group)}):
                row.run(groups[group], seed)
            for name in groups[group]:
                runs = list(map(row.logged(name).__getitem__, seeds))
                print("|", " | ".join([title, name, *cells(runs)]), "|", flush=True)
                title = ""


if __name__ == "__main__":
    main()
