"""What the two commands that read power traces share."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from safgate.errors import InputError

Voltage = Annotated[
    float | None, typer.Option(metavar="V", help="The supply voltage, where the file has none.")
]
ValueColumn = Annotated[
    str | None, typer.Option(help="The column of current or power: its name, or its number from 1.")
]
Unit = Annotated[str | None, typer.Option(help="That column's unit: A, mA, uA, nA, W, mW, uW, nW.")]
TimeColumn = Annotated[str | None, typer.Option(help="The column of time.")]
TimeUnit = Annotated[str | None, typer.Option(help="That column's unit: s, ms, us, ns, min, h.")]
TimeFormat = Annotated[
    str | None, typer.Option(help='How its dates are written, such as "%d/%m/%Y %H:%M:%S".')
]
VoltageColumn = Annotated[str | None, typer.Option(help="The column of voltage.")]
VoltageUnit = Annotated[str | None, typer.Option(help="That column's unit: V, mV, uV.")]
NodeColumn = Annotated[str | None, typer.Option(help="The column that names the node.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the output file.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]


def check_output(path: Path, overwrite: bool, trace: Path) -> None:
    """Fail before a long trace is read."""
    with writing(path):
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}")
        if path.exists() and trace.exists() and path.samefile(trace):
            raise InputError(f"{path}: this is the trace itself")
        if path.exists() and not overwrite:
            raise InputError(f"{path}: already exists; give --overwrite to replace it")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def print_notices(path: Path, notices: list[str]) -> None:
    for notice in notices:
        print(f"safnet: {path}: {notice}", file=sys.stderr)
