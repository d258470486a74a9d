"""safnet run: a scenario under SAF and its baselines."""

import shutil
import signal
import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

import typer

from safgate.files.text import printable
from safnet.cli._options import ScenarioArgument, switch, with_flags
from safnet.cli._run_flags import FLAGS, scenario_changes
from safnet.cli._terminal import Terminal

if TYPE_CHECKING:
    from safnet.figures.run_result import Result


@with_flags(FLAGS, after="scenario")
def run(
    scenario: ScenarioArgument = None,
    as_json: Annotated[bool, switch("--json", "Print summary.json and nothing else.")] = False,
    **flags: Any,
) -> None:
    """Run a protocol under SAF and its baselines, and compare them."""
    from safnet.runner import execute
    from safnet.scenario.files import load_scenario

    loaded = load_scenario(scenario, scenario_changes(flags))
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # tidy up as after Ctrl-C
    # What a protocol prints must not get among the figures.
    with Terminal() as terminal, redirect_stdout(sys.stderr):
        result = execute(loaded, terminal.notice, terminal.progress)
    if as_json:
        sys.stdout.buffer.write(result.summary.as_json().encode())
    else:
        _print(result)
    if result.summary.lossless and result.summary.missed_deliveries:
        print("safnet: sleep missed messages in a lossless run", file=sys.stderr)
        raise typer.Exit(1)


def _print(result: "Result") -> None:
    from safnet.figures.table import as_text

    print(as_text(result.summary, min(shutil.get_terminal_size().columns, 100)))
    if result.folder is not None:
        print(f"Report: {printable(str(result.folder / 'report.html'))}")
