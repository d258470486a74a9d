"""A protocol that has `on_route`, and `monitor` on it, in whole runs."""

import re

import networkx as nx
import pytest

import safnet
from board_rig import flashed_board, tables_in
from safnode import Protocol
from safnode.protocols import built_in
from support import ROOT, rows, write
from watched_deployment import SIMULATED

MONITOR = {"protocol": "monitor", "deadline": "5s", "schedule": "saf", "radio": "cc2420"}
OFTEN = MONITOR | {"params": {"interval_s": 60}, "event_rate": "0/day"}


class Routed(Protocol):
    """All but the sink send once, in step 0."""

    def __init__(self, node):
        super().__init__(node)
        self.due, self.heard = None if node.id == self.on_route(node) else 0, []

    @classmethod
    def on_route(cls, node):
        return node.params.get("to", 0)

    def next_send(self):
        return self.due

    def send(self, step):
        self.due = None
        return b"x"

    def receive(self, step, message):
        self.heard.append(self.node.sender)

    def result(self):
        return {"peers": [list(it) for it in self.node.peers], "heard": sorted(self.heard)}


def routed(topology, **keys):
    run = safnet.run(topology=topology, protocol=Routed, steps=8, schedule="always-on", **keys)
    return run.nodes["always-on"]["result"]


@pytest.mark.parametrize("seed", range(4))
def test_parents_lie_on_shortest_ways_and_their_turns_come_later(seed):
    graph = nx.connected_watts_strogatz_graph(30, 6, 0.3, seed=seed)
    peers = [it["peers"] for it in routed(graph, params={"to": 7})]
    hops = nx.shortest_path_length(graph, 7)
    for node, own in enumerate(peers):
        assert len(own) >= 3
        for peer, percent, detour, _ in own:
            assert (percent, detour) == (100, 1 + hops[peer] - hops[node])
            assert graph.has_edge(node, peer)
            assert node in [it[0] for it in peers[peer]]
        if hops[node] > 1:
            parent, _, detour, turn = own[0]
            assert detour == 0
            assert peers[parent][0][3] > turn


def test_two_good_links_beat_a_weak_one_and_an_island_has_no_peers():
    field = nx.Graph([(0, 1), (1, 2), (3, 4)])
    nx.set_edge_attributes(field, 1.0, "delivery")
    field.add_edge(0, 2, delivery=0.5)
    results = routed(field)
    assert [it[:3] for it in results[2]["peers"]] == [[1, 100, 0], [0, 50, 2]]
    assert results[3]["peers"] == results[4]["peers"] == []


@pytest.mark.parametrize("medium", ["cd", "no-cd"])
def test_on_tdma_it_gets_every_peers_message_of_a_step(medium):
    sink, *_ = routed(nx.star_graph(5), medium=medium, mac="planned")
    assert sink["heard"] == [1, 2, 3, 4, 5]


def test_it_listens_only_to_its_peers():
    keys = {"topology": nx.complete_graph(12), "medium": "no-cd", "mac": "planned", "steps": 8}
    nodes = safnet.run(keys, protocol=Routed, schedule="always-on").nodes["always-on"]
    assert nodes["energy"][-1] == 1 + 7 * len(nodes["result"][-1]["peers"]) == 1 + 7 * 3


def test_spares_are_spread_so_that_no_relay_listens_to_many():
    relays, leaves = range(1, 7), range(7, 19)
    field = nx.Graph([(relay, other) for relay in relays for other in (0, *leaves)])
    peers = [len(it["peers"]) for it in routed(field)]
    assert max(peers[it] for it in relays) <= 1 + 3 * len(leaves) / len(relays) + 1


@pytest.mark.parametrize("to", [9, "0", True])
def test_a_route_to_no_node_is_refused(to):
    with pytest.raises(safnet.InputError, match=r"on_route gave .* the id of no node"):
        routed("line:3", params={"to": to})


def test_the_manuals_example_gathers_changes(tmp_path):
    manual = (ROOT / "docs/protocols.md").read_text(encoding="utf-8")
    protocol = write(tmp_path / "changes.py", re.search(r"(?s)(# changes.py.*?)```", manual)[1])
    events = [(1, 8, 20), (100, 8, 25), (200, 8, -5), (200, 4, 10)]
    run = safnet.run(topology="grid:3x3", protocol=protocol, events=events, steps=1024, period=32)
    assert run.nodes["saf"]["result"][0] == 3


def test_earlier_formats_and_built_in_keep_the_first_monitor(tmp_path):
    class First(built_in("monitor")):
        pass

    def transcript(name, **keys):
        keys |= {"topology": "line:4", "steps": 4096, "params": {"interval_s": 1}}
        safnet.run(keys, schedule="always-on", out=tmp_path / name)
        return rows(tmp_path / name / "always-on/transcript.csv")

    first = transcript("class", protocol=First, format=2)
    assert transcript("name", protocol="monitor", format=2) == first
    assert transcript("class today", protocol=First) == first
    assert transcript("name today", protocol="monitor") != first


