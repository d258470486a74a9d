"""No figure flatters a broken protocol: a delivery ratio is right, or shown as unknown."""

import logging

import networkx as nx
import pytest

import safnet
from safgate.protocol_source import ProtocolSource
from support import ROOT, rows

CASES = ROOT / "tests/users_protocols"
Flood = ProtocolSource.find(f"{CASES}/never_forwards.py").load()
Reports = ProtocolSource.find(f"{CASES}/drops_half.py").load()
FLOODS = {"topology": "grid:10x10", "steps": 30_000}
REPORTS = {"topology": "grid:8x8", "steps": 32_768, "schedule": "always-on"}


class ToAll(Flood):
    @classmethod
    def on_audience(cls, node, value, nodes):
        return nodes


class ToOne:
    @classmethod
    def on_audience(cls, node, value, nodes):
        return 1


class Announcing(Reports):
    def send(self, step):
        if self.tick == step:
            self.node.announce(step)
        return super().send(step)


def line_of(result, label):
    return next(line for line in repr(result).splitlines() if line.strip().startswith(label))


def test_without_an_audience_the_ratio_is_unknown_but_events_and_delay_are_not(tmp_path):
    result = safnet.run(FLOODS, protocol=f"{CASES}/never_forwards.py:Flood", out=tmp_path)
    summary, told = result.summary, safnet.run(FLOODS, protocol=ToAll).summary
    assert {each.delivery_ratio for each in summary.schedules().values()} == {None}
    assert line_of(result, "delivery ratio").split()[2:] == ["unknown"] * 3
    assert "on_audience" in summary.notes[-1]
    assert (summary.events, summary.saf.delay_s) == (told.events, told.saf.delay_s)
    assert summary.saf.delay_s > 0
    assert [row[3] for row in rows(tmp_path / "saf/deliveries.csv")] == [""] * summary.events
    assert safnet.load(tmp_path).summary == summary


def test_a_flood_that_is_never_forwarded_reaches_a_twentieth():
    result = safnet.run(FLOODS, protocol=ToAll)
    arrivals = sum(result.nodes["saf"]["result"])
    assert result.summary.saf.delivery_ratio == arrivals / (100 * result.summary.events)
    assert 0.03 < result.summary.saf.delivery_ratio < 0.08


def test_reports_that_are_announced_count_whether_they_arrive_or_not():
    result = safnet.run(REPORTS, protocol=type("Told", (ToOne, Announcing), {}))
    made, got = (
        sum(it[key] for it in result.nodes["always-on"]["result"]) for key in ("made", "got")
    )
    assert (result.summary.events, result.summary.always_on.delivery_ratio) == (made, got / made)
    assert 0.4 < got / made < 0.6


@pytest.mark.parametrize(
    ("bases", "named"),
    [
        ((Reports,), {"node.announce", "on_audience"}),
        ((ToOne, Reports), {"node.announce"}),
        ((Announcing,), {"on_audience"}),
    ],
)
def test_the_note_names_what_is_missing(bases, named):
    summary = safnet.run(REPORTS, protocol=type("Mine", bases, {})).summary
    assert summary.always_on.delivery_ratio is None
    assert {word for word in ("node.announce", "on_audience") if word in summary.notes[-1]} == named


def test_announced_events_may_have_an_audience_of_their_own():
    class Mine(ToOne, Announcing):
        @classmethod
        def on_own_audience(cls, node, nodes):
            return 2

    result = safnet.run(topology="line:2", steps=2048, protocol=Mine, params={"every": 500})
    assert result.summary.saf.delivery_ratio == 0.5


@pytest.mark.parametrize(("steps", "events", "ratio"), [(22, 1, 1), (24, 2, 1), (64, 3, 2 / 3)])
def test_an_event_announced_too_late_to_arrive_is_not_lost(steps, events, ratio):
    class Relay(ToOne, Flood.__base__):
        """Node 0 reports at steps 0, 20 and 40, four hops from node 4. The last is dropped."""

        def __init__(self, node):
            super().__init__(node)
            self.due = [(step, step) for step in (0, 20, 40) if node.id == 0]

        def next_send(self):
            return self.due[0][0] if self.due else None

        def send(self, step):
            made = self.due.pop(0)[1]
            if self.node.id == 0:
                self.node.announce(step)
            return bytes([self.node.id, made])

        def receive(self, step, message):
            if message[0] == 3 and self.node.id == 4:
                self.node.deliver(0, message[1])
            elif message[0] == self.node.id - 1 and message[1] < 40:
                self.due.append((step + 1, message[1]))

    summary = safnet.run(
        topology="line:5", protocol=Relay, steps=steps, schedule="always-on"
    ).summary
    assert (summary.events, summary.always_on.delivery_ratio) == (events, ratio)
    assert any("too near the end" in note for note in summary.notes) == (steps == 22)


