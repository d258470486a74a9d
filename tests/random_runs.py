"""Seeded random fields, plans and protocols, and a short way to run one schedule of them."""

import random
from dataclasses import replace

import networkx as nx

import safnet
from safgate.planning.by_hand import hand_plan
from safgate.planning.levels import frozen, request_for
from safgate.planning.levels import plan_for as tuned
from safgate.planning.plan import Plan
from safnet.running.emulation import emulate
from safnet.running.planning import Planning
from safnet.running.preparation import prepare
from safnet.running.recorder import Recording
from safnet.running.run import Run
from support import ROOT

PROTOCOLS = ("Gossip", "NappingGossip", "HookedGossip")
SHAPES = ("tuned", "beeps", "news", "news over clusters", "beeps over news", "long epochs")


def gossip(name="Gossip"):
    return f"{ROOT / 'tests/gossip.py'}:{name}"


def random_field(chance, size):
    """Some are not connected, and some have lone nodes."""
    seed = chance.getrandbits(30)
    graph = chance.choice(
        [
            lambda: nx.path_graph(size),
            lambda: nx.cycle_graph(size + 1),
            lambda: nx.random_labeled_tree(size, seed=seed),
            lambda: nx.grid_2d_graph(3, size // 3 + 1),
            lambda: nx.watts_strogatz_graph(size + 4, 4, 0.05, seed),
            lambda: nx.random_geometric_graph(size, (1.5 / size) ** 0.5, seed=seed),
            lambda: nx.lollipop_graph(5, size),
        ]
    )()
    for more in (nx.path_graph(chance.randint(2, 9)), nx.empty_graph(2)):
        if chance.random() < 0.3 or not graph.edges:
            graph = nx.disjoint_union(graph, more)
    ids = dict(zip(graph, chance.sample(range(3 * len(graph)), len(graph)), strict=True))
    field = nx.Graph((ids[one], ids[other]) for one, other in graph.edges)
    field.add_nodes_from(ids.values())
    return field


def random_levels(chance, graph, shape):
    """Clusters need not nest."""
    components, levels, epoch = [sorted(each) for each in nx.connected_components(graph)], [], 1
    has_clusters = shape in ("beeps", "news over clusters") or (
        shape == "beeps over news" and chance.random() < 0.5
    )
    for _ in range(chance.randint(1, 2) * has_clusters):
        epoch *= chance.randint(2, 3)
        extra = chance.sample(sorted(graph), chance.randint(len(graph) // 5, len(graph) // 2))
        levels.append({"epoch": epoch, "centres": [chance.choice(it) for it in components] + extra})
    if shape != "beeps":
        lengths = (255, 600) if shape == "long epochs" else (1 + has_clusters, 24)
        epoch *= chance.randint(*lengths)
        levels.append({"epoch": epoch, "news": True})
    if shape.startswith("beeps"):
        for above in range(chance.randint(1, 2), 0, -1):
            epoch *= chance.randint(2, 3)
            levels.append({"epoch": epoch, "infers": above > 1})
    return levels


def random_keys(seed, medium, shape, size=None):
    chance = random.Random(f"{seed} {medium} {shape}")
    graph = random_field(chance, size or chance.randint(2, 40))
    levels = None if shape == "tuned" else random_levels(chance, graph, shape)
    period = levels[-1]["epoch"] * chance.randint(1, 3) if levels else chance.choice([48, 96, 125])
    steps = chance.randint(100, 400) * (3 if shape == "long epochs" else 1)
    return {
        "topology": graph,
        "protocol": gossip(PROTOCOLS[seed % 3]),
        "steps": steps,
        "seed": seed,
        "medium": medium,
        "mac": "planned" if medium != "or" else "auto",
        "period": period,
        "event_rate": 0.01 if seed % 3 else None,
        "plan": levels and {"format": 2, "levels": levels},
        "params": {
            "span": steps,
            "starts": chance.choice([100, 300, 600]) // (len(graph) + 3) + 1,
            "repeats": chance.choice([0, 3]),
            "forwards": chance.choice([60, 100, 100]),
            "lingers": chance.choice([0, 0, 30]),
            "cancels": chance.choice([0, 20]),
            "rest": chance.choice([8, 60, 200]),
        },
    }


class Bench:
    """A prepared scenario whose planner sees the run's own events."""

    def __init__(self, scenario):
        self.planning = Planning(prepare(scenario, lambda notice: None), None, lambda *_: None)
        self.planning.foresees = True
        self.brief, self.world = self.planning.brief, self.planning.prepared.world
        self.field, self.access = self.world.field, self.brief.access
        self.network = self.access.network

    def run(self, schedule, seed=None):
        """With another seed for the medium alone, if one is given."""
        run = Run(self.world, self.planning.prepared.job, self.planning.hardware, schedule)
        if seed is not None:
            settings, run = run.settings, replace(run, world=replace(self.world, seed=seed))
            vars(run)["settings"] = settings
        return run

    def schedule(self, plan=None):
        return replace(frozen(self.brief, plan or Plan()), repairs=False)


def prepared(keys, **changes):
    return Bench(safnet.Scenario(**keys | changes))


def plan_for(bench, piloted=None):
    """The scenario's own, or the tuner's after a pilot run of `piloted`."""
    pace, brief = bench.brief.back_to_back.pace, bench.brief
    return hand_plan(brief) or tuned(
        brief, request_for(brief, *(piloted or bench).brief.pilot(pace))
    )


def ran(bench, plan=None, folder=None, seed=None, **changes):
    """With no plan it is always-on. Nothing is certified here."""
    with Recording(bench.run(replace(bench.schedule(plan), **changes), seed), folder) as recording:
        return emulate(recording)
