import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from field_files import SAMPLES, deliveries, edges, load, sample, whole
from safemu.topology import figures, layout, load_field, write_field
from safgate.errors import InputError


def again(field, path, **options):
    write_field(field, path)
    return load_field(path, **options)


@pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.iterdir()))
def test_our_json_loses_nothing(tmp_path, name):
    field = sample(name)
    assert whole(again(field, tmp_path / "f.json")) == whole(field)


def test_a_stored_field_can_be_counted_by_another_rule(tmp_path):
    assert edges(again(sample("trace.k7"), tmp_path / "f.json", min_delivery=0.6)) == "0-1"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 3}, "newer safnet"),
        ({"ids": [0, 0, 1]}, "ids must be rising"),
        ({"names": ["a"]}, "each id needs a name"),
        ({"edges": {"source": [0], "target": [3]}}, "not a node"),
        ({"links": {"source": [0], "target": [1], "delivery": [2]}}, "from 0 to 1"),
        ({"positions_m": {"x": [0]}}, "'y' is missing"),
    ],
)
def test_a_newer_or_damaged_stored_field_is_refused(tmp_path, change, message):
    write_field(load_field("line:3"), tmp_path / "f.json")
    with pytest.raises(InputError, match=message):
        load(tmp_path, json.loads((tmp_path / "f.json").read_text()) | change)


@pytest.mark.parametrize("ending", [".graphml", ".gml", ".node-link.json"])
@pytest.mark.parametrize("name", ["farm.graphml", "towns.gml", "motes.txt"])
def test_graph_formats_keep_ids_names_positions_and_links(tmp_path, name, ending):
    field = replace(sample(name), range_m=None)
    assert whole(again(field, tmp_path / f"f{ending}")) == whole(field)


def test_an_edge_list_keeps_lone_nodes_and_one_way_links_and_says_what_it_loses(tmp_path):
    field, path = sample("farm.graphml"), tmp_path / "f.csv"
    assert "holds no positions" in write_field(field, path)[0]
    assert load_field(path).names == field.names
    assert deliveries(load_field(path)) == deliveries(field) | {"well & pump>barn": 0}


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    field = replace(load_field("line:4"), names=["=1+1", "#2", 'a,"b"', "'c"])
    assert again(field, tmp_path / "f.csv").names == field.names
    assert "\n'=1+1," in (tmp_path / "f.csv").read_text()
    assert whole(again(field, tmp_path / "f.positions.csv", range_m=10))[:5] == whole(field)[:5]


@pytest.mark.parametrize(("spec", "searches"), [("grid:9x9", 100), ("random:300", 1)])
def test_a_diameter_says_whether_it_is_exact(monkeypatch, spec, searches):
    field = load_field(spec)
    monkeypatch.setattr(figures, "_MAX_SEARCH_WORK", searches * 2000)
    found, true = figures.figures(field), nx.diameter(nx.Graph(field.graph.edges.tolist()))
    assert found["diameter"] >= true
    assert found["diameter_is_exact"] == (found["diameter"] == true) == (searches > 1)


def test_a_layout_keeps_known_positions_and_fills_in_the_rest():
    field = sample("node_link.json")
    points = layout(field)
    assert points[:2].tolist() == [[0, 0], [8.5, 0]]
    assert 2 < pdist(points).min() <= pdist(points).max() < 50


def test_a_layout_unfolds_a_grid():
    field = load_field("grid:12x8")
    points = layout(replace(field, positions_m=None))
    assert np.corrcoef(pdist(points), pdist(field.positions_m))[0, 1] > 0.99


def test_a_layout_parts_components_and_twins():
    components = [nx.star_graph(8), nx.complete_graph(6), nx.path_graph(7), nx.empty_graph(3)]
    assert pdist(layout(load_field(nx.disjoint_union_all(components)))).min() > 0.3
