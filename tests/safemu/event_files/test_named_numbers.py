"""Tables of named numbers, in wide and in long form."""

import pytest

from safemu.event_files import EventLog
from safemu.event_files.numbers import decoded
from safemu.event_files.writing import write_events
from safemu.topology import load_field
from safgate.errors import InputError
from safnet.scenario.events import load_events

BOTH = ["temperature", "humidity"]
ROWS = [(5, 1, "temperature", -1.25), (5, 1, "humidity", 48), (9, 2, "temperature", 21.375)]


def load(path, names=(), **chosen):
    return load_events(str(path), EventLog(**chosen), load_field("line:3"), True, print, names)


def read(tmp_path, text, names=(), **chosen):
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    found = load(tmp_path / "log.csv", names, **chosen)
    write_events(found, tmp_path / "events.csv")
    again = load(tmp_path / "events.csv", found.names)
    assert again.rows == found.rows
    return [(at / 1e6, node, *decoded(found.names, value)) for at, node, value in found.rows]


LONG = "5,1,temperature,-1.25\n5,1,humidity,48\n9,2,temperature,21.375\n"


@pytest.mark.parametrize(
    ("text", "names", "chosen"),
    [
        ("time,node,temperature,humidity\n5,1,-1.25,48\n9,2,21.375,\n", BOTH, {}),
        ("node;Humidity [%];time;Temperature (°C)\n1;48;5;-1,25\n2;;9;21,375\n", BOTH, {}),
        ("time,node,name,value\n" + LONG, (), {}),
        ("time,node,_field,value\n" + LONG + "9,2,wind,3\n", BOTH, {}),
        ("time,node,what,value\n" + LONG, (), {"name": "what"}),
    ],
)
def test_each_form_gives_the_same(tmp_path, text, names, chosen):
    assert read(tmp_path, text, names, **chosen) == ROWS


def test_one_name_keeps_the_fractions_of_the_value_column(tmp_path):
    assert read(tmp_path, "time,node,value\n5,1,0.5\n", ["=level"]) == [(5, 1, "=level", 0.5)]


def test_a_column_of_the_nodes_names_is_not_taken_for_the_numbers(tmp_path):
    text = "time,id,name,value\n5,1,gate,7\n9,2,shed,8\n"
    assert read(tmp_path, text) == [(5, 1, "value", 7), (9, 2, "value", 8)]


@pytest.mark.parametrize(
    ("text", "names", "cause"),
    [
        ("time,node,temperature\n5,1,2\n", BOTH, "no column 'humidity'"),
        ("time,node,value\n5,1,2\n", BOTH, "event_log.name=COLUMN"),
        ("time,node,name,value\n5,1,wind,2\n", BOTH, "is not among sensor.names"),
        ("time,node,a\n5,1,1.250\n", ["a"], "may be thousands or a fraction"),
        ("time,node,a\n5,1,1e30\n", ["a"], "too large"),
        ("time,node,a,b\n5,1,2,3\n", (), "sensor.names=COLUMN,COLUMN"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, names, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, names)
