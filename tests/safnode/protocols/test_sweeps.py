"""Leader election and counting."""

import networkx as nx
import pytest

import safnet
from bare_air import grid, run_bare, settings_for
from safnode.protocol import Node
from safnode.protocols.count import Count
from safnode.protocols.leader import Leader

FIELDS = [nx.empty_graph(1), nx.path_graph(2), nx.path_graph(33), grid(5, 4), nx.star_graph(8)]


@pytest.mark.parametrize("field", FIELDS, ids=str)
def test_all_agree_on_the_highest_id(field):
    assert run_bare(field, Leader, settings_for(field)).results == [len(field) - 1] * len(field)


def test_each_component_elects_its_own_leader_among_sparse_ids_under_saf():
    field = nx.Graph([(7, 2**30 - 1), (2**30 - 1, 90), (90, 12), (500, 501), (501, 33)])
    result = safnet.run(topology=field, protocol="leader", levels=1)
    nodes = result.nodes["saf"]
    assert result.summary.transcripts_equal
    assert dict(zip(nodes["node"], nodes["result"], strict=True)) == {
        node: max(component) for component in nx.connected_components(field) for node in component
    }


@pytest.mark.parametrize("overstated", [1, 100])
def test_all_count_alike_by_radio(overstated):
    field = grid(6, 5)
    for seed in range(4):
        settings = settings_for(field, n=30 * overstated, seed=seed)
        counts = set(run_bare(field, Count, settings).results)
        assert counts == {count_without_radio(30, settings)}


def count_without_radio(size, settings):
    """What the nodes' coins give if the sweeps find the true maxima."""
    nodes = [Count(Node(node, settings, print)) for node in range(size)]
    nodes[0].maxima = [max(runs) for runs in zip(*(node.keys for node in nodes), strict=True)]
    return nodes[0].result()


@pytest.mark.parametrize("overstated", [1, 100])
@pytest.mark.parametrize("size", [1, 3, 40])
def test_the_count_is_within_a_factor_of_two(size, overstated):
    settings = settings_for(nx.path_graph(size), n=size * overstated)
    counts = [count_without_radio(size, settings.but(seed=seed)) for seed in range(100)]
    assert sum(size / 2 <= count <= 2 * size for count in counts) >= 95


@pytest.mark.parametrize(("protocol_class", "most_sweeps"), [(Leader, 30), (Count, 180)])
def test_a_billion_nodes_need_few_sweeps(protocol_class, most_sweeps):
    settings = settings_for(nx.path_graph(2), n=10**9, max_id=10**9, diameter=1000)
    assert protocol_class.steps_needed(Node(0, settings, print)) <= most_sweeps * 1000
