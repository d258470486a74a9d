"""Links that lose frames, and nodes and links that fail."""

import json

import networkx as nx
import pytest

import safnet
from support import rows, shared, write

FIELDS = {
    "mote_locs.txt": 6,
    "cli_strasbourg_2016.json": 3.05,
    "mercator_grenoble.csv": 3.05,
    "metr_la_sensors.csv": 2000,
    "stellenbosch_highway_lights.geojson": 60,
    **dict.fromkeys(["grenoble.k7.gz", "tschsim_virtual.k7", "Kdl.gml", "Geant2012.graphml"]),
    **dict.fromkeys(["old_rpl_udp.csc", "new_multicast_31_hops.csc", "dgrm_rcvexp.csc"]),
    **dict.fromkeys(["old_collect_sparse_lossy.csc", "netjson_ninux_roma.json"]),
}


def pooled(summaries):
    """The share of deliveries missed, each schedule's delivery ratio, and the least saving."""
    missed = sum(each.missed_deliveries for each in summaries)
    events = sum(each.events for each in summaries)
    return (
        missed / (missed + sum(each.saf.receptions for each in summaries)),
        sum(each.events * (each.saf.delivery_ratio or 0) for each in summaries) / events,
        sum(each.events * (each.always_on.delivery_ratio or 0) for each in summaries) / events,
        min(each.always_on.energy_max / each.saf.energy_max for each in summaries),
    )


def events_file(tmp_path, *events):
    lines = "".join(f"{step},{node},1000\n" for step, node in events)
    return write(tmp_path / "events.csv", "step,node,value\n" + lines)


def arrivals(folder, schedule):
    return [int(row[4]) for row in rows(folder / schedule / "deliveries.csv")]


@pytest.mark.parametrize("name", FIELDS)
@pytest.mark.slow
def test_a_run_on_each_real_field(name):
    path = shared(f"data/topologies/{name}")
    summary = safnet.run(topology=path, range=FIELDS[name], steps=4096, event_rate=6e-4).summary
    assert summary.events
    assert summary.saf.energy_mean < summary.always_on.energy_mean
    assert summary.saf.delivery_ratio == pytest.approx(summary.always_on.delivery_ratio, abs=0.01)
    assert summary.transcripts_equal or not summary.lossless


@pytest.mark.slow
def test_measured_losses_stay_within_the_budget():
    path = shared("data/topologies/grenoble.k7.gz")
    summaries = [safnet.run(topology=path, seed=seed).summary for seed in range(20)]
    missed, saf, always_on, saving = pooled(summaries)
    assert missed <= 0.001
    assert saf == pytest.approx(always_on, abs=0.01)
    # Node 7 is deaf for most of the trace, so no beep is sure to reach it, and it stays awake.
    assert saving == pytest.approx(0.98, abs=0.01)
    assert min(each.always_on.energy_mean / each.saf.energy_mean for each in summaries) >= 10


@pytest.mark.parametrize(
    "channel", [{"delivery": 0.6}, {"model": "path-loss"}, {"delivery": 0.8, "noise": 0.001}]
)
@pytest.mark.slow
def test_a_tighter_budget_buys_fewer_misses_with_more_energy(channel, tmp_path):
    spots = "".join(f"{i},{i % 10 * 10},{i // 10 * 10}\n" for i in range(30))
    keys = {"topology": write(tmp_path / "f.csv", "id,x,y\n" + spots), "range": 12}
    keys |= {"channel": channel, "steps": 8192, "event_rate": 0.002, "notify": "beeps"}
    tight, loose = (
        [safnet.run(keys, miss_budget=budget, seed=seed).summary for seed in range(3)]
        for budget in (1e-4, 0.9)
    )
    assert pooled(tight)[0] <= 1e-4 < pooled(loose)[0]
    assert tight[0].plan.levels[0].repeats > loose[0].plan.levels[0].repeats
    assert any("a wake-up is sent up to" in note for note in tight[0].notes)


