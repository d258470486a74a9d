"""Files that look like others: gains, distances, matrices, moving nodes, and nodes with no fix."""

import networkx as nx
import pytest

from field_files import deliveries, edges, load, said, sample
from safemu.topology import load_field
from safgate.errors import InputError
from support import ROOT

GAINS = "1 2 -58.0\n2 1 -58.0\n2 3 -61.0\n3 2 -61.0\n1 3 -115.0\n3 1 -80.0\n"


@pytest.mark.parametrize("range_m", [None, 30])
@pytest.mark.parametrize(
    "content",
    [
        GAINS,
        "src dst RSSI_dBm\n" + GAINS,
        "from;to;mean rssi\n1;2;-58,5 dBm\n2;3;-90 dBm\n1;3;\n",
        "tx,rx,Path loss (dB)\n1,2,58\n2,3,85\n2,3,94\n1,3,91\n",
        [{"src": a, "dst": b, "rssi": db} for a, b, db in map(str.split, GAINS.splitlines())],
        ",1,2,3\n1,,-58,-115\n2,-58,,-61\n3,-80,-61,\n",
    ],
)
def test_signal_strengths(tmp_path, content, range_m):
    field = load(tmp_path, content, range_m=range_m)
    assert (edges(field), field.links, field.positions_m) == ("1-2 2-3", None, None)
    assert "-90 or more both ways" in said(field)


def test_a_graph_keeps_its_links_unless_a_least_signal_is_given():
    graph = nx.Graph([(1, 2, {"rssi": -95, "length": 9}), (2, 3, {"rssi": -70, "length": 1})])
    assert edges(load_field(graph, range_m=5)) == "1-2 2-3"
    assert edges(load_field(graph, min_signal_db=-90)) == "2-3"
    assert "--min-signal is not used" in said(sample("links.csv", min_signal_db=-90))


@pytest.mark.parametrize(
    "text",
    [
        "1,1,0.0\n1,2,850.5\n2,3,1000\n1,3,1760.7\n",
        "from,to,Distance (km)\n1,2,0.85\n2,3,1\n1,3,1.76\n",
        "node,1,2,3\n1,0,850,1760\n2,850,0,910\n3,1760,910,0\n",
    ],
)
def test_distances_go_by_the_range(tmp_path, text):
    field = load(tmp_path, text, range_m=1000)
    assert (edges(field), field.range_m, field.positions_m) == ("1-2 2-3", 1000, None)


def test_distances_with_no_range_are_all_links_and_say_so():
    field = sample("distances.csv", range_m=None)
    assert (len(field.graph.edges), "pass --range" in said(field)) == (3, True)


@pytest.mark.parametrize("range_m", [None, 10])
@pytest.mark.parametrize(
    "content",
    [
        "0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n",
        "A chain\n\n1 1 0 0\n1 1 1 0\n0 1 1 1\n0 0 1 1\n",
        "0.0 1.0 0.0 0.0\n1.0 0.0 1.0 0.0\n0.0 1.0 0.0 1.0\n0.0 0.0 1.0 0.0\n",
        "0,1,2,3\n0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n",
        ",0,1,2,3\n0,,1,,\n1,,,1,\n2,,,,1\n3,,,,\n",
        "0 4 inf inf\n4 0 7 inf\ninf 7 0 9\ninf inf 9 0\n",
        "to,3,2,1,0,note\n0,0,0,1,0,gate\n1,0,1,0,1,\n2,1,0,1,0,\n3,0,1,0,0,shed\n",
        "4\n3 2 1 0\n-1 4 -1 -1\n4 -1 7 -1\n-1 7 -1 9\n-1 -1 9 -1\n",
        [[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1], [0, 0, 1, 0]],
        {"0": [1], "1": [0, 2], "2": [1, 3], "3": [2]},
    ],
)
def test_adjacency_matrices_and_lists(tmp_path, content, range_m):
    field = load(tmp_path, content, range_m=range_m)
    assert (edges(field), field.links, field.positions_m) == ("0-1 1-2 2-3", None, None)


def test_a_row_of_a_matrix_is_the_sender():
    expected = {"gate>café": 0.9, "café>gate": 0.8, "café>shed": 0.5, "shed>café": 0.25}
    assert deliveries(sample("matrix.csv")) == expected


