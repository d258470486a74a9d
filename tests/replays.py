"""The nodes of an emulated run, replayed on a real MicroPython with what each heard there."""

import contextlib
import json

from safemu.virtual_node import VirtualNode
from safnet.running import emulation
from support import micropython

_REPLAY = """
import json
from binascii import unhexlify
from safnode.runtime.firmware import Firmware
from safnode.slot.config import Config

for line in open(path):
    packed, replies = json.loads(line)
    actions = Firmware(Config.unpack(packed), protocol, lambda entry: None).actions()
    for heard in replies:
        print(actions.send(heard and (heard[0], unhexlify(heard[1]), heard[2], heard[3], heard[4])))
"""


class Replay:
    """It records each virtual node that starts from now on."""

    def __init__(self, monkeypatch):
        self._nodes, self._actions = [], []
        monkeypatch.setattr(emulation, "VirtualNode", self._start)

    def on_host(self):
        return [str(action) for actions in self._actions for action in actions]

    def on_micropython(self, module, name, home):
        """With that class as the protocol."""
        path = home / "nodes.jsonl"
        path.write_text("".join(json.dumps(node) + "\n" for node in self._nodes))
        source = f"from {module} import {name} as protocol\npath = {str(path)!r}{_REPLAY}"
        return micropython(source, home).splitlines()

    def _start(self, config, *others):
        node, replies, answers = VirtualNode(config, *others), [], []
        self._nodes.append([config.pack(), replies])
        self._actions.append(answers)
        node.actions = _overheard(node.actions, replies, answers)
        return node


def _overheard(actions, replies, answers):
    heard = None
    with contextlib.suppress(StopIteration):
        while True:
            answers.append(actions.send(heard))
            replies.append(heard and (heard[0], heard[1].hex(), *heard[2:]))
            heard = yield answers[-1]
