"""A field that mends itself over the air, from what its nodes report."""

import json
import random

import networkx as nx
import numpy as np
import pytest

import safnet
from planned_runs import planning_of, recorded
from safgate.manager import manager
from safgate.manager.findings import Findings
from safnode.macs.saf.answered import ANSWER
from safnode.macs.saf.upkeep import Upkeep
from support import ROOT, rows
from watched_deployment import SIMULATED

pytestmark = pytest.mark.slow
CASES = ROOT / "tests/safnet/running/cases"
GRID = {"topology": "grid:4x4", "protocol": "alarm", "deadline": "5s", "duration": "30min"}
GRID |= {"event_rate": "20/h", "schedule": "saf", "against": "none"}
BURSTY = {"model": "bursty", "delivery": 0.9, "burst": "20s"}


def fault(kind, node, at, **more):
    return {"kind": kind, "node": node, "at": at} | more


def root_of(schedule):
    own = (it[0].cells for it in schedule.node_schedules)
    return next(node for node, cells in enumerate(own) if any(it[2] == ANSWER for it in cells))


def under(keys, faults, events, **more):
    """The outcome of the plan for `keys`, which has seen neither the faults nor the events."""
    joins = [it for it in faults if it["kind"] == "join"]
    saf = planning_of(keys | {"faults": joins}).schedule("saf")
    world = keys | {"faults": faults, "events": events, "event_rate": None}
    return recorded(planning_of(world), saf, **more)[0]


@pytest.mark.parametrize("seed", range(4))
def test_as_nodes_die_every_alarm_after_thirty_periods_reaches_all_that_are_left_in_time(seed):
    keys = GRID | {"topology": "grid:7x7", "duration": "40min", "event_rate": "6/h"}
    planning, chance = planning_of(keys), random.Random(seed)
    saf, grid = planning.schedule("saf"), nx.Graph(planning.prepared.survey.graph.edges.tolist())
    period_s = saf.pace.period_slots * planning.hardware.layout(saf).slot_us / 1e6
    faults, events, left = [], [], {}
    for at_s in range(100, 2100, 300):
        parts = {it: nx.subgraph_view(grid, filter_node=it.__ne__) for it in grid if it}
        node = (
            chance.choice([it for it in parts if nx.is_connected(parts[it])])
            if faults
            else root_of(saf)
        )
        grid.remove_node(node)
        faults.append(fault("die", node, f"{at_s}s"))
        for number, origin in enumerate(nx.periphery(grid)[:2] + chance.sample(list(grid), 2)):
            # The period after those 30 begins just before it: no alarm waits longer.
            period = int(at_s / period_s) + 31 + 6 * number
            events.append((f"{int((period * period_s + 0.01) * 1e6)}us", origin, 999))
            left[len(left)] = len(grid)
    outcome = under(keys, faults, events)
    assert [it.lost for it in outcome.roll_calls] == [[it["node"]] for it in faults]
    assert [it.arrivals for it in outcome.passages.events] == list(left.values())
    assert max(it.delay_us for it in outcome.passages.events) <= 5e6


def test_the_run_folder_shows_the_frames_of_a_repair_and_the_summary_its_time(tmp_path):
    summary = safnet.run(GRID, faults=[fault("die", 5, "10min")], out=tmp_path).summary
    (roll_call,), (death,) = (
        summary.roll_calls,
        (it for it in summary.faults if it.schedule == "saf"),
    )
    assert (roll_call.lost, roll_call.version) == ([5], 1)
    assert (
        600
        < roll_call.called_s
        < roll_call.ended_s
        < roll_call.begins_s
        == pytest.approx(death.recovered_s)
    )
    sends = [it for it in rows(tmp_path / "saf/radio.csv") if it[3:5] == ["tx", "replan"]]
    times_s = [int(it[1]) * summary.saf.slot_us / 1e6 for it in sends]
    assert {int(it[0]) for it in sends} == set(range(16)) - {5}
    assert roll_call.called_s < min(times_s) < max(times_s) < roll_call.begins_s + 30
    assert len(json.loads((tmp_path / "saf/timeline.json").read_text())["stretches"]) == 2
    assert safnet.run(tmp_path).summary == summary


def test_nothing_collides_or_is_lost_while_a_plan_changes():
    """A leaf of the call dies, so that the old plan serves until the new one is in force."""
    keys = GRID | {"topology": nx.lollipop_graph(4, 5), "duration": "6min", "schedule": "both"}
    keys["protocol"] = "collect"
    events = [(f"{20 + 7 * it}s", it % 8, 999) for it in range(45)]
    result = safnet.run(keys, events=events, event_rate=None, faults=[fault("die", 8, "10s")])
    assert [it.version for it in result.summary.roll_calls] == [1]
    assert (result.summary.transcripts_equal, result.summary.missed_deliveries) == (True, 0)


