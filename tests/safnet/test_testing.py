"""`safnet.testing`, as the author of a protocol uses it."""

import re

import pytest

import safnet
from safnet.testing import ContractError, LoneNode
from safnode import Protocol
from safnode.protocols import built_in
from safnode.protocols.wave_monitor import WaveMonitor
from support import ROOT, rows


class Napper(Protocol):
    """Listens in steps 2 and 3, and echoes who it heard in step 8, once its timer has rung."""

    timer, due, heard = 5, None, b"?"

    def next_listen(self, step):
        return (2, 4) if step < 4 else None

    def receive(self, step, message):
        self.heard = bytes([self.node.sender, -self.node.rssi_dbm])

    def on_next_timer(self):
        return self.timer

    def on_timer(self, step):
        self.timer, self.due = None, 8

    def next_send(self):
        return self.due

    def send(self, step):
        self.due = None
        return self.heard


def test_the_manuals_test_of_its_example_passes():
    pages = [(ROOT / "docs" / it).read_text("utf-8") for it in ("tutorial.md", "protocols.md")]
    blocks = re.findall(r"(?s)```python\n(.*?)```", "".join(pages))
    test, names = next(it for it in blocks if "LoneNode" in it), {}
    exec(blocks[0] + test.replace("from heat import Heat", ""), names)
    names["test_an_alarm_is_passed_on_once"]()


def test_it_sends_what_it_would_in_a_field(tmp_path):
    keys = {"topology": "line:2", "protocol": "trickle", "steps": 600, "period": 16, "seed": 3}
    safnet.run(keys, events=[(40, 0, 7), (300, 1, 9)], schedule="always-on", out=tmp_path)
    own = [it for it in rows(tmp_path / "always-on/transcript.csv") if it[1] == "1"]
    heard = {int(it[0]): bytes.fromhex(it[3]) for it in own if it[2] == "receive"}
    node = LoneNode(built_in("trickle"), period_steps=16, seed=3)
    while node.step < 600:
        if node.step == 300:
            node.sense(9)
        node.receive(heard[node.step]) if node.step in heard else node.run()
    assert node.sent == [(int(it[0]), bytes.fromhex(it[3])) for it in own if it[2] == "send"] != []
    assert node.delivered == [(0, 48, 7), (1, 304, 9)]


def test_windows_and_timers_hold():
    node = LoneNode(Napper, period_steps=4)
    with pytest.raises(AssertionError, match="does not listen in step 0"):
        node.receive(b"x")
    assert node.run() == []
    node.receive(b"x", sender=7, rssi_dbm=-60)
    assert node.run(5) == []
    with pytest.raises(AssertionError, match="sends in step 8"):
        node.receive(b"x")
    assert node.sent == [(8, bytes([7, 60]))]
    assert node.run(10**9) == []


def test_one_nodes_message_can_be_given_to_another():
    keys = {"params": {"interval_s": 1}, "n": 2}
    leaf = LoneNode(WaveMonitor, 1, peers=[(0, 100, 0, 0)], **keys)
    sink = LoneNode(WaveMonitor, 0, peers=[(1, 100, 2, 0)], **keys)
    ((step, offer),) = leaf.run(501)
    sink.run(step)
    sink.receive(offer, sender=1)
    leaf.receive(sink.run()[0][1], sender=0)
    assert (leaf.announced, sink.delivered, leaf.run(500)) == ([500], [(0, 500), (1, 500)], [])


def test_named_numbers_reach_the_sink_once_and_only_the_watched_one_alarms():
    params = {"interval_s": 1, "alarm_on": "temperature", "alarm_below": -0.5}
    keys = {"params": params, "n": 2, "names": ["humidity", "temperature"]}
    leaf = LoneNode(WaveMonitor, 1, peers=[(0, 100, 0, 0)], **keys)
    sink = LoneNode(WaveMonitor, 0, peers=[(1, 100, 2, 0)], **keys)
    leaf.sense({"temperature": -1.25, "humidity": -48.0})
    while leaf.step < 2000:
        for _, offer in leaf.run():
            sink.run(leaf.step - 1 - sink.step)
            sink.receive(offer, sender=1)
            leaf.receive(sink.run()[0][1], sender=0)
    alarm, report = [(1, 0, "temperature", -1.25)], [(1, 500, "humidity", -48)]
    assert sorted(sink.readings) == [*alarm, *report, (1, 500, "temperature", -1.25)]
    assert sink.delivered[-1] == (1, 1500)


def test_a_broken_rule_is_named_as_in_a_run():
    with pytest.raises(ContractError, match="on_timer brought a send forward to step 8"):
        LoneNode(Napper, period_steps=16).run(20)


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda: LoneNode("alarm"), "no class that derives"),
        (lambda: LoneNode(Napper).sense(1), "no sense method"),
        (lambda: LoneNode(WaveMonitor).sense(1.5), "a reading is an int"),
        (lambda: LoneNode(WaveMonitor).sense({"a": 1}), r"give LoneNode names=\['a'\]"),
        (lambda: LoneNode(WaveMonitor, names=["a"]).sense(1), "a reading is a dict"),
        (lambda: LoneNode(WaveMonitor, names=["a"]).sense({"b": 1}), "'b' is not among"),
        (lambda: LoneNode(built_in("trickle"), names=["a"]), "takes no named numbers"),
        (lambda: LoneNode(Napper).receive(bytes(25)), "a message is 1 to 24 bytes"),
        (lambda: LoneNode(Napper).receive("text"), "a message is 1 to 24 bytes"),
        (lambda: LoneNode(Napper).run(-1), "steps must be from 0"),
    ],
)
def test_misuse_is_named(misuse, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        misuse()
