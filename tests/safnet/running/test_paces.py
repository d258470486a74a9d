"""Each schedule gets the cheapest pace that meets the deadline, or the deadline is refused."""

import re

import networkx
import numpy as np
import pytest

import safnet
from safgate.planning.verifier import dry_run, is_in_time
from safgate.schedules import slow_clock
from safnet.running.planning import Planning
from safnet.running.preparation import prepare
from safnet.scenario.files import load_scenario
from support import rows, shared

A_DAY = {"duration": "1d", "deadline": "5s", "event_rate": "24/day", "medium": "no-cd"}
SMALL = {"topology": "grid:3x3", "duration": "1h", "deadline": "5s", "event_rate": "4/h"}


def all_in_time(summary):
    return all(
        (it.late_events, it.delivery_ratio) == (0, 1) and it.delay_max_s <= summary.deadline_s
        for it in summary.schedules().values()
    )


@pytest.mark.parametrize(("field", "seed"), [("intel", 0), ("intel", 1), ("grid:9x6", 2)])
@pytest.mark.slow
def test_rare_alarms_within_five_seconds(field, seed, tmp_path):
    keys = {"topology": field}
    if field == "intel":
        keys = {"topology": shared("data/topologies/mote_locs.txt"), "range": 6}
    summary = safnet.run(A_DAY | keys, seed=seed, out=tmp_path).summary
    assert all_in_time(summary)
    assert [it.duration_s for it in summary.schedules().values()] == [86_400] * 4
    saf, always_on, slow, tree = (
        [(row[0], row[7]) for row in rows(tmp_path / name / "deliveries.csv")]
        for name in summary.schedules()
    )
    assert len(saf) == summary.events > 10
    assert saf == always_on == slow == tree
    assert summary.saf.worst_energy_by_purpose["sync"] > 0
    assert summary.saf.energy_max <= min(1.3 * 86_400, summary.slow_clock.energy_max / 10)
    assert summary.saf.current_ua_max <= 48
    assert 2.5 <= summary.slow_clock.delay_max_s <= 5


@pytest.mark.parametrize(
    ("name", "seeds", "keys"),
    [
        ("bench", 4, {}),
        ("orchard", 1, {"duration": "1d"}),
        ("building", 1, {"event_rate": "3/week"}),
        pytest.param("pipeline", 1, {"event_rate": "1/week"}, marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_collisions_cost_current_on_average(name, seeds, keys):
    """A pace suits the expected events, so a run of a few can go either way."""

    def currents_ua(medium):
        told = keys | {"medium": medium, "against": "none", "radio": "cc2420"}  # the same slots
        runs = [safnet.run(name, seed=it, **told).summary for it in range(seeds)]
        return np.mean([[it.current_ua_max for it in run.schedules().values()] for run in runs], 0)

    ideal, real = currents_ua("or"), currents_ua("no-cd")
    assert (real >= ideal * 0.99).all()  # always-on differs by the frames that it hears
    assert 50 * real[0] < real[1]


@pytest.mark.parametrize("seed", [0, 3, 6])
@pytest.mark.slow
def test_no_slower_pace_of_slow_clock_is_in_time(seed):
    keys = {"topology": f"random:{20 + seed}", "seed": seed} | A_DAY
    planning = Planning(prepare(load_scenario(keys), print), None, lambda *_: None)
    chosen, brief = planning.schedule("slow-clock"), planning.brief
    guide, candidates = dry_run(brief, chosen), slow_clock._candidates(brief)
    assert is_in_time(guide, guide, 5_000_000)
    others = [candidates.cheapest(steps).schedule for steps in range(1, guide.latency_steps)]
    slower = [it for it in others if it.pace.period_slots > 1.04 * chosen.pace.period_slots]
    assert slower
    assert not any(is_in_time(dry_run(brief, it), guide, 5_000_000) for it in slower)


@pytest.mark.slow
def test_no_period_by_hand_that_keeps_the_deadline_is_much_cheaper():
    keys = SMALL | {"schedule": "saf", "duration": "3h"}
    chosen = safnet.run(keys).summary.saf
    for period in ("3s", "4.16s", "4.5s", "4.8s"):
        by_hand = safnet.run(keys, period=period).summary.saf
        assert by_hand.period_s == pytest.approx(float(period[:-1]), abs=0.003)
        assert by_hand.battery_life_days < 1.01 * chosen.battery_life_days


@pytest.mark.parametrize(
    "keys",
    [{}, {"medium": "or"}, {"radio": "sx1262"}, {"protocol": "collect", "radio": "esp32c3"}],
)
@pytest.mark.slow
def test_the_shortest_deadline_of_a_refusal_is_accepted_and_met(keys):
    with pytest.raises(safnet.InputError, match="deadline: 5ms cannot be met") as refusal:
        safnet.run(SMALL | keys, deadline="5ms")
    shortest = re.search(r"shortest deadline is (([\d.]+)(\w+))", str(refusal.value))
    assert all_in_time(safnet.run(SMALL | keys, deadline=shortest[1]).summary)
    with pytest.raises(safnet.InputError, match="cannot be met"):
        safnet.run(SMALL | keys, deadline=f"{0.98 * float(shortest[2]):.4f}{shortest[3]}")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"period": "1ms"}, "shortest period is 9.25ms"),
        ({"duration": "50ms", "event_rate": "0/day"}, "duration: 50ms.*55.5ms and a duration"),
        ({"levels": 4, "deadline": "100ms"}, "levels: no plan with 4 can meet the deadline"),
    ],
)
def test_other_things_that_do_not_fit(keys, message):
    with pytest.raises(safnet.InputError, match=message):
        safnet.run(SMALL, **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"deadline": "100ms"},
        {"deadline": "1d", "duration": "30d", "event_rate": "1/week"},
        {"deadline": "1d"},
        {"schedule": "saf"},
        {"schedule": "always-on"},
        {"levels": 2, "psychic": True},
        {"mac": "backoff", "deadline": "1min"},
        {"radio": "sx1276", "deadline": "2min"},
        {"radio": "esp32c3"},
        {"protocol": "trickle", "topology": "line:4"},
    ],
    ids=str,
)
@pytest.mark.slow
def test_all_schedules_are_in_time(keys):
    summary = safnet.run(SMALL | keys).summary
    count = {"saf": 2, "always-on": 1}.get(keys.get("schedule"), 3)
    assert len(summary.schedules().keys() - {"tree"}) == count
    assert all_in_time(summary)
    assert summary.transcripts_equal is not False


