"""What a fault cost, and "recovered" only where deliveries did."""

from pathlib import Path

import networkx as nx
import pytest

import safnet
from safnode.protocols import built_in
from support import rows
from watched_deployment import SIMULATED

CASES = Path(__file__).parent / "cases"
MONITOR = {"protocol": "monitor", "duration": "30min", "deadline": "10s", "event_rate": "0/day"}
MONITOR |= {"params": {"interval_s": 60}}


def of_saf(summary):
    return [fault for fault in summary.faults if fault.schedule == "saf"]


@pytest.mark.parametrize(
    ("case", "lost", "cut_off", "again_s"),
    [
        ("field_cut_in_two", 224, 5, None),
        ("sink_dies", 9 * 30 + 6, 8, None),  # five hours of reports, and of alarms
        ("link_cut", 0, 3, 45 * 60),  # 3 * 30 reports outlast the cut in a queue
        ("end_node_dies", 1, 0, 23 * 3600),
        ("sink_off_for_hours", 25, 8, 5 * 3600),
    ],
)
@pytest.mark.slow
def test_each_case(case, lost, cut_off, again_s):
    result = safnet.run(CASES / f"{case}.toml")
    (fault,) = of_saf(result.summary)
    assert fault.lost_deliveries == result.summary.saf.lost_deliveries == pytest.approx(lost, abs=1)
    assert fault.cut_off_nodes == cut_off
    assert fault.missed_deliveries == 0 or fault.node == 0  # the gateway's, so nobody mends that
    assert fault.delivers_again_s == pytest.approx(again_s, abs=60)
    assert ("recovered" in repr(result)) == fault.delivers_again == (again_s is not None)


def test_a_later_fault_is_not_blamed_for_an_earlier_one(tmp_path):
    events = [(100, 0, 999), (1100, 0, 999), (2100, 0, 999), (2600, 9, 999)]
    faults = [{"kind": "die", "node": 6, "step": 1000}, {"kind": "die", "node": 1, "step": 2000}]
    keys = {"topology": "line:10", "steps": 4096, "period": 64, "events": events, "faults": faults}
    first, second = of_saf(safnet.run(keys, out=tmp_path).summary)
    assert (first.lost_deliveries, first.cut_off_nodes) == (4 + 4 + 7, 3)
    assert (second.lost_deliveries, second.cut_off_nodes) == (5, 1)
    assert (first.cut_off_ids, second.cut_off_ids) == ("7..9", "0")
    missed = [row[10] for row in rows(tmp_path / "saf/deliveries.csv")]
    assert missed == ["", "6..9", "1..9", "0..6"]


@pytest.mark.parametrize(("scenario_format", "again"), [(1, False), (3, True)])
def test_a_detour_counts_only_if_the_protocol_takes_it(scenario_format, again):
    events = [(100, 2, 1), (3000, 2, 2), (6000, 2, 3)]
    keys = {"topology": "ring:7", "protocol": "collect", "steps": 8192, "events": events}
    faults = [{"kind": "die", "node": 1, "step": 1000}]
    (fault,) = of_saf(safnet.run(keys, faults=faults, format=scenario_format).summary)
    assert (fault.cut_off_nodes, fault.delivers_again) == (0, again)
    assert fault.lost_deliveries == (0 if again else 2)


def test_the_death_of_a_sink_that_no_parameter_names_is_no_recovery():
    class Mine(built_in("collect")):
        on_params = ()

    keys = {"topology": "line:4", "protocol": Mine, "steps": 4096, "events": [(2000, 2, 1)]}
    (fault,) = of_saf(safnet.run(keys, faults=[{"kind": "die", "node": 0, "step": 1000}]).summary)
    assert (fault.lost_deliveries, fault.delivers_again) == (1, False)


def test_with_no_later_event_recovery_is_unknown():
    keys = {"topology": "ring:5", "steps": 2048, "events": [(10, 0, 999)]}
    result = safnet.run(keys, faults=[{"kind": "die", "node": 2, "step": 1500}])
    (fault,) = of_saf(result.summary)
    assert (fault.lost_deliveries, fault.delivers_again) == (0, None)
    assert "recovered" not in repr(result)


