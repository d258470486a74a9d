"""safnet run: a scenario under SAF and always-on."""

import shutil
import sys
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer

from safnet.cli._terminal import Terminal


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def _switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


_Text = str | None
_Many = list[str] | None


def run(
    scenario: Annotated[
        _Text,
        typer.Argument(help="A TOML file, a run folder, or orchard, pipeline, building, bench."),
    ] = None,
    topology: Annotated[
        _Text, _option("SPEC", "A file, or line:N, ring:N, grid:WxH, tree:N, random:N, corridor:N.")
    ] = None,
    range_m: Annotated[
        float | None, _option("METRES", "Radio range, for positions without links.", "--range")
    ] = None,
    coordinates: Annotated[
        _Text, _option("auto|metres|degrees", "The unit of the file's positions.")
    ] = None,
    min_delivery: Annotated[
        float | None, _option("RATIO", "The least that counts as a link of the field.")
    ] = None,
    protocol: Annotated[
        _Text,
        _option(
            "NAME",
            "alarm (default), collect, broadcast, bfs, leader, count, cluster-bfs, "
            "or FILE.py:Class.",
        ),
    ] = None,
    param: Annotated[_Many, _option("KEY=VALUE", "For node.params; repeatable.")] = None,
    steps: Annotated[int | None, _option("N", "Default: what the protocol needs.")] = None,
    seed: Annotated[int | None, _option("N", "Default 0.")] = None,
    period: Annotated[int | None, _option("STEPS", "The sampling period. Default 256.")] = None,
    events: Annotated[_Text, _option("FILE", "Sensor events: step,node,value.")] = None,
    event_rate: Annotated[
        float | None, _option("RATE", "Random events a step, in the whole field.")
    ] = None,
    schedule: Annotated[_Text, _option("both|saf|always-on", "Default both.")] = None,
    clusters: Annotated[
        _Text, _option("planned|mpx", "By the gateway (default), or by radio.")
    ] = None,
    constants: Annotated[_Text, _option("tuned|paper", "Default tuned.")] = None,
    levels: Annotated[int | None, _option("N", "Force the number of levels.")] = None,
    plan: Annotated[_Text, _option("FILE", "A plan by hand; it must be safe.")] = None,
    max_dilation: Annotated[
        float | None, _option("RATIO", "How much slower than always-on SAF may be. Default 20.")
    ] = None,
    miss_budget: Annotated[
        float | None, _option("SHARE", "Of deliveries, on lossy links. Default 0.001.")
    ] = None,
    medium: Annotated[_Text, _option("or|cd|no-cd", "How frames collide. Default or.")] = None,
    psychic: Annotated[bool, _switch("--psychic", "Also compute the lower bound.")] = False,
    radio: Annotated[_Text, _option("NAME", "A profile or FILE.toml. Default cc2420.")] = None,
    board: Annotated[
        _Many, _option("NODE=URL", "A serial port, mqtt://HOST:PORT/NAME or micropython:")
    ] = None,
    testbed: Annotated[
        _Text, _option("DRIVER", "Use real radios: espnow, nrf24l01, sx1262, sx1276.")
    ] = None,
    emulate: Annotated[bool, _switch("--emulate", "Use virtual nodes for all boards.")] = False,
    assignments: Annotated[
        _Many, _option("KEY=VALUE", "Any key of a scenario, as channel.noise=0.01.", "--set")
    ] = None,
    out: Annotated[_Text, _option("DIR", "Write the run folder.")] = None,
    overwrite: Annotated[bool, _switch("--overwrite", "Replace a run that is there.")] = False,
    as_json: Annotated[bool, _switch("--json", "Print summary.json and nothing else.")] = False,
) -> None:
    """Run a protocol under SAF and always-on, and compare them."""
    # Every other flag has the name of the key that it sets.
    flags = {
        key: value for key, value in locals().items() if value is not None and value is not False
    }
    for key in ("scenario", "param", "board", "testbed", "assignments", "as_json"):
        flags.pop(key, None)

    from safnet.runner import execute
    from safnet.scenario_files import load_scenario, merged, parse_assignments, split_assignment
    from safnet.wording import as_text, printable

    if param:
        flags["params"] = parse_assignments(param, "--param", nested=False)
    if board:
        pairs = [split_assignment(each, "--board takes NODE=URL") for each in board]
        flags["boards"] = dict(pairs)
        if len(flags["boards"]) < len(pairs):
            raise typer.BadParameter("one node is given two boards", param_hint="--board")
    if testbed:
        flags["testbed"] = {"driver": testbed}
    changes = merged(parse_assignments(assignments or [], "--set", nested=True), flags)
    loaded = load_scenario(scenario, changes)
    # What a protocol prints must not get among the figures.
    with Terminal() as terminal, redirect_stdout(sys.stderr):
        result = execute(loaded, terminal.notice, terminal.progress)

    summary = result.summary
    if as_json:
        sys.stdout.buffer.write(summary.as_json().encode())
    else:
        print(as_text(summary, min(shutil.get_terminal_size().columns, 100)))
        if result.folder is not None:
            print(f"Report: {printable(str(result.folder / 'report.html'))}")
    if summary.lossless and summary.missed_deliveries:
        print("safnet: sleep missed deliveries on links that lose none", file=sys.stderr)
        raise typer.Exit(1)
