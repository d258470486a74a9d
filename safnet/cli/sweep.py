"""safnet sweep: a scenario over seeds and settings."""

import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

from safgate.errors import InputError, RunError
from safgate.files.text import printable
from safnet.cli._options import Many, ScenarioArgument, Text, given, option, switch
from safnet.cli._terminal import Terminal, notice

if TYPE_CHECKING:
    from safnet.sweeps.result import SweepResult


def sweep(
    scenario: ScenarioArgument = None,
    preset: Annotated[
        Text, option("period", "Sampling period against delay and energy, beside slow-clock.")
    ] = None,
    vary: Annotated[
        Many, option("KEY=A,B,...", "Any key of a scenario, as deadline=2s,5s,1min.")
    ] = None,
    seeds: Annotated[Text, option("N|A,B,...", "How many (default 5), or which.")] = None,
    plot: Annotated[
        Many, option("Y[:X]", "A panel, as delay_s or energy_max:nodes; repeatable.")
    ] = None,
    out: Annotated[Text, option("DIR", "Write results.csv and plot.png, or resume.")] = None,
    overwrite: Annotated[bool, switch("--overwrite", "Drop the sweep that is there.")] = False,
    workers: Annotated[int | None, option("N", "Local processes. Default: one a core.")] = None,
    scheduler: Annotated[Text, option("ADDRESS", "Use a running Dask cluster.")] = None,
    serial: Annotated[bool, switch("--serial", "Run in this process, without Dask.")] = False,
    topology: Annotated[Text, option("SPEC", "As for safnet run.")] = None,
    range_m: Annotated[float | None, option("METRES", "As for safnet run.", "--range")] = None,
    protocol: Annotated[Text, option("NAME", "As for safnet run.")] = None,
    param: Annotated[Many, option("KEY=VALUE", "As for safnet run.")] = None,
    duration: Annotated[Text, option("TIME", "As for safnet run.")] = None,
    deadline: Annotated[Text, option("TIME", "As for safnet run.")] = None,
    steps: Annotated[int | None, option("N", "As for safnet run.")] = None,
    period: Annotated[Text, option("TIME|STEPS", "As for safnet run.")] = None,
    event_rate: Annotated[Text, option("RATE", "As for safnet run.")] = None,
    battery: Annotated[Text, option("SIZE", "As for safnet run.")] = None,
    mains: Annotated[Many, option("NODE", "As for safnet run.")] = None,
    medium: Annotated[Text, option("or|cd|no-cd", "As for safnet run.")] = None,
    mac: Annotated[Text, option("auto|planned|backoff", "As for safnet run.")] = None,
    assignments: Annotated[
        Many, option("KEY=VALUE", "Any other key of a scenario, as radio=sx1276.", "--set")
    ] = None,
) -> None:
    """Run a scenario over seeds and settings, and plot the means."""
    from safnet.scenario.assignments import combined, parse_assignments, parse_value
    from safnet.sweeps.grid import load_grid
    from safnet.sweeps.runner import execute

    table = given(
        preset=preset,
        vary=vary and _axes(vary),
        seeds=seeds and (_values(seeds) if "," in seeds else parse_value(seeds)),
        plot=plot,
        out=out,
        overwrite=overwrite,
        workers=workers,
        scheduler=scheduler,
        serial=serial,
    )
    params = param and parse_assignments(param, "--param", nested=False, log=notice)
    flags = given(topology=topology, range=range_m, protocol=protocol, params=params, steps=steps)
    flags |= given(duration=duration, deadline=deadline, period=period, event_rate=event_rate)
    flags |= given(battery=battery, mains=mains, medium=medium, mac=mac)
    changes = parse_assignments(assignments or [], "--set", nested=True, log=notice)
    grid = load_grid(scenario, combined(changes, flags | {"sweep": table}, notice), notice)
    with Terminal() as terminal, redirect_stdout(sys.stderr):
        try:
            result = execute(grid, terminal.notice, terminal.progress)
        except (KeyboardInterrupt, RunError):
            if grid.settings.out:
                terminal.notice("finished runs are kept; without --overwrite the sweep resumes")
            raise
    _conclude(result)


def _axes(assignments: list[str]) -> dict[str, list[Any]]:
    from safnet.scenario.assignments import split_assignment

    pairs = [split_assignment(each, "--vary takes KEY=A,B,...") for each in assignments]
    if len(dict(pairs)) < len(pairs):
        raise InputError("--vary names one key twice; list its values as KEY=A,B,...")
    return {key: _values(text) for key, text in pairs}


def _values(text: str) -> list[Any]:
    """The items of a TOML array, with or without its brackets, or else what commas part."""
    from safnet.scenario.assignments import parse_value

    for array in (text, f"[{text}]"):
        if isinstance(values := parse_value(array), list):
            return values
    return [parse_value(part.strip()) for part in text.split(",") if part.strip()]


def _conclude(result: "SweepResult") -> None:
    from safnet.figures.wording import count
    from safnet.sweeps.store import PLOT, TABLE

    print(result, end="\n\n")
    if result.folder is None:
        print("Nothing was written; --out DIR keeps the table and the plot.")
    else:
        paths = [result.folder / name for name in (TABLE, PLOT)]
        print("Written:", ", ".join(printable(str(path)) for path in paths if path.exists()))
    if result.failures:
        raise RunError(f"{count(len(result.failures), 'run')} failed")
    if any(row["lossless"] and row["missed_deliveries"] for row in result.rows):
        raise RunError("sleep missed messages on links that lose none")
