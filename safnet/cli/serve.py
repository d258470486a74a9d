"""safnet serve: be the gateway of a deployment, until it ends or is stopped."""

import signal
from typing import Annotated

from safnet.cli._options import argument
from safnet.cli._terminal import Terminal


def serve(
    folder: Annotated[str, argument("RUN_DIR", "Of the detached run.")],
    port: Annotated[
        str | None, argument("[PORT]", "Of the gateway's board. Default: that of the run.")
    ] = None,
) -> None:
    """Be the gateway of a detached run: take its readings, mend it, and pass commands on."""
    from safnet import DeployedField

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with Terminal() as terminal:
            DeployedField(folder, terminal.notice).serve(port, terminal.progress)
    except KeyboardInterrupt:  # which is how a service is stopped
        print("Stopped. The boards go on.")
    else:
        print(f"The run is over. Attach its boards, and run safnet collect {folder} PORT...")
