"""The real firmware of detached boards, with drifting clocks and mishaps, and no waiting."""

import networkx
import numpy as np
import pytest

import safnet
from safnet.scenario.units import duration_us
from safnode.actions import LISTEN
from safnode.detached import flash_log
from safnode.detached.clock import AirClock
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


def assert_time_was_kept(run):
    assert run.unsure_sends == 0
    assert 0 < run.worst_error_us <= run.figures["sync_error_us"] <= run.figures["guard_us"] / 2
    assert run.figures["late_slots"] == 0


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


def test_a_listener_is_on_for_its_own_bound_and_half_a_guard():
    run = Deployed(RING | {"topology": "line:8", "event_rate": 0})
    on_us = [meter["times_us"][RX] / sum(meter["used_slots"][LISTEN::2]) for meter in run.meters]
    guard_us = run.figures["guard_us"]
    assert on_us[2] < on_us[6] < 1.5 * guard_us < 2 * guard_us < on_us[0]


@pytest.mark.parametrize("sign", [-1, 1], ids=["early", "late"])
@pytest.mark.slow
def test_a_neighbour_that_errs_by_all_of_its_half_guard_is_heard(sign, monkeypatch):
    def held_off(clock, slot, offset_us=0):
        is_wrong = clock._sync_config.cells == wrong_cells
        return until_us(clock, slot, offset_us) + is_wrong * sign * (clock.allowed_us - 1500)

    def put_off(run):  # its beacons stay true, and so do its neighbours' clocks
        wrong_cells.extend(run.nodes[2].sync_config.cells)

    wrong_cells, until_us = [], AirClock.until_us
    monkeypatch.setattr(AirClock, "until_us", held_off)
    run = Deployed(RING | {"duration": "1h", "event_rate": "6/h"}, [(-1e9, put_off)])
    assert run.figures["transcript_as_predicted"]
    assert run.table["energy"] == run.table["predicted_energy"]


@pytest.mark.parametrize("node", [4, 0], ids=["a node", "the source"])
@pytest.mark.slow
def test_after_a_reset_it_joins_within_two_rounds_and_has_lost_one_save(node, tmp_path):
    at_s = 1700
    run = Deployed(RING | {"duration": "40min", "out": tmp_path}, [(at_s, Deployed.reset, node)])
    assert_time_was_kept(run)
    assert run.back_after_s(node, at_s) < 2 * run.round_s
    ((lost, from_s, until_s),) = lapses(tmp_path, "gap")
    assert lost == node
    assert at_s - 601 - run.round_s < from_s <= at_s < until_s < at_s + 2 * run.round_s
    assert run.table["resets"] == [int(each == node) for each in range(8)]
    assert run.figures["adrift_slots"] == 0


def test_a_reset_in_the_first_minutes_is_counted():
    run = Deployed(RING | {"duration": "20min"}, [(300, Deployed.reset, 4)])
    assert run.table["resets"][4] == run.figures["estimated_boards"] == 1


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
    with pytest.raises(safnet.InputError, match=f"deadline is {shortest}"):
        safnet.run(keys, deadline=f"{duration_us(shortest) * 95 // 100}us")


@pytest.mark.slow
def test_out_of_range_it_falls_silent_listens_within_its_budget_and_comes_back(tmp_path):
    away = [(HOUR_S / 2, Deployed.move, 4, False), (2.5 * HOUR_S, Deployed.move, 4, True)]
    run = Deployed(RING | {"out": tmp_path}, away)
    assert_time_was_kept(run)
    assert run.back_after_s(4, 2.5 * HOUR_S) < 2 * run.round_s
    adrift = lapses(tmp_path, "adrift")
    assert {node for node, _, _ in adrift} == {4}
    from_s, until_s = adrift[0][1], adrift[-1][2]
    assert HOUR_S / 2 < from_s < 1.5 * HOUR_S < 2.5 * HOUR_S < until_s
    assert not [at_s for at_s in run.sends_s[4] if from_s + 1 < at_s < until_s - 1]
    assert 0 < run.table["search_us"][4] / 1e6 < 0.05 * (until_s - from_s) + run.round_s


@pytest.mark.slow
def test_a_node_that_never_hears_the_time_never_sends_and_keeps_to_its_budget():
    keys = {"testbed": DETACHED | {"search_share": 0.1}}
    run = Deployed(RING | keys, [(-1e9, Deployed.move, 4, False)])
    assert run.sends_s[4] == []
    searched_s = run.table["search_us"][4] / 1e6
    assert 0.08 * 3 * HOUR_S < searched_s < 0.1 * 3 * HOUR_S + 4 * run.round_s
    assert run.table["gap_slots"][4] == run.result.summary.saf.slots


def test_after_a_long_outage_of_the_source_the_field_takes_the_gateways_time_at_once():
    keys = {"topology": "line:5", "testbed": DETACHED | {"search_share": 0.2}}
    outage = [(600, Deployed.power_off, 0), (HOUR_S, Deployed.reset, 0)]
    outage += [(HOUR_S + 900, Deployed.watch, 1, 4), (HOUR_S + 900, Deployed.offer_wrong_time)]
    run = Deployed(RING | keys, outage)
    first_s, last_s = (run.back_after_s(node, HOUR_S + 900) for node in (1, 4))
    assert first_s < last_s < first_s + run.round_s < 13 * run.round_s
    assert run.figures["sync_breaks"] == 4
    assert run.unsure_sends == 0


@pytest.mark.slow
def test_time_goes_around_a_dead_relay():
    dies = [(HOUR_S, Deployed.power_off, 1), (2 * HOUR_S, Deployed.reset, 2)]
    run = Deployed(RING, dies)
    assert_time_was_kept(run)
    assert run.figures["adrift_slots"] == 0
    assert run.back_after_s(2, 2 * HOUR_S) < 2 * run.round_s
    assert run.figures["estimated_boards"] == 2
    assert run.table["joules"][1] == pytest.approx(run.table["predicted_joules"][1], rel=0.03)


def test_it_takes_no_time_from_another_run():
    def enlist_elsewhere(run):
        run.run_id ^= 1 << 24  # a tag that the stamps cannot tell apart
        run.reset(4)

    run = Deployed(RING | {"duration": "1h"}, [(600, enlist_elsewhere)])
    assert run.sends_s[4] == []
    assert not run.nodes[4].clock.has_time
    assert run.nodes[4].flash_log.meter["stray"] > 0


@pytest.mark.slow
def test_a_full_log_costs_records_and_no_energy(monkeypatch, tmp_path):
    keys = RING | {"duration": "1h"}
    whole = Deployed(keys)
    monkeypatch.setattr(flash_log, "DETAIL_BYTES", 500)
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
    assert run.table["joules"] == pytest.approx(run.table["predicted_joules"], rel=0.1)
    with pytest.raises(safnet.InputError, match=r"3,300 ppm.*for 37 slots"):
        Deployed(RING | ESP32 | {"topology": "line:20"})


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
    assert run.table["energy"] == run.table["predicted_energy"]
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