def test_noise_costs_energy_and_changes_no_transcript():
    keys = {"topology": "grid:5x5", "steps": 8192, "notify": "beeps"}
    quiet, noisy = (safnet.run(keys, channel={"noise": it}).summary for it in (0, 0.01))
    assert (noisy.transcripts_equal, noisy.missed_deliveries) == (True, 0)
    assert noisy.saf.energy_mean > 1.2 * quiet.saf.energy_mean


def test_noise_does_not_pass_for_news():
    keys = {"topology": "grid:5x5", "steps": 8192, "notify": "news"}
    quiet, noisy = (safnet.run(keys, channel={"noise": it}) for it in (0, 0.3))
    assert noisy.summary.transcripts_equal
    assert noisy.nodes["saf"]["energy"] == quiet.nodes["saf"]["energy"]


def test_a_node_that_beeps_hardly_reach_stays_awake_and_is_named():
    field = nx.DiGraph(nx.grid_2d_graph(4, 4))
    nx.set_edge_attributes(field, 0.9, "delivery")
    field.add_edge((0, 0), "far", delivery=0.1)
    field.add_edge("far", (0, 0), delivery=0.9)
    result = safnet.run(topology=field, steps=16384, event_rate=3e-4)
    energy = dict(zip(result.nodes["saf"]["name"], result.nodes["saf"]["energy"], strict=True))
    assert energy.pop("far") >= 16384
    assert max(energy.values()) < 16384 / 5
    assert any("stay awake" in note and "far" in note for note in result.summary.notes)


