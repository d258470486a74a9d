"""The nRF52840's driver on the model of its registers: on MicroPython, and in simulated time."""

from itertools import pairwise

import pytest

import safnet
import support
from planned_runs import planning_of, recorded
from safemu.simulated_board.times import XIAO
from safemu.topology import load_field
from safemu.virtual_air import VirtualAir
from safemu.world.air import Air
from safnode.macs.saf.answered import HEAR_ANSWER

NRF = {"driver": "nrf52840"}
SIMULATED = NRF | {"detached": True, "simulated": True, "start_after": "15s"}
GRID = {"topology": "grid:3x2", "duration": "3min", "deadline": "5s", "schedule": "saf"}
GRID |= {"events": [("20s", 5, 999), ("100s", 0, 999)]}
LAPSES = ("late_slots", "gap_slots", "sync_breaks")


def with_no_lapse(keys, **testbed):
    """A busy host may hold a board up, and then a longer slot is tried, as the note advises."""
    for slot_us in (None, 60_000, 200_000):
        result = safnet.run(keys, testbed=NRF | testbed | {"slot_us": slot_us}, overwrite=True)
        figures = result.summary.saf.testbed
        if figures["transcript_as_predicted"] and not any(figures[key] for key in LAPSES):
            return result
    pytest.fail(str(figures))


@pytest.mark.slow
def test_three_blank_xiaos_are_flashed_surveyed_and_run_attached_and_detached(tmp_path):
    support.program("micropython")
    with VirtualAir(Air(load_field("line:3")), 0, ["micropython:512k,xiao"] * 3, 20) as air:
        boards = {at: board.port for at, board in enumerate(air.boards)}
        assert support.safnet("flash", *boards.values()).stdout.count("verified") == 3

        field, flags = tmp_path / "field.json", [f"--board={at}={it}" for at, it in boards.items()]
        flags += ["--beacons=6", "--channel=11", "--channel=26", f"--out={field}"]
        done = support.safnet("survey", "--testbed=nrf52840", *flags)
        assert done.returncode == 0, done.stderr
        assert load_field(field).graph.edges.tolist() == [[0, 1], [1, 2]]

        keys = {"topology": "line:3", "boards": boards, "schedule": "saf", "out": tmp_path / "run"}
        attached = with_no_lapse(keys | {"protocol": "bfs"})
        assert attached.nodes["saf"]["result"] == [0, 1, 2]

        keys |= {"duration": "8s", "period": "4s", "events": [("1s", 2, 999)]}
        detached = with_no_lapse(keys | {"channel": {"channels": [11, 18, 26]}}, detached=True)
    assert detached.summary.saf.receptions
    assert detached.summary.world.channels == [11, 18, 26]
    assert all(detached.nodes["saf"]["radio_on_us"])


def test_simulated_xiaos_hop_keep_time_to_a_count_and_are_never_late():
    result = safnet.run(GRID, testbed=SIMULATED)
    saf, figures = result.summary.saf, result.summary.saf.testbed
    assert (saf.delivery_ratio, saf.late_events, figures["transcript_as_predicted"]) == (1, 0, True)
    assert (figures["late_slots"], figures["adrift_slots"], figures["sync_breaks"]) == (0, 0, 0)
    assert 0 < figures["largest_correction_us"] < 100
    assert any("a XIAO's times" in note for note in result.summary.notes)


def test_a_bundled_scenario_has_the_slots_and_the_cost_of_detached_xiaos():
    keys = {"duration": "1h", "event_rate": "3/h", "schedule": "saf"}
    plain = safnet.run("bench", **keys).summary
    away = safnet.run("bench", **keys, testbed=NRF | {"detached": True}, emulate=True).summary
    assert plain.radio.flashable
    assert plain.saf.current_ua_max == pytest.approx(away.saf.current_ua_max, rel=0.02)
    assert plain.radio.slot_us == pytest.approx(away.radio.slot_us, rel=0.02)


@pytest.mark.slow
def test_slow_clock_sleeps_on_the_bench_in_periods_too_short_for_a_save():
    summary = safnet.run("bench", against="none").summary
    assert summary.slow_clock.current_ua_max < summary.always_on.current_ua_max / 5


@pytest.mark.parametrize(
    ("keys", "name", "slot_us"),
    [
        ({"radio": {"guard_us": 5000}}, "xiao-nrf52840 with guard_us = 5000", 5320),
        ({"testbed": {"driver": "espnow"}, "emulate": True}, "esp32c3", None),
    ],
)
def test_a_users_own_guard_or_testbed_wins_over_the_bundled_board(keys, name, slot_us):
    radio = safnet.run("bench", schedule="always-on", **keys).summary.radio
    assert (radio.name, radio.slot_us) == (name, slot_us or radio.slot_us)