@pytest.mark.parametrize(
    ("keys", "is_routed"),
    [
        ({"duration": "10s", "deadline": "2s"}, True),
        ({"duration": "10s", "deadline": "2s", "format": 2}, False),
        ({"steps": 256}, False),
    ],
)
def test_in_seconds_collect_builds_no_tree(keys, is_routed, tmp_path):
    events = [("1s" if "duration" in keys else 0, 3, 7)]
    run = {"topology": "line:4", "protocol": "collect", "events": events, "out": tmp_path}
    assert safnet.run(run | keys, schedule="saf").summary.saf.delivery_ratio == 1
    sends = [it for it in rows(tmp_path / "saf/transcript.csv") if it[2] == "send"]
    assert (len(sends) == 4) == is_routed  # one for each hop, and the sink's receipt


def test_a_plan_for_another_class_of_the_name_is_made_anew(tmp_path, monkeypatch, caplog):
    keys = {"topology": "line:4", "protocol": "collect", "events": [("1s", 3, 7)]}
    with monkeypatch.context() as patch:
        patch.setattr("safnet.running.preparation.successor_of", lambda *_: None)
        safnet.run(keys, duration="10s", deadline="2s", schedule="saf", out=tmp_path)
    assert safnet.run(tmp_path).summary.saf.delivery_ratio == 1
    assert "for another protocol" in caplog.text


@pytest.mark.slow
def test_two_hundred_nodes_report_for_at_most_70_ua():
    keys = {"topology": "grid:20x10", "params": {"sink": 110}, "mains": [110]}
    saf = safnet.run(MONITOR | keys).summary.saf
    assert (saf.reports.events, saf.delivery_ratio, saf.late_events) == (1200, 1, 0)
    assert saf.current_ua_max <= 70


@pytest.mark.parametrize("repair", ["air", "oracle", "none"])
def test_reports_go_round_a_dead_relay_and_a_new_plan_brings_a_new_route(repair, tmp_path):
    faults = [{"kind": "die", "node": 1, "at": "2min"}]
    keys = OFTEN | {"topology": "grid:3x3", "duration": "30min", "faults": faults}
    saf = safnet.run(keys, repair=repair, out=tmp_path).summary.saf
    assert (saf.reports.events, saf.lost_deliveries) == (270, 28)  # its own
    # Node 2 knows only by a new plan that its way round is no detour.
    sent = [it[3] for it in rows(tmp_path / "saf/transcript.csv") if it[1:3] == ["2", "send"]]
    assert (sent[0][:2], sent[-1][:2]) == ("00", "00" if repair == "air" else "02")


@pytest.mark.slow
@pytest.mark.parametrize("faults", [[], [{"kind": "die", "node": 1, "at": "2min"}]])
def test_on_simulated_boards_all_reports_arrive(faults, tmp_path):
    keys = OFTEN | {"topology": "grid:3x3", "duration": "30min", "deadline": "30s", "radio": None}
    summary = safnet.run(keys, testbed=SIMULATED, faults=faults, out=tmp_path).summary
    arrivals = [it[4] for it in rows(tmp_path / "saf/deliveries.csv") if it[0] != "1"]
    assert len(arrivals) >= 8 * 29  # the run may end before the last wave
    assert set(arrivals) == {"1"}
    assert [it.lost for it in summary.roll_calls if it.version] == [[1]] * len(faults)
    assert faults or summary.saf.testbed["transcript_as_predicted"]


@pytest.mark.slow
@pytest.mark.parametrize("node", [0, 1], ids=["sink", "relay"])
def test_in_64_kb_a_board_takes_more_reports_than_it_remembers(node):
    keys = OFTEN | {"topology": "grid:3x3", "duration": "4min", "params": {"interval_s": 7}}
    with flashed_board("micropython:64k") as board:
        saf = safnet.run(keys, boards={node: board.port}).summary.saf
    assert (saf.events > 300, saf.delivery_ratio) == (True, 1)


@pytest.mark.slow
def test_a_board_takes_a_new_route_over_the_air_as_a_virtual_node_does(tmp_path):
    faults = [{"kind": "die", "node": 1, "at": "20s"}]
    keys = OFTEN | {"topology": "grid:3x3", "duration": "16min", "faults": faults}
    with flashed_board() as board:
        mixed = safnet.run(keys, boards={2: board.port}, out=tmp_path / "mixed")
    assert [it.lost for it in mixed.summary.roll_calls if it.version] == [[1]]
    assert tables_in(mixed.folder) == tables_in(safnet.run(keys, out=tmp_path / "virtual").folder)