def test_a_link_that_fails_is_planned_around_and_taken_up_again():
    keys = GRID | {"topology": nx.cycle_graph(8), "duration": "40min"}
    link = fault("link-down", 1, "1min", peer=2, until="15min")
    outcome = under(keys, [link], [("5min", 2, 999), ("35min", 1, 999)])
    assert [(it.cut, it.version) for it in outcome.roll_calls] == [([(1, 2)], 1), ([], 2)]
    assert [it.lost for it in outcome.passages.events] == [0, 0]


def test_a_part_that_was_cut_off_is_reported_and_comes_back_as_a_whole():
    keys = GRID | {"topology": "line:12", "duration": "1h"}
    outcome = under(
        keys, [fault("link-down", 7, "1min", peer=8, until="30min")], [("45min", 11, 999)]
    )
    found = [(it.lost, it.back) for it in outcome.roll_calls if it.version]
    assert found == [([8, 9, 10, 11], []), ([], [8, 9, 10, 11])]
    assert outcome.passages.events[0].lost == 0


def test_a_node_that_has_forgotten_its_plan_catches_up():
    faults = [fault("die", 5, "1min"), fault("reboot", 10, "8min")]
    outcome = under(GRID, faults, [("20min", 10, 999), ("25min", 0, 999)])
    assert [it.arrivals for it in outcome.passages.events] == [15, 15]
    assert outcome.health[10].resets == 1


def test_with_the_gateway_down_the_field_keeps_its_plan_and_is_mended_when_that_is_back():
    faults = [fault("reboot", 0, "1min", until="20min"), fault("die", 15, "5min")]
    outcome = under(GRID, faults, [("10min", 7, 999), ("28min", 7, 999)])
    period_s = outcome.duration_s * outcome.timeline.period_steps / outcome.timeline.steps
    assert [it.arrivals for it in outcome.passages.events] == [14, 15]
    assert [it.lost for it in outcome.roll_calls if it.version] == [[15]]
    assert outcome.roll_calls[0].called_period * period_s > 1200


def test_the_manager_knows_of_a_death_only_by_reports(monkeypatch):
    monkeypatch.setattr(manager.messages, "read_mail", lambda mail, _: (0, False, []))
    assert under(GRID, [fault("die", 5, "1min")], []).roll_calls == []


def test_a_call_that_the_gateway_misses_is_made_again(monkeypatch):
    close_period, missed = Upkeep.close_period, []

    def deaf_at_first(self, period, is_called, *more):
        if self.is_gateway and is_called and not missed:
            missed.append(period)
            is_called = 0
        return close_period(self, period, is_called, *more)

    monkeypatch.setattr(Upkeep, "close_period", deaf_at_first)
    keys = GRID | {"duration": "5min", "faults": [fault("die", 15, "1min")]}
    assert [it.lost for it in safnet.run(keys).summary.roll_calls] == [[15]]
    assert missed


def test_a_join_is_tried_again_after_a_roll_call_that_failed(monkeypatch):
    verdicts, real = [False], Findings.call_for_a_plan
    monkeypatch.setattr(
        Findings, "call_for_a_plan", lambda *it: verdicts.pop() if verdicts else real(*it)
    )
    keys = GRID | {"duration": "5min", "faults": [fault("join", 15, "1min")]}
    assert safnet.run(keys).summary.roll_calls[-1].back == [15]


def test_a_node_joins_and_no_plan_had_it_before(tmp_path):
    result = safnet.run(CASES / "late_join.toml", out=tmp_path)
    summary = result.summary
    assert [it.back for it in summary.roll_calls if it.back] == [[5]]
    assert summary.saf.delivery_ratio == summary.always_on.delivery_ratio == 1
    reports = [it for it in rows(tmp_path / "saf/deliveries.csv") if it[0] == "5"]
    assert len(reports) >= 11
    assert min(float(it[7]) for it in reports) >= 3600
    slots = (int(it[1]) for it in rows(tmp_path / "saf/radio.csv") if it[0] == "5")
    assert min(slots) * summary.saf.slot_us >= 3600e6
    assert json.loads((tmp_path / "plan.json").read_text())["schedules"]["saf"]["upkeep"][
        "neighbours"
    ][4] == [3]


