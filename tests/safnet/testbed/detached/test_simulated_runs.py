"""`testbed.simulated`: the real firmware meets the scenario's world."""

import math
from collections import Counter

import networkx
import pytest

import safnet
import support
from made_up_k7 import ROUND_S, write_k7
from safnet.figures.worlds import world
from support import rows
from watched_deployment import SIMULATED, lapses

LINE = {
    "topology": "line:4",
    "testbed": SIMULATED,
    "duration": "10min",
    "deadline": "1min",
    "event_rate": "60/h",
    "schedule": "saf",
}
RING = LINE | {"topology": networkx.cycle_graph(5), "duration": "1h", "event_rate": "12/h"}


def fault(kind, node, at, **more):
    return {"faults": [{"kind": kind, "node": node, "at": at} | more]}


def test_the_command_needs_no_boards_and_its_folder_runs_again(tmp_path):
    flags = "--topology line:3 --protocol bfs --testbed nrf24l01 --set testbed.detached=true"
    ran = support.safnet(
        "run", *flags.split(), "--set", "testbed.simulated=true", "--out", tmp_path
    )
    said = " ".join(ran.stdout.split())
    assert "World: perfect links;" in said
    assert "clocks that drift by up to 30 ppm" in said
    assert "The boards were simulated" in said
    assert "a Pico's times" in said
    first, again = safnet.load(tmp_path), safnet.run(tmp_path)
    assert first.summary.saf.testbed["transcript_as_predicted"]
    assert again.summary == first.summary


def test_the_seed_gives_the_clocks_and_they_differ_by_up_to_twice_the_tolerance():
    keys = LINE | {"radio": {"clock_ppm": 100}, "event_rate": 0}
    first, again, other = (safnet.run(keys, seed=seed).nodes["saf"] for seed in (1, 1, 2))
    assert first == again
    assert first["drift_ppm"] != other["drift_ppm"]
    assert 100 < max(map(abs, first["drift_ppm"] + other["drift_ppm"])) <= 200


@pytest.mark.parametrize("until", ["40min", None], ids=["for a time", "for good"])
def test_a_node_that_hears_nothing_goes_adrift_and_rejoins_if_that_ends(until, tmp_path):
    jam = fault("interference", 2, "5min", delivery=0, until=until)
    events = [("1min", 2, 999), ("30min", 2, 999), ("55min", 2, 999)]
    result = safnet.run(RING | jam, events=events, event_rate=None, out=tmp_path)
    saf, adrift = result.summary.saf, lapses(tmp_path, "adrift")
    assert {node for node, _, _ in adrift} == {2}
    assert 300 + saf.beacon_every_s < adrift[0][1] < 1800
    if until:
        assert 2400 < adrift[-1][2] < 2400 + 9 * saf.beacon_every_s
    else:
        assert adrift[-1][2] == pytest.approx(3600, abs=1)
    # Once back, it passes on the alarm that it missed along with its next.
    assert (saf.late_events, saf.lost_deliveries) == ((1, 0) if until else (0, 8))
    assert (tmp_path / "report.html").exists()
    assert result.nodes["saf"]["adrift_slots"][2] == saf.testbed["adrift_slots"] > 0
    assert any("unsure of the time" in note for note in result.summary.notes)
    assert "interference for a time" in world(result.summary)


def test_a_node_that_dies_is_charged_for_its_life_and_is_planned_around(tmp_path):
    result = safnet.run(RING | fault("die", 1, "30min"), out=tmp_path)
    ((node, from_s, until_s),), nodes = lapses(tmp_path, "gap"), result.nodes["saf"]
    assert node == 1
    assert 1800 - 700 < from_s <= 1800 < 3599 < until_s
    whole_j = safnet.run(RING, emulate=True).nodes["saf"]["joules"][1]
    assert nodes["joules"][1] == pytest.approx(whole_j / 2, rel=0.1)
    assert nodes["joules"] == pytest.approx(nodes["predicted_joules"], rel=0.05)
    (struck,) = (it for it in result.summary.faults if it.schedule == "saf")
    assert 0 < struck.recovered_s - struck.time_s < 20 * result.summary.saf.period_s


@pytest.mark.slow
@pytest.mark.parametrize(
    ("topology", "driver", "deadline", "node", "until_min", "seed"),
    [
        pytest.param("grid:3x3", "nrf52840", "15s", 4, 20, 1, id="the root, with the first slot"),
        pytest.param("line:4", "nrf24l01", "5s", 3, 20, 1, id="a leaf, whose cells have gone"),
        pytest.param("line:4", "nrf24l01", "5s", 2, 47, 2, id="a relay, and the leaf behind it"),
    ],
)
def test_a_board_that_was_given_up_is_back_within_three_watches(
    topology, driver, deadline, node, until_min, seed
):
    keys = {"topology": topology, "testbed": SIMULATED | {"driver": driver}, "seed": seed}
    keys |= {"protocol": "monitor", "deadline": deadline, "duration": f"{until_min + 25}min"}
    keys |= fault("reboot", node, "5min", until=f"{until_min}min") | {"schedule": "saf"}
    first, *later = safnet.run(keys, against=[]).summary.roll_calls
    assert node in first.lost
    assert sorted(back for it in later if it.version for back in it.back) == first.lost


