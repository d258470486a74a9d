"""What the commands for boards share."""

from typing import Annotated

import typer

Ports = Annotated[
    list[str],
    typer.Argument(
        metavar="[NAME=]PORT",
        help="Serial ports, pyserial URLs, or micropython: for a virtual board.",
    ),
]
BaudRate = Annotated[int, typer.Option(min=1, metavar="N", help="Native USB ignores it.")]
CaFile = Annotated[str, typer.Option(metavar="FILE", help="The authority to trust for mqtts://.")]