def test_a_fault_that_another_hid_still_cuts_the_field():
    faults = [{"kind": "link-down", "node": 0, "peer": 1, "at": "5min", "until": "10min"}]
    faults += [{"kind": "die", "node": 1, "at": "7min"}]
    result = safnet.run(MONITOR, topology="line:4", faults=faults)
    assert [it.cut_off_nodes for it in of_saf(result.summary)] == [3, 2]
    assert "recovered" not in repr(result)


def test_what_never_had_a_way_is_no_faults_cost():
    keys = {
        "topology": nx.Graph([(0, 1), (1, 2), (3, 4), (4, 5)]),
        "steps": 8192,
        "event_rate": 0.003,
    }
    summary = safnet.run(keys, faults=[{"kind": "die", "node": 4, "step": 1000}]).summary
    more = summary.saf.lost_deliveries - safnet.run(keys).summary.saf.lost_deliveries
    assert of_saf(summary)[0].lost_deliveries == more > 0


def test_a_one_way_link_is_no_way_back():
    field = nx.path_graph(4).to_directed()
    field.add_edge(0, 3)
    nx.set_edge_attributes(field, 1.0, "delivery")
    faults = [{"kind": "link-down", "node": 2, "peer": 3, "at": "5min"}]
    (fault,) = of_saf(safnet.run(MONITOR, topology=field, faults=faults).summary)
    assert (fault.cut_off_nodes, fault.delivers_again) == (1, False)


BOARDS = {"topology": "line:4", "testbed": SIMULATED, "deadline": "20s", "schedule": "saf"}


@pytest.mark.parametrize(
    ("fault", "missed"),
    [
        ({"kind": "reboot", "node": 2, "at": "100s"}, [("2", 150)]),
        ({"kind": "join", "node": 3, "at": "100s"}, [("3", 150)]),
        ({"kind": "die", "node": 3, "at": "360s"}, [("3", 390), ("3", 450)]),
    ],
)
def test_a_board_that_is_up_but_has_no_time_yet_and_reports_that_only_the_sink_saved(
    fault, missed, tmp_path
):
    keys = MONITOR | BOARDS | {"duration": "8min", "out": tmp_path}
    summary = safnet.run(keys, faults=[fault]).summary
    lost = [it for it in rows(tmp_path / "saf/deliveries.csv") if it[10]]
    assert [(it[0], round(float(it[7]))) for it in lost] == missed
    assert of_saf(summary)[0].lost_deliveries == summary.saf.lost_deliveries == len(missed)


def test_a_node_that_is_up_but_left_out_of_the_plan_is_still_the_faults_cost():
    faults = [{"kind": "reboot", "node": 2, "at": "100s", "until": "10min"}]
    summary = safnet.run(MONITOR | BOARDS | {"duration": "15min"}, faults=faults).summary
    assert [(it.lost, it.back) for it in summary.roll_calls] == [([2, 3], [])]
    assert of_saf(summary)[0].lost_deliveries == summary.saf.lost_deliveries > 2 * 9


def test_the_cost_is_unknown_if_the_fault_took_the_record_of_an_arrival_with_it():
    keys = BOARDS | {"duration": "5min", "events": [("30s", 0, 999)]}
    result = safnet.run(keys, faults=[{"kind": "reboot", "node": 2, "at": "2min"}])
    assert (result.summary.saf.lost_deliveries, of_saf(result.summary)[0].lost_deliveries) == (
        1,
        None,
    )
    assert "what arrived in them counts as lost" in " ".join(result.summary.notes)


def test_what_is_lost_long_after_a_fault_is_not_its_cost():
    class Forgetful(built_in("collect")):
        def sense(self, step, value):
            pass

    keys = {"topology": "line:4", "protocol": Forgetful, "duration": "1h", "deadline": "10s"}
    keys |= {"events": [("20min", 3, 1)], "faults": [{"kind": "reboot", "node": 2, "at": "1min"}]}
    summary = safnet.run(keys).summary
    assert (of_saf(summary)[0].lost_deliveries, summary.saf.lost_deliveries) == (0, 1)
