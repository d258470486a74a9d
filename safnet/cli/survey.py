"""safnet survey: measure the links between boards."""

from typing import Annotated, Any

from safgate.files.text import printable
from safnet.cli._options import Many, Text, argument, option, switch
from safnet.cli._terminal import Terminal, notice


def survey(
    out: Annotated[str, option("FILE", "The field to write: .json, .csv, .graphml or .gml.")],
    scenario: Annotated[Text, argument(None, "A TOML file with [testbed] and [boards].")] = None,
    testbed: Annotated[Text, option("DRIVER", "espnow, nrf24l01, sx1262 or sx1276.")] = None,
    board: Annotated[Many, option("NODE=URL", "A serial port or mqtt://HOST:PORT/NAME.")] = None,
    beacons: Annotated[int | None, option("N", "From each board. Default 100.")] = None,
    assignments: Annotated[
        Many, option("KEY=VALUE", "Any key, as testbed.channel=6.", "--set")
    ] = None,
    overwrite: Annotated[bool, switch("--overwrite", "Replace the file.")] = False,
) -> None:
    """Have boards beacon in turn, and write the measured field."""
    from pathlib import Path

    from safnet.scenario.assignments import combined, parse_assignments, parse_boards
    from safnet.scenario.files import load_scenario
    from safnet.testbed import survey as surveying

    boards = parse_boards(board or [])
    flags: dict[str, Any] = {"topology": out, "overwrite": overwrite, "boards": boards}
    for key, value in (("driver", testbed), ("beacons", beacons)):
        if value is not None:
            flags.setdefault("testbed", {})[key] = value
    assigned = parse_assignments(assignments or [], "--set", nested=True, log=notice)
    changes = combined(assigned, flags, notice)
    with Terminal() as terminal:
        field = surveying.survey(
            load_scenario(scenario, changes),
            Path(out),
            terminal.notice,
            lambda share: terminal.progress("surveying", share),
        )
    for line in (*surveying.links_as_text(field), f"Field: {out}"):
        print(printable(line))
