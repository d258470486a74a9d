"""How commands declare their flags, and the flags that several of them have."""

import inspect
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from safnet.cli._terminal import notice

Text = str | None
Many = list[str] | None
Flags = Mapping[str, tuple[Any, Any]]  # by name: the type, and the option
_Run = Callable[..., None]


class Command(TyperCommand):
    """Of a flag that takes one value, the last counts. This says so where it was given again."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, used = self.make_parser(ctx).parse_args(args=list(args))
        for flag, times in Counter(used).items():
            if times > 1 and not (flag.multiple or getattr(flag, "is_flag", False)):
                notice(f"{flag.opts[0]} is given {times} times, and only the last counts")
        return super().parse_args(ctx, args)


def argument(metavar: str | None, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text)


def option(metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def given(**flags: Any) -> dict[str, Any]:
    """A flag that was left out must not win over the scenario's file."""
    return {key: value for key, value in flags.items() if value is not None and value is not False}


def with_flags(table: Flags, after: str) -> Callable[[_Run], _Run]:
    """Put a table's flags after one of a command's parameters. It takes them as `**flags`."""

    def add(command: _Run) -> _Run:
        *parameters, _ = inspect.signature(command).parameters.values()
        at = [each.name for each in parameters].index(after) + 1
        parameters[at:at] = [
            parameters[0].replace(
                name=name,
                annotation=Annotated[kind, about],
                default=False if kind is bool else None,
            )
            for name, (kind, about) in table.items()
        ]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return add


ScenarioArgument = Annotated[
    Text, argument(None, "A TOML file, a run folder, or orchard, pipeline, building, bench.")
]
Overwrite = Annotated[bool, switch("--overwrite", "Replace a file that is there.")]
Ports = Annotated[
    list[str],
    argument("[NAME=]PORT", "Serial ports, pyserial URLs, or micropython: for a virtual board."),
]
# Still accepted, but not offered: a board's REPL has a fixed speed.
BaudRate = Annotated[int, typer.Option(min=1, hidden=True)]
CaFile = Annotated[str, option("FILE", "The authority to trust for mqtts://.")]