def test_the_field_keeps_its_time_while_the_gateways_board_is_off():
    keys = {"testbed": SIMULATED | {"search_share": 0.5}, "events": [("55min", 3, 999)]}
    keys |= fault("reboot", 0, "2min", until="30min") | {"duration": "1h", "event_rate": None}
    result = safnet.run(LINE | keys)
    assert result.nodes["saf"]["resets"] == [1, 0, 0, 0]
    assert result.summary.saf.testbed["adrift_slots"] == 0
    assert result.summary.saf.delivery_ratio == 1


def test_a_link_that_is_down_twice_over_is_back_after_both():
    down = {"kind": "link-down", "node": 2, "peer": 3}
    faults = [down | {"at": "100s", "until": "130s"}, down | {"at": "110s", "until": "220s"}]
    events = [("20s", 0, 999), ("170s", 0, 999), ("400s", 0, 999)]
    saf = safnet.run(LINE, faults=faults, events=events, event_rate=None).summary.saf
    assert (saf.late_events, saf.lost_deliveries) == (1, 0)  # the last alarm takes it along


def unforeseen(**channel):
    """SAF's figures under a plan for perfect links that disturb no others."""
    events = [("10s", 0, 999), ("10s", 5, 999), ("100s", 1, 999), ("100s", 4, 999)]
    keys = {"topology": "line:6", "duration": "4min", "events": events, "event_rate": None}
    survey = {"interference": 1, "delivery": 1}
    return safnet.run(LINE | keys, survey=survey, channel={"interference": 1} | channel).summary.saf


def test_senders_that_only_disturb_spoil_the_frames_that_they_do_in_the_emulator():
    disturbed, clear = unforeseen(interference=5), unforeseen()
    assert disturbed.receptions < clear.receptions
    assert disturbed.testbed["transcript_as_predicted"]


def test_long_bursts_keep_the_time_from_boards():
    steady, bursty = (unforeseen(delivery=0.95), unforeseen(delivery=0.7, burst="1min"))
    assert steady.testbed["transcript_as_predicted"]
    assert bursty.testbed["gap_slots"] > steady.testbed["gap_slots"] == 0
    assert bursty.receptions < bursty.testbed["predicted_receptions"]


def heard_share(folder, from_step=0, until_step=math.inf):
    """Of the frames of node 1, by node 2, which hears none while it sends."""
    seen = Counter(
        (node, event)
        for step, node, event, _ in rows(folder / "saf/transcript.csv")
        if from_step <= int(step) < until_step
    )
    return seen["2", "receive"] / seen["1", "send"]


@pytest.mark.slow
def test_a_trace_acts_by_time_and_channel_and_the_planner_sees_only_its_beginning(tmp_path):
    """Beacons stay on the first channel. After two rounds, the other carries next to nothing."""
    arcs = networkx.path_graph(3).to_directed().edges
    bursts = {
        (at, *arc, channel): 0.01 if (channel, at) == (26, 2) else 1.0
        for at in range(3)
        for arc in arcs
        for channel in (11, 26)
    }
    events = [(f"{ROUND_S // 2 + 60 * it}s", 0, 999) for it in range(30)]
    keys = LINE | {"topology": str(write_k7(tmp_path / "line.k7", bursts)), "duration": "50min"}
    keys |= {"events": events, "event_rate": None}
    hopping, staying = (
        safnet.run(keys, channel={"channels": channels}, out=tmp_path / str(len(channels))).summary
        for channels in ([11, 26], [11])
    )
    fading_step = hopping.saf.steps * ROUND_S / hopping.saf.duration_s
    assert hopping.survey.trace_s == ROUND_S
    assert hopping.survey.channels == [11, 26]
    assert "the trace, replayed from 30" in world(hopping)
    assert hopping.saf.testbed["adrift_slots"] == 0
    assert hopping.saf.testbed["transcript_as_predicted"]
    assert (staying.saf.delivery_ratio, staying.saf.late_events) == (1, 0)
    clear = heard_share(tmp_path / "1")
    assert heard_share(tmp_path / "2", 0, fading_step) == pytest.approx(clear, rel=0.1)
    assert heard_share(tmp_path / "2", fading_step) == pytest.approx(clear / 2, rel=0.3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"testbed": SIMULATED | {"detached": False}}, "set detached = true"),
        ({"testbed": SIMULATED | {"driver": "sx1262"}}, "no carrier sense, unlike sx1262"),
        ({"faults": [{"kind": "battery", "joules": 1}]}, "battery cannot run flat"),
        ({"schedule": "always-on"}, "always-on is emulated"),
    ],
)
def test_what_cannot_be_simulated_is_refused(changes, cause):
    with pytest.raises(safnet.InputError, match=cause):
        safnet.run(LINE | changes)


def test_the_keys_of_real_boards_get_a_notice_and_the_events_stay(tmp_path, caplog):
    testbed = SIMULATED | {"sensor": 26, "publish": "mqtt://127.0.0.1:1/a", "pins": {"spi": 0}}
    boards = {0: str(tmp_path / "no-port")}
    summary = safnet.run(LINE, testbed=testbed, boards=boards, out=tmp_path / "run").summary
    idle = {it.split()[0] for it in caplog.messages if "the boards are simulated" in it}
    assert idle == {"boards", "testbed.pins", "testbed.sensor", "testbed.publish"}
    assert summary.events > 0
    assert safnet.run(tmp_path / "run").summary == summary


def test_emulate_wins_with_a_notice(caplog):
    assert safnet.run(LINE, emulate=True).summary.saf.testbed is None
    assert any(it.startswith("testbed.simulated has no effect") for it in caplog.messages)
