"""What a user asks of a deployment from any process: to serve it, its status, and commands."""

import json
import logging
import os
import time
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from safgate.errors import InputError, Log, RunError
from safnet.running.backend import Progress
from safnet.testbed.detached.commanding import ACCEPTED, REFUSED, in_words
from safnet.testbed.detached.deployment import Deployment
from safnet.testbed.detached.gateway_store import GatewayStore, is_served
from safnet.testbed.detached.health import stored_health
from safnet.testbed.detached.returning import Returns

_LOOK_EVERY_S = 0.1


class DeployedField:
    """The boards that a run with testbed.detached has sent out, by that run's folder.

    `set` and `send` give the command's result, and raise InputError for one that the gateway
    refuses. Notices go to `log`, or to the logger "safnet".
    """

    def __init__(self, folder: str | os.PathLike[str], log: Log | None = None) -> None:
        self._folder, self._log = Path(folder), log or logging.getLogger("safnet").warning
        self._nodes = Deployment.read(self._folder).nodes

    def serve(self, port: str | None = None, progress: Progress = lambda task, share: None) -> None:
        """Be the gateway, until the run ends or KeyboardInterrupt."""
        Returns(self._folder).serve(port, self._log, progress)

    def status(self) -> dict[str, Any]:
        now = time.time()
        with closing(GatewayStore(self._folder)) as store:
            nodes = stored_health(store, self._nodes).items()
            return {
                "format": 1,
                "is_served": is_served(self._folder),
                "nodes": [{"node": it.name, "id": node} | it.shown(now) for node, it in nodes],
                "params_set": store.get("params", {}),
                "commands_waiting": len(store.open_commands()),
                "messages_waiting": store.count_posted(),
                "deliveries_dropped": store.get("dropped", 0),
            }

    def set(self, params: Mapping[str, Any], *, wait: bool = True) -> dict[str, Any]:
        """Change the protocol's parameters on all nodes."""
        return self._command({"set": dict(params)}, wait)

    def send(
        self, node: int | str, value: Mapping[str, Any], *, wait: bool = True
    ) -> dict[str, Any]:
        """Hand one name with its value to that node's protocol, or drive the output so named."""
        return self._command({"node": node, "send": dict(value)}, wait)

    def _command(self, request: dict[str, Any], waits: bool) -> dict[str, Any]:
        """Once it is in the store, it outlasts this process and the gateway's."""
        try:
            text = json.dumps(request).encode()
        except (TypeError, ValueError):
            raise InputError("a value is text, true, false or a number") from None
        if not is_served(self._folder):
            raise RunError(f"no gateway is running; start safnet serve {self._folder}")
        with closing(GatewayStore(self._folder)) as store:
            command_id, is_told = store.add_command(text), False
            store.commit()
            while stored := store.command(command_id):
                result = stored.result
                if result.get("state") == REFUSED and "cause" in result:
                    raise InputError(result["cause"])
                if result and (result["state"] != ACCEPTED or not waits):
                    return result
                if result and not is_told:
                    self._log(f"{in_words(result)}. It takes some periods; Ctrl-C does not stop it")
                    is_told = True
                if not is_served(self._folder):
                    raise RunError(
                        f"the gateway has stopped. Command {command_id} waits for the next, and "
                        "is lost if that is long in coming"
                    )
                time.sleep(_LOOK_EVERY_S)
        raise RunError(f"command {command_id}: so many came after it that its result is forgotten")