def test_arrivals_outside_the_audience_are_no_success():
    summary = safnet.run(FLOODS, protocol=type("Mine", (ToOne, Flood), {})).summary
    assert summary.saf.delivery_ratio is None
    assert "on_audience gave 1 " in summary.notes[-1]


def test_in_a_field_with_no_links_an_event_reaches_its_own_node_alone():
    result = safnet.run("orchard", range=0.001, steps=8192)
    nodes = result.summary.nodes
    assert result.summary.saf.delivery_ratio == pytest.approx(1 / nodes)
    assert result.summary.unreachable_nodes == nodes - 1
    assert line_of(result, "unreachable nodes").endswith(f" {nodes - 1}")


def test_so_it_does_in_seconds_where_always_on_listens_all_the_same():
    result = safnet.run(topology=nx.empty_graph(5), duration="20min", deadline="5s")
    summary = result.summary
    assert "worst node wakes less than once in " in repr(result)
    assert {each.delivery_ratio for each in summary.schedules().values()} == {1 / 5}
    assert summary.unreachable_nodes == 4
    assert summary.always_on.energy_mean == summary.always_on.slots


@pytest.mark.parametrize(("protocol", "ratio"), [(Flood, None), (ToAll, 5 / 25)])
def test_a_broken_flood_is_not_flattered_in_seconds(protocol, ratio):
    keys = {"topology": "grid:5x5", "duration": "1min", "deadline": "5s"}
    summary = safnet.run(keys, protocol=protocol, events=[("10s", 12, 500)]).summary
    assert [each.delivery_ratio for each in summary.schedules().values()] == [ratio] * 3
    assert any("on_audience" in note for note in summary.notes) == (ratio is None)


def test_unreachable_nodes_are_those_beyond_the_events_own_component(tmp_path):
    (events := tmp_path / "e.csv").write_text("step,node,value\n1,0,500\n")
    field = nx.Graph([(0, 1), (1, 2), (3, 4)])
    summary = safnet.run(topology=field, events=events, steps=1024).summary
    assert (summary.saf.delivery_ratio, summary.unreachable_nodes) == (3 / 5, 2)


@pytest.mark.parametrize(("origin", "unreachable"), [(0, 0), (2, 2)])
def test_a_one_way_link_leads_one_way(tmp_path, origin, unreachable):
    (events := tmp_path / "e.csv").write_text(f"step,node,value\n1,{origin},500\n")
    field = nx.DiGraph()
    field.add_edges_from([(0, 1), (1, 0), (1, 2)], delivery=1.0)
    summary = safnet.run(topology=field, events=events, steps=1024).summary
    assert summary.unreachable_nodes == unreachable
    assert summary.always_on.delivery_ratio == (3 - unreachable) / 3


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        ({"steps": 4096, "period": 1_000_000}, True),
        ({"steps": 4096}, False),
        ({"steps": 4096, "event_rate": 0}, False),
        ({"duration": "1min", "deadline": "5s", "event_rate": "1/day"}, True),
        ({"duration": "1min", "deadline": "5s"}, False),
    ],
)
def test_a_run_that_no_event_reached_says_so(keys, warns):
    notes = safnet.run(topology="line:4", **keys).summary.notes
    assert any("No event reached the protocol" in note for note in notes) == warns


def test_a_mistyped_hook_is_told_at_once_and_beside_the_figures(caplog):
    mistyped = type("Mine", (Flood.__base__,), {"recieve": Flood.receive})
    with caplog.at_level(logging.WARNING):
        notes = safnet.run(topology="line:2", protocol=mistyped, steps=9).summary.notes
    assert "Mine.recieve is no hook, so safnet ignores it; did you mean receive?" in caplog.messages
    assert caplog.messages[0] in notes
