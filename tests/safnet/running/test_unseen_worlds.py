"""Worlds that do not follow the plan, judged by checks that share no code with the medium."""

import csv
import json
import math
import shutil
from collections import Counter, defaultdict

import networkx as nx
import pytest

import safnet
import support
from made_up_k7 import ROUND_S, random_bursts, round_at, write_k7
from support import ROOT, write

ALARMS = {"protocol": "alarm", "duration": "2h", "deadline": "10s", "event_rate": "6/h"}
RANGE_M = 10
CHATTER = """
    from safnode import Protocol

    class Chatter(Protocol):
        def __init__(self, node):
            super().__init__(node)
            self.due = node.id

        def next_send(self):
            return self.due

        def send(self, step):
            self.due += self.node.n
            return bytes([self.node.id])
"""


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def slots_of(row):
    first, stride = int(row["slot"]), int(row["stride"])
    return range(first, first + int(row["slots"]) * stride, stride)


@pytest.fixture
def trace(tmp_path):
    return write_k7(tmp_path / "site.k7", random_bursts(1))


@pytest.fixture
def plot(tmp_path):
    """Positions by node, and their file."""
    places = {node: (node % 6 * 8 + node // 6 % 2 * 3, node // 6 * 8) for node in range(30)}
    text = "id,x,y\n" + "".join(f"{node},{x},{y}\n" for node, (x, y) in places.items())
    return places, write(tmp_path / "plot.csv", text)


@pytest.mark.slow
def test_the_planner_cannot_see_past_the_survey(tmp_path):
    plans, ratios = set(), set()
    for later, least in ((2, 0.3), (3, 0.3)):
        bursts = random_bursts(1, least=least, later_seed=later)
        bursts |= {(at, 0, 8, 11): 0.9 for at in range(later, 8)}  # a link that comes later
        field = write_k7(tmp_path / f"{later}.k7", bursts)
        result = safnet.run(topology=field, **ALARMS, name="x", out=tmp_path / str(later))
        plans.add((result.folder / "plan.json").read_text())
        ratios.add(result.summary.saf.receptions)
    assert (len(plans), len(ratios)) == (1, 2)
    longer = safnet.run(topology=field, **ALARMS, survey={"until": "1h"}, out=tmp_path / "longer")
    assert (longer.folder / "plan.json").read_text() not in plans


def test_over_a_day_each_link_delivers_on_each_channel_what_the_trace_says(tmp_path):
    bursts = random_bursts(4, nx.path_graph(3), rounds=6)
    keys = {"protocol": write(tmp_path / "chatter.py", CHATTER), "schedule": "always-on"}
    field = write_k7(tmp_path / "t.k7", bursts | {key: 0.9 for key in bursts if not key[0]})
    result = safnet.run(topology=field, **keys, duration="1d", period="4s", out=tmp_path / "run")
    folder, slot_s = result.folder / "always-on", result.summary.always_on.slot_us / 1e6
    period_slots = json.loads((folder / "timeline.json").read_text())["period_slots"]
    heard = {
        (int(it["step"]), int(it["node"]))
        for it in table(folder / "transcript.csv")
        if it["event"] == "receive"
    }
    due, came, variance = Counter(), Counter(), Counter()
    for row in (it for it in table(folder / "radio.csv") if it["op"] == "tx"):
        sender, slot, channel = int(row["node"]), int(row["slot"]), int(row["channel"])
        at = round_at(slot * slot_s, rounds=6)
        for listener in {0, 1, 2} - {sender}:
            key = at, sender, listener, channel
            pdr = bursts.get(key, 0)
            due[key] += pdr
            variance[key] += pdr * (1 - pdr)
            came[key] += (slot // period_slots, listener) in heard
    assert len([it for it in due.values() if it > 50]) > 80
    assert all(abs(came[key] - due[key]) <= 4.5 * math.sqrt(variance[key]) for key in due)


@pytest.mark.slow
def test_a_folder_holds_its_trace_and_its_survey(tmp_path, trace):
    told = write(
        tmp_path / "told.csv", "source,target\n" + "".join(f"{it},{it + 1}\n" for it in range(8))
    )
    for name, survey in (("replayed", {}), ("misled", {"topology": told})):
        first = safnet.run(topology=trace, **ALARMS, survey=survey, out=tmp_path / name).folder
        moved = shutil.move(first, tmp_path / f"{name}-moved")
        shutil.move(trace, tmp_path / "gone")
        again = safnet.run(moved, out=first).folder
        shutil.move(tmp_path / "gone", trace)
        for path in (it for it in again.rglob("*.*") if it.suffix != ".html"):
            assert path.read_bytes() == (moved / path.relative_to(again)).read_bytes(), path


def through_interference(folder, places, schedule):
    """From radio.csv: frames that a neighbour listened to while another sender was within twice
    the range, as (those that it stopped listening on, those that it listened on after)."""
    sending, listening = defaultdict(list), defaultdict(set)
    for row in table(folder / schedule / "radio.csv"):
        if row["purpose"] == "protocol":
            for slot in slots_of(row):
                if row["op"] == "tx":
                    sending[slot].append(int(row["node"]))
                else:
                    listening[int(row["node"])].add(slot)
    return [
        (slot, listener, near[0])
        for slot, senders in sending.items()
        for listener, place in places.items()
        if slot in listening[listener]
        and len(near := [it for it in senders if math.dist(places[it], place) <= RANGE_M]) == 1
        and sum(math.dist(places[it], place) <= 2 * RANGE_M for it in senders) > 1
    ]


@pytest.mark.slow
def test_no_message_comes_through_interference(tmp_path, plot):
    places, path = plot
    keys = {
        "topology": path,
        "range": RANGE_M,
        **ALARMS,
        "duration": "20min",
        "event_rate": "1/min",
    }
    planned = safnet.run(**keys, out=tmp_path / "planned")
    assert planned.summary.transcripts_equal
    assert planned.summary.saf.delivery_ratio == 1
    assert not through_interference(planned.folder, places, "saf")

    wrong = {"survey": {"interference": 1}, "channel": {"channels": [26]}, "schedule": "saf"}
    misled = safnet.run(**keys | wrong, out=tmp_path / "misled")
    assert not misled.summary.lossless
    lost = through_interference(misled.folder, places, "slow-clock")
    assert len(lost) > 20
    period_slots = json.loads((misled.folder / "slow-clock/timeline.json").read_text())[
        "period_slots"
    ]
    listened = defaultdict(list)
    for row in table(misled.folder / "slow-clock/radio.csv"):
        if (row["op"], row["purpose"]) == ("rx", "protocol"):
            for slot in slots_of(row):
                listened[slot // period_slots, int(row["node"])].append(slot)
    senders = defaultdict(set)
    for row in table(misled.folder / "slow-clock/radio.csv"):
        senders[int(row["slot"])] |= {int(row["node"])} if row["op"] == "tx" else set()
    received = [
        it for it in table(misled.folder / "slow-clock/transcript.csv") if it["event"] == "receive"
    ]
    # A listener stops at the message that it takes.
    came = {(max(listened[int(it["step"]), int(it["node"])]), int(it["node"])) for it in received}
    assert len(came) > 200
    assert not came & {(slot, listener) for slot, listener, _ in lost}


@pytest.mark.slow
def test_the_table_and_the_page_name_the_world_and_what_the_planner_knew(tmp_path, trace, plot):
    def told(**keys):
        result = safnet.run(
            **ALARMS | {"duration": "10min"} | keys, out=tmp_path / "run", overwrite=True
        )
        text, page = " ".join(str(result).split()), (result.folder / "report.html").read_text()
        assert text.count("World: ") == page.count("World: ") == 1
        return text

    assert "World: ideal" in told(topology="grid:3x3")
    assert "replayed from 30 min on" in (text := told(topology=trace))
    assert "The planner knew: the trace's first 30 min" in text
    bursty = {"model": "bursty", "delivery": 0.9}
    text = told(topology=plot[1], range=RANGE_M, channel=bursty, survey={"delivery": 1})
    assert "out 10.0 % of the time, for 30 s on average; senders disturb within 2 ranges" in text
    assert "The planner knew: perfect links; senders disturb within 2 ranges" in text


@pytest.mark.parametrize("keys", [{"steps": 600}, {**ALARMS, "format": 2}])
def test_runs_in_steps_and_earlier_formats_keep_their_world(keys, trace, plot):
    for field in ({"topology": trace}, {"topology": plot[1], "range": RANGE_M}):
        world = safnet.run(**field, **keys, medium="no-cd", schedule="always-on").summary.world
        assert (world.links != "trace", world.interference, world.channels) == (True, None, [])


@pytest.mark.slow
def test_a_deadline_holds_for_the_burst_that_it_was_planned_for():
    burst = [["1h", node, 1000] for node in range(0, 25, 2)]
    keys = {"topology": "grid:5x5", "duration": "2h", "deadline": "20s", "schedule": "saf"}
    late = {}
    for at_once in (1, len(burst)):
        planned = safnet.run(**keys, event_rate="1/h", survey={"simultaneous_events": at_once})
        assert ("bursts of 13 events" if at_once > 1 else "one event at a time") in " ".join(
            str(planned).split()
        )
        paced = {"period": f"{planned.summary.slow_clock.period_s}s", "schedule": "always-on"}
        summary = safnet.run(topology="grid:5x5", duration="2h", events=burst, **paced).summary
        late[at_once] = summary.always_on.delay_max_s > 20
    assert late == {1: True, 13: False}


def test_interference_for_a_time_costs_only_then():
    fault = {"kind": "interference", "at": "10min", "until": "20min", "delivery": 0, "node": 2}
    events = [[f"{minute}min", 0, 1000] for minute in (5, 15, 50)]
    keys = {"topology": "line:3", "duration": "1h", "deadline": "5s", "events": events}
    summary = safnet.run(**keys, faults=[fault], format=2).summary
    for name, figures in summary.schedules().items():
        (struck,) = [it for it in summary.faults if it.schedule == name]
        assert figures.lost_deliveries + figures.late_events == 1
        assert (struck.lost_deliveries, struck.cut_off_nodes) == (figures.lost_deliveries, 1)


@pytest.mark.slow
def test_the_capture_and_radio_csv_give_each_send_the_same_channel(tmp_path, trace):
    folder = safnet.run(topology=trace, **ALARMS, out=tmp_path / "run").folder
    capture = tmp_path / "run.pcapng"
    assert support.safnet("export", folder, "--pcapng", capture).returncode == 0
    sends = [
        it
        for it in table(folder / "saf/radio.csv")
        if (it["op"], it["purpose"]) == ("tx", "protocol")
    ]
    counts = Counter(it["channel"] for it in sends)
    assert len(counts) > 3
    for channel, count in counts.items():
        assert capture.read_bytes().count(f"sends on channel {channel}".encode()) == count


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"topology": "line:3", "channel": {"model": "trace"}}, "needs a K7 file"),
        ({"survey": {"until": "5d"}}, f"the trace ends after {8 * ROUND_S}s"),
        ({"channel": {"channels": [12]}}, "the trace has no channel 12, only 11, 15"),
        ({"topology": "line:3", "channel": {"channels": [3]}}, "no channel 3, only 11 to 26"),
        ({"channel": {"channels": [11, 11]}}, "twice"),
        ({"channel": {"interference": 2}}, "channel.interference: it needs a position"),
        ({"channel": {"interference": 0.5}}, "greater than or equal to 1"),
        ({"survey": {"topology": "line:4"}}, "differ in the nodes"),
        ({"faults": [{"kind": "interference", "at": "1min"}]}, "needs delivery"),
        ({"faults": [{"kind": "die", "node": 1, "at": "1s", "delivery": 1}]}, "takes no delivery"),
    ],
)
def test_bad_keys_are_refused_with_their_cause(trace, keys, cause):
    with pytest.raises(safnet.InputError, match=cause):
        safnet.run(**{"topology": trace} | ALARMS | keys)


def test_a_burst_that_no_pace_can_carry_is_refused():
    with pytest.raises(safnet.InputError, match="the shortest deadline is"):
        safnet.run(
            ROOT / "topologies/bench.toml", deadline="200ms", survey={"simultaneous_events": 30}
        )
