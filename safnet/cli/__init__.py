"""The command line. Each command has a module, which imports its heavy parts only when run."""

import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from safgate.errors import InputError, RunError

_COMMANDS = (
    "run",
    "topology",
    "report",
    "export",
    "sweep",
    "boards",
    "flash",
    "bridge",
    "survey",
    "air",
    "energy",
    "calibrate",
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print("safnet", version("safnet"))
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run a command, and turn the errors that users can meet into a message and an exit status."""
    # No command multiplies large matrices, and idle BLAS threads spin for a fifth of a second.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    app = typer.Typer(
        help="Make an always-listening radio protocol sleep, and measure what that saves.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(_root)
    for name in _COMMANDS:
        app.command(name)(getattr(import_module(f"safnet.cli.{name}"), name))
    try:
        app(prog_name="safnet")
    except (InputError, RunError) as error:
        print(f"safnet: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
