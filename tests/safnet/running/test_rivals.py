"""The tree, low-power listening and floods: each does the jobs, and none is a straw man."""

from collections import Counter

import networkx
import pytest

import safnet
import support
from random_runs import gossip
from replays import Replay
from safnet.running.backend import Backend
from safnet.running.planning import Planning
from safnet.running.preparation import prepare
from safnet.running.run import Run

RIVALS = ("tree", "lpl", "flood")
EVENTS = [(f"{20 + 23.7 * node}s", node, 999) for node in range(12)]
FIELD = {"topology": "grid:4x3", "duration": "20min", "deadline": "3s", "events": EVENTS}
LINE = FIELD | {"topology": "line:3", "protocol": "collect", "events": EVENTS[:3]}
IN_STEPS = {"deadline": None, "duration": None, "events": None, "steps": 256}


def planned(rival, keys):
    """Its run, with no other schedule."""
    prepared = prepare(safnet.Scenario(**keys, against=rival), lambda notice: None)
    planning = Planning(prepared, None, lambda *_: None)
    return Run(prepared.world, prepared.job, planning.hardware, planning.schedule(rival))


def alone(rival, base, **changes):
    return Backend(lambda *_: None).predicted(planned(rival, base | changes))


def delays_s(outcome):
    return [it.delay_us / 1e6 for it in outcome.passages.events if not it.lost]


@pytest.mark.parametrize("job", ["alarm", "collect", "monitor"])
def test_each_does_each_job_in_time_on_the_events_that_saf_met(job):
    params = {"interval_s": 200} if job == "monitor" else {}
    summary = safnet.run(FIELD, protocol=job, params=params, against="tree,lpl,flood").summary
    assert tuple(summary.baselines) == RIVALS
    assert (summary.missed_deliveries, summary.transcripts_equal) == (0, True)
    for rival in summary.baselines.values():
        assert (rival.delivery_ratio, rival.late_events) == (1, 0)
        assert (rival.readings or rival).events == (summary.saf.readings or summary.saf).events
        assert rival.joules_max < summary.slow_clock.joules_max
        if job == "monitor":
            assert rival.reports.events == pytest.approx(12 * 6, abs=1)


@pytest.mark.parametrize("job", ["alarm", "collect"])
@pytest.mark.parametrize("rival", RIVALS)
def test_each_makes_up_for_lost_frames(rival, job):
    events = alone(rival, FIELD, protocol=job, channel={"delivery": 0.8}).passages.events
    assert sum(it.arrivals for it in events) >= 0.99 * sum(it.audience for it in events) > 10


@pytest.mark.parametrize("job", ["alarm", "collect"])
@pytest.mark.parametrize("dead", [1, 2])
@pytest.mark.parametrize("rival", RIVALS)
def test_each_gets_round_a_dead_relay(rival, dead, job):
    faults = [{"kind": "die", "node": dead, "at": "1min"}]
    keys = {"topology": "grid:2x2", "protocol": job, "events": [("2min", 3, 999)], "faults": faults}
    (event,) = alone(rival, {"duration": "20min", "deadline": "3s"}, **keys).passages.events
    assert event.arrivals == (3 if job == "alarm" else 1)


@pytest.mark.parametrize("rival", RIVALS)
def test_a_reading_outlasts_the_reboot_of_its_relay(rival):
    faults = [{"kind": "reboot", "node": 1, "at": "1min", "until": "3min"}]
    outcome = alone(rival, LINE, events=[("2min", 2, 70_000)], faults=faults)
    assert 60 <= delays_s(outcome)[0] < 400
    assert [list(it.by_value()) for it in outcome.tallies.values()] == [[70_000]]


def test_an_idle_tree_listens_once_for_each_child_and_packs_a_burst_into_frames():
    idle = alone("tree", LINE, events=None, event_rate="0/day")
    periods = idle.timeline.steps // idle.timeline.period_steps
    assert idle.by_purpose[0].tolist() == [periods, periods, 0]
    burst = alone("tree", LINE, events=[("1min", 2, it) for it in range(8)])
    assert (burst.receptions, len(delays_s(burst))) == (2 * 2, 8)  # four to a frame, on two hops


def test_a_locked_sender_needs_few_copies():
    def copies(readings):
        events = [(f"{10 + 20 * it}s", 1, it) for it in range(readings)]
        keys = {"topology": "line:2", "events": events}
        return alone("lpl", LINE, **keys).usage.tx_slots[1]

    assert copies(1) > 20
    assert 20 <= copies(21) - copies(1) <= 20 * 3


