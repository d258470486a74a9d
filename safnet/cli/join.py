"""safnet join: send one board into a field that is running."""

from typing import Annotated

from safnet.cli._options import argument, option
from safnet.cli._terminal import Terminal


def join(
    folder: Annotated[str, argument("RUN_DIR", "Of the detached run.")],
    node: Annotated[str, argument("NODE", "One whose board it replaces, or that was to join.")],
    port: Annotated[str, argument("PORT", "Of a flashed board, or of one of this run.")],
    topology: Annotated[
        str | None, option("FILE", "The whole field anew, if the node has moved.")
    ] = None,
    range_m: Annotated[
        float | None, option("METRES", "For a file of positions.", "--range")
    ] = None,
) -> None:
    """Load one board as a node of a detached run, while that goes on."""
    from pathlib import Path

    from safnet.testbed.detached.returning import Returns

    returns = Returns(Path(folder))
    with Terminal() as terminal:
        returns.join(node, port, topology, range_m, terminal.notice)
    print(f"Node {node} is loaded. Put it in its place, and keep safnet serve running.")
