"""Commands in the field's own frames, on simulated boards."""

import json

import pytest

from safgate.manager.manager import Command
from safnode import Protocol
from safnode.runtime.commands import DRIVE, HAND, SET
from support import rows
from watched_deployment import DETACHED, Deployed

pytestmark = pytest.mark.slow
GRID = {"topology": "grid:3x2", "deadline": "8s", "duration": "6min", "schedule": "saf"}
GRID |= {"events": [], "testbed": DETACHED}
ALL = [0, 1, 2, 3, 4, 5]


class Pump(Protocol):
    """It tells the neighbours of each dose."""

    due = None

    def sense(self, step, value):
        pass

    def on_set(self, step, names):
        if self.node.params.get("most", 0) < 0:
            raise ValueError

    def on_command(self, step, name, value):
        if name != "dose":
            raise ValueError
        self.node.drive("pump", value)
        self.due = step

    def next_send(self):
        return self.due

    def send(self, step):
        self.due = None
        return b"dosed"

    def result(self):
        return self.node.params


class Sender:
    def __init__(self):
        self.outcomes, self.took_s = [], []

    def __call__(self, field, number, node, kind, values):
        began_us = field.now_us

        def tell(*outcome):
            self.outcomes.append(outcome)
            self.took_s.append((field.source.chip.now_us - began_us) / 1e6)

        command = Command(number, node, kind + json.dumps(values).encode(), tell)
        field.configuration.gateway.manager.pass_on(command)


def test_each_is_obeyed_once_and_parameters_outlast_a_reset(tmp_path):
    send, long = Sender(), {"most": 7, "place": "the long way round, by the old pump house"}
    happenings = [
        (10, send, 1, None, SET, long),
        (60, send, 2, 5, HAND, {"dose": 3}),
        (100, Deployed.reset, 5),
        (260, send, 2, 5, HAND, {"dose": 3}),  # as a gateway does that never got the receipt
        (300, send, 3, 0, DRIVE, {"led": 1}),
    ]
    field = Deployed(GRID | {"protocol": Pump, "out": str(tmp_path)}, happenings)
    assert send.outcomes == [(ALL, [], []), ([5], [], []), ([5], [], []), ([0], [], [])]
    assert max(send.took_s) < 6 * field.result.summary.saf.period_s
    assert field.table["result"] == [long] * 6
    driven = [row[1:] for row in rows(tmp_path / "saf/outputs.csv")]
    assert driven == [["5", "pump", "3"], ["0", "led", "1"]]
    heard = [row[1] for row in rows(tmp_path / "saf/transcript.csv") if row[2] == "receive"]
    assert len(heard) == 2  # both of its neighbours woke for it


def test_a_refusal_changes_nothing_and_a_dead_node_is_reported():
    send = Sender()
    happenings = [
        (10, send, 1, None, SET, {"most": -1}),
        (50, send, 2, 4, HAND, {"doze": 1}),
        (90, send, 3, None, SET, {"most": "which no hook foresaw"}),
        (130, Deployed.power_off, 5),
        (130, send, 4, None, SET, {"least": 2}),
    ]
    field = Deployed(GRID | {"protocol": Pump, "duration": "10min"}, happenings)
    assert send.outcomes == [([], ALL, []), ([], [4], []), ([], ALL, []), (ALL[:5], [], [5])]
    assert field.table["result"][:5] == [{"least": 2}] * 5
    roll_call = field.result.summary.roll_calls[0]  # the command does not hold the repair up
    assert roll_call.lost == [5]
    assert roll_call.called_s < 130 + 20 * field.result.summary.saf.period_s


def test_they_get_through_links_that_lose_a_fifth():
    send = Sender()
    happenings = [(240 * it, send, it, None, SET, {"most": it}) for it in range(1, 6)]
    keys = {"protocol": Pump, "duration": "30min", "deadline": "20s", "channel": {"delivery": 0.8}}
    field = Deployed(GRID | keys, happenings)
    assert send.outcomes == [(ALL, [], [])] * 5
    assert field.table["result"] == [{"most": 5}] * 6
