"""Logs as other programs write them."""

import pytest

import safnet
from safemu.event_files import EventLog
from safemu.topology import load_field
from safgate.errors import InputError
from safnet.scenario.assignments import parse_assignments
from safnet.scenario.events import load_events
from support import ROOT, rows

CASES = ROOT / "tests/file_cases"
HOME = CASES / "home_field.csv"
S = 10**6
WORDS = {"OPEN": 1, "CLOSE": 0, "on": 1, "off": 0}


def read(name, field=HOME, **chosen):
    """The events, and what was said."""
    nodes, notices = load_field(field, range_m=5 if field == HOME else None), []
    found = load_events(str(CASES / name), EventLog(**chosen), nodes, True, notices.append)
    return found.rows, "\n".join(notices)


def test_a_no_break_space_in_a_number_moves_no_column():
    chosen = {"time": 1, "node": 2, "unit": "ms"}
    found, _ = read("nbsp_thousands.txt", "line:3", value=5, over=23, scale=100, **chosen)
    assert found == [(0, 2, 2450)]
    found, _ = read("nbsp_thousands.txt", "line:3", value=3, **chosen)
    assert [row[2] for row in found] == [1000, 1001, 1002, 1003]


def test_a_header_over_empty_columns_is_kept():
    with pytest.raises(InputError, match=r"no column node.*1 'created_at'.*3 'field1'"):
        read("thingspeak_feed.csv", "grid:3x3")
    chosen = {"time": "created_at", "node": "entry_id", "value": "field1"}
    found, _ = read("thingspeak_feed.csv", "grid:3x3", **chosen)
    assert found == [(0, 1, 310), (900 * S, 2, 295), (1800 * S, 3, 420)]


def test_rows_of_words_are_no_header():
    chosen = {"time": [1, 2], "node": 3, "value": 6}
    with pytest.raises(InputError, match=r"line 1, column 6: 'OPEN'.*event_log.words.OPEN="):
        read("words_before_numbers.txt", **chosen)
    found, _ = read("words_before_numbers.txt", words=WORDS, **chosen)
    assert [row[2] for row in found] == [1, 0, 21, 22, 23]


def test_words_stand_for_numbers():
    found, _ = read("on_off_log.txt", time=[1, 2], node=3, value=5, words=WORDS)
    assert [row[1:] for row in found] == [(0, 1), (0, 0), (1, 21), (2, 1), (2, 0)]


def test_a_title_with_no_header_below_it_is_told(tmp_path):
    (tmp_path / "log").write_text("The hall\n5,1,1\n6,2,1\n")
    assert "above line 2 as a heading" in read(tmp_path / "log")[1]


def test_a_header_between_a_legend_and_a_rule():
    chosen = {"time": "Start time", "node": "ID", "value": "Val"}
    found, _ = read("legend_above_header.txt", "line:3", time_format="%d-%b-%Y %H:%M:%S", **chosen)
    assert found == [(0, 1, 1), (300 * S, 2, 1)]


def test_rows_are_picked_by_a_column():
    chosen = {"node": "sensor_id", "over": 30}
    assert "'_field' mixes 'humidity', 'temperature'" in read("influx_fields.csv", **chosen)[1]
    found, notices = read("influx_fields.csv", where={"_field": "temperature"}, **chosen)
    assert found == [(0, 1, 33)]
    assert "mixes" not in notices
    with pytest.raises(InputError, match=r"no row with 'heat'.*holds 'humidity', 'temperature'"):
        read("influx_fields.csv", where={"_field": ["humidity", "heat"]}, **chosen)


def test_words_and_where_work_as_flags(tmp_path):
    flags = ["time=[1,2]", "node=3", "value=5", "words.ON=7", "words.OFF=0", "where.3=M1"]
    keys = parse_assignments([f"event_log.{flag}" for flag in flags], "--set", nested=True)
    keys |= {"topology": HOME, "range": 5, "schedule": "always-on", "period": "60s"}
    safnet.run(events=CASES / "on_off_log.txt", out=tmp_path / "run", **keys)
    assert [row[1:] for row in rows(tmp_path / "run/events.csv")] == [["2", "7"], ["2", "0"]]
