"""The real firmware of detached boards, with drifting clocks and mishaps, and no waiting."""

import networkx
import numpy as np
import pytest

import safnet
from safnet.scenario.units import duration_us
from safnode.actions import DATA_FRAME, LISTEN, PLAN_FRAME, beacon
from safnode.detached import flash_log
from safnode.realtime.framing import Framing
from safnode.realtime.stopwatch import RX
from support import rows, write
from watched_deployment import DETACHED, Deployed, lapses

RING = {
    "topology": networkx.cycle_graph(8),
    "testbed": DETACHED,
    "radio": {"clock_ppm": 40},
    "deadline": "2min",
    "duration": "3h",
    "event_rate": "2/h",
    "schedule": "saf",
}
ESP32 = {"radio": {"base": "esp32c3"}, "deadline": "1min", "duration": "20min"}
HOUR_S = 3600
WATCH = 9  # rounds to the next one, at most, where they are this long


def assert_time_was_kept(run):
    assert run.unsure_sends == run.missed_frames == 0
    assert 0 < run.worst_share <= 1
    assert run.figures["sync_error_us"] <= run.figures["guard_us"]
    assert run.figures["late_slots"] == 0


def test_a_board_that_slips_more_than_it_is_told_misses_frames():
    def slip(run):
        run.boards[2].chip._slip_us += 2000

    keys = {"topology": "line:4", "deadline": "20s", "duration": "5min", "event_rate": "60/h"}
    assert Deployed(RING | keys, [(60, slip)]).missed_frames > 0


def test_the_ticks_that_a_board_loses_at_each_wake_are_made_up_for():
    keys = {"topology": "line:4", "deadline": "20s", "duration": "10min", "event_rate": "60/h"}
    run = Deployed(RING | keys | {"radio": {"slip_us": 300}})
    assert_time_was_kept(run)
    assert run.figures["transcript_as_predicted"]


@pytest.mark.slow
def test_the_emulator_charges_the_wider_listens_of_a_board_that_often_gets_no_answer():
    channel = {"model": "bursty", "delivery": 0.85, "burst": "30s"}
    run = Deployed(RING | {"topology": "line:4", "deadline": "3min", "channel": channel, "seed": 5})
    assert_time_was_kept(run)
    assert not any(run.table["search_us"])  # which the emulator knows nothing of
    floor_j = 1500.9e-6 * 3.3 * 3 * HOUR_S
    above, predicted = (np.array(run.table[it]) - floor_j for it in ("joules", "predicted_joules"))
    assert above == pytest.approx(predicted, rel=0.1)


@pytest.mark.slow
def test_a_lossy_field_has_the_emulators_transcript_and_energy(tmp_path):
    keys = {"channel": {"delivery": 0.9}, "schedule": "both", "out": tmp_path}
    run = Deployed(RING | keys)
    assert_time_was_kept(run)
    assert run.figures["transcript_as_predicted"]
    assert run.result.summary.saf.receptions > 50
    assert run.figures["adrift_slots"] == run.figures["gap_slots"] == 0
    assert run.table["energy"] == pytest.approx(run.table["predicted_energy"], rel=0.05)
    floor_j = 1500.9e-6 * 3.3 * 3 * HOUR_S
    above, predicted = (np.array(run.table[it]) - floor_j for it in ("joules", "predicted_joules"))
    assert above == pytest.approx(predicted, rel=0.1)
    assert min(run.table["energy_sync"]) > 0
    assert run.table["awake_us"][0] == pytest.approx(3 * HOUR_S * 1e6, rel=0.001)
    assert max(run.table["awake_us"][1:]) < 0.05 * 3 * HOUR_S * 1e6
    drifts = [1e6 * (board.chip.rate - run.source.chip.rate) for board in run.boards]
    assert run.table["drift_ppm"] == pytest.approx(drifts, abs=8)
    summary = run.result.summary
    assert summary.mains == [0]
    assert summary.always_on.testbed is summary.slow_clock.testbed is None
    assert any("The other schedules are emulated" in note for note in summary.notes)
    assert (tmp_path / "report.html").exists()


