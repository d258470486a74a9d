"""Colours and casts by hand: the certificate against brute force, and plans as files."""

import json
import random
import re
from collections import defaultdict

import networkx as nx
import pytest

import safnet
from random_runs import plan_for, prepared, ran, random_field, random_keys
from safnet.running.frozen import Frozen

WITNESS = r"in slot (\d+) of .*, node (\d+) is to hear node (\d+), but node (\d+) can send there"
STAR = [[0, 0, -1, 2, -1], [1, 0, 0, -1, -1], [2, 0, 1, 3, -1], [3, 2, 0, -1, -1]]


def refusal(graph, **plan):
    try:
        plan_for(prepared({"topology": graph, "medium": "no-cd"}, plan={"format": 2} | plan))
    except safnet.InputError as error:
        return str(error)
    return None


def witness(text):
    return tuple(map(int, re.search(WITNESS, text).groups()))


def clashes(graph, links):
    """Every true witness among (slot, listener, sender), where `sender` sends in `slot`."""
    senders = defaultdict(set)
    for slot, _, sender in links:
        senders[slot].add(sender)
    return {
        (slot, listener, sender, other)
        for slot, listener, sender in links
        for other in senders[slot] & {*graph[listener]} - {sender}
    }


def test_colours_are_refused_just_when_they_collide():
    refused = 0
    for seed in range(60):
        chance = random.Random(seed)
        graph = random_field(chance, chance.randint(2, 12))
        colour = {node: chance.randrange(2 * len(graph)) for node in graph}
        groups = [[it for it in graph if colour[it] == slot] for slot in range(2 * len(graph))]
        true = clashes(graph, [(colour[it], node, it) for node in graph for it in graph[node]])
        text = refusal(graph, levels=[], colours=groups)
        assert witness(text) in true if true else text is None
        refused += bool(true)
    assert 10 < refused < 50


def random_casts(chance, graph, spread):
    """In turn, on random trees, and with no thought of collisions."""
    parent, up, down, ready = {}, {}, {}, defaultdict(int)
    for component in nx.connected_components(graph):
        root = chance.choice(sorted(component))
        parent |= {root: root} | dict(nx.bfs_predecessors(graph, root))
    for node, above in reversed(parent.items()):
        if above != node:
            up[node] = ready[node] + chance.randrange(spread)
            ready[above] = max(ready[above], up[node] + 1)
    for node, above in parent.items():
        down[node] = (ready[node] if above == node else down[above] + 1) + chance.randrange(spread)
    links = [(up[node], parent[node], node) for node in up]
    links += [(down[parent[node]], node, parent[node]) for node in up]
    return [[node, parent[node], up.get(node, -1), down[node], -1] for node in parent], links


def test_casts_are_refused_just_when_they_collide_and_the_others_are_safe():
    refused = 0
    for seed in range(60):
        keys, chance = random_keys(seed, "no-cd", "news", size=9), random.Random(seed)
        casts, links = random_casts(chance, keys["topology"], chance.choice([1, 3]))
        true = clashes(keys["topology"], links)
        keys["plan"]["levels"][0]["casts"] = casts
        text = refusal(keys["topology"], levels=[{"epoch": 4, "news": True, "casts": casts}])
        assert witness(text) in true if true else text is None
        refused += bool(true)
        if not true and seed < 20:
            setup = prepared(keys)
            assert ran(setup, plan_for(setup)).fingerprint == ran(setup).fingerprint
    assert 10 < refused < 50


def but(node, column, value):
    casts = [list(row) for row in STAR]
    casts[node][column] = value
    return {"casts": casts}