@pytest.mark.parametrize("seed", range(6))
def test_nodes_join_anywhere_and_then_get_every_alarm(seed):
    chance, field = (
        random.Random(seed),
        nx.connected_watts_strogatz_graph(10, 2 + seed % 2 * 2, 0.4, seed=seed),
    )
    late = next(
        pair
        for pair in iter(lambda: chance.sample(range(1, 10), 2), None)
        if nx.is_connected(field.subgraph(set(field) - set(pair)))
        and nx.is_connected(field.subgraph(set(field) - {pair[1]}))
    )
    faults = [fault("join", node, at) for node, at in zip(late, ("2min", "10min"), strict=True)]
    events = [("1min", 0, 999), *((f"{1200 + 30 * node}s", node, 999) for node in field)]
    outcome = under(
        GRID | {"topology": field, "medium": ("no-cd", "cd", "or")[seed % 3]}, faults, events
    )
    assert [(it.audience, it.arrivals) for it in outcome.passages.events] == [(8, 8)] + [
        (10, 10)
    ] * 10
    assert not outcome.missed


@pytest.mark.parametrize(("testbed", "deadline"), [(None, "10s"), (SIMULATED, "5s")])
def test_what_a_new_node_catches_up_on_is_neither_a_delivery_nor_late(testbed, deadline):
    keys = GRID | {"topology": "line:3", "duration": "5min", "event_rate": None}
    keys |= {"events": [("10s", 0, 999), ("250s", 0, 999)], "faults": [fault("join", 2, "30s")]}
    result = safnet.run(keys, testbed=testbed, deadline=deadline)
    assert result.nodes["saf"]["result"] == [2] * 3
    assert (result.summary.saf.delivery_ratio, result.summary.saf.late_events) == (1, 0)


def test_a_sink_that_joins_is_credited_with_what_waited_for_it():
    keys = GRID | {"topology": "line:3", "duration": "5min", "event_rate": None}
    keys |= {"protocol": "collect", "params": {"sink": 2}, "schedule": "always-on"}
    result = safnet.run(keys, events=[("29s", 1, 999)], faults=[fault("join", 2, "30s")])
    assert result.summary.always_on.delivery_ratio == 1


@pytest.mark.parametrize(
    ("field", "node", "deadline", "testbed"),
    [
        ("line:3", 2, "300ms", None),
        ("ring:3", 2, "1s", None),
        ("ring:3", 2, "4s", SIMULATED),
        ("grid:3x3", 4, "300ms", None),  # the plan before it is heard needs the most room
        ("line:3", 1, "1s", None),  # the others begin with no peers
    ],
)
def test_the_period_has_room_for_a_declared_join(field, node, deadline, testbed):
    keys = GRID | {"topology": field, "duration": "5min", "deadline": deadline, "event_rate": None}
    keys |= {"events": [("250s", node, 999), ("280s", 0, 999)], "testbed": testbed}
    summary = safnet.run(keys, faults=[fault("join", node, "30s")]).summary
    assert not any(it.is_stuck for it in summary.roll_calls)
    assert (summary.saf.delivery_ratio, summary.saf.late_events) == (1, 0)


KITE = nx.Graph([(0, 1), (1, 2), (2, 3), (0, 4), (4, 2)])


@pytest.mark.parametrize(
    ("field", "faults", "living"),
    [
        (KITE, [fault("die", 1, "2min"), fault("join", 4, "30min")], 4),
        (
            KITE,
            [fault("join", 4, "2min"), fault("die", 1, "20min"), fault("reboot", 2, "30min")],
            4,
        ),
        ("line:6", [fault("join", 3, "5min")], 6),
        *(
            (
                nx.Graph([*nx.path_graph(7).edges, (0, 7)]),
                [fault("die", 6, "5min"), fault("join", 7, f"{it}s")],
                7,
            )
            for it in range(330, 400, 20)
        ),
    ],
)
def test_a_join_may_be_the_only_way_to_others_or_come_in_the_midst_of_a_repair(
    field, faults, living
):
    outcome = under(GRID | {"topology": field, "duration": "1h"}, faults, [("55min", 3, 999)])
    assert outcome.passages.events[0].arrivals == living


def test_where_windows_are_short_a_repair_ends_all_the_same():
    keys = GRID | {"topology": "grid:9x9", "deadline": "850ms", "event_rate": "2/h"}
    outcome = under(keys | {"duration": "12min"}, [fault("die", 40, "10s")], [("690s", 0, 999)])
    assert outcome.run.schedule.window.steps < 6
    assert (len(outcome.roll_calls), outcome.passages.events[0].arrivals) == (1, 80)


