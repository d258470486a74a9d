"""The psychic bound against the paper's pseudocode, run step by step with a table of distances."""

import random

import networkx as nx
import pytest

import safnet
from bare_air import grid, run_bare, settings_for
from safgate.protocol_source import ProtocolSource
from safnode.actions import RECEIVED
from safnode.protocol import Node

# It sends unprovoked, answers, calls sends off, and some nodes sleep a third of the time.
MOODY = """
from safnode import Protocol

class Moody(Protocol):
    def __init__(self, node):
        super().__init__(node)
        self.naps = node.random.randrange(3) == 0
        self.due = node.random.randrange(1500)

    def next_send(self):
        return self.due

    def send(self, step):
        self.due = step + 1 + self.node.random.randrange(2000)
        return b"m"

    def next_listen(self, step):
        start = step // 9 * 9 + (9 if step % 9 >= 6 else 0)
        return (start, start + 6) if self.naps else (step, None)

    def receive(self, step, message):
        choice = self.node.random.randrange(6)
        self.due = [None, self.due, self.due, step + 1, step + 1, step + 30][choice]

class Sensing(Moody):
    def sense(self, step, value):
        self.due = step + self.node.random.randrange(3)
"""
STEPS, PERIOD = 256, 64


def as_printed(field, protocol_class, settings, readings):
    """Replays what each node received, so only the bound itself is worked out here."""
    journal = run_bare(field, protocol_class, settings, readings=readings).journal
    received = {(step, node): data for step, node, kind, data in journal if kind == RECEIVED}
    nodes = [protocol_class(Node(node, settings, print)) for node in range(len(field))]
    dist = dict(nx.all_pairs_shortest_path_length(field))
    energy, wake = [0] * len(nodes), [0] * len(nodes)
    for step in range(settings.steps):
        is_on = []
        for v, node in enumerate(nodes):
            for at, value in readings.get(v, ()):
                if at == step:
                    node.sense(step, value)
            window = node.next_listen(step)
            is_on.append(node.next_send() == step or (window is not None and window[0] <= step))
            if node.next_send() == step:
                node.send(step)
            elif (step, v) in received:
                node.receive(step, received[step, v])
        due = [float("inf") if node.next_send() is None else node.next_send() for node in nodes]
        for v in range(len(nodes)):
            if step >= wake[v] or (readings and step % PERIOD == 0):
                energy[v] += is_on[v]
                wake[v] = min([due[v]] + [due[w] + dist[v][w] - 1 for w in dist[v] if w != v])
            else:
                assert (step, v) not in received
    return energy


def random_field(seed):
    size = random.Random(seed).randrange(8, 24)
    return [
        nx.path_graph(size),
        nx.cycle_graph(size),
        grid(4, size // 4),
        nx.gnm_random_graph(size, size, seed),  # in several components
    ][seed % 4]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("name", ["Moody", "Sensing", "bfs"])
def test_the_bound_is_the_pseudocodes_and_saf_is_never_under_it(name, seed, tmp_path):
    field, readings, more = random_field(seed), {}, {}
    (tmp_path / "moody.py").write_text(MOODY)
    protocol = name if name == "bfs" else f"{tmp_path}/moody.py:{name}"
    if name == "Sensing":
        readings = {1: [(64, 5)], 6: [(192, 5)]}
        (tmp_path / "events.csv").write_text("step,node,value\n64,1,5\n192,6,5\n")
        more = {"events": tmp_path / "events.csv", "period": PERIOD}
    result = safnet.run(
        topology=field, protocol=protocol, steps=STEPS, seed=seed, psychic=True, **more
    )
    nodes = result.nodes["saf"]
    settings = settings_for(field, steps=STEPS, seed=seed)
    expected = as_printed(field, ProtocolSource.find(protocol).load(), settings, readings)
    assert list(nodes["psychic"]) == expected
    assert all(nodes["energy"][v] >= expected[v] for v in field if field[v])


@pytest.mark.parametrize("medium", ["or", "cd", "no-cd"])
def test_bfs_wakes_at_the_start_to_hear_and_to_send(medium):
    result = safnet.run(topology="line:40", protocol="bfs", psychic=True, medium=medium)
    assert list(result.nodes["saf"]["psychic"]) == [1, 2] + [3] * 38


def test_ten_thousand_nodes_get_their_bound_and_their_ratio():
    nodes = safnet.run(topology="grid:100x100", protocol="bfs", psychic=True, levels=0).nodes["saf"]
    assert max(nodes["psychic"]) == 3
    assert nodes["psychic_ratio"][-1] == 199 / 3
