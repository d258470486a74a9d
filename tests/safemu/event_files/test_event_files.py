import contextlib
import random
import re
from collections import namedtuple
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from field_files import load
from safemu.event_files import EventLog, Events, write_events
from safgate.errors import InputError
from safnet.scenario.events import EventSource, load_events

NODES = "id,name,x,y\n4,gate,0,0\n7,café,1,0\n"
S, HOUR = 10**6, 3600 * 10**6
# In the form of the Intel lab's log: short rows, an empty cell between two spaces, a strange mote.
LOG = """\
2021-05-01 08:00:01.10221 1 4 18.25 40.1 120.5 2.71
2021-05-01 08:00:32.20417 2 7 18.75 40.3  2.70
2021-05-01 08:01:03.0051 3 4 31.50
2021-05-01 08:01:04 4 65407 20.5 40.3 121.5 2.70
2021-05-01 08:01:05 5
"""
SOURCE = TypeAdapter(EventSource)


@pytest.fixture
def notices():
    return []


@pytest.fixture
def events(tmp_path, notices):
    field = cache(lambda nodes: load(tmp_path, nodes, range_m=1))

    def events(source, nodes=NODES, encoding="utf-8", in_seconds=False, **chosen):
        if isinstance(source, str):
            (tmp_path / "events").write_bytes(source.encode(encoding))
            source = tmp_path / "events"
        source = SOURCE.validate_python(source)
        assert SOURCE.validate_python(source) == source
        return load_events(source, EventLog(**chosen), field(nodes), in_seconds, notices.append)

    return events


@pytest.fixture
def read(events):
    return lambda *given, **chosen: events(*given, **chosen).rows


@pytest.fixture
def times(events):
    def times(header, *cells, **chosen):
        found = events(f"{header};node;value\n" + "".join(f"{it};4;1\n" for it in cells), **chosen)
        assert found.is_timed
        return [row[0] for row in found.rows]

    return times


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("step,node,value\n256,7,-3\n0,4,1073741823\n", "utf-8"),
        ("Alarms\r\n\r\nValue;Node;STEP\r\n1073741823;gate;0\r\n;;\r\n-3,0;café;256\r\n", "cp1252"),
        ("0\tgate\t1073741823\n256\t7.0\t-3\n", "utf-16"),
    ],
)
def test_events_by_id_or_name_come_in_order_of_step(read, text, encoding):
    assert read(text, encoding=encoding) == [(0, 4, 2**30 - 1), (256, 7, -3)]


def test_a_header_alone_means_no_events(read):
    assert read("step,node,value\n") == []


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("-1,4,0", "line 2, column 'step'"),
        ("1.5,4,0", "not a whole number"),
        ("1.000,4,0", "may be thousands"),
        ("#DIV/0!,4,0\n1,4,0", "line 2, column 'step': '#DIV/0!'"),
        ("1,4,\n2,4,1", "line 2, column 'value'"),
        ("1,4,", "column of values is empty"),
        ("1,4,12.500", "may be thousands.*scale=1000"),
        ("1,4,1073741824", "to 1073741823"),
        ("1,5,0", "'5' is neither the id nor the name"),
    ],
)
def test_a_bad_row_is_named(read, row, message):
    with pytest.raises(InputError, match=message):
        read(f"step,node,value\n{row}\n")


def test_an_event_above_the_header_is_not_dropped(read):
    with pytest.raises(InputError, match="line 1: a row of numbers above the header"):
        read("0,4,1\nstep,node,value\n1,4,0\n")


def test_a_missing_column_is_named(read):
    with pytest.raises(InputError, match="no column value"):
        read("step,node\n1,4\n")


