"""`monitor` of format 3, on the planner's route and with no schedule."""

import random

import networkx as nx
import numpy as np
import pytest

from fast_field import FastField
from safgate.graph import Graph
from safgate.planning.network import Network
from safgate.planning.peers import peers_of
from safnode.protocols.gathering import Gathering
from safnode.protocols.wave_monitor import WaveMonitor

LONG = 100_000
INTERVAL = 12_000  # steps


class Alarms(Gathering):
    def sense(self, step, value):
        self.add(step, value, False)


def route(graph, sink):
    network = Network(Graph(len(graph), np.array(graph.edges)), sink=sink)
    return dict(enumerate(peers_of(network, sorted(graph))))


def field_of(graph, protocol=Alarms, sink=0, hears_all=True, **settings):
    """Nodes hear only their peers, as on TDMA."""
    graph = nx.convert_node_labels_to_integers(graph)
    peers = route(graph, sink)
    neighbours = {node: [peer[0] for peer in own] for node, own in peers.items()}
    settings |= {"params": {"sink": sink}, "step_us": 50_000, "period_steps": 40, "format": 3}
    field = FastField(protocol, neighbours, nx.diameter(graph), peers=peers, **settings)
    field.hears_all = hears_all
    return field


def origins(field):
    return sorted(origin for _, _, origin, _ in field.deliveries)


def test_an_alarm_leaves_at_once_and_takes_a_send_for_each_hop_and_one_receipt():
    field = field_of(nx.grid_2d_graph(5, 5)).run(100)
    field.sense(24)
    assert field.run(LONG).deliveries == [(107, 0, 24, 100)]
    assert [step for step, _, _ in field.sends] == list(range(100, 109))


def test_each_reports_once_an_interval_and_reports_share_frames():
    field = field_of(nx.grid_2d_graph(6, 6), WaveMonitor).run(3 * INTERVAL)
    due = [(node, INTERVAL // 2 + at * INTERVAL) for node in range(36) for at in range(3)]
    assert sorted(field.announced) == sorted(row[2:] for row in field.deliveries) == due
    hops = sum(x + y for x in range(6) for y in range(6))  # which reports would take alone
    assert len(field.sends) < 3 * hops * 2 / 3


def test_a_field_too_large_for_one_wave_has_several():
    field = field_of(nx.star_graph(63), WaveMonitor).run(INTERVAL)
    assert origins(field) == list(range(64))
    assert len({step for _, step in field.announced}) == 4


def test_an_alarm_overtakes_a_wave_and_a_low_reading_raises_none():
    field = field_of(nx.path_graph(30), WaveMonitor).run(INTERVAL // 2 + 2)
    field.sense(29, 101)
    field.sense(28, 100)
    arrived = [row[2:] for row in field.run(1000).deliveries]
    assert len(arrived) == 31
    assert arrived.index((29, INTERVAL // 2 + 2)) < arrived.index((29, INTERVAL // 2))


@pytest.mark.parametrize("value", [0, -1, 63, 64, -(2**31), 2**31 - 1])
def test_a_value_arrives_as_it_was_read_and_so_does_its_equal(value):
    field, got = field_of(nx.path_graph(3)), []
    field.protocols[0].node.deliver = lambda *reading: got.append(reading)
    field.sense(2, value)
    field.sense(2, value)
    field.run(100)
    assert got == [(2, 0, value, False)] * 2


@pytest.mark.parametrize("delivery", [100, 80])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "graph", [nx.cycle_graph(30), nx.wheel_graph(40)], ids=["the long way round", "past the hub"]
)
def test_a_detour_may_lead_away_from_the_sink_and_back_through_the_origin(graph, seed, delivery):
    field = field_of(graph, sink=2, delivery=delivery, seed=seed)
    for node in {3} if len(graph) == 30 else {0, 3}:
        del field.protocols[node]
    field.sense(6)
    assert origins(field.run(LONG)) == [6]
    assert field.is_silent()
    field.sense(4)
    assert origins(field.run(LONG)) == [4, 6]


def test_those_cut_off_send_ever_more_seldom_and_lose_nothing():
    field = field_of(nx.path_graph(12))
    field.neighbours[3], field.neighbours[4] = [2], [5]
    field.sense(9)
    assert not field.run(1000).deliveries
    field.sends.clear()
    assert len(field.run(LONG).sends) < 30
    field.neighbours[3], field.neighbours[4] = [2, 4], [3, 5]
    field.sense(11)
    assert origins(field.run(200)) == [9, 11]


@pytest.mark.parametrize("node", [0, 3])
def test_a_reading_outlasts_a_reboot_on_its_way(node):
    field = field_of(nx.path_graph(8))
    del field.protocols[node]
    field.sense(7)
    field.run(400).boot(node)
    assert origins(field.run(800)) == [7]


@pytest.mark.parametrize("seed", range(12))
def test_with_deaths_and_losses_all_that_can_arrive_does_once(seed):
    stream = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(40, 4, 0.2, seed=seed)
    field = field_of(graph, delivery=stream.choice([100, 90, 70]), seed=seed, hears_all=seed % 2)
    graph = nx.Graph(field.neighbours)
    for _ in range(3):
        for node in stream.sample(sorted(field.protocols)[1:], 2):
            del field.protocols[node]
            graph.remove_node(node)
        sensed = stream.choices(sorted(graph), k=10)
        field.deliveries.clear()
        for node in sensed:
            field.sense(node)
        assert origins(field.run(LONG)) == sorted(it for it in sensed if nx.has_path(graph, it, 0))


def test_a_burst_waits_in_short_queues():
    field, sensed = field_of(nx.balanced_tree(3, 3), sink=39), list(range(39)) * 5
    for value, node in enumerate(sensed):
        field.sense(node, value)
    assert origins(field.run(1000)) == sorted(sensed)


def test_a_sink_with_many_children_gets_all():
    field = field_of(nx.star_graph(150))
    for node in range(1, 151):
        field.sense(node)
    assert origins(field.run(LONG)) == list(range(1, 151))


def test_a_node_with_no_route_keeps_its_readings_for_a_new_plan():
    field = field_of(nx.path_graph(2))
    node, peers = field.protocols[1].node, field.peers[1]
    node.peers = ()
    field.sense(1)
    assert not field.run(100).deliveries
    node.peers = peers
    field.sense(1)
    assert origins(field.run(100)) == [1, 1]
