"""safnet set: change the protocol's parameters on all nodes of a deployment."""

from typing import Annotated

from safnet.cli._commands import Folder, NoWait, show, values_of
from safnet.cli._options import argument
from safnet.cli._terminal import notice


def set(
    folder: Folder,
    params: Annotated[list[str], argument("NAME=VALUE...", "Such as interval_s=60.")],
    no_wait: NoWait = False,
) -> None:
    """Change parameters on all nodes of a detached run, while that goes on."""
    from safnet import DeployedField

    show(DeployedField(folder, notice).set(values_of(params, "set"), wait=not no_wait))
