"""Outputs that a protocol drives, and the commands that reach it."""

import pytest

import safnet
from board_rig import flashed_board
from safnet.testing import LoneNode
from safnode import Protocol
from support import rows


class Valve(Protocol):
    """It opens below `dry`, or when told to, and then says so."""

    due = None

    def sense(self, step, value):
        self.node.drive("valve", value < self.node.params.get("dry", 30))

    def on_command(self, step, name, value):
        if name != "open":
            raise ValueError(name)
        self.node.drive("valve", value)
        self.due = step

    def on_set(self, step, names):
        if self.node.params["dry"] > 100:
            raise ValueError("dry is in per cent")

    def next_send(self):
        return self.due

    def send(self, step):
        self.due = None
        return b"done"


VALVES = {"topology": "line:3", "protocol": Valve, "steps": 40, "period": 8}
VALVES |= {"events": [(3, 1, 20), (20, 1, 50), (20, 2, 10)]}
DRIVEN = [["8", "1", "valve", "1"], ["24", "1", "valve", "0"], ["24", "2", "valve", "1"]]


def test_virtual_nodes_record_them_under_each_schedule(tmp_path):
    safnet.run(VALVES, out=tmp_path)
    for schedule in ("saf", "always-on"):
        assert sorted(rows(tmp_path / schedule / "outputs.csv")) == sorted(DRIVEN)
    safnet.run(topology="line:3", protocol="bfs", out=tmp_path, overwrite=True)
    assert not list(tmp_path.rglob("outputs.csv"))


@pytest.mark.slow
def test_so_does_a_board_in_the_loop(tmp_path):
    with flashed_board("micropython:") as board:
        safnet.run(VALVES, boards={1: board.port}, out=tmp_path)
    assert sorted(rows(tmp_path / "saf/outputs.csv")) == sorted(DRIVEN)


def test_a_command_waits_for_a_sampling_step_and_may_send_in_it():
    node = LoneNode(Valve, period_steps=8)
    node.run(3)
    node.command("open", 1)
    assert (node.driven, node.run(8)) == ([(8, "valve", 1)], [(8, b"done")])


def test_parameters_that_the_protocol_refuses_are_as_before():
    node = LoneNode(Valve)
    node.set(dry=60)
    with pytest.raises(ValueError, match="per cent"):
        node.set(dry=101, wet=5)
    node.sense(50)
    node.run()
    assert (node.protocol.node.params, node.driven) == ({"dry": 60}, [(0, "valve", 1)])


def test_with_no_hooks_a_value_drives_its_output_and_parameters_are_refused():
    node = LoneNode(Protocol)
    node.command("a=b", -3)
    with pytest.raises(ValueError, match="needs an output's name and an int"):
        node.command("led", "on")
    with pytest.raises(ValueError, match="no hook"):
        node.set(dry=1)
    assert (node.driven, node.protocol.node.params) == ([(0, "a=b", -3)], {})