@pytest.mark.slow
def test_a_worse_crystal_needs_more_beacons_or_a_longer_guard():
    for ppm in (20, 3300):
        summary = safnet.run(SMALL, radio={"clock_ppm": ppm}).summary
        for figures in (summary.saf, summary.slow_clock):
            assert 4 * ppm * figures.beacon_every_s <= figures.slot_us - 1312
        assert "sync" not in summary.always_on.energy_by_purpose


@pytest.mark.parametrize("keys", [{"event_rate": "0/day"}, {"protocol": "bfs"}])
def test_with_no_events_the_pace_lets_one_cross_the_field(keys):
    summary = safnet.run(SMALL | keys).summary
    assert (summary.events, summary.saf.late_events, summary.saf.delay_s) == (0, 0, None)
    assert 4.5 < summary.saf.period_s < 5
    assert 0.9 < summary.slow_clock.period_s < 1


@pytest.mark.parametrize(("links", "ratio"), [([], 1 / 4), ([(0, 1), (2, 3)], 1 / 2)])
def test_a_field_that_is_not_connected(links, ratio):
    graph = networkx.empty_graph(4)
    graph.add_edges_from(links)
    figures = safnet.run(SMALL, topology=graph).summary.schedules().values()
    assert [(it.delivery_ratio, it.late_events) for it in figures] == [(ratio, 0)] * 4


@pytest.mark.slow
def test_a_run_s_plan_is_taken_by_hand(tmp_path):
    first = safnet.run(SMALL, out=tmp_path).summary
    again = safnet.run(SMALL, plan=tmp_path / "plan.json").summary
    assert all_in_time(again)
    assert again.plan.levels == first.plan.levels
    assert again.saf.battery_life_days == pytest.approx(first.saf.battery_life_days, rel=0.02)


@pytest.mark.parametrize(
    "keys",
    [
        {"steps": 16384, "events": [(2500 * at + 7, at, 999) for at in range(6)]},
        {"duration": "1h", "events": [(f"{500 * at + 7}s", at, 999) for at in range(6)]},
    ],
)
def test_with_no_deadline_slow_clock_keeps_saf_s_mean_delay(keys):
    summary = safnet.run({"topology": "grid:4x4"} | keys).summary
    assert summary.slow_clock.delay_s == pytest.approx(summary.saf.delay_s, rel=0.06)
    assert summary.slow_clock.duration_s == pytest.approx(summary.saf.duration_s)


@pytest.mark.slow
@pytest.mark.parametrize(("length", "off"), [({"duration": "40d"}, 0.06), ({"steps": 2**22}, 0.15)])
def test_so_it_does_on_thousands_of_events_that_the_planner_did_not_see(length, off, tmp_path):
    """In steps they come so often that a few pile-ups make much of slow-clock's mean."""
    safnet.run(length, topology="line:4", out=tmp_path)
    runs = [safnet.run(tmp_path, seed=seed).summary for seed in range(6)]
    ours, theirs = np.mean([[it.saf.delay_s, it.slow_clock.delay_s] for it in runs], axis=0)
    assert theirs == pytest.approx(ours, rel=off)


def test_an_alarm_that_a_cut_link_held_up_is_late_and_sets_no_pace():
    faults = [{"kind": "link-down", "node": 1, "peer": 2, "at": "5s", "until": "60s"}]
    events = [("10s", 0, 999), ("100s", 0, 999)]
    summary = safnet.run(SMALL, topology="line:4", events=events, faults=faults).summary
    assert (summary.saf.late_events, summary.saf.period_s > 4) == (1, True)
    assert any("held up 1 of the events" in note for note in summary.notes)


def test_a_reading_before_the_tree_is_built_is_named_as_the_cause_of_the_pace():
    keys = {"topology": "line:12", "protocol": "collect", "deadline": "5s", "format": 2}
    early, later = (
        safnet.run(keys, events=[(first, 11, 1), ("5min", 11, 1)]).summary
        for first in ("0s", "1min")
    )
    assert all_in_time(early)
    assert early.slow_clock.period_s < later.slow_clock.period_s
    assert ("very start" in " ".join(early.notes), later.notes[1:]) == (True, [])


def test_monitor_runs_for_an_hour_unless_told():
    summary = safnet.run(topology="line:4", protocol="monitor", deadline="5s", event_rate="0/h")
    assert (summary.scenario.duration, summary.summary.events) == ("1h", 24)
    assert all_in_time(summary.summary)