@pytest.mark.parametrize(
    ("level", "told"),
    [
        (but(2, 2, 0), "node 2 has no cell after node 3's"),
        (but(2, 3, 2), "node 2 has no cell after node 0's"),
        (but(2, 3, -1), "node 2 has no cell after node 0's"),
        (but(0, 3, 1), "node 0 has no cell after node 2's"),
        (but(1, 2, -1), "node 0 has no cell after node 1's"),
        (but(1, 2, 1), "in slot 1 of a call, node 0 is to hear node 1, but node 2"),
        (but(2, 1, 3), "the parents of node 2 go round in a circle"),
        (but(3, 1, 0), "node 3 has no link to its parent, 0"),
        (but(3, 1, 3), "one cluster for each component"),
        (but(3, 1, 77), "77"),
        (but(3, 0, 2), "node 2 has 2 rows"),
        (but(2, 3, 2**62), "casts"),
        (but(2, 3, -2), "casts"),
        (but(2, 3, 3.5), "casts"),
        ({"casts": STAR[:3]}, "node 3 has 0 rows"),
        ({"casts": []}, "node 0 has 0 rows"),
        ({"casts": [row[:4] for row in STAR]}, "casts"),
        ({"casts": STAR, "centres": [2]}, "do not lead to its centre"),
        ({"centres": [1, 3]}, "one cluster for each component"),
        ({"rounds": 1}, "no rounds"),
    ],
)
def test_a_bad_level_gets_a_clear_error(level, told):
    plan = {"format": 2, "levels": [{"epoch": 4, "news": True} | level]}
    with pytest.raises(safnet.InputError, match=told):
        safnet.run(topology=nx.Graph([(0, 1), (0, 2), (2, 3)]), medium="no-cd", plan=plan)


@pytest.mark.parametrize(
    ("plan", "told"),
    [
        ({"colours": [[0], [1]]}, "node 2 has 0 colours"),
        ({"colours": []}, "node 0 has 0 colours"),
        ({"colours": [[0, 1], [1, 2]]}, "node 1 has 2 colours"),
        ({"colours": [[0], [1], [2, "x"]]}, "plan: colours.*x"),
        ({"levels": [{"epoch": it, "news": True} for it in (2, 4)]}, "only one level"),
        ({"levels": [{"epoch": 2, "news": True}, {"epoch": 4, "centres": [0, 2]}]}, "each above"),
    ],
)
def test_a_bad_plan_gets_a_clear_error(plan, told):
    assert re.search(told, refusal(nx.path_graph(3), **{"levels": []} | plan))


def test_a_far_slot_costs_time_and_no_energy():
    keys = {"topology": nx.Graph([(0, 1), (0, 2), (2, 3)]), "medium": "no-cd", "event_rate": 0.01}
    near, far = (
        prepared(keys, steps=512, plan={"levels": [{"epoch": 4, "news": True} | casts]})
        for casts in ({"casts": STAR}, but(2, 3, 2**30))
    )
    near, far = ran(near, plan_for(near)), ran(far, plan_for(far))
    assert (near.fingerprint, near.energy.tolist()) == (far.fingerprint, far.energy.tolist())
    assert near.receptions


def stored_again(keys):
    setup = prepared(keys)
    plan = plan_for(setup)
    written = json.loads(Frozen({}, {"saf": setup.schedule(plan)}).text(setup.field.ids))
    again = prepared(keys, plan=written)
    first, second = ran(setup, plan), ran(again, plan_for(again))
    assert first.energy.tolist() == second.energy.tolist()
    assert first.timeline.slots == second.timeline.slots


@pytest.mark.parametrize("medium", ["or", "cd", "no-cd"])
@pytest.mark.parametrize(
    ("seed", "shape", "delivery"), [(1, "tuned", 1), (4, "tuned", 0.8), (0, "beeps over news", 1)]
)
def test_a_stored_plan_gives_the_same_energy(seed, shape, delivery, medium):
    stored_again(random_keys(seed, medium, shape) | {"channel": {"delivery": delivery}})


@pytest.mark.parametrize("medium", ["cd", "no-cd"])
def test_a_run_s_plan_file_and_one_of_format_1_run_on_tdma(medium, tmp_path):
    keys = {"topology": "grid:6x2", "steps": 512, "event_rate": 0.004, "medium": medium}
    levels = [{"epoch": 2, "rounds": 2, "centres": [0, 5]}, {"epoch": 16}]
    first = safnet.run(keys, plan={"format": 1, "levels": levels}, out=tmp_path)
    assert (first.summary.mac, first.summary.transcripts_equal) == ("planned", True)
    assert first.summary.saf.receptions
    assert safnet.run(keys, plan=tmp_path / "plan.json").nodes == first.nodes
