"""A whole sweep: check, resume, run what is left, plot."""

from collections.abc import Mapping
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path
from typing import Any

from safgate.errors import Log, import_extra
from safnet.figures.wording import count
from safnet.running.backend import Progress
from safnet.scenario.assignments import WARN
from safnet.scenario.files import ScenarioLike, merged
from safnet.scenario.sweep import SweepSettings
from safnet.sweeps.cluster import Answers, on_dask
from safnet.sweeps.grid import Grid, Point, load_grid, named
from safnet.sweeps.inputs import Inputs
from safnet.sweeps.job import Job, perform
from safnet.sweeps.means import panels_of
from safnet.sweeps.result import SweepResult
from safnet.sweeps.rows import Row, header, rows_of
from safnet.sweeps.store import PLOT, Store, claim, run_name

_FAILURES_TOLD = 5

_Runs = Mapping[str, tuple[Point, int]]  # a point and a seed, by the run's name


def sweep(scenario: ScenarioLike = None, /, **settings: Any) -> SweepResult:
    """Run a scenario, given as to `run`, for each seed and each combination of values.

    `settings` are keys of its `[sweep]` table (vary, seeds, preset, plot, out, overwrite, workers,
    scheduler, serial) or of the scenario itself, and win over both. Raises InputError for bad
    input, before anything runs. A run that fails is a row of the result's `failures`.
    """
    own = {key: settings.pop(key) for key in SweepSettings.model_fields if key in settings}
    grid = load_grid(scenario, merged(settings, {"sweep": own}))
    return execute(grid, WARN)


def execute(grid: Grid, log: Log, progress: Progress = lambda task, share: None) -> SweepResult:
    settings, panels = grid.settings, panels_of(grid.settings)
    out = None if settings.out is None else Path(settings.out)
    if out is not None:
        import_extra("matplotlib", "sweep")  # fail now, not after the runs
    inputs = Inputs(grid, cache(log), progress)  # points repeat each other's notices
    runs = {run_name(it.labels, seed): (it, seed) for it in grid.points for seed in grid.seeds}
    with ExitStack() as stack:
        store, finished = None, {}
        if out is not None:
            stack.enter_context(claim(out))
            store = Store(out, header(settings.vary))
            store.start(inputs.fingerprint(), settings.overwrite, log)
            finished = {name: it for name, it in store.runs.items() if it[0]["error"] is None}
        left = {name: run for name, run in runs.items() if name not in finished}
        if len(left) < len(runs):
            log(f"{out} already holds {len(runs) - len(left):,} of {count(len(runs), 'run')}")
        answers = _answers([inputs.job(*run) for run in left.values()], settings, log)
        finished |= _collect(left, stack.enter_context(closing(answers)), store, log, progress)
        rows = [row for name in runs for row in finished[name]]
        result = SweepResult(rows, out, inputs.title, [*settings.vary], panels, inputs.media)
        if out is not None and store is not None:
            store.rewrite_table(runs, log)
            if picture := result.to_png():
                (out / PLOT).write_bytes(picture)
    return result


def _answers(jobs: list[Job], settings: SweepSettings, log: Log) -> Answers:
    if settings.serial:
        yield from enumerate(map(perform, jobs))
    elif jobs:
        yield from on_dask(jobs, settings, log)


def _collect(
    runs: _Runs, answers: Answers, store: Store | None, log: Log, progress: Progress
) -> dict[str, list[Row]]:
    names, task, failures = [*runs], count(len(runs), "run"), 0
    rows: dict[str, list[Row]] = {}
    progress(task, 0)
    for place, answer in answers:
        name = names[place]
        point, seed = runs[name]
        rows[name] = rows_of(point.labels, seed, answer)
        if point.scenario.keys_in_seconds and rows[name][0]["in_seconds"] is False:
            run = named({**point.labels, "seed": seed})
            log(f"with {run} the bundled scenario cannot meet its deadline, so it ran in steps")
        if store is not None:
            store.add(name, rows[name])
        if isinstance(answer, str) and (failures := failures + 1) <= _FAILURES_TOLD:
            log(f"the run with {named({**point.labels, 'seed': seed})} failed: {answer}")
        progress(task, len(rows) / len(runs))
    return rows
