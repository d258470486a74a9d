import random

import networkx as nx
import pytest

from fast_field import FastField
from safnode.protocols import built_in

LONG = 100_000


def field_of(graph, name="collect", **settings):
    graph = nx.convert_node_labels_to_integers(graph)
    neighbours = {node: list(graph[node]) for node in graph}
    return FastField(built_in(name, by_format=True), neighbours, nx.diameter(graph), **settings)


def origins(field):
    return sorted(origin for _, _, origin, _ in field.deliveries)


def test_a_lone_reading_takes_a_step_and_a_send_for_each_hop_and_one_receipt():
    field = field_of(nx.grid_2d_graph(5, 5)).run(100)
    assert field.is_silent()
    field.sends.clear()
    field.sense(24)
    assert field.run(LONG).deliveries == [(107, 0, 24, 100)]
    assert [step for step, _, _ in field.sends] == list(range(100, 109))


def test_a_dead_parent_is_passed_by_without_a_word_from_the_far_field():
    field = field_of(nx.grid_2d_graph(5, 5)).run(100)
    del field.protocols[field.protocols[6].parent]
    field.sends.clear()
    field.sense(6)
    assert origins(field.run(20)) == [6]
    assert {node for _, node, _ in field.run(LONG).sends} <= {0, 1, 5, 6}


@pytest.mark.parametrize("delivery", [100, 80])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "graph", [nx.cycle_graph(30), nx.wheel_graph(40)], ids=["the long way round", "past the hub"]
)
def test_a_detour_may_lead_away_from_the_sink_and_back_through_the_origin(graph, seed, delivery):
    field = field_of(graph, delivery=delivery, seed=seed, params={"sink": 2}).run(500)
    gone = {3} if len(graph) == 30 else {0, 3}
    for node in gone:
        del field.protocols[node]
    field.sense(6)
    assert origins(field.run(LONG)) == [6]
    assert field.is_silent()
    field.sense(4)
    assert origins(field.run(200)) == [4, 6]


def test_a_component_that_is_cut_off_falls_silent_and_keeps_nothing_back():
    field = field_of(nx.path_graph(12)).run(100)
    field.neighbours[3], field.neighbours[4] = [2], [5]
    field.sends.clear()
    field.sense(9)
    assert field.run(LONG).is_silent()
    assert field.sends[-1][0] < 1500
    assert len(field.sends) < 8 * 50
    field.neighbours[3], field.neighbours[4] = [2, 4], [3, 5]
    field.sense(11)
    assert origins(field.run(LONG)) == [11]


@pytest.mark.parametrize("node", [0, 3])
def test_a_reading_outlasts_a_reboot_on_its_way(node):
    field = field_of(nx.path_graph(8)).run(100)
    del field.protocols[node]
    field.sense(7)
    field.run(400).boot(node)
    assert origins(field.run(40)) == [7]


def test_a_link_that_carries_only_the_sinks_beacon_does_not_keep_the_field_awake():
    field = field_of(nx.path_graph(6)).run(100)
    field.neighbours[1] = [2]
    field.sense(5)
    assert field.run(LONG).is_silent()


@pytest.mark.parametrize("seed", range(12))
def test_with_deaths_and_losses_all_that_can_arrive_does_once(seed):
    stream = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(40, 3 + seed % 2, 0.2, seed=seed)
    field = field_of(graph, delivery=stream.choice([100, 90, 70]), seed=seed).run(
        stream.randrange(50)
    )
    for _ in range(3):
        for node in stream.sample(sorted(field.protocols)[1:], 2):
            del field.protocols[node]
            graph.remove_node(node)
        sensed = stream.choices(sorted(graph), k=10)
        field.deliveries.clear()
        for node in sensed:
            field.sense(node)
        assert field.run(LONG).is_silent()
        assert origins(field) == sorted(node for node in sensed if nx.has_path(graph, node, 0))


def test_a_burst_waits_in_short_queues():
    field = field_of(nx.balanced_tree(3, 3), params={"sink": 39}).run(100)
    for node in list(range(39)) * 5:
        field.sense(node)
    assert origins(field.run(1000)) == sorted(list(range(39)) * 5)


def monitor(graph, **params):
    return field_of(graph, "monitor", params=params, step_us=50_000, period_steps=40)


def test_monitor_reports_once_an_interval_and_spreads_the_reports():
    field = monitor(nx.grid_2d_graph(6, 6)).run(3 * 12_000 + 39)
    assert sorted(field.announced) == sorted(row[2:] for row in field.deliveries)
    steps = [step for _, step in field.announced]
    assert len(set(steps)) == len(steps) == 3 * 36
    assert all(step % 40 == 0 for step in steps)
    for node in range(36):
        first, *later = [step for origin, step in field.announced if origin == node]
        assert later == [first + 12_000, first + 24_000]


def test_an_interval_that_is_no_whole_number_of_periods_does_not_drift():
    field = monitor(nx.path_graph(2), interval_s=3).run(60_001)
    assert len(field.announced) == 2 * 1000


def test_an_alarm_overtakes_reports_and_a_low_reading_waits_for_one():
    field = monitor(nx.path_graph(6), threshold=500).run(100)
    for _ in range(20):
        field.protocols[5].node._step = 100
        field.protocols[5].sense(100, 0, True)
    field.run(8).sense(5, 501)
    field.sense(4, 500)
    arrived = [row[2:] for row in field.run(200).deliveries]
    assert arrived.index((5, 108)) <= 4
    assert len(arrived) == 21
    field.run(12_000)
    assert any(message.endswith((500).to_bytes(4)) for _, _, message in field.sends)


def test_format_1_keeps_its_messages():
    field = field_of(nx.path_graph(2), format=1).run(100)
    field.sense(1, 5)
    assert [message.hex(" ", 4) for _, _, message in field.run(100).sends[-2:]] == [
        "01000001 00000001 00000000 00000001 00000064 00000005",
        "02000000 00000000 ffffffff 00000001 00000064 00000005",
    ]


def test_the_tree_grows_along_a_long_lossy_line():
    field = field_of(nx.path_graph(150), delivery=70).run(2000)
    assert [it.hops for it in field.protocols.values()] == list(range(150))
    assert field.is_silent()


def test_a_busy_parent_is_not_taken_for_a_dead_one():
    field = field_of(nx.star_graph(150)).run(100)
    for node in range(1, 151):
        field.sense(node)
    assert origins(field.run(301)) == list(range(1, 151))
    assert field.protocols[0].version == 0


@pytest.mark.parametrize("outage_steps", range(100, 1000, 100))
def test_a_reading_after_an_outage_does_not_share_the_fate_of_one_before(outage_steps):
    field = field_of(nx.path_graph(6)).run(100)
    field.neighbours[0], field.neighbours[1] = [], [2]
    field.sense(4)
    field.run(outage_steps)
    field.neighbours[0], field.neighbours[1] = [1], [0, 2]
    field.sense(4)
    assert 100 + outage_steps in [row[3] for row in field.run(LONG).deliveries]
