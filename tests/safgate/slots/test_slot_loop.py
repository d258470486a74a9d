"""The slot loop and the meter, driven by scripts in the place of firmware."""

import random

import numpy as np
import pytest

import safnet
from safemu.world.media import PerfectMedium
from safgate.energy.times import SlotLayout
from safgate.graph import Graph
from safgate.slots import loop
from safgate.slots.meter import Meter
from safgate.slots.nodes import NodeError
from safgate.slots.timeline import Timeline
from safnode.actions import DATA_FRAME, LISTEN, NEWS_FRAME, NOISE, NOTIFY, PROTOCOL, REST, SEND
from safnode.macs.saf.epochs import Level, slots_for
from safnode.slot.backoff import Mac
from safnode.slot.config import Settings
from support import ROOT, rows

BOUNDS = {"n": 9, "max_degree": 2, "diameter": 9, "min_id": 0, "max_id": 8}


class Script:
    prompt = None

    def __init__(self, node_id, actions):
        self.id, self.heard = node_id, []
        self.actions = self._play(actions)

    def _play(self, actions):
        for action in actions:
            self.heard.append((yield action))

    def wants_to_listen(self, step):
        return True


def run_line(*scripts, wake_slots=1, medium=None):
    nodes = [Script(index, script) for index, script in enumerate(scripts)]
    line = Graph(len(nodes), np.array([[at - 1, at] for at in range(1, len(nodes))]))
    meter, timeline = (
        Meter(len(nodes), SlotLayout(250, wake_us=250 * wake_slots)),
        Timeline(Settings(**BOUNDS, steps=99)),
    )
    slot_loop = loop.SlotLoop(
        nodes,
        (medium or PerfectMedium)(line, "cd" if medium else "or", 0),
        meter,
        timeline,
    )
    slot_loop.run()
    meter.flush()
    return slot_loop, meter


def test_only_a_listener_hears_and_only_sleep_counts_as_a_miss():
    sender = [
        (SEND, 5, 6, PROTOCOL, (DATA_FRAME, b"a"), 0),
        (SEND, 20, 21, PROTOCOL, (DATA_FRAME, b"b"), 0),
    ]
    sender += [(SEND, 30, 31, PROTOCOL, (DATA_FRAME, b"c"), 0)]
    other = [(LISTEN, 2, 9, NOTIFY + 1, 1, 0), (REST, 19, 22, PROTOCOL, None, 0)]
    other += [(LISTEN, 31, 33, PROTOCOL, 1, 0)]
    slot_loop, meter = run_line(sender, other, wake_slots=10)

    assert slot_loop.nodes[1].heard == [(5, b"a", 0, None, DATA_FRAME), None, None]
    assert slot_loop.losses.missed == [(30, 1)]
    by_purpose = {purpose: slots.tolist() for purpose, slots in meter.by_purpose.items()}
    assert by_purpose == {PROTOCOL: [3, 2], NOTIFY + 1: [0, 4]}
    usage = meter.usage()
    assert (usage.wakes.tolist(), usage.idle_gap_slots.tolist()) == ([2, 2], [9, 0])


@pytest.mark.parametrize("crowd", [1, 99])
@pytest.mark.parametrize(
    ("action", "told"),
    [
        ((LISTEN, 3, 9, PROTOCOL, 1, 0), "slot 3, which is past"),
        ((SEND, 7, 8, PROTOCOL, (DATA_FRAME, bytes(25)), 0), "sent 25 bytes"),
        ((SEND, 7, 9, PROTOCOL, (DATA_FRAME, b"x"), 0), "no radio action"),
        ((LISTEN, 7, 7, PROTOCOL, 1, 0), "no radio action"),
        (None, "had heard nothing"),
    ],
)
def test_a_node_that_breaks_the_rules_is_named(action, told, crowd, monkeypatch):
    monkeypatch.setattr(loop, "_CROWD", crowd)
    with pytest.raises(NodeError, match=f"node 1, step 6: .*{told}"):
        run_line([(LISTEN, 0, 6, PROTOCOL, 1, 0)], [(LISTEN, 0, 6, PROTOCOL, 1, 0), action])


@pytest.mark.parametrize(
    ("medium", "mac"), [("or", None), ("cd", "backoff"), ("cd", "planned"), ("no-cd", "planned")]
)
def test_crowds_are_handled_as_a_few_are(monkeypatch, tmp_path, medium, mac):
    keys = {"topology": "grid:12x9", "protocol": f"{ROOT / 'tests/gossip.py'}:NappingGossip"}
    keys |= {"steps": 200, "period": 16, "levels": 2, "max_dilation": 99, "medium": medium}
    keys["params"] = {"span": 200, "starts": 30, "repeats": 5, "forwards": 90, "rest": 9}
    keys["params"] |= {"lingers": 0, "cancels": 0}
    keys["faults"] = [{"kind": "reboot", "node": 54, "step": 70}]
    keys |= {"mac": mac} if mac else {}
    summaries = []
    for crowd in (1, 999):
        monkeypatch.setattr(loop, "_CROWD", crowd)
        summaries.append(safnet.run(keys, out=tmp_path / str(crowd)).summary)
    assert summaries[0] == summaries[1]
    assert summaries[0].saf.receptions > 500
    for name in ("saf/radio.csv", "saf/transcript.csv", "always-on/radio.csv"):
        assert sorted(rows(tmp_path / "1" / name)) == sorted(rows(tmp_path / "999" / name))