@pytest.mark.parametrize(
    "text",
    [
        "0 0 0\n1 3 4\n2 50 50\n",
        "id,x,y\n0,0,0\n1,1,0\n2,0,60\n",
        "0 0 0 1\n1 3 4 1\n2 50 50 1\n3 90 0 1\n",
        "1 2 3\n0 1 2\n2 40 1\n3 20 30\n",
    ],
)
def test_a_square_of_positions_is_no_matrix(tmp_path, text):
    assert edges(load(tmp_path, text, range_m=5)) == "0-1"


@pytest.mark.parametrize("first", [0, 1])
def test_a_narrow_grid_of_whole_numbers_is_no_list_of_links(tmp_path, first):
    rows = "".join(f"{at + first} {at % 2 + 1} {at // 2 + 1}\n" for at in range(10))
    assert len(load(tmp_path, rows, range_m=1).graph.edges) == 13


@pytest.mark.parametrize(
    "content",
    [
        "#node time(s) x y\n1 5.0 70 70\n1 0.0 0 0\n2 0.0 3 4\n",
        "1 0 0 0\n2 0 3 4\n1 60 70 70\n2 60 0 0\n",
        "1 0.0 0 0\n1 1.0 70 70\n2 0.5 3 4\n",
        "0.0 1 0 0\n0.0 2 3 4\n0.5 1 70 70\n0.5 2 0 0\n",
        "0 1 0 0\n0 2 3 4\n60 1 70 70\n60 2 0 0\n",
        "id,node_id,Timestamp,x,y\n7,1,2024-05-02,70,70\n8,1,2024-05-01,0,0\n9,2,2024-05-03,3,4\n",
        "t,cart,x,y\n0,1,,\n0,2,3,4\n1,1,0,0\n2,1,70,70\n",
        [{"id": n, "time": t, "x": x, "y": 0} for n, t, x in [(1, 10, 70), (1, 9, 0), (2, 9, 5)]],
    ],
)
def test_positions_over_time_give_each_nodes_first(tmp_path, content):
    field = load(tmp_path, content, range_m=5)
    assert (field.ids, edges(field), "first position" in said(field)) == ([1, 2], "1-2", True)


def test_latitude_0_longitude_0_is_no_fix(tmp_path):
    field = load(tmp_path, "id,lat,lon\na,46,7\nc,0,0\nb,46.0005,7\nd,0.0,0.0\n", range_m=60)
    assert (field.names, "no fix: 'c', 'd'" in said(field)) == (["a", "b"], True)
    later = "id,time,lat,lon\na,1,0,0\na,2,46,7\nb,1,46.0005,7\n"
    assert edges(load(tmp_path, later, range_m=60)) == "a-b"
    assert edges(load(tmp_path, "id,lat,lon\na,0,0\nb,0.0005,0\n", range_m=60)) == "a-b"


def test_meshtastic_counts_ten_millionths_of_a_degree(tmp_path):
    nodes = [{"id": n, "latitudeI": 460000000 + 5000 * n, "longitudeI": 70000000} for n in (1, 2)]
    assert [edges(load(tmp_path, nodes, range_m=m)) for m in (55, 56)] == ["", "1-2"]


def test_a_file_that_ends_inside_its_last_number_is_told(tmp_path):
    assert "line 6 has no end" in said(load(tmp_path, GAINS[:-4]))
    assert "no end" not in said(load(tmp_path, GAINS[:-1]))