@pytest.mark.parametrize(
    ("topology", "plan"),
    [("grid:9x9", {"levels": [{"epoch": 4}, {"epoch": 512}]}), ("grid:60x3", None)],
)
def test_the_field_recovers_from_a_dead_centre(topology, plan, tmp_path):
    period = 512
    events = events_file(tmp_path, *((step * period, 3) for step in (1, 4, 5, 8)))
    keys = {"topology": topology, "period": period, "events": events, "steps": 10 * period}
    keys["plan"] = plan
    safnet.run(keys, out=tmp_path / "whole")
    clusters = json.loads((tmp_path / "whole/plan.json").read_text())["levels"][0]["clusters"]
    centre = clusters[len(clusters) // 2][0]
    fault = {"kind": "die", "node": centre, "step": 4 * period + 1}
    summary = safnet.run(keys, faults=[fault], out=tmp_path / "run").summary

    struck = next(each for each in summary.faults if each.schedule == "saf")
    assert struck.recovered_step == 5 * period
    assert struck.missed_deliveries == summary.missed_deliveries >= bool(plan)
    saf, always_on = (arrivals(tmp_path / "run", it) for it in ("saf", "always-on"))
    assert always_on == [summary.nodes, *[summary.nodes - 1] * 3]
    assert saf[2:] == always_on[2:]


def test_a_reboot_and_a_link_that_comes_back(tmp_path):
    faults = [
        {"kind": "reboot", "node": 5, "step": 1024, "until": 2000},
        {"kind": "link-down", "node": 7, "peer": 8, "step": 4096, "until": 5000},
    ]
    events = events_file(tmp_path, (512, 0), (1280, 0), (3072, 0), (4352, 0), (6144, 0))
    summary = safnet.run(
        topology="line:10", events=events, faults=faults, out=tmp_path / "run"
    ).summary
    assert arrivals(tmp_path / "run", "saf")[::2] == [10, 10, 10]
    heard = {(int(row[0]), int(row[1])) for row in rows(tmp_path / "run/saf/transcript.csv")}
    assert not [step for step, node in heard if node >= 5 and 1024 <= step < 2048]
    assert not [step for step, node in heard if node >= 8 and 4096 <= step < 5120]
    assert (summary.transcripts_equal, summary.missed_deliveries) == (True, 0)


def test_always_on_runs_flat_on_a_battery_that_lasts_saf():
    faults = [{"kind": "battery", "joules": 0.3}]
    result = safnet.run(topology="grid:4x4", steps=16384, faults=faults)
    flat = result.summary.faults
    assert [each.schedule for each in flat] == ["always-on"] * 16
    assert all(0.3 <= joules < 0.33 for joules in result.nodes["always-on"]["joules"])
    saf, always_on = result.summary.saf, result.summary.always_on
    assert saf.delivery_ratio == 1 > always_on.delivery_ratio
    assert always_on.battery_life_days * 86_400 == pytest.approx(flat[0].step * 2.312e-3)
    assert saf.battery_life_days * 86_400 == pytest.approx(saf.duration_s * 0.3 / saf.joules_max)
    assert result.summary.slow_clock.delivery_ratio == 1


def test_a_node_s_only_link_is_kept_however_little_it_carries_of_the_whole(tmp_path):
    field = nx.complete_graph(range(1, 40))
    field.add_edge(0, 1, delivery=0.19)
    events = events_file(tmp_path, (300, 0), (900, 0), (1500, 0))
    summary = safnet.run(topology=field, events=events, steps=2048, params={"repeats": 9}).summary
    assert summary.saf.delivery_ratio == summary.always_on.delivery_ratio > 0.5
    assert (summary.missed_deliveries, summary.plan.sleepless_nodes) == (0, [0])


def test_no_levels_where_most_nodes_would_stay_awake():
    summary = safnet.run(topology=nx.cycle_graph(12, nx.DiGraph), steps=4096).summary
    assert summary.saf.energy_max == 4096
    assert "beeps cannot reach 11 of the 12 nodes" in summary.notes[0]


def test_the_planner_foresees_what_noise_costs():
    keys = {"topology": "grid:6x6", "steps": 16384, "notify": "beeps"}
    summary = safnet.run(keys, channel={"noise": 0.02}).summary
    assert summary.plan.predicted_energy_max == pytest.approx(summary.saf.energy_max, rel=0.25)
    summary = safnet.run(keys, channel={"noise": 0.3}).summary
    assert "noise keeps waking it" in summary.notes[0]


def test_a_battery_that_always_on_drains_does_not_blind_the_planner():
    keys = {"topology": "grid:6x6", "steps": 32768, "seed": 2}
    plans = [
        safnet.run(keys, faults=faults).summary.plan.levels
        for faults in ([], [{"kind": "battery", "joules": 0.15}])
    ]
    assert plans[0] == plans[1]


def test_an_event_at_a_dead_node_is_lost(tmp_path):
    events = events_file(tmp_path, (100, 2), (1000, 2))
    faults = [{"kind": "die", "node": 2, "step": 600}]
    summary = safnet.run(topology="line:3", events=events, faults=faults, steps=2048).summary
    assert (summary.events, summary.saf.delivery_ratio) == (2, 0.5)


def test_a_lost_event_counts_and_one_meant_for_nobody_does_not(tmp_path):
    source = """
        from safnode import Protocol
        class OneHop(Protocol):
            due = None
            @classmethod
            def on_audience(cls, node, value, nodes): return int(value > 100)
            def sense(self, step, value): self.due = step if value > 100 else None
            def next_send(self): return self.due
            def send(self, step): self.due = None; return bytes([self.node.id])
            def receive(self, step, message):
                if self.node.id == 0: self.node.deliver(message[0], step)
    """
    events = write(tmp_path / "e.csv", "step,node,value\n1,1,500\n300,2,500\n600,1,7\n")
    protocol = write(tmp_path / "hop.py", source)
    summary = safnet.run(topology="line:3", protocol=protocol, events=events, steps=1024).summary
    assert (summary.events, summary.saf.delivery_ratio) == (2, 0.5)


@pytest.mark.parametrize("seed", range(5))
def test_collect_finds_the_sink_again_after_a_relay_reboots(seed, tmp_path):
    keys = {"topology": "line:10", "protocol": "collect", "seed": seed, "steps": 4096}
    faults = [{"kind": "reboot", "node": 1 + seed, "step": 300}]
    events = events_file(tmp_path, (1000, 9), (2000, 7))
    assert safnet.run(keys, events=events, faults=faults).summary.saf.delivery_ratio == 1