def test_a_listener_is_on_for_its_margin_and_not_for_the_guard():
    run = Deployed(RING | {"topology": "line:8", "event_rate": 0})
    on_us = [meter["times_us"][RX] / sum(meter["used_slots"][LISTEN::2]) for meter in run.meters]
    assert_time_was_kept(run)
    assert run.worst_error_us < min(on_us[1:]) <= max(on_us[1:]) < run.figures["guard_us"] / 2


@pytest.mark.parametrize("node", range(3), ids=["the gateway's", "another", "a third"])
@pytest.mark.slow
def test_after_a_reset_it_finds_the_time_and_its_place_and_has_lost_one_save(node, tmp_path):
    at_s, keys = 1700, {"topology": networkx.cycle_graph(5), "deadline": "30s", "out": tmp_path}
    keys |= {"duration": "70min", "events": [("65min", node, 999)], "event_rate": None}
    run = Deployed(RING | keys, [(at_s, Deployed.reset, node)])
    assert_time_was_kept(run)
    assert run.back_after_s(node, at_s) < 12 * run.round_s
    ((lost, from_s, until_s),) = lapses(tmp_path, "gap")
    assert lost == node
    assert at_s - 601 - run.round_s < from_s <= at_s < until_s < at_s + 12 * run.round_s
    assert run.table["resets"] == [int(each == node) for each in range(5)]
    assert (run.figures["adrift_slots"], run.result.summary.saf.delivery_ratio) == (0, 1)


def test_a_board_that_comes_into_range_after_its_first_search_finds_the_time_in_its_next():
    keys = {"topology": "line:4", "deadline": "1min", "testbed": DETACHED | {"search_share": 0.2}}
    away = [
        (600, Deployed.move, 3, False),
        (600, Deployed.reset, 3),
        (2000, Deployed.move, 3, True),
    ]
    run = Deployed(RING | keys | {"duration": "90min"}, away)
    assert run.back_after_s(3, 600) < 6 * WATCH * run.round_s


def test_a_reset_in_the_first_minutes_is_counted():
    run = Deployed(RING | {"duration": "20min"}, [(300, Deployed.reset, 4)])
    assert run.table["resets"][4] == run.figures["estimated_boards"] == 1


@pytest.mark.slow
def test_the_time_before_a_board_was_turned_on_does_not_pass_for_sleep():
    late = [(-1e9, Deployed.power_off, 4), (HOUR_S / 2, Deployed.reset, 4)]
    run = Deployed(RING | {"duration": "1h"}, late)
    assert (run.table["resets"][4], run.figures["estimated_boards"]) == (0, 1)


@pytest.mark.slow
def test_the_shortest_deadline_of_a_refusal_leaves_time_for_beacons():
    keys = RING | {"duration": "2min", "event_rate": "60/h", "emulate": True}
    with pytest.raises(safnet.InputError, match="by detached boards") as refusal:
        safnet.run(keys, deadline="100ms")
    shortest = str(refusal.value).rpartition(" ")[2]
    saf = safnet.run(keys, deadline=shortest).summary.saf
    assert 0 < saf.delay_max_s <= duration_us(shortest) / 1e6
    assert saf.energy_by_purpose["sync"] > 0
    with pytest.raises(safnet.InputError, match="the shortest deadline is"):
        safnet.run(keys, deadline=f"{duration_us(shortest) * 95 // 100}us")


@pytest.mark.slow
def test_out_of_range_it_falls_silent_listens_within_its_budget_and_comes_back(tmp_path):
    away = [(HOUR_S / 2, Deployed.move, 4, False), (2.5 * HOUR_S, Deployed.move, 4, True)]
    run = Deployed(RING | {"out": tmp_path}, away)
    assert_time_was_kept(run)
    assert run.back_after_s(4, 2.5 * HOUR_S) < WATCH * run.round_s
    adrift = lapses(tmp_path, "adrift")
    assert {node for node, _, _ in adrift} == {4}
    from_s, until_s = adrift[0][1], adrift[-1][2]
    assert HOUR_S / 2 < from_s < 1.5 * HOUR_S < 2.5 * HOUR_S < until_s
    assert not [at_s for at_s in run.sends_s[4] if from_s + 1 < at_s < until_s - 1]
    assert 0 < run.table["search_us"][4] / 1e6 < 0.05 * (until_s - from_s) + WATCH * run.round_s


