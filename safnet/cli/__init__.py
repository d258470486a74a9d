"""The command line. Each command has a module, which imports its heavy parts only when run."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import Annotated, Any

import typer

from safgate.errors import InputError, RunError
from safnet.cli._options import Command
from safnet.cli._streams import guard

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
    "serve",
    "status",
    "set",
    "send",
    "collect",
    "join",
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


def _telling_where(command: Callable[..., None]) -> Callable[..., None]:
    """Typer turns Ctrl-C into an exit status, and drops what is known of where it struck."""

    @wraps(command)
    def told(**options: Any) -> None:
        try:
            command(**options)
        except KeyboardInterrupt as interrupt:
            from safgate.protocol_source import users_lines

            lines = [*getattr(interrupt, "__notes__", ()), users_lines(interrupt)]
            if where := "\n".join(filter(None, lines)):
                print(f"safnet: interrupted: {where}", file=sys.stderr)
            raise

    return told


def main() -> None:
    """Run a command, and turn the errors that users can meet into a message and an exit status."""
    # No command multiplies large matrices, and idle BLAS threads spin for a fifth of a second.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Modules and plans live to the end, and to walk them again and again takes a tenth of a run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    app = typer.Typer(
        help="Make an always-listening radio protocol sleep, and measure what that saves.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(_root)
    for name in _COMMANDS:
        command = getattr(import_module(f"safnet.cli.{name}"), name)
        app.command(name, cls=Command)(_telling_where(command))
    output = guard("stdout")
    guard("stderr")
    try:
        app(prog_name="safnet")
    except (InputError, RunError) as error:
        print(f"safnet: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as end:
        sys.stdout.flush()
        if output.failure is None:
            raise
        if not isinstance(output.failure, BrokenPipeError):  # whoever closed it has read enough
            print(f"safnet: cannot write the output: {output.failure.strerror}", file=sys.stderr)
        sys.exit(end.code or 1)
