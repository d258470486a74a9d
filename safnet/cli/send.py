"""safnet send: hand a value to one node of a deployment."""

from typing import Annotated

from safnet.cli._commands import Folder, NoWait, show, values_of
from safnet.cli._options import argument
from safnet.cli._terminal import notice


def send(
    folder: Folder,
    node: Annotated[str, argument("NODE", "Its id or its name.")],
    value: Annotated[str, argument("NAME=VALUE", "Such as led=1.")],
    no_wait: NoWait = False,
) -> None:
    """Hand a value to one node's protocol, or drive one of its outputs."""
    from safnet import DeployedField

    show(DeployedField(folder, notice).send(node, values_of([value], "send"), wait=not no_wait))