@pytest.mark.slow
def test_a_node_that_never_hears_the_time_never_sends_and_keeps_to_its_budget():
    keys = {"testbed": DETACHED | {"search_share": 0.1}}
    run = Deployed(RING | keys, [(-1e9, Deployed.move, 4, False)])
    assert run.sends_s[4] == []
    searched_s = run.table["search_us"][4] / 1e6
    assert 0.08 * 3 * HOUR_S < searched_s < 0.1 * 3 * HOUR_S + (WATCH + 2) * run.round_s
    assert run.table["gap_slots"][4] == run.result.summary.saf.slots


@pytest.mark.parametrize("levels", [0, 1], ids=["by beacons", "by answers"])
@pytest.mark.slow
def test_a_field_that_has_lost_the_time_takes_the_gateways(levels):
    keys = {"topology": "line:5", "testbed": DETACHED | {"search_share": 0.5}, "levels": levels}
    keys |= {"deadline": "30s", "events": [("170min", 4, 999)], "event_rate": None}
    outage = [(600, Deployed.power_off, node) for node in range(3)]
    outage += [(HOUR_S, Deployed.reset, node) for node in range(3)]
    run = Deployed(RING | keys, [*outage, (HOUR_S + 900, Deployed.offer_wrong_time)])
    assert run.result.summary.saf.delivery_ratio == 1
    assert run.figures["sync_breaks"] == 2
    assert run.unsure_sends == 0


@pytest.mark.slow
def test_time_goes_around_a_dead_relay():
    dies = [(HOUR_S, Deployed.power_off, 1), (2 * HOUR_S, Deployed.reset, 2)]
    run = Deployed(RING, dies)
    assert_time_was_kept(run)
    assert run.figures["adrift_slots"] == 0
    assert run.back_after_s(2, 2 * HOUR_S) < WATCH * run.round_s
    assert run.figures["estimated_boards"] == 2
    assert run.table["joules"][1] == pytest.approx(run.table["predicted_joules"][1], rel=0.03)


def test_it_takes_no_time_from_another_run():
    def enlist_elsewhere(run):
        run.key = "00" * 16
        run.reset(4)

    run = Deployed(RING | {"duration": "1h"}, [(600, enlist_elsewhere)])
    assert run.sends_s[4] == []
    assert not run.nodes[4].clock.has_time
    assert run.nodes[4].flash_log.meter["stray"] > 0


@pytest.mark.parametrize("forgery", ["another key", "a changed bit", "an old slot"])
@pytest.mark.slow
def test_a_forged_frame_in_each_silent_listen_moves_nothing_and_is_counted(forgery):
    def forge(run, board):
        node, receive, told = run.nodes[board.node], board.radio.receive, []

        def with_forgery():
            slot, frame = node.flash_log.slot, receive()
            if frame is not None or slot < 0 or told[-1:] == [slot]:
                return frame
            told.append(slot)
            forged.append(slot)
            key = bytes(16) if forgery == "another key" else bytes.fromhex(run.key)
            at = slot - 1 - len(told) % 3 * 1000 if forgery == "an old slot" else slot
            frame = Framing(key, 0).wrap(at, *payloads[len(told) % 3](at), 0)
            bit = (forgery == "a changed bit") << len(told) % (8 * len(frame))
            return (int.from_bytes(frame) ^ bit).to_bytes(len(frame))

        board.radio.receive = with_forgery

    payloads = [
        beacon,
        lambda at: (DATA_FRAME, b"frost"),
        lambda at: (PLAN_FRAME, b"\2\0\0\7\0\0\0\0"),
    ]
    keys = RING | {"duration": "1h", "deadline": "1min", "event_rate": "6/h"}
    keys["faults"], forged = [{"kind": "die", "node": 5, "at": "10min"}], []
    honest, run = Deployed(keys), Deployed(keys, [(0, lambda run: forge(run, run.boards[2]))])
    assert run.meters[2]["stray"] == len(forged) > 100
    assert_time_was_kept(run)
    assert run.figures["sync_breaks"] == run.figures["adrift_slots"] == 0
    assert run.result.summary.roll_calls == honest.result.summary.roll_calls != []
    assert run.table["energy"] == honest.table["energy"]
    assert run.table["result"] == honest.table["result"]


