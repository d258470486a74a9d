"""Other people's files, against values that were computed apart from this project."""

import pytest

from safemu.topology import load_field
from safemu.topology.figures import figures
from support import ROOT, shared


def counted(path, range_m):
    found = figures(load_field(path, range_m=range_m))
    return found["nodes"], found["edges"], found["components"], found["diameter"]


@pytest.mark.parametrize(
    ("name", "range_m", "expected"),
    [
        ("mote_locs.txt", 6, (54, 91, 1, 15)),
        ("cli_strasbourg_2016.json", 3.05, (318, 9771, 1, 7)),
        ("mercator_grenoble.csv", 3.05, (250, 3529, 1, 8)),
        ("grenoble.k7.gz", None, (50, 147, 3, 10)),
        ("tutornet.k7.gz", None, (40, 137, 2, 8)),
        ("tschsim_virtual.k7", None, (7, 1, 6, 1)),
        ("old_rpl_udp.csc", None, (31, 78, 1, 6)),
        ("new_multicast_31_hops.csc", None, (32, 31, 1, 31)),
        ("old_collect_sparse_lossy.csc", None, (25, 62, 1, 7)),
        ("dgrm_rcvexp.csc", None, (3, 2, 1, 2)),
        ("Kdl.gml", None, (754, 895, 1, 58)),
        ("Geant2012.graphml", None, (40, 61, 1, 8)),
        ("netjson_ninux_roma.json", None, (147, 191, 2, 22)),
        ("metr_la_sensors.csv", 2000, (207, 1039, 6, 22)),
        ("stellenbosch_highway_lights.geojson", 60, (1525, 3414, 3, 413)),
    ],
)
def test_nodes_edges_components_and_diameter(name, range_m, expected):
    assert counted(shared(f"data/topologies/{name}"), range_m) == expected


@pytest.mark.parametrize(
    ("name", "range_m", "nodes"),
    [("orchard", 25, 142), ("pipeline", 120, 600), ("building", None, 73), ("bench", None, 5)],
)
def test_our_own_fields_are_connected_and_need_no_notice(name, range_m, nodes):
    field = load_field(ROOT / f"topologies/{name}.csv", range_m=range_m)
    assert (len(field.ids), field.graph.components.max(), field.notices) == (nodes, 0, ())