@pytest.mark.parametrize("surveyed", [1, 2])
def test_so_are_crowds_that_hop_and_disturb_each_other(monkeypatch, surveyed):
    keys = {"topology": "grid:6x5", "duration": "30s", "period": "5s"}
    keys["events"] = [("7s", 0, 999), ("8s", 29, 999)]
    keys |= {"channel": {"interference": 2, "channels": [11, 26]}}
    results = []
    for crowd in (1, 999):
        monkeypatch.setattr(loop, "_CROWD", crowd)
        results.append(safnet.run(keys, survey={"interference": surveyed}, schedule="saf"))
    assert results[0].summary.saf.receptions > 100
    assert (results[0].summary, results[0].nodes) == (results[1].summary, results[1].nodes)


@pytest.mark.parametrize("seed", range(20))
def test_the_timeline_agrees_with_the_firmware(seed):
    chance, epoch, levels = random.Random(seed), 1, []
    for _ in range(chance.randint(0, 3)):
        epoch *= chance.randint(2, 4)
        levels.append(Level(epoch, chance.randint(0, 2), chance.randint(0, 3)))
    mac = chance.choice([Mac(), Mac(2, 3, True), Mac(2, 2, False)])
    timeline = Timeline(Settings(**BOUNDS, steps=70, mac=mac), levels)
    for step in range(70):
        assert timeline.start_of(step) == slots_for(step, levels, mac)
        slots = range(timeline.start_of(step), timeline.start_of(step + 1))
        places = [-1] * (len(slots) - mac.step_slots) + list(range(mac.step_slots))
        assert list(map(timeline.locate, slots)) == [(step, place) for place in places]


def test_deadlines_that_are_put_off_do_not_pile_up():
    count = 100_000
    sender = ((SEND, slot, slot + 1, PROTOCOL, (DATA_FRAME, b"x"), 0) for slot in range(count))
    watchdog = ((LISTEN, slot, 10**9 + slot, PROTOCOL, 1, 0) for slot in range(count + 1))
    nodes = [Script(0, sender), Script(1, watchdog)]
    medium, meter = PerfectMedium(Graph(2, np.array([[0, 1]])), "or", 0), Meter(2, SlotLayout())
    slot_loop = loop.SlotLoop(nodes, medium, meter, Timeline(Settings(**BOUNDS, steps=2 * 10**9)))
    slot_loop.run(count)
    assert len(slot_loop._agenda.slots) < count / 2
    slot_loop.run()
    assert sum(meter.usage()[:2]).tolist() == [count, 10**9 + count]


def test_silent_steps_cost_no_action_on_tdma_either(monkeypatch):
    resumptions, resume = [], loop._resume
    monkeypatch.setattr(loop, "_resume", lambda *it: resumptions.append(1) or resume(*it))
    keys = {"topology": "grid:5x5", "event_rate": 0, "schedule": "always-on", "steps": 10**6}
    for air in ({"medium": "or"}, {"medium": "no-cd", "mac": "planned"}):
        resumptions.clear()
        safnet.run(keys | air)
        assert len(resumptions) == 2 * 25  # each begins to listen, and ends


@pytest.mark.parametrize("crowd", [1, 99])
def test_frames_meet_only_on_one_channel_and_the_medium_is_told_when_and_where(crowd, monkeypatch):
    monkeypatch.setattr(loop, "_CROWD", crowd)
    told = []

    class Watched(PerfectMedium):
        is_steady = property(lambda self: False, lambda self, value: None)

        def carry(self, senders, frames, moment):
            told.append((senders, moment.time_us, moment.channel))
            return super().carry(senders, frames, moment)

    def sends(payload, *channels):
        return [
            (SEND, at, at + 1, NOTIFY + 1, (NEWS_FRAME, payload), channel)
            for at, channel in enumerate(channels)
        ]

    listens = [(LISTEN, at, at + 1, NOTIFY + 1, 1, it) for at, it in enumerate((3, 5, 4, 3))]
    slot_loop, _ = run_line(
        sends(b"a", 3, 3, 3, 3), listens, sends(b"b", 5, 5, 5, 3), medium=Watched
    )
    assert slot_loop.nodes[1].heard == [
        (0, b"a", 0, None, NEWS_FRAME),
        (1, b"b", 2, None, NEWS_FRAME),
        None,
        (3, b"", None, None, NOISE),
    ]
    assert told == [([0], 0, 3), ([2], 250, 5), ([0, 2], 750, 3)]  # not of what nobody hears
