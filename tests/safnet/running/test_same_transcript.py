"""SAF's promise, over random fields, plans and protocols: sleeping changes nothing."""

import random
from dataclasses import replace

import networkx as nx
import pytest

import safnet
from plain_simulator import simulate
from random_runs import Bench, plan_for, ran
from safgate.planning.certificate import certify
from safnode.macs.saf.epochs import Level
from support import ROOT, rows


def random_field(chance):
    size, seed = chance.randint(2, 60), chance.getrandbits(30)
    graph = chance.choice(
        [
            lambda: nx.path_graph(size),
            lambda: nx.cycle_graph(size + 1),
            lambda: nx.random_labeled_tree(size, seed=seed),
            lambda: nx.grid_2d_graph(chance.randint(1, 4), size // 3 + 2),
            lambda: nx.watts_strogatz_graph(size + 4, 4, 0.05, seed),
            lambda: nx.random_geometric_graph(size, 0.2, seed=seed),
            lambda: nx.lollipop_graph(5, size),
        ]
    )()
    ids = chance.sample(range(3 * len(graph)), len(graph))
    return nx.relabel_nodes(nx.Graph(graph.edges or [(0, 1)]), dict(zip(graph, ids, strict=True)))


def random_levels(chance, graph):
    """Voronoi clusters that need not nest, under levels whose clusters are whole components."""
    components, levels, epoch = [sorted(each) for each in nx.connected_components(graph)], [], 1
    for _ in range(chance.randint(1, 3)):
        epoch *= chance.randint(2, 4)
        extra = chance.sample(sorted(graph), chance.randint(0, len(graph) // 2))
        levels.append({"epoch": epoch, "centres": [chance.choice(it) for it in components] + extra})
    for above in range(chance.randint(0, 3), 0, -1):
        epoch *= chance.randint(2, 3)
        levels.append({"epoch": epoch, "infers": above > 1})
    return levels


def random_scenario(seed, **changes):
    chance = random.Random(seed)
    graph = random_field(chance)
    levels, steps = random_levels(chance, graph), chance.randint(100, 500)
    napping = chance.random() < 0.5
    protocol = ("HookedGossip" if seed % 2 else "NappingGossip") if napping else "Gossip"
    keys = {
        "topology": graph,
        "protocol": f"{ROOT / 'tests/gossip.py'}:{protocol}",
        "steps": steps,
        "seed": seed,
        "period": levels[-1]["epoch"],
        "event_rate": 0.01 if napping else None,
        "plan": {"levels": levels},
        "params": {
            "span": steps,
            "starts": chance.choice([5, 10, 30]),
            "repeats": chance.choice([0, 5]),
            "forwards": chance.choice([60, 100, 100]),
            "lingers": chance.choice([0, 0, 30]),
            "cancels": chance.choice([0, 20]),
            "rest": chance.choice([3, 60, 60]),
        },
    }
    return safnet.Scenario(**keys | changes)


@pytest.mark.parametrize("seed", range(60))
def test_saf_equals_always_on_equals_a_plain_simulator(seed, tmp_path):
    scenario = random_scenario(seed)
    result = safnet.run(scenario, out=tmp_path)
    transcript, energy, results = simulate(Bench(scenario))
    assert rows(tmp_path / "always-on/transcript.csv") == transcript
    assert rows(tmp_path / "saf/transcript.csv") == transcript
    assert result.nodes["always-on"]["energy"] == energy
    assert result.nodes["always-on"]["result"] == result.nodes["saf"]["result"] == results
    assert (result.summary.transcripts_equal, result.summary.missed_deliveries) == (True, 0)


@pytest.mark.parametrize("seed", range(100, 140))
def test_the_tuner_s_plans_are_safe(seed):
    scenario = random_scenario(seed, plan=None, period=96, levels=1 + seed % 3, max_dilation=500)
    summary = safnet.run(scenario).summary
    assert len(summary.plan.levels) == 1 + seed % 3
    assert (summary.transcripts_equal, summary.missed_deliveries) == (True, 0)


@pytest.mark.parametrize("medium", ["cd", "no-cd"])
@pytest.mark.parametrize("seed", range(200, 206))
def test_transcripts_are_the_same_under_collisions(seed, medium):
    summary = safnet.run(random_scenario(seed, medium=medium, steps=100)).summary
    assert (summary.transcripts_equal, summary.missed_deliveries) == (True, 0)


def test_one_round_too_few_is_refused_and_does_lose_messages():
    """The second half shows that the tests above can fail."""
    tried = failed = 0
    for seed in range(60):
        setup = Bench(random_scenario(seed))
        plan = plan_for(setup)
        lowest = plan.levels[0]
        if not lowest.rounds:
            continue
        short = Level(lowest.epoch_steps, lowest.rounds - 1, lowest.depth)
        plan = replace(
            plan,
            planned_levels=(replace(plan.planned_levels[0], level=short), *plan.planned_levels[1:]),
        )
        assert certify(setup.field.graph, plan.levels, plan.clusterings) is not None
        failed += bool(ran(setup, plan).missed)
        tried += 1
    assert tried >= 40
    assert failed >= 5