def test_neighbours_that_disturb_each_other_never_share_a_cell_of_the_tree():
    keys = {"topology": support.ROOT / "topologies/orchard.csv", "range": 25, "events": None}
    run = planned("tree", FIELD | keys | {"channel": {"channels": [26]}, "event_rate": "0/day"})
    near, users = run.world.air.disturbs.neighbours, {}
    for node, cells in enumerate(run.schedule.node_schedules):
        for cell in cells:
            for slot in range(cell.first, cell.end):
                users.setdefault(slot, {})[node] = cell.peer
    assert max(map(len, users.values())) > 2
    for busy in users.values():
        assert all({*near[node]} & {*busy} == {peer} for node, peer in busy.items())


@pytest.mark.parametrize(
    ("rival", "job"), [("tree", "monitor"), ("lpl", "alarm"), ("flood", "collect")]
)
def test_micropython_takes_the_same_actions(rival, job, tmp_path, monkeypatch):
    keys = {"topology": "grid:3x2", "protocol": job, "channel": {"delivery": 0.8}}
    run = planned(rival, FIELD | keys | {"duration": "5min", "events": EVENTS[3:6]})
    replay = Replay(monkeypatch)
    assert Backend(lambda *_: None).predicted(run).receptions
    on_board = replay.on_micropython("safnode.protocols.stand_ins", job.title(), tmp_path)
    assert on_board == replay.on_host()


@pytest.mark.parametrize(
    "changes",
    [
        {"topology": networkx.empty_graph(3)},
        {"topology": networkx.Graph([(0, 1), (2, 70_000)]), "protocol": "alarm"},
        {"radio": "sx1276", "deadline": "2min"},
        {"radio": "esp32c3", "medium": "cd"},
        {"medium": "or", "mains": [0, 1]},
        {"channel": {"model": "path-loss"}, "range": 1.5},
        {"faults": [{"kind": "join", "node": 2, "at": "10s"}], "protocol": "alarm"},
    ],
    ids=lambda changes: " ".join(changes),
)
@pytest.mark.slow
def test_in_odd_worlds_each_delivers_what_always_on_does(changes):
    summary = safnet.run(LINE | changes, against=RIVALS).summary
    ratios = {name: it.delivery_ratio for name, it in summary.baselines.items()}
    assert ratios == dict.fromkeys(RIVALS, pytest.approx(summary.always_on.delivery_ratio))


@pytest.mark.parametrize(
    ("changes", "rivals"),
    [
        ({}, ["tree"]),
        ({"against": "none"}, []),
        ({"against": ["FLOOD", "lpl"]}, ["lpl", "flood"]),
        ({"deadline": None, "against": "tree,flood"}, ["tree", "flood"]),
        ({"format": 2}, []),
        ({"testbed": {"driver": "nrf24l01"}, "emulate": True}, ["tree"]),
        ({"protocol": "trickle"}, []),
        (IN_STEPS, []),
    ],
)
def test_which_run(changes, rivals):
    summary = safnet.run(LINE | {"duration": "3min"} | changes).summary
    assert list(summary.baselines) == rivals


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"against": "tsch"}, "'tsch' is not one of tree, lpl, flood, or none"),
        ({"against": "tree,none"}, "'none' is not one of"),
        ({"against": "lpl", "protocol": gossip()}, "lpl runs no protocol, so it cannot run Gossip"),
        (
            {"against": "tree", "protocol": "trickle"},
            "jobs of the built-in alarm, collect, monitor",
        ),
        ({"against": "tree"} | IN_STEPS, "needs a run in seconds"),
    ],
)
def test_what_a_rival_cannot_do_is_refused(changes, cause):
    with pytest.raises(safnet.InputError, match=cause):
        safnet.run(LINE | changes)


def test_a_folder_gives_its_rivals_again_and_takes_more(tmp_path):
    first = safnet.run(LINE, against="tree,flood", out=tmp_path / "run").summary
    assert safnet.load(tmp_path / "run").summary == first
    more = safnet.run(tmp_path / "run", against=RIVALS, out=tmp_path / "more").summary.baselines
    assert {name: more[name] for name in first.baselines} == first.baselines
    assert safnet.run(tmp_path / "more").summary.baselines == more
    files = Counter(it.name for it in tmp_path.glob("more/*/*"))
    assert files["radio.csv"] == files["deliveries.csv"] == 6


@pytest.mark.slow
@pytest.mark.parametrize(("rival", "most_ua"), [("tree", 55), ("lpl", 120), ("flood", 260)])
def test_none_is_a_straw_man_on_the_orchard(rival, most_ua):
    keys = {"topology": support.ROOT / "topologies/orchard.csv", "range": 25, "protocol": "alarm"}
    outcome = alone(rival, keys, duration="2d", deadline="5s", event_rate="3/day", radio="cc2420")
    assert len(delays_s(outcome)) == len(outcome.passages.events) > 3
    assert max(delays_s(outcome)) <= 5
    assert outcome.run.hardware.profile.mean_current_ua(outcome.joules.max(), 172_800) <= most_ua
