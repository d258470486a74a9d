"""safnet collect: take the records off detached boards, into their run's folder."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from safnet.cli._options import Many, argument, switch
from safnet.cli._terminal import Terminal
from safnet.cli.run import _print


def collect(
    folder: Annotated[str, argument("RUN_DIR", "Of the detached run.")],
    ports: Annotated[
        Many, argument("[PORT]...", "In any order. Default: those of the run.")
    ] = None,
    follow: Annotated[
        bool, switch("--follow", "First show what reaches the gateway's board, until the end.")
    ] = False,
    finish: Annotated[
        bool, switch("--finish", "End the run on these boards, and do without the others.")
    ] = False,
) -> None:
    """Take the records off detached boards, and finish their run."""
    from pathlib import Path

    from safgate.files.text import printable
    from safnet.figures.wording import current
    from safnet.runner import execute
    from safnet.testbed.detached.collecting import awaited
    from safnet.testbed.detached.returning import Returns

    returns, result = Returns(Path(folder)), None
    with Terminal() as terminal, redirect_stdout(sys.stderr):
        nodes = returns.take(ports or [], follow, finish, terminal.notice, terminal.progress)
        out = awaited(returns.deployment, returns.folder)
        if returns.is_endless:
            currents_ua = returns.close_endless(terminal.notice) if finish else {}
        elif finish or not out:
            result = execute(
                returns.scenario(),
                terminal.notice,
                terminal.progress,
                returns.backend,
                returns.recall,
            )
    print(f"Collected: {', '.join(map(str, nodes)) or 'no board'}")
    if returns.is_endless:
        for node, current_ua in currents_ua.items():
            print(f"Node {printable(node)} metered {current(current_ua)}, without its sensor.")
        if not finish:
            copied = "Their records are copied, and they" if nodes else "The boards"
            print(f"{copied} go on; --finish frees them.")
        elif out:
            print(f"Not yet freed: {out}")
        raise typer.Exit(0 if nodes or finish else 1)
    if result is None:
        ends_at = returns.deployment.ends_at.astimezone()
        print(f"Still to come, after {ends_at:%Y-%m-%d %H:%M:%S}: {out}")
        raise typer.Exit(0 if nodes else 1)
    _print(result)
