"""The largest program that a board runs: a built-in protocol, TDMA and news together.

One board serves all, and it never forgets a name that it has loaded, so the last have least room.
Those that gather have their own: their names on top of the others' would double the table of names.
"""

import json

import pytest

from board_rig import flashed_board, recorded
from support import write

FLOODS = """
    from safnode import Protocol

    class Floods(Protocol):
        '''Each corner starts a flood, and every node passes each flood on once.'''

        def __init__(self, node):
            super().__init__(node)
            self.seen = set()
            self.queue = [(20 + 25 * node.id, node.id)] if node.id in (0, 2, 6, 8) else []

        def next_send(self):
            return self.queue[0][0] if self.queue else None

        def send(self, step):
            flood = self.queue.pop(0)[1]
            self.seen.add(flood)
            return bytes([flood])

        def receive(self, step, message):
            if message[0] not in self.seen:
                self.seen.add(message[0])
                self.queue.insert(0, (step + 1, message[0]))

        def result(self):
            return sorted(self.seen)
    """
IN_STEPS = {"steps": 256, "event_rate": 0.03}
IN_SECONDS = {"steps": None, "period": None, "duration": "12s", "deadline": "4s"}
IN_SECONDS |= {"event_rate": "30/min"}


@pytest.fixture(scope="module")
def small_board():
    with flashed_board("micropython:64k") as board:
        yield board.port


@pytest.fixture(scope="module")
def gatherers_board():
    with flashed_board("micropython:64k") as board:
        yield board.port


@pytest.mark.parametrize("length", [IN_STEPS, IN_SECONDS], ids=["steps", "seconds"])
@pytest.mark.parametrize("medium", ["or", "cd", "no-cd"])
@pytest.mark.parametrize("protocol", ["floods", "alarm", "collect", "trickle", "monitor"])
@pytest.mark.slow
def test_it_fits_and_equals_a_virtual_node(protocol, medium, length, request, tmp_path):
    gathers = protocol == "monitor" or (protocol, length) == ("collect", IN_SECONDS)
    port = request.getfixturevalue("gatherers_board" if gathers else "small_board")
    settings = {"protocol": protocol, "medium": medium, "notify": "news", "levels": 1, **length}
    if medium != "or":
        settings["mac"] = "planned"
    if protocol == "floods":
        settings |= {"protocol": write(tmp_path / "floods.py", FLOODS), "event_rate": None}
    if protocol == "monitor":
        settings["params"] = {"interval_s": 2}
    if (protocol, medium, length) == ("monitor", "cd", IN_STEPS):
        settings["levels"] = 2  # which loads the paper's Notify as well
    node = 0 if medium == "no-cd" else 1  # the sink, or a relay
    mixed = recorded(tmp_path / "mixed", boards={node: port}, **settings)
    assert mixed == recorded(tmp_path / "virtual", **settings)
    assert "notify-1" in mixed["saf/radio.csv"]
    levels = json.loads((tmp_path / "mixed/plan.json").read_text())["levels"]
    assert any(level["news"] for level in levels)
    assert "always-on/radio.csv" in mixed
    assert "slow-clock/radio.csv" in mixed or protocol == "floods"  # which takes no readings
