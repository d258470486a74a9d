"""What `set` and `send` share: the gateway checks a command, and they wait for its result."""

from typing import Annotated, Any

import typer

from safnet.cli._options import argument, switch
from safnet.cli._terminal import notice

Folder = Annotated[str, argument("RUN_DIR", "Of the detached run, which a gateway serves.")]
NoWait = Annotated[bool, switch("--no-wait", "End as soon as the gateway has accepted it.")]


def values_of(assignments: list[str], command: str) -> dict[str, Any]:
    from safnet.scenario.assignments import parse_assignments

    return parse_assignments(assignments, command, nested=False, log=notice)


def show(result: dict[str, Any]) -> None:
    from safgate.files.text import printable
    from safnet.testbed.detached.commanding import ACCEPTED, ACKNOWLEDGED, in_words

    print(printable(in_words(result)))
    if result["state"] not in (ACCEPTED, ACKNOWLEDGED):
        raise typer.Exit(1)
