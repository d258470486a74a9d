import json

import pytest

from field_files import deliveries, edges, load, said
from safemu.topology import load_field
from safemu.topology.formats.k7 import read_trace
from safgate.errors import InputError
from support import ROOT, shared

CASES = ROOT / "tests/file_cases"


def k7(*rows, **stated):
    """Rows are (second, source, target, channel, delivery)."""
    lines = [
        f"2024-03-01 00:{s // 60:02}:{s % 60:02},{a},{b},{channel},-70,{ratio},100\n"
        for s, a, b, channel, ratio in rows
    ]
    return (
        f"{json.dumps(stated)}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n{''.join(lines)}"
    )


def test_a_burst_that_a_listener_did_not_hear_counts_as_0():
    field = load_field(CASES / "k7_silent_bursts.k7")
    assert edges(field) == "0-1 1-2"
    assert deliveries(field) == {"0>1": 1, "0>2": 0.25, "1>0": 1, "1>2": 1, "2>0": 0.25, "2>1": 1}
    assert "as measured bursts" in said(field)
    assert "heard nothing" not in said(field)


def test_a_burst_that_nobody_heard_counts_too(tmp_path):
    field = load(tmp_path, k7((0, 0, 1, 11, 1), (20, 1, 0, 11, 1), (60, 1, 0, 12, 1)))
    assert deliveries(field) == {"0>1": 0.5, "1>0": 1}
    assert "nobody heard 1 burst" in said(field)


@pytest.mark.parametrize(
    ("second", "target", "stated", "right"),
    [(10, 2, {}, 1), (40, 2, {}, 0.5), (40, 2, {"interframe_duration": 500}, 1), (2, 1, {}, 1)],
)
def test_rows_are_one_burst_if_near_in_time_and_of_different_listeners(
    tmp_path, second, target, stated, right
):
    field = load(tmp_path, k7((0, 0, 1, 11, 1), (second, 0, target, 11, 1), **stated))
    assert deliveries(field)["0>1"] == right


def test_zeros_that_were_filled_in_are_no_bursts(tmp_path):
    field = load(tmp_path, k7((0, 0, 2, "", 0), (0, 0, 1, 11, 0.8), (20, 1, 0, 11, 1)))
    assert deliveries(field) == {"0>1": 0.8, "0>2": 0, "1>0": 1}


def test_a_listener_that_falls_silent_is_named(tmp_path):
    rows = [(360 * turn, 0, 1, 11, 1) for turn in range(2)]
    field = load(tmp_path, k7(*rows, *((360 * turn + 20, 1, 0, 11, 1) for turn in range(10))))
    assert "1 listener heard nothing for over two rounds" in said(field)
    assert "'1' from 0.1 to 0.906 h" in said(field)


def test_grenobles_deaf_listeners_are_named():
    notices = said(load_field(shared("data/topologies/grenoble.k7.gz")))
    assert "2 listeners heard nothing" in notices
    assert "'7' from 5.1" in notices
    assert "'35' from 17.7" in notices


def test_rounds_stamped_with_one_time_are_bursts(tmp_path):
    turns = [(60 * turn, channel) for turn in range(4) for channel in (11, 12)]
    rows = [(s, a, 1 - a, channel, 1) for s, channel in turns for a in (0, 1)]
    assert deliveries(load(tmp_path, k7(*rows, (0, 0, 2, 11, 1))))["0>2"] == 0.125


def test_health_reports_hold_both_ways():
    field = load_field(CASES / "k7_health_reports.k7")
    assert (field.ids, edges(field)) == ([1, 2, 3, 4], "1-2 2-3 3-4")
    assert list(deliveries(field).values()) == [0.95] * 6
    assert "SmartMesh health reports" in said(field)


def test_rows_written_by_hand_count_by_how_long_they_hold(tmp_path):
    text = (CASES / "k7_step_change.k7").read_text()
    field = load(tmp_path, text)
    assert deliveries(field) == {"0>1": 0.45, "1>0": 0.45}
    assert "mean over 120 s (with no later stop_date, the last rows count for 60 s)" in said(field)
    field = load(tmp_path, text.replace("{", '{"stop_date": "2024-03-01T01:00:00.0", '))
    assert (edges(field), deliveries(field)["0>1"]) == ("0-1", 0.885)


def test_the_rows_keep_their_times_and_channels():
    trace = read_trace("steps", (CASES / "k7_step_change.k7").read_text())
    columns = trace.time_s, trace.channel, trace.source, trace.target, trace.delivery
    rows = [(0, 20, 0, 1, 0), (0, 20, 1, 0, 0), (60, 20, 0, 1, 0.9), (60, 20, 1, 0, 0.9)]
    assert list(zip(*columns, strict=True)) == rows


def test_a_held_row_with_no_channel_holds_for_all(tmp_path):
    rows = (0, 0, 1, -1, 1), (0, 1, 0, "", 1), (60, 0, 1, 11, 0), (60, 1, 2, 12, 1)
    field = load(tmp_path, k7(*rows, (0, 2, 1, -1, 1)))
    assert deliveries(field) == {"0>1": 0.75, "1>0": 1, "1>2": 0.25, "2>1": 1}


@pytest.mark.parametrize(("kind", "right"), [("bursts", 0.4), ("held", 0.8), ("reports", 0.8)])
def test_the_json_line_may_state_the_kind(tmp_path, kind, right):
    text = k7((0, 0, 1, 11, 1), (0, 0, 2, 11, 0.8), (60, 0, 1, 11, 1), rows=kind)
    assert deliveries(load(tmp_path, text))["0>2"] == right


@pytest.mark.parametrize("kind", ["bursts", "held", "reports"])
def test_a_trace_of_zeros_has_no_edges(tmp_path, kind):
    assert edges(load(tmp_path, k7((0, 0, 1, "", 0), rows=kind))) == ""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (k7((0, 0, 1, 11, 1), rows="steps"), "not 'steps'"),
        (k7((0, 0, 1, 11, 1)).replace("2024-03-01", "03/01/2024"), "line 3.*is no date"),
        (k7(), "holds no row"),
        ("{}\nsrc,dst,pdr\n0,1,1\n", "needs the columns datetime"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)