@pytest.mark.slow
def test_a_full_log_costs_records_and_no_energy(monkeypatch, tmp_path):
    keys = RING | {"duration": "1h"}
    whole = Deployed(keys)
    monkeypatch.setattr(flash_log, "DETAIL_BYTES", 200)
    monkeypatch.setattr(flash_log, "LOG_BYTES", 800)
    run = Deployed(keys | {"out": tmp_path})
    assert max(meter["log_bytes"] for meter in run.meters) <= 800
    assert run.table["energy"] == whole.table["energy"]
    assert run.table["joules"] == pytest.approx(whole.table["joules"], rel=0.01)
    assert run.figures["summed_boards"] > 0
    assert run.figures["gap_slots"] > 0
    assert max(whole.writes.values()) <= 2 * (6 + 2)


def test_a_protocol_that_fails_in_the_field_is_reported_and_its_beacons_go_on(tmp_path):
    sensor = write(tmp_path / "probe.py", "def read(node_id, step): pass")

    def read(node_id, step):
        if node_id == 1 and step > 1000:
            raise OSError("no probe")
        return 500 if (node_id, step) == (3, 0) else None

    keys = {"topology": "line:4", "duration": "1h", "testbed": DETACHED | {"sensor": str(sensor)}}
    run = Deployed(RING | keys | {"out": tmp_path / "run"}, read=read)
    assert "Node 1 stopped its protocol: OSError: no probe" in run.result.summary.notes
    assert run.figures["adrift_slots"] == 0
    assert run.table["result"] == [1, None, 1, 1]
    assert [row[1:] for row in rows(tmp_path / "run/events.csv")] == [["3", "500"]]


@pytest.mark.slow
def test_an_esp32s_sleep_clock_works_on_a_small_field_and_is_refused_on_a_larger():
    run = Deployed(RING | ESP32 | {"topology": "line:4", "event_rate": "12/h"})
    assert_time_was_kept(run)
    assert run.figures["transcript_as_predicted"]
    assert run.table["drift_ppm"][1:] == [None] * 3
    # A listen ends with its frame, which is always early for a clock that is so slow.
    ratios = np.divide(run.table["joules"], run.table["predicted_joules"])
    assert 0.6 < ratios.min() <= ratios.max() < 1.1
    with pytest.raises(safnet.InputError, match=r"3,300 ppm.*for 37 slots"):
        Deployed(RING | ESP32 | {"topology": "line:60"})


@pytest.mark.parametrize(
    "keys",
    [
        {"protocol": "bfs"},
        {"steps": 2048, "period": 64, "event_rate": 0.002},
        {"steps": 256, "period": 32, "event_rate": 0.01, "mac": "backoff", "levels": 1},
        {
            "duration": "10min",
            "deadline": "30s",
            "levels": 0,
            "events": [("1min", 0, 999), ("5min", 3, 999)],
        },
    ],
    ids=["no levels", "levels", "backoff", "no levels, in seconds"],
)
def test_every_kind_of_schedule_gets_beacons(keys):
    keys = {"topology": "line:4", "testbed": DETACHED} | keys
    run = Deployed(keys)
    assert_time_was_kept(run)
    assert run.figures["transcript_as_predicted"]
    assert run.result.summary.transcripts_equal
    # A node that has the time from another frame does without the beacon.
    spared = np.subtract(run.table["predicted_energy"], run.table["energy"])
    assert spared.min() >= 0
    assert spared.max() <= run.result.summary.saf.duration_s / run.round_s + 1
    assert safnet.run(keys, emulate=True).summary.saf.energy_by_purpose["sync"] > 0


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"testbed": {"driver": "nrf24l01", "gateway": 1}}, "set detached = true"),
        ({"testbed": DETACHED | {"gateway": 9}}, "testbed.gateway"),
        ({"testbed": DETACHED | {"publish": "mqtt://127.0.0.1"}}, "publish"),
        ({"topology": networkx.Graph([(0, 1), (2, 3)])}, "no link leads from node 0"),
        ({"clusters": "mpx"}, "clusters must be planned"),
        ({"emulate": False, "boards": {0: "a", 1: "b"}, "topology": "line:2"}, "give --out"),
    ],
)
def test_what_cannot_be_deployed_is_refused(changes, cause):
    keys = {"topology": "line:4", "protocol": "bfs", "testbed": DETACHED, "emulate": True}
    with pytest.raises(safnet.InputError, match=cause):
        safnet.run(keys | changes)
