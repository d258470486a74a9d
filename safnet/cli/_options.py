"""What the commands that take a scenario share."""

from typing import Annotated, Any

import typer

Text = str | None
Many = list[str] | None
ScenarioArgument = Annotated[
    Text, typer.Argument(help="A TOML file, a run folder, or orchard, pipeline, building, bench.")
]


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def given(**flags: Any) -> dict[str, Any]:
    """A flag that was left out must not win over the scenario's file."""
    return {key: value for key, value in flags.items() if value is not None and value is not False}
