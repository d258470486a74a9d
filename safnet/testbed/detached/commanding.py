"""Commands, from the store to the manager one at a time, and each to one result.

A result's `state` is accepted, and then acknowledged, refused or lost. After a restart the command
that was out goes out again with its number, so that no node obeys it twice.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from safgate.errors import InputError
from safgate.manager.manager import Command
from safnet.running.readings import labels
from safnet.testbed.detached.configuration import Configuration
from safnet.testbed.detached.gateway_store import GatewayStore, StoredCommand
from safnet.testbed.detached.requests import Checked, checked, parsed

ACCEPTED, ACKNOWLEDGED, REFUSED, LOST = "accepted", "acknowledged", "refused", "lost"
_MOST_WAITING = 32
_SHELF_LIFE_S, _SHELF_LIFE_PERIODS = 600, 100  # or a valve might open long after it was meant to
NO_UPKEEP = (
    "this field has no windows for upkeep, by which commands travel. It needs a deadline that "
    'leaves time for calls, and repair = "air"'
)


class Commanding:
    """`tell` gets each result; `on_set` the parameters that were set, and the ids of who obeyed."""

    def __init__(
        self,
        configuration: Configuration,
        store: GatewayStore,
        tell: Callable[[dict[str, Any]], None],
        on_set: Callable[[dict[str, Any], list[int]], None],
    ) -> None:
        self._run = run = configuration.run
        self.params: dict[str, Any] = run.settings.params | store.get("params", {})
        self._gateway, self._outputs = configuration.gateway, configuration.boards.settings.outputs
        self._store, self._tell, self._on_set = store, tell, on_set
        period_s = run.settings.period_slots * run.layout.slot_us / 1e6
        self._shelf_life_s = max(_SHELF_LIFE_S, _SHELF_LIFE_PERIODS * period_s)

    def attend(self, is_on_air: bool) -> None:
        """Commit before the manager is next asked. `is_on_air` is of the gateway's board."""
        waiting: list[StoredCommand] = []
        for it in self._store.open_commands():
            if accepted := it if it.result else self._accept(it, len(waiting)):
                waiting.append(accepted)
        if not (gateway := self._gateway):
            return
        for it in waiting:
            is_out = gateway.manager.command is not None and it.number is not None
            if time.time() > it.made_at + self._shelf_life_s and not (is_out and is_on_air):
                self._close(it, LOST, cause=f"it had no result after {self._shelf_life_s:,.0f} s")
                if is_out:
                    gateway.restart()
            elif is_on_air and gateway.manager.command is None:
                self._send(it)

    def _accept(self, it: StoredCommand, waiting: int) -> StoredCommand | None:
        it = it._replace(result={"format": 1, "command": it.id})
        try:
            keys = parsed(it.request)
            if keys.get("id") is not None:
                earlier, it.result["id"] = self._store.command_called(keys["id"]), keys["id"]
                if earlier and parsed(earlier.request) != keys:
                    raise InputError(f"id: command {earlier.id} had it, and was another")
                if earlier:
                    self._store.update_command(it._replace(result=earlier.result), False)
                    self._tell(earlier.result)
                    return None
            self._checked(it)
            if waiting >= _MOST_WAITING:
                raise InputError(f"{waiting} commands are waiting")
        except InputError as error:
            self._close(it, REFUSED, cause=str(error))
            return None
        it.result.update(state=ACCEPTED, request=keys)
        self._store.update_command(it, True)
        self._tell(it.result)
        return it

    def _checked(self, it: StoredCommand) -> Checked:
        if self._gateway is None:
            raise InputError(NO_UPKEEP)
        return checked(parsed(it.request), self._run, self.params, self._outputs)

    def _send(self, it: StoredCommand) -> None:
        assert self._gateway
        try:
            command = self._checked(it)  # again, as those before it may have set parameters
        except InputError as error:
            self._close(it, REFUSED, cause=str(error))
            return
        if (number := it.number) is None:
            self._store.put("last_number", number := self._store.get("last_number", 0) + 1)
            self._store.update_command(it := it._replace(number=number), True)
        finish = partial(self._finish, it, command.params, self._store.get("loaded_at", {}))
        self._gateway.manager.pass_on(Command(number, command.node, command.text, finish))

    def _finish(
        self,
        it: StoredCommand,
        params: dict[str, Any],
        loaded: dict[str, float],
        *outcome: list[int],
    ) -> None:
        """`loaded` is as when it set out. A receipt may be of a board that was replaced since."""
        field = self._run.world.field
        obeyed, refused, lost = ([field.ids[node] for node in nodes] for nodes in outcome)
        if params and obeyed:
            self.params |= params
            self._store.put("params", self._store.get("params", {}) | params)
            replaced = dict(self._store.get("loaded_at", {}).items() - loaded.items())
            self._on_set(params, [node for node in obeyed if str(node) not in replaced])
        names, nodes = labels(field), {ACKNOWLEDGED: obeyed, REFUSED: refused, LOST: lost}
        state = LOST if lost else REFUSED if refused else ACKNOWLEDGED
        self._close(it, state, nodes={key: [names[at] for at in ids] for key, ids in nodes.items()})

    def _close(self, it: StoredCommand, state: str, **more: Any) -> None:
        it = it._replace(result=it.result | {"state": state} | more)
        self._store.update_command(it, False)
        self._tell(it.result)


def in_words(result: dict[str, Any]) -> str:
    verbs = {ACKNOWLEDGED: "acknowledged by", REFUSED: "refused by", LOST: "lost for"}
    parts = [
        f"{verbs[state]} node{'s' * (len(nodes) > 1)} {', '.join(nodes)}"
        for state, nodes in result.get("nodes", {}).items()
        if nodes
    ]
    outcome = "; ".join(parts) or ": ".join(filter(None, (result["state"], result.get("cause"))))
    return f"command {result['command']}: {outcome}"
