"""News and TDMA where links lose frames, noise wakes nodes, and nodes die."""

import random

import networkx as nx
import numpy as np
import pytest

import safnet
from air_checks import collisions, messages, radio_slots
from random_runs import plan_for, prepared, ran, random_keys
from safemu.world.media import PerfectMedium
from support import program, rows, write

PERIOD = 64
NEWS = {"medium": "no-cd", "mac": "planned", "period": PERIOD}
NEWS["plan"] = {"format": 2, "levels": [{"epoch": 8, "news": True}]}
CHANNELS = [{"delivery": 0.6}, {"delivery": 0.9}, {"model": "path-loss"}]


@pytest.fixture
def spots(tmp_path):
    lines = "".join(f"{i},{i % 8 * 10},{i // 8 * 10}\n" for i in range(16))
    return {"topology": write(tmp_path / "spots.csv", "id,x,y\n" + lines), "range": 12}


def events_file(tmp_path, *events):
    lines = "".join(f"{step},{node},1000\n" for step, node in events)
    return write(tmp_path / "events.csv", "step,node,value\n" + lines)


def missed_share(outcomes):
    missed = sum(count for each in outcomes for _, count in each.missed)
    return missed / (missed + sum(each.receptions for each in outcomes))


@pytest.mark.parametrize("protocol", ["alarm", "collect"])
@pytest.mark.parametrize("channel", CHANNELS)
def test_the_miss_budget_holds_and_no_planned_frame_collides(channel, protocol, spots, tmp_path):
    keys = NEWS | spots | {"channel": channel, "protocol": protocol, "steps": 512}
    setups = [prepared(keys, event_rate=0.008, seed=seed) for seed in range(3)]
    outcomes = [ran(setup, plan_for(setup), tmp_path) for setup in setups]
    assert missed_share(outcomes) <= 1e-3
    assert not collisions(tmp_path, nx.Graph(setups[-1].world.air.graph.edges.tolist()))[0]


def test_the_budget_allows_for_the_retries_that_a_miss_causes():
    keys = NEWS | {"topology": "line:2", "protocol": "collect", "channel": {"delivery": 0.9}}
    setup = prepared(keys, period=256, steps=256 * 2000, event_rate=0.003, miss_budget=0.041)
    assert missed_share([ran(setup, plan_for(setup))]) <= 0.041


def test_too_few_repeats_do_miss(monkeypatch):
    monkeypatch.setattr("safgate.planning.plan._RETRIES_MISSED", 0)
    keys = NEWS | {"topology": "line:4", "channel": {"delivery": 0.6}, "event_rate": 0.02}
    setup = prepared(keys, steps=4096, miss_budget=0.9)
    assert 1e-3 < missed_share([ran(setup, plan_for(setup))]) < 0.9


def test_one_way_links(tmp_path):
    field = nx.DiGraph(nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 6)))
    field.add_edges_from([(0, 9), (17, 2), (5, 18)])
    setup = prepared(NEWS, topology=field, steps=1024, event_rate=0.006)
    plan = plan_for(setup)
    saf = ran(setup, plan, tmp_path)
    assert (saf.fingerprint, saf.missed) == (ran(setup).fingerprint, [])
    assert collisions(tmp_path, field.reverse()) == ([], [])
    assert messages(tmp_path, "receive")[18]
    assert not plan.sleepless()


@pytest.mark.parametrize("medium", ["or", "cd"])
@pytest.mark.parametrize("shape", ["news", "news over clusters", "beeps over news"])
def test_noise_changes_no_transcript(shape, medium):
    setup = prepared(random_keys(1, medium, shape, size=12), channel={"noise": 0.05})
    saf = ran(setup, plan_for(setup))
    assert (saf.fingerprint, saf.missed) == (ran(setup).fingerprint, [])
    assert saf.receptions


def test_nodes_that_miss_an_answer_fail_awake(monkeypatch, tmp_path):
    """After the first call, no Downcast reaches node 15, nor through it those beyond."""
    setup = prepared(NEWS, topology="line:20", events=events_file(tmp_path, (0, 0)), steps=PERIOD)
    plan, carry = plan_for(setup), PerfectMedium.carry
    level, whole = plan.levels[0], ran(setup, plan)

    def deafening(medium, senders, frames, moment):
        reached = carry(medium, senders, frames, moment)
        if moment[1] < 0 and moment[0] > level.notify_beeps and 14 in senders:
            reached.pop(15, None)
        return reached

    monkeypatch.setattr(PerfectMedium, "carry", deafening)
    assert ran(setup, plan).missed
    level.always_answers = True  # as on every link that can lose a frame
    deaf = ran(setup, plan)
    assert (deaf.fingerprint, deaf.missed) == (whole.fingerprint, [])
    assert (deaf.by_purpose[0][15:] > whole.by_purpose[0][15:]).all()
    assert (deaf.by_purpose[0][:15] == whole.by_purpose[0][:15]).all()