@pytest.mark.parametrize(
    ("text", "range_m", "message", "sizes"),
    [
        ("1 2 850.5\n2 3 910.2\n", 900, "distances or positions", [(3, 1), (2, 1)]),
        ("1 2 0.9\n2 3 0.8\n", 5, "delivery ratios or positions", [(3, 2), (2, 1)]),
        ("1 2 -60 7\n2 1 -60 7\n1 3 -99 7\n", 5, "strengths or positions over", [(3, 1), (2, 1)]),
        ("3 4 2\n5 1 3\n3 2 2\n4 5 4\n1 3 4\n", 2, "distances or positions", [(5, 2), (5, 1)]),
        ("1,2,-58\n2,1,-58\n", 0.5, "signal strengths or positions", [(2, 1), (2, 0)]),
        ("0 0 1\n0 1 2\n1 0 3\n1 1 4\n", 2, "or positions", [(2, 1), (4, 3)]),
        ("0 0 1 1\n0 1 2 2\n1 0 3 1\n1 1 9 9\n2 0 9 9\n", 2, "time first", [(3, 1), (2, 1)]),
    ],
)
def test_what_could_be_two_things_names_both_and_either_header_is_read(
    tmp_path, text, range_m, message, sizes
):
    with pytest.raises(InputError, match=message) as refusal:
        load(tmp_path, text, range_m=range_m)
    advised = str(refusal.value).split("'")[1::2]
    fields = [load(tmp_path, f"{header}\n{text}", range_m=range_m) for header in advised]
    assert [(len(field.ids), len(field.graph.edges)) for field in fields] == sizes


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,lat,lon\n1,46,7\n2,46.1,7\n", {"range_m": 5}, "positions over time, or so many"),
        ("lat,lon\n0,0\n0,0\n", {"range_m": 5}, "no node has a fix"),
        ("0 90 80\n90 0 70\n80 70 0\n", {}, "distances or percentages"),
        ("0 9 -8\n9 0 7\n-8 7 0\n", {}, "both signs"),
        ("0 1 0\n1 0 1\n0 1 0\n0 0 1\n", {}, "matrix, but has 4 rows and 3 columns"),
        (",a,b,c\na,0,1,0\nb,1,0,1\n", {}, "matrix with no row for 'c'"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nd,0,1,0\n", {}, "matrix with no column for 'd'"),
        (",a,b\na,0,1\nb,one,0\n", {}, "line 3, column 'a': 'one' is not a number"),
        (GAINS, {"min_signal_db": 90}, "such as -90"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text, **options)


@pytest.mark.parametrize(
    ("text", "range_m", "notice"),
    [
        ("0\n30 0\n80 45 0\n90 90 20 0\n", 50, "one half is given"),
        ("0 .3 .8 .9\n.3 0 .4 .9\n.8 .4 0 .2\n.9 .9 .2 0\n", 0.5, "as a length"),
        ("from,to,distance\n0,1,30\n1,0,80\n1,2,9\n2,3,9\n3,0,70\n", 50, "shorter way of 1 pair"),
        ("from,to,Distance (miles)\n0,1,1\n1,2,1\n2,3,1\n3,0,2\n", 1610, "3 of 4 pairs"),
    ],
)
def test_distances_are_linked_by_range(tmp_path, text, range_m, notice):
    field = load(tmp_path, text, range_m=range_m)
    assert edges(field) == "0-1 1-2 2-3"
    assert notice in said(field)


def test_with_no_names_a_survey_is_nodes_and_a_track_is_refused(tmp_path):
    def stamped(*seconds):
        return "x,y,time\n" + "".join(f"{40 * at},0,{s}\n" for at, s in enumerate(seconds))

    survey = load(tmp_path, stamped(0, 95, 310, 377), range_m=50)
    assert edges(survey) == "0-1 1-2 2-3"
    assert "positions over time, or so many nodes; took each as a node" in said(survey)
    for seconds in ((0, 0.1, 0.2, 0.3), (0, 5, 10, 60), (0, 0, 1, 1), (0, 1, 2, 0, 1, 2)):
        with pytest.raises(InputError, match="has times but no names"):
            load(tmp_path, stamped(*seconds), range_m=50)


@pytest.mark.parametrize(
    ("name", "range_m", "message"),
    [
        ("channel_matrices.dat", None, "no rows of a table, so convert it to CSV(?!.*header)"),
        ("seq_rssi.txt", None, "sequence numbers and RSSI"),
        ("walk_with_packet_ids.csv", 10, "'id' may only number the rows.*one node's positions"),
    ],
)
def test_a_log_is_no_field(tmp_path, name, range_m, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, (ROOT / "tests/file_cases" / name).read_text(), range_m=range_m)


@pytest.mark.parametrize(
    ("header", "row", "range_m"),
    [("", "{0} 2{1}", None), ("", "{0} -7{1}", 5), ("seq,x,y", "{0},{0},{1}", 5)],
)
def test_a_long_log_is_no_field(tmp_path, header, row, range_m):
    text = "\n".join([header, *(row.format(at, at % 3) for at in range(100)), ""])
    with pytest.raises(InputError, match=r"sequence numbers|numbers packets"):
        load(tmp_path, text, range_m=range_m)


def test_what_only_resembles_a_log_is_read(tmp_path):
    assert len(load(tmp_path, "".join(f"{at} {at // 8}\n" for at in range(1, 40))).ids) == 40
    walk = (ROOT / "tests/file_cases/walk_with_packet_ids.csv").read_text()
    assert len(load(tmp_path, walk.replace(",id,", ",node,"), range_m=10).ids) == 6
    survey = "id,time,x,y\n1,10:00:00,0,0\n2,10:03:10,1,0\n3,10:04:00,2,0\n4,10:19:30,3,0\n"
    assert "took each as a node" in said(load(tmp_path, survey, range_m=1))
