import pytest

from field_files import load
from safemu.event_files import read_events
from safgate.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(text, nodes="id,name,x,y\n4,gate,0,0\n7,café,1,0\n", encoding="utf-8"):
        (tmp_path / "events").write_bytes(text.encode(encoding))
        return read_events(tmp_path / "events", load(tmp_path, nodes, range_m=1))

    return read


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
        ("1,4,", "column 'value'"),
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
