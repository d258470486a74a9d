import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from field_files import said, whole
from safemu.topology import is_generated, load_field
from safgate.errors import InputError


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("line:1", nx.path_graph(1)),
        ("line:6", nx.path_graph(6)),
        ("ring:2", nx.path_graph(2)),
        ("ring:7", nx.cycle_graph(7)),
        ("tree:12", nx.full_rary_tree(2, 12)),
        ("Grid:4X3", nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4))),
    ],
)
def test_fixed_shapes(spec, expected):
    field = load_field(spec)
    assert field.ids == list(expected)
    assert field.graph.edges.tolist() == sorted(map(sorted, expected.edges))
    assert (pdist(field.positions_m) > 1).all()


@pytest.mark.parametrize("kind", ["random", "corridor"])
def test_scattered_fields_are_connected_and_linked_by_range(kind):
    for seed, size in enumerate([1, 2, 5, *[30, 400] * 10]):
        field = load_field(f"{kind}:{size}", seed=seed)
        assert field.graph.components.max() == 0
        assert len(field.graph.edges) == (pdist(field.positions_m) <= 20).sum()


def test_a_random_field_follows_its_seed_and_range():
    field = load_field("random:2000", seed=1)
    assert 9 < field.graph.degrees.mean() < 10.5
    assert whole(field) == whole(load_field("random:2000", seed=1))
    assert whole(field) != whole(load_field("random:2000", seed=2))
    wider = load_field("random:2000", seed=1, range_m=30)
    assert np.array_equal(wider.positions_m, field.positions_m)
    assert len(wider.graph.edges) == (pdist(field.positions_m) <= 30).sum()


def test_a_range_that_does_nothing_is_told():
    assert "range is not used" in said(load_field("line:3", range_m=50))


def test_a_spec_is_told_from_a_path():
    assert all(map(is_generated, ["line:5", "grid:oops"]))
    assert not any(map(is_generated, ["line", "C:/line.csv", "fields/line:5"]))


@pytest.mark.parametrize("spec", ["line:0", "line:-3", "line:", "grid:5", "ring:2x2", "star:9"])
def test_a_bad_spec_gets_the_list_of_good_ones(spec):
    with pytest.raises(InputError, match="grid:WxH"):
        load_field(spec)