def test_a_fault_that_passed_unnoticed_is_not_credited_with_a_later_plan():
    faults = [fault("link-down", 4, "60s", peer=5, until="65s"), fault("reboot", 8, "5min")]
    found = safnet.run(GRID, faults=[*faults, fault("die", 8, "20min")]).summary.faults
    assert [it.recovered_step > it.step for it in found[:3]] == [False, False, True]


@pytest.mark.parametrize("channel", [{"delivery": 0.7}, BURSTY], ids=["lossy", "bursty"])
def test_a_dead_root_is_replaced_where_links_lose_frames(channel):
    keys = GRID | {"channel": channel, "deadline": "10s", "duration": "1h"}
    root = root_of(planning_of(keys).schedule("saf"))
    events = [(f"{20 + 4 * it}min", 15 * (it % 2), 999) for it in range(9)]
    outcome = under(keys, [fault("die", root, "5min")], events)
    assert outcome.roll_calls[0].lost == [root]
    assert [it.arrivals for it in outcome.passages.events] == [15] * 9


def test_a_survey_that_takes_lossy_links_for_perfect_does_not_keep_the_field_awake():
    keys = GRID | {"channel": {"delivery": 0.95}, "survey": {"delivery": 1}, "duration": "6h"}
    air, none = (safnet.run(keys, repair=it).summary.saf for it in ("air", "none"))
    assert air.current_ua_max < 1.5 * none.current_ua_max
    assert air.delivery_ratio == 1


def test_every_node_reports_its_health_in_a_cycle_of_watches():
    keys = GRID | {"topology": "line:6", "duration": "26h", "event_rate": "1/day"}
    outcome = under(keys, [], [], skips_idle=False)
    assert (
        outcome.timeline.steps // outcome.timeline.period_steps
        > 262 * outcome.run.schedule.window.watch_every
    )
    assert {node: sorted(it.heard) for node, it in outcome.health.items()} == {
        node: [it for it in (node - 1, node + 1) if 0 <= it < 6] for node in range(6)
    }
    assert outcome.roll_calls == []


WORLDS = {
    "perfect": {},
    "a death": {"faults": [fault("die", 5, "3min")]},
    "a dead gateway": {"faults": [fault("die", 0, "1min"), fault("die", 6, "2min")]},
    "a reboot": {"faults": [fault("die", 7, "1min"), fault("reboot", 5, "9min", until="11min")]},
    "a join": {"faults": [fault("join", 6, "4min")]},
    "an island": {
        "topology": "line:7",
        "faults": [fault("link-down", 1, "1min", peer=2, until="20min")],
    },
    "bursty": {"channel": BURSTY},
    "a wrong survey": {"channel": {"delivery": 0.9}, "survey": {"delivery": 1}},
    "a radio that cannot time a frame": {
        "radio": "pico-nrf24l01",
        "deadline": "20s",
        "duration": "2h",
    },
}


@pytest.mark.parametrize("world", WORLDS)
def test_upkeep_by_arithmetic_is_what_the_firmware_does(world, tmp_path):
    keys = GRID | {"topology": "grid:4x3", "events": [("33s", 0, 999), ("450s", 2, 999)]}
    planning = planning_of(keys | {"event_rate": None} | WORLDS[world])
    saf = planning.schedule("saf")
    short, short_slots = recorded(planning, saf, tmp_path)
    long, long_slots = recorded(planning, saf, tmp_path, skips_idle=False)
    assert saf.upkeep
    assert short.roll_calls == long.roll_calls
    assert (short_slots, short.fingerprint) == (long_slots, long.fingerprint)
    assert np.allclose(short.joules, long.joules, rtol=2e-3)  # reports go at their mean rate


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"repair": "none", "faults": [fault("join", 3, "1min")]}, 'only with repair = "air"'),
        ({"repair": "air", "notify": "beeps"}, "needs a run in seconds with one level of news"),
        ({"faults": [fault("join", 3, "1min")] * 2}, "joins twice"),
        (
            {"topology": "line:4", "faults": [fault("join", it, "1min") for it in (3, 2)]},
            "no neighbour",
        ),
        ({"faults": [fault("join", 3, "1min")], "deadline": "90ms"}, "leaves no time for them"),
        ({"faults": [{"kind": "join", "node": 3}]}, "join needs at"),
    ],
)
def test_what_cannot_be_mended_is_refused(keys, cause):
    with pytest.raises(safnet.InputError, match=cause):
        safnet.run(GRID | keys)