def test_a_run_of_a_second_is_metered_whole():
    keys = {"topology": "line:2", "duration": "1s", "period": "1s", "schedule": "saf"}
    assert safnet.run(keys, testbed=SIMULATED).summary.saf.testbed["estimated_boards"] == 0


@pytest.mark.slow
def test_simulated_xiaos_cost_what_the_emulator_says_and_survive_a_reset(monkeypatch):
    monkeypatch.setattr("safnode.detached.flash_log.DETAIL_BYTES", 0)  # as after their first hour
    nodes = safnet.run(GRID, testbed=SIMULATED, duration="30min").nodes["saf"]
    assert nodes["joules"][1:] == pytest.approx(nodes["predicted_joules"][1:], rel=0.1)
    reboot = {"kind": "reboot", "node": 4, "at": "1min", "until": "70s"}
    keys = {"duration": "15min", "faults": [reboot], "events": [("14min", 4, 999)]}
    result = safnet.run(GRID | keys, testbed=SIMULATED)
    assert (result.nodes["saf"]["resets"][4], result.summary.saf.delivery_ratio) == (1, 1)


@pytest.mark.slow
def test_the_orchard_lasts_years_and_its_simulated_xiaos_agree(monkeypatch):
    monkeypatch.setattr("safnode.detached.flash_log.DETAIL_BYTES", 0)
    keys = {"duration": "10min", "event_rate": "4/h", "schedule": "saf"}
    result = safnet.run("orchard", testbed=SIMULATED, **keys)
    saf, nodes = result.summary.saf, result.nodes["saf"]
    assert (saf.delivery_ratio, saf.late_events, saf.testbed["late_slots"]) == (1, 0, 0)
    assert saf.battery_life_days > 3 * 365
    assert nodes["joules"][1:] == pytest.approx(nodes["predicted_joules"][1:], rel=0.1)


@pytest.mark.parametrize(("delivery", "between", "before"), [(1, 2, 5), (0.8, 1, 2)])
def test_a_plan_leaves_idle_slots_wherever_a_node_may_have_heard_or_is_to_send(
    delivery, between, before
):
    keys = GRID | {"topology": "grid:4x3", "deadline": "30s", "channel": {"delivery": delivery}}
    planning = planning_of(keys | {"testbed": NRF | {"detached": True}, "emulate": True})
    schedule = planning.schedule("saf")
    assert min(mac.colour for mac in schedule.macs) == before
    assert not any(colour % (1 + between) for colour in schedule.upkeep.colour)
    for config in recorded(planning, schedule)[0].run.configs():
        cells = [cell for cell in config.schedules[0].cells if cell[1]]
        assert cells[0][0] >= before
        for (first, slots, kind, _), (following, _, then, _) in pairwise(cells):
            assert following >= first + slots + between - (kind == then == HEAR_ANSWER)


def test_a_patterns_listens_follow_each_other_sooner_than_python_can_choose_one():
    keys = GRID | {"topology": "grid:4x4", "duration": "30s", "events": [("5s", 5, 999)]}
    saf = safnet.run(keys, testbed=SIMULATED, against="none").summary.saf
    assert saf.testbed["think_us"] < XIAO.resume_us + XIAO.choose_us + XIAO.act_us
    assert (saf.testbed["late_slots"], saf.testbed["transcript_as_predicted"]) == (0, True)
    assert saf.delivery_ratio == 1


@pytest.mark.slow
@pytest.mark.parametrize(("topology", "deadline"), [("grid:5x5", "3s"), ("random:25", "2s")])
def test_simulated_xiaos_with_no_levels_are_in_time_between_their_beacons(topology, deadline):
    keys = {"topology": topology, "deadline": deadline, "duration": "40s", "levels": 0}
    saf = safnet.run(GRID | keys, events=[("10s", 5, 999)], testbed=SIMULATED).summary.saf
    assert (saf.testbed["late_slots"], saf.testbed["transcript_as_predicted"]) == (0, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"protocol": "monitor", "params": {"sink": 0, "interval_s": 30}},
        {"channel": {"delivery": 0.85}},
        {"faults": [{"kind": "die", "node": 1, "at": "30s"}]},
        {"faults": [{"kind": "join", "node": 8, "at": "30s"}]},
    ],
)
def test_simulated_xiaos_are_in_time_for_waves_repeats_and_repairs(keys):
    keys = GRID | {"topology": "grid:3x3", "deadline": "10s", "duration": "10min"} | keys
    keys["events"] = [("20s", 5, 999), ("9min", 8, 999)]
    saf = safnet.run(keys, testbed=SIMULATED, against="none").summary.saf
    has_died = any(it["kind"] == "die" for it in keys.get("faults", ()))
    assert (saf.testbed["late_slots"], saf.delivery_ratio) == (0, 8 / 9 if has_died else 1)