def random_faults(seed, medium, shape, folder):
    """Each strikes as a period begins, so the new plan comes at once and nothing may be missed."""
    keys, chance = random_keys(seed, medium, shape, size=14), random.Random(seed)
    graph, period = keys["topology"], keys["period"]
    keys["steps"] = keys["params"]["span"] = max(keys["steps"] // 2, 4 * period)
    (one, other), (dying, rebooting) = chance.choice([*graph.edges]), chance.sample([*graph], 2)
    keys["faults"] = [
        {"kind": "link-down", "node": one, "peer": other, "step": period, "until": 3 * period},
        {"kind": "die", "node": dying, "step": chance.randint(0, 3) * period},
        {"kind": "reboot", "node": rebooting, "step": period, "until": 2 * period},
    ]
    summary = safnet.run(keys, out=folder, overwrite=True).summary
    assert (summary.transcripts_equal, summary.missed_deliveries) == (True, 0)
    radio_slots(folder / "saf")


@pytest.mark.parametrize(
    ("seed", "medium", "shape"),
    [(0, "no-cd", "news"), (1, "cd", "beeps over news"), (2, "no-cd", "beeps")],
)
def test_planning_again_changes_no_transcript(seed, medium, shape, tmp_path):
    random_faults(seed, medium, shape, tmp_path)


@pytest.mark.parametrize("medium", ["or", "cd", "no-cd"])
@pytest.mark.parametrize("victim", ["root", "relay"])
def test_the_field_recovers_within_a_period(victim, medium, tmp_path):
    events = events_file(tmp_path, *((PERIOD * period, 0) for period in (1, 2, 3, 5)))
    keys = NEWS | {"topology": "grid:5x5", "events": events, "steps": 7 * PERIOD}
    keys |= {"medium": medium, "mac": "auto"}
    tree = plan_for(prepared(keys)).planned_levels[0].clustering
    node = int(tree.centre[0] if victim == "root" else tree.parent[tree.parent[0]])
    fault = {"kind": "die", "node": node, "step": 2 * PERIOD + 1}
    summary = safnet.run(keys, faults=[fault], out=tmp_path / "run").summary
    struck = next(each for each in summary.faults if each.schedule == "saf")
    assert struck.recovered_step == 3 * PERIOD
    assert struck.missed_deliveries == summary.missed_deliveries
    assert [int(row[4]) for row in rows(tmp_path / "run/saf/deliveries.csv")][2:] == [24, 24]
    assert summary.saf.energy_max < summary.always_on.energy_max
    if medium == "no-cd":
        graph = nx.Graph(prepared(keys).field.graph.edges.tolist())
        assert collisions(tmp_path / "run/saf", graph) == ([], [])


def test_collect_wakes_the_way_to_the_sink_and_not_the_field(tmp_path):
    events = events_file(tmp_path, (4 * PERIOD, 5))
    setup = prepared(
        NEWS, topology="grid:14x14", protocol="collect", events=events, steps=5 * PERIOD
    )
    outcome = ran(setup, plan_for(setup), tmp_path)
    assert [event.arrivals for event in outcome.passages.events] == [1]
    start = outcome.timeline.start_of(4 * PERIOD)
    woken = [
        node
        for node, on in radio_slots(tmp_path).items()
        if any(slot >= start and purpose == "protocol" for slot, (_, purpose) in on.items())
    ]
    assert {*range(6)} <= {*woken}
    assert setup.field.graph.hops_from(np.arange(6))[woken].max() <= 8
    assert len(woken) < 196 / 2


@pytest.mark.parametrize("medium", ["or", "no-cd"])
def test_collect_takes_a_detour_around_a_dead_node(medium, tmp_path):
    events = events_file(tmp_path, (2 * PERIOD, 4), (4 * PERIOD, 4))
    keys = NEWS | {"topology": nx.cycle_graph(14), "protocol": "collect", "steps": 8 * PERIOD}
    faults = [{"kind": "die", "node": 2, "step": 3 * PERIOD - 5}]
    summary = safnet.run(keys, medium=medium, mac="auto", events=events, faults=faults).summary
    assert (summary.events, summary.saf.delivery_ratio, summary.missed_deliveries) == (2, 1, 0)


def test_signal_strengths_are_the_same_in_both_schedules_and_on_a_board(spots, tmp_path):
    program("micropython")
    source = """
        from safnode import Protocol
        class Meter(Protocol):
            def __init__(self, node):
                super().__init__(node)
                self.due, self.heard = 3 + 5 * node.id, []
            def next_send(self): return self.due
            def send(self, step): self.due = None; return b"x"
            def receive(self, step, _): self.heard.append([self.node.sender, self.node.rssi_dbm])
            def result(self): return self.heard
    """
    keys = NEWS | spots | {"protocol": write(tmp_path / "meter.py", source), "steps": 96}
    keys["channel"] = {"model": "path-loss", "shadowing_db": 0}
    virtual, mixed = (safnet.run(keys, boards=it).nodes for it in ({}, {3: "micropython:"}))
    assert mixed == virtual
    assert virtual["saf"]["result"] == virtual["always-on"]["result"]
    heard = virtual["saf"]["result"][3]
    assert {2, 4, 11} <= {sender for sender, _ in heard}
    assert all(type(dbm) is int and -95 <= dbm <= -80 for _, dbm in heard)
    assert len({dbm for _, dbm in heard}) > 1
