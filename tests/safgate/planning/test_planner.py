"""What the default planner achieves, and what it refuses."""

import networkx as nx
import pytest

import safnet
from safnet.running import emulation
from support import ROOT, rows, shared, write


def is_exact(summary):
    return summary.transcripts_equal and not summary.missed_deliveries and summary.plan.certified


@pytest.mark.parametrize(
    ("field", "medium", "notify", "ceiling"),
    [
        ("mote_locs.txt", "or", "beeps", 720),
        ("grid:32x32", "or", "beeps", 1150),
        ("line:1000", "or", "beeps", 2300),
        ("mote_locs.txt", "no-cd", "beeps", 1500),
        ("grid:32x32", "no-cd", "beeps", 3000),
        ("mote_locs.txt", "or", "auto", 240),
        ("grid:32x32", "or", "auto", 460),
        ("line:1000", "or", "auto", 1400),
        ("mote_locs.txt", "no-cd", "auto", 550),
        ("grid:32x32", "no-cd", "auto", 1060),
        ("line:1000", "no-cd", "auto", 2000),
    ],
)
@pytest.mark.slow
def test_rare_floods_cost_no_more_than_the_ceiling(field, medium, notify, ceiling):
    keys = {"topology": field}
    if ":" not in field:
        keys = {"topology": shared(f"data/topologies/{field}"), "range": 6}
    protocol = f"{shared('workloads/floods.py')}:Floods"
    summary = safnet.run(keys, protocol=protocol, steps=65536, medium=medium, notify=notify).summary
    assert is_exact(summary)
    assert summary.saf.energy_max <= ceiling
    assert summary.saf.dilation <= 20 * summary.always_on.dilation
    assert summary.plan.predicted_energy_max == pytest.approx(
        summary.saf.energy_max, rel=0.15 if medium == "or" else 0.25
    )


@pytest.mark.parametrize(("medium", "ceiling"), [("no-cd", 2000), ("cd", 1200)])
def test_an_alarm_with_collisions_is_cheap_and_quick(medium, ceiling):
    summary = safnet.run(
        topology=shared("data/topologies/mote_locs.txt"), range=6, medium=medium
    ).summary
    assert is_exact(summary)
    assert (summary.mac, summary.saf.backoff_failures) == ("planned", 0)
    assert summary.saf.energy_max <= ceiling
    assert summary.saf.delay_s <= 3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_collect_costs_less_than_tsch_listens(seed):
    keys = {"topology": shared("data/topologies/mote_locs.txt"), "range": 6, "protocol": "collect"}
    keys |= {"duration": "4h", "event_rate": "54/h", "deadline": "6s", "medium": "no-cd"}
    saf = safnet.run(keys, seed=seed, schedule="saf").summary.saf
    assert saf.energy_max / saf.duration_s <= 1.5
    assert (saf.delivery_ratio, saf.late_events) == (1, 0)


def test_each_component_is_forecast_by_its_own_floods():
    field = nx.disjoint_union_all([nx.path_graph(100)] * 3)
    keys = {
        "protocol": f"{ROOT / 'benchmarks/workloads.py'}:Quiet",
        "steps": 65536,
        "notify": "news",
    }
    summary = safnet.run(keys, topology=field).summary
    assert summary.plan.predicted_energy_max == pytest.approx(summary.saf.energy_max, rel=0.15)


def test_bfs_on_a_long_line():
    result = safnet.run(topology="line:1000", protocol="bfs")
    assert is_exact(result.summary)
    assert result.summary.saf.energy_max <= 170
    assert result.nodes["saf"]["result"] == list(range(1000))


@pytest.mark.parametrize("limit", [1.5, 3, 8])
def test_the_dilation_limit_holds(limit):
    summary = safnet.run(topology="line:300", protocol="bfs", max_dilation=limit).summary
    assert is_exact(summary)
    assert summary.saf.dilation <= limit


@pytest.mark.parametrize("period", [1, 7, 100, 1024])
def test_the_top_epoch_divides_the_period(period):
    summary = safnet.run(topology="grid:5x5", steps=4096, period=period).summary
    assert is_exact(summary)
    assert all(period % level.epoch == 0 for level in summary.plan.levels)
    assert bool(summary.plan.levels) == (period > 1)


def test_a_busy_field_gets_no_levels_and_is_told_why():
    summary = safnet.run(topology="grid:5x5", steps=1024, period=16, event_rate=0.2).summary
    assert summary.plan.levels == []
    assert summary.saf.energy_max == summary.always_on.energy_max
    assert summary.notes[0].startswith("SAF does not pay here")


def test_each_component_of_a_field_sleeps_through_the_other_s_floods():
    field = nx.disjoint_union_all([nx.path_graph(40), nx.cycle_graph(9), nx.empty_graph(1)])
    result = safnet.run(topology=field, protocol="bfs", steps=4000)
    assert is_exact(result.summary)
    assert result.nodes["saf"]["result"] == [*range(40), *[None] * 10]
    assert max(result.nodes["saf"]["energy"][40:]) < 10


def test_an_unsafe_plan_is_refused_with_a_witness():
    level = {"epoch": 8, "centres": list(range(2, 40, 5))}
    keys = {"topology": "line:40", "protocol": "bfs"}
    assert safnet.run(keys, plan={"levels": [level]}).summary.plan.levels[0].rounds == 2
    with pytest.raises(safnet.InputError, match=r"node 2 cannot wake node 10, 8 hops away, in 1"):
        safnet.run(keys, plan={"levels": [level | {"rounds": 1}]})


def test_a_run_s_plan_can_be_given_back(tmp_path):
    keys = {"topology": "line:200", "protocol": "bfs"}
    first = safnet.run(keys, out=tmp_path)
    again = safnet.run(keys, plan=tmp_path / "plan.json")
    assert first.summary.plan.levels
    assert again.nodes["saf"]["energy"] == first.nodes["saf"]["energy"]


BURSTS = """
    from safnode import Protocol

    class Bursts(Protocol):
        "Sends in the first `burst` steps of each frame, and listens for `window` steps."
        due = 0

        def next_send(self):
            return self.due

        def send(self, step):
            frame = self.node.params["frame"]
            self.due = step + 1 + self.node.random.randrange(4)
            if self.due % frame >= self.node.params["burst"]:
                self.due += frame - self.due % frame
            return b"x"

        def next_listen(self, step):
            frame, window = self.node.params["frame"], self.node.params["window"]
            start = (step + frame - window) // frame * frame
            return start, start + window
"""


def test_a_plan_that_turns_out_worse_than_none_is_dropped(tmp_path):
    keys = {"topology": "grid:4x4", "protocol": write(tmp_path / "b.py", BURSTS), "steps": 20_000}
    params = {"frame": 1000, "burst": 4, "window": 40}
    result = safnet.run(keys, params=params, notify="beeps", out=tmp_path / "run")
    assert "when run, cost its worst node" in result.summary.notes[0]
    assert rows(tmp_path / "run/saf/radio.csv") == rows(tmp_path / "run/always-on/radio.csv")


def test_a_busy_start_is_not_taken_for_the_whole_run(tmp_path, monkeypatch):
    monkeypatch.setattr(emulation, "_INTENTS_KEPT", 1000)
    keys = {"topology": "grid:8x8", "protocol": write(tmp_path / "b.py", BURSTS), "steps": 10**6}
    summary = safnet.run(keys, params={"frame": 10**6, "burst": 1500, "window": 10**6}).summary
    assert is_exact(summary)
    assert summary.saf.energy_max < 2 * 1500