def test_a_cell_that_could_mean_two_nodes_needs_a_clearer_header(read):
    nodes = "name,x,y\n1,0,0\nb,1,0\n"
    with pytest.raises(InputError, match="several nodes"):
        read("step,node,value\n0,1,5\n", nodes)
    assert read("step,name,value\n0,1,5\n", nodes) == [(0, 0, 5)]
    assert read("step,id,value\n0,1,5\n", nodes) == [(0, 1, 5)]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time", ["90", "0"]),
        ("Time (s)", ["90,0", "0"]),
        ("seconds", ["9e1", "0"]),
        ("time_ms", ["90000", "0"]),
        ("t [µs]", ["90000000", "0"]),
        ("Time in minutes", ["1.5", "0"]),
        ("time", ["1min30s", "0 s"]),
        ("time", ["00:01:30", "00:00:00"]),
        ("timestamp", ["1714550490", "1714550400"]),
        ("timestamp", ["1714550490000", "1714550400000"]),
        ("date", ["2024-05-01 08:01:30", "2024-05-01T08:00"]),
        ("date", ["2024-05-01T10:01:30+02:00", "2024-05-01 08:00:00Z"]),
        ("date", ["2024-05-01 03:01:30 -0500", "2024-05-01 08:00:00 UTC"]),
        ("time_utc", ["2024-05-01 10:01:30+02:00", "2024-05-01 08:00:00"]),
        ("Date;Time", ["02.05.2024;0:00:30", "01.05.2024;23:59"]),
        ("Time;Date", ["00:00:30;2024/05/02", "23:59:00;2024/05/01"]),
        ("when", ["13/05/2024 00:00:30", "12/05/2024 23:59:00"]),
        ("when", ["5/13/2024 12:00:30 AM", "5/12/2024 11:59 PM"]),
        ("when", ["May 2, 2024 00:00:30", "Wed, 01 May 2024 23:59:00"]),
    ],
)
def test_times_and_dates_in_any_order(times, header, cells):
    assert times(header, *cells) == [0, 90 * S]


def test_a_step_wins_over_a_time_unless_the_time_is_chosen(events):
    text = "time,step,node,value\n2.5,1099511627776,4,1\n"
    assert events(text) == Events(False, [(2**40, 4, 1)])
    assert events(text, time="Time") == Events(True, [(2_500_000, 4, 1)])


def test_bare_numbers_under_no_header_follow_the_run(events, notices):
    assert events("5,4,1\n") == Events(False, [(5, 4, 1)])
    assert events("5,4,1\n", in_seconds=True) == Events(True, [(5 * S, 4, 1)])
    assert "taken as a time" in notices[-1]


def test_dates_count_from_the_start(times, notices):
    dates = "2024-05-01 09:00", "2024-05-01 07:00", "2024-05-01 10:00"
    assert times("date", *dates) == [0, 2 * HOUR, 3 * HOUR]
    assert "starts at the first event, 2024-05-01 07:00:00" in notices[-1]
    assert times("date", *dates, start=datetime(2024, 5, 1, 8)) == [HOUR, 2 * HOUR]
    assert "left out 1 event(s) before the run's start, the first on line 3" in notices[-1]
    assert times("date", dates[0], start="2024-05-01T06:00Z", zone="+02:00") == [HOUR]
    assert times("time", 1714550400, start="2024-05-01 09:00", zone="Europe/Berlin") == [HOUR]


def test_a_zone_allows_for_its_clock_changes(times, notices):
    spring = "2024-03-31 01:30", "2024-03-31 03:30"
    assert times("date", *spring, zone="Europe/Berlin") == [0, HOUR]
    assert times("date", *spring) == [0, 2 * HOUR]
    assert "no clock change is allowed for" in notices[-2]
    autumn = "2024-10-27 01:30", "2024-10-27 02:30", "2024-10-27 02:30+01:00"
    assert times("date", *autumn, zone="Europe/Berlin") == [0, HOUR, 2 * HOUR]
    assert "1 date(s), the first on line 3, came twice" in notices[-2]


