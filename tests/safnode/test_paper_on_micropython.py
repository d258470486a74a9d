"""A whole small field runs inside one real MicroPython, and gives what it gives under CPython."""

import contextlib
import io
import json

import pytest

from support import micropython

# A line of nodes on the simplest air: a listener gets the frame of its lower neighbour first.
FIELD = """
import json
from safnode.actions import LISTEN, SEND
from safnode.slot.config import Config, Settings
from safnode.runtime.firmware import Firmware
from safnode.protocol import Node
from safnode.protocols import built_in

def line(name, build, size=7):
    ids = [2**29 + 5 * place for place in range(size)]
    settings = Settings(n=100 * size, max_degree=2, diameter=size - 1, min_id=ids[0],
                        max_id=ids[-1], steps=0, seed=3, params={"radius": 1}, build=build)
    if build:
        settings.program = "safnode.macs.saf"
    settings.steps = built_in(name).steps_needed(Node(ids[0], settings, print))
    nodes = [Firmware(Config(each, settings), built_in(name), lambda entry: None) for each in ids]
    programs, pending, slot = [node.actions() for node in nodes], {}, -1

    def resume(at, heard):
        try:
            pending[at] = programs[at].send(heard) or pending[at]
        except StopIteration:
            del pending[at]

    for at in range(size):
        resume(at, None)
    while pending:
        slot = min(action[1] if action[0] == SEND else action[2] for action in pending.values())
        ended = [at for at in pending if pending[at][0] != SEND and pending[at][2] == slot]
        if not ended:
            ended = [at for at in pending if pending[at][:2] == (SEND, slot)]
            frames = {at: pending[at][4] for at in ended}
            for at in list(pending):
                sender = at - 1 if at - 1 in frames else at + 1
                if sender in frames and pending[at][0] == LISTEN and pending[at][1] <= slot:
                    resume(at, (slot, frames[sender][1], ids[sender], None, frames[sender][0]))
        for at in ended:
            resume(at, None)
    print(json.dumps([[node.result(), node.built] for node in nodes]))
"""
TWO_LEVELS = [[2, 12, [8, 6, 6, 1, False]], [9, 40, [16, 6, 6, 1, False]]]


@pytest.mark.parametrize(
    ("name", "build"),
    [("bfs", TWO_LEVELS), ("leader", TWO_LEVELS), ("count", None), ("cluster-bfs", None)],
)
def test_same_results_and_clusters(name, build, tmp_path):
    source = f"{FIELD}\nline({name!r}, {build!r})"
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(source, {})
    on_board = json.loads(micropython(source, tmp_path))
    assert on_board == json.loads(printed.getvalue())
    last = on_board[-1][0]
    assert {
        "bfs": lambda: last == 6,
        "leader": lambda: on_board[0][0] == 2**29 + 30,
        "count": lambda: 4 <= last <= 14,
        "cluster-bfs": lambda: last["result"] == len({row[0]["cluster"] for row in on_board}) - 1,
    }[name]()
