"""A node whose firmware runs in this process."""

import json
from typing import Any

from safgate.protocol_source import describe, users_lines
from safgate.slots.nodes import NodeError
from safnode import Protocol
from safnode.protocol import ContractError
from safnode.runtime.firmware import Firmware
from safnode.slot.config import Config


class VirtualNode:
    __slots__ = ("_firmware", "actions", "id")
    prompt = None

    def __init__(
        self, config: Config, protocol_class: type[Protocol], note: Any, watch: Any = None
    ) -> None:
        self.id = config.node_id
        try:
            self._firmware = Firmware(config, protocol_class, note, watch=watch)
        except Exception as error:
            raise _node_error(self.id, config.settings.start_step, error) from None
        self.actions = self._firmware.actions()

    def explain(self, error: Exception) -> Exception:
        return _node_error(self.id, self._firmware.step, error)

    def wants_to_listen(self, step: int) -> bool:
        try:
            return self._firmware.run.window(step)[0] <= step
        except Exception as error:
            raise _node_error(self.id, step, error) from None

    def outcome(self) -> tuple[Any, Any]:
        try:
            result = self._firmware.result()
        except Exception as error:
            raise self.explain(error) from None
        if result is not None and type(result) not in (int, bool):
            try:
                result = json.loads(json.dumps(result, allow_nan=False))
            except (TypeError, ValueError) as error:
                raise self.explain(ContractError(f"result() is no JSON value: {error}")) from None
        return result, self._firmware.built


def _node_error(node_id: int, step: int, error: Exception) -> NodeError:
    if isinstance(error, ContractError):
        return NodeError(node_id, step, str(error))
    return NodeError(node_id, step, describe(error), users_lines(error))