@pytest.mark.parametrize(
    ("header", "cells", "chosen", "message"),
    [
        (
            "date",
            ["2024-05-01 08:00Z", "2024-05-01 09:00"],
            {},
            "line 3.*has no zone, unlike line 2",
        ),
        ("date", ["2024-05-01 08:00Z"], {"start": "2024-05-01"}, "both have a zone, or neither"),
        ("date", ["2024-03-31 02:30"], {"zone": "Europe/Berlin"}, "line 2.*clocks went forward"),
        ("date", ["01/02/2024 08:00:00"], {}, "line 2.*day or the month first"),
        ("date", ["2024-05-01", "2024-02-30"], {}, "line 3.*is no date"),
        ("date", ["413.33"], {}, "is no date"),
        ("date", ["45413.75"], {}, "line 2.*spreadsheet writes 2024-05-01 18:00:00.*unit=d"),
        ("time", ["45413.75"], {"start": "2024-05-01"}, "spreadsheet writes.*unit=d"),
        ("time", ["45413.75", "0"], {"unit": "d"}, "line 3.*is no date"),
        ("time", ["1714550400", "1714550460", "0"], {}, "line 4.*no Unix time"),
        ("time", ["5", ""], {}, "line 3.*is not a time"),
        ("time", ["1e300"], {}, "over 136 years"),
        ("time", ["5m"], {}, "minutes or months"),
        ("time", ["5"], {"start": "2024-05-01"}, "event_log.start does not apply"),
        ("time_m", ["5"], {}, "event_log.unit"),
        ("time;timestamp", ["5;6"], {}, "'time' and 'timestamp' could both be the time"),
        ("step", ["5"], {"zone": "UTC"}, "event_log.zone does not apply"),
        ("time", ["5"], {"value": "heat"}, "names no column: 'heat'"),
        ("time", ["5"], {"value": 2}, "need a column each"),
    ],
)
def test_an_unclear_time_is_refused(times, header, cells, chosen, message):
    with pytest.raises(InputError, match=message):
        times(header, *cells, **chosen)


def test_seconds_that_may_be_a_spreadsheets_dates_get_a_notice(times, notices):
    assert times("time", "0", "45413.5") == [0, 45_413_500_000]
    assert "line 3's 45413.5 is how a spreadsheet writes 2024-05-01 12:00:00" in notices[-1]
    assert "event_log.unit=d" in notices.pop()
    assert times("time", "45413.5", unit="s") == times("elapsed", "45413.5") == [45_413_500_000]
    assert times("time", "60", "45413.5") == [60 * S, 45_413_500_000]
    assert not any("spreadsheet" in it for it in notices)


def test_days_of_a_spreadsheet_are_dates(times):
    cells = "45381,3333333333", "45382,3333333333"  # 8:00 on 30 and 31 March 2024
    assert times("date", *cells, unit="d") == times("days", *cells) == [0, 24 * HOUR]
    chosen = {"unit": "d", "start": "2024-03-30", "zone": "Europe/Berlin"}
    assert times("time", *cells, **chosen) == [8 * HOUR, 31 * HOUR]  # the clocks went forward
    assert times("days", "1.5") == [36 * HOUR]


def test_a_format_or_a_unit_settles_it(times):
    dates = "01/02/2024 08:00", "02/02/2024 08:00"
    assert times("date", *dates, time_format="%d/%m/%Y %H:%M") == [0, 24 * HOUR]
    assert times("time_m", "60", unit="min") == [HOUR]


def following_the_advice(read, text, **columns):
    """Set what each refusal asks for, until there is none."""
    chosen = {}
    for _ in range(5):
        try:
            return read(text, **chosen)
        except InputError as error:
            for key, value in re.findall(r"--set event_log\.(\w+)=(\w+)", str(error)):
                chosen[key] = columns[key] if value == "COLUMN" else value
    raise AssertionError(chosen)


def test_the_advice_on_a_log_leads_to_its_events(read, notices):
    with pytest.raises(InputError, match=r"no header.*the node is 4"):
        read(LOG)
    found = following_the_advice(read, LOG, node=4, value=5)
    assert found == [(0, 4, 1825), (31_101_960, 7, 1875), (61_902_890, 4, 3150)]
    assert any("1 row(s) with no reading, the first on line 5" in it for it in notices)
    assert any("1 row(s) of 1 unknown node(s): '65407'" in it for it in notices)


def test_an_empty_cell_between_spaces_moves_no_other(read):
    chosen = {"node": 4, "scale": 100, "unknown_nodes": "skip"}
    assert [row[1:] for row in read(LOG, value=7, **chosen)] == [(4, 12050)]
    assert [row[1:] for row in read(LOG, value=8, **chosen)] == [(4, 271), (7, 270)]


def test_readings_are_picked_in_their_own_unit_and_then_scaled(read, notices):
    text = "epoch,moteid,temperature\n1,4,18.25\n2,7,18.76\n3,4,31.5\n"
    with pytest.raises(InputError, match=r"1 'epoch', 2 'moteid'.*event_log.step in place"):
        read(text)
    assert read(text, step="epoch", scale=10, over=18.25) == [(2, 7, 188), (3, 4, 315)]
    assert "rounded 1 scaled reading(s), the first on line 3" in notices[-1]
    assert read(text, step=1, over=99) == []


