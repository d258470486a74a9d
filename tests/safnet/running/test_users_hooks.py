"""The hooks as a user meets them: on virtual nodes, and on a real MicroPython."""

import re

import pytest

import safnet
from safnode import Protocol
from safnode.cluster_graph import OnClusterGraph
from support import ROOT, rows, write

TRICKLE = ROOT / "tests/users_protocols/trickle_declines.py"
REPORTER = """
    from safnode import Protocol

    class Reporter(Protocol):
        def __init__(self, node):
            super().__init__(node)
            self.timer = 10 + node.id if node.id else None
            self.due = self.made = None
            self.heard = []

        @classmethod
        def on_audience(cls, node, value, nodes): return 1
        def on_next_timer(self): return self.timer
        def next_send(self): return self.due
        def result(self): return [self.heard, self.node.step_us]

        def on_timer(self, step):
            self.node.announce(step)
            self.made, self.timer = step, None
            self.due = step + -step % self.node.period_steps + self.node.id

        def send(self, step):
            self.due = None
            return bytes([self.made]) if self.node.id != 3 else None

        def receive(self, step, message):
            self.heard.append([step, self.node.sender, self.node.rssi_dbm])
            if self.node.id == 0:
                self.node.deliver(self.node.sender, message[0])
"""


@pytest.fixture(params=["virtual", "board"])
def boards(request):
    if request.param == "virtual":
        return {}
    return {1: request.getfixturevalue("board").port}


def test_timers_senders_declined_sends_and_announced_events(tmp_path, boards):
    protocol = write(tmp_path / "reporter.py", REPORTER)
    result = safnet.run(topology="line:4", protocol=protocol, steps=128, period=64, boards=boards)
    summary, slot_us = result.summary, result.summary.radio.slot_us
    heard = [[[65, 1, None]], [[66, 2, None]], [[65, 1, None]], [[66, 2, None]]]
    assert summary.transcripts_equal
    assert result.nodes["saf"]["result"] == [[each, slot_us] for each in heard]
    assert (summary.events, summary.saf.delivery_ratio) == (3, 1 / 3)
    assert summary.always_on.delay_s == pytest.approx((66 - 11) * slot_us / 1e6)


def test_a_trickle_that_declines_spreads_a_version_with_fewer_messages(tmp_path, boards):
    events = write(tmp_path / "e.csv", "step,node,value\n1,8,500\n")
    keys = {"topology": "grid:3x3", "protocol": TRICKLE, "events": events, "steps": 1024}
    result = safnet.run(keys, params={"k": 1}, boards=boards, out=tmp_path / "run")
    sends = [row for row in rows(tmp_path / "run/saf/transcript.csv") if row[2] == "send"]
    results = result.nodes["saf"]["result"]
    unsuppressed = safnet.run(keys, params={"k": 99}).nodes["saf"]["result"]
    assert result.summary.transcripts_equal
    assert [each["version"] for each in results] == [1] * 9
    assert len(sends) == sum(each["sent"] for each in results)
    assert len(sends) < sum(each["sent"] for each in unsuppressed)
    assert safnet.run(tmp_path / "run", emulate=True).nodes["saf"]["result"] == results


class Timed(Protocol):
    """Node 1 reports once, after ten seconds, as soon as the parameter `waits` says."""

    def __init__(self, node):
        super().__init__(node)
        self.timer = 10_000_000 // node.step_us | 1 if node.id else None
        self.due = self.made = None

    @classmethod
    def on_audience(cls, node, value, nodes):
        return 1

    def on_next_timer(self):
        return self.timer

    def on_timer(self, step):
        self.node.announce(step)
        self.made, self.timer = step, None
        self.due = step + -step % self.node.period_steps * self.node.params["waits"]

    def next_send(self):
        return self.due

    def send(self, step):
        self.due = None
        return self.made.to_bytes(4, "big")

    def receive(self, step, message):
        self.node.deliver(self.node.sender, int.from_bytes(message, "big"))


def test_the_hooks_work_in_seconds_in_every_schedule(boards):
    keys = {"topology": "line:2", "duration": "1min", "deadline": "5s", "params": {"waits": 1}}
    summary = safnet.run(keys, protocol=Timed, boards=boards).summary
    assert (summary.events, summary.transcripts_equal) == (1, True)
    assert [(it.delivery_ratio, it.late_events) for it in summary.schedules().values()] == [
        (1, 0)
    ] * 3


def test_a_timer_that_sends_at_once_is_told_both_ways_out(boards):
    keys = {"topology": "line:2", "steps": 8192, "params": {"waits": 0}}
    told = r"node 1, step 4325: .* sampling step 4352\. .*-step % node\.period_steps.*next_send"
    with pytest.raises(safnet.RunError, match=told):
        safnet.run(keys, protocol=Timed, boards=boards, schedule="always-on")


def test_the_manual_s_example_reaches_the_field(tmp_path):
    manual = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    protocol = write(tmp_path / "heat.py", re.findall(r"(?s)```python\n(.*?)```", manual)[0])
    events = write(tmp_path / "e.csv", "step,node,value\n1,8,500\n600,2,7\n")
    summary = safnet.run(topology="grid:4x4", protocol=protocol, events=events, steps=1024).summary
    assert (summary.events, summary.saf.delivery_ratio) == (1, 1)


class Shy(Protocol):
    """All mean to send in turn 1. Only the speaker does."""

    due, heard = 1, None

    def next_send(self):
        return self.due

    def send(self, step):
        self.due = None
        return b"x" if self.node.id == self.node.params["speaker"] else None

    def receive(self, step, message):
        self.heard = step

    def result(self):
        return self.heard


def test_a_cluster_that_declines_listens():
    def run(speaker):
        protocol = type("Clusters", (OnClusterGraph,), {"on_cluster": Shy})
        params = {"radius": 1, "speaker": speaker}
        return safnet.run(topology="line:12", protocol=protocol, params=params).nodes["saf"][
            "result"
        ]

    centres = list(dict.fromkeys(each["cluster"] for each in run(-1)))
    heard = {each["cluster"]: each["result"] for each in run(centres[0])}
    assert list(heard.values()) == [None, 1] + [None] * (len(centres) - 2)


def test_timers_on_the_cluster_graph_are_refused_and_not_ignored():
    timed = type("Timed", (Protocol,), {"on_next_timer": lambda self: 1})
    with pytest.raises(safnet.RunError, match="no timers"):
        safnet.run(topology="line:2", protocol=type("It", (OnClusterGraph,), {"on_cluster": timed}))
