"""A user's command, as it reaches a protocol: at a sampling step, where all are asked anew.

A command is a letter for its kind, and a JSON object of names and values.
"""

import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from safnode.runtime.execution import Execution

SET = b"s"  # parameters, for `on_set`
HAND = b"h"  # a value, for `on_command`
DRIVE = b"d"  # an output, past a protocol that has no `on_command`


def obey(run: "Execution", step: int, command: bytes) -> None:
    """A hook refuses by raising an error, and the parameters are then as before."""
    kind, values, node = command[:1], json.loads(command[1:]), run.node
    hook: "Any" = getattr(run.protocol, "on_set" if kind == SET else "on_command", None)
    if hook is None and kind != DRIVE:
        raise ValueError("the protocol has no hook for it")
    run.call_timers(step)
    node._step, before = step, dict(node.params)
    try:
        if kind == SET:
            node.params.update(values)
            hook(step, sorted(values))
        else:
            name, value = values.popitem()
            node.drive(name, value) if kind == DRIVE else hook(step, name, value)
    except Exception:
        node.params.clear()  # others may hold the same dict
        node.params.update(before)
        raise
    finally:
        run._plan(run.protocol.next_send(), step)