def test_skipping_is_no_cure_for_the_wrong_column(read):
    with pytest.raises(InputError, match=r"node of the field$"):
        read(LOG, node=8, value=5, scale=100, unknown_nodes="skip", over=-1)


def test_rows_in_place(events):
    row = namedtuple("row", "node step value")
    for source in (
        [(9, "café", 2.0), (5, 4, True)],
        np.array([[9, 7, 2], [5, 4, 1]]),
        [row(7, 9, 2), row(4, 5, 1)],
        [{"step": 9, "node": 7, "value": 2}, {"value": 1, "node": "gate", "step": np.int8(5)}],
        {"step": range(5, 10, 4), "node": [4, 7], "value": np.array([1, 2])},
    ):
        assert events(source) == Events(False, [(5, 4, 1), (9, 7, 2)])
    noon = datetime(2024, 5, 1, 12, tzinfo=UTC)
    for source in (
        [("0s", 4, 1), (timedelta(seconds=1.024), 7, 2)],
        [(noon, 4, 1), (noon + timedelta(seconds=1.024), 7, 2)],
        {"time": [0, 1.024], "node": [4, 7], "value": [1, 2]},
        {"time": np.array([0, 1_024_000_000], "m8[ns]"), "node": [4, 7], "value": [1, 2]},
    ):
        assert events(source) == Events(True, [(0, 4, 1), (1_024_000, 7, 2)])
    assert events([]).rows == []


def test_a_pandas_table(events):
    pandas = pytest.importorskip("pandas")
    dates = pandas.date_range("2024-03-31 01:30", periods=2, freq="h", tz="Europe/Berlin")
    table = pandas.DataFrame({"node": [4, 7], "value": [1.0, 2.0]}, index=dates)
    since = table.set_index(dates - dates[0])
    for source in (table, table.reset_index(names="date"), since):
        assert events(source) == Events(True, [(0, 4, 1), (HOUR, 7, 2)])
    assert events(pandas.DataFrame([(5, 4, 1)])) == Events(False, [(5, 4, 1)])


def test_bad_rows_in_place_are_named(events):
    with pytest.raises(InputError, match="events, line 2: 2 cells, not 3"):
        events([(1, 4, 1), (2, 4)])
    with pytest.raises(InputError, match="line 2, column 'value'"):
        events([{"step": 1, "node": 4, "value": 1}, {"step": 1, "node": 4}])
    with pytest.raises(ValidationError, match=r"such as \(step, node, value\)"):
        events((1, 4, 1))


@pytest.mark.parametrize(
    ("is_timed", "low", "high"),
    [(False, 0, 2**40), (True, 0, 2000), (True, 0, 10**15), (True, 10**15, 4 * 10**15)],
)
def test_written_events_read_back_exactly(events, tmp_path, is_timed, low, high):
    stream = random.Random(high)
    moments = sorted(stream.randint(low, high) for _ in range(200))
    rows = [(it, stream.choice([4, 7]), stream.randrange(-(2**30), 2**30)) for it in moments]
    for written in (Events(is_timed, rows), Events(is_timed, [])):
        write_events(written, tmp_path / "copy.csv")
        assert events(tmp_path / "copy.csv", in_seconds=not is_timed) == written


def test_a_damaged_file_gives_events_or_a_refusal(read):
    stream, results = random.Random(3), 0
    samples = [
        (LOG, {"node": 4, "value": 5, "scale": 10, "unknown_nodes": "skip", "zone": "Asia/Gaza"}),
        ("time_ms;node;value\n1,5;4;1\n1714550400;gate;-2\n", {}),
        ("date,time,id,value\n5/13/2024,1:02 PM,4,1\n1 May 2024,08:00:01,7,2\n", {"over": 0}),
        ("1h 4 1\n5s 7 2\n", {}),
    ]
    pieces = [*'09,;.:-+/ \n"#eZT²٣', "", "1e99", "9" * 30, "nan", "inf", "+23:59"]
    for _ in range(600):
        text, chosen = stream.choice(samples)
        for _ in range(stream.randrange(1, 4)):
            at = stream.randrange(len(text))
            text = text[:at] + stream.choice(pieces) + text[at + stream.randrange(3) :]
        with contextlib.suppress(InputError):
            rows = read(text, **chosen)
            assert all(0 <= when < 2**53 and node in (4, 7) for when, node, _ in rows)
            results += 1
    assert results > 50
