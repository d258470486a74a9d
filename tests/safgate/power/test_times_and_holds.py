import json

import pytest

from power_files import figures, read, write
from safgate.errors import InputError
from safgate.power.layout import Hints
from safgate.power.trace import open_trace
from support import ROOT, safnet

CASES = ROOT / "tests/file_cases"
PLUG = {"column": "state", "unit": "W", "time_column": "last_changed"}


def test_a_date_a_time_and_a_fraction_in_three_columns():
    hints = {"column": "Reading", "unit": "A", "time_format": "%m/%d/%Y %H:%M:%S"}
    summary = read(CASES / "keithley_buffer.csv", **hints)
    assert figures(summary) == pytest.approx([4, 1.5, 0.003, None])


@pytest.mark.parametrize(
    ("header", "first", "second", "hints"),
    [
        ("Date (UTC),Time (UTC)", "2024-03-01,23:59:59", "2024-03-02,00:00:01", {}),
        ("Time,Date", "23:59:59,01/03/2024", "00:00:01,02/03/2024", {"time_format": "%d/%m/%Y"}),
        ("Tag,Zeit", "01.03.2024,23:59:59", "02.03.2024,0:00:01", {"time_column": "Tag,Zeit"}),
        (
            "Date,Time",
            "3/1/24,11:59:59 PM",
            "3/2/24,12:00:01 AM",
            {"time_format": "%m/%d/%y %I:%M:%S %p"},
        ),
    ],
)
def test_a_date_and_a_time_in_two_columns(tmp_path, header, first, second, hints):
    path = write(tmp_path, f"{header},Current (A)\n{first},1\n{second},1\n")
    assert figures(read(path, **hints)) == [2, 2, 2, None]


def test_a_log_of_changes_holds_each_value():
    summary = read(CASES / "on_change_power.csv", **PLUG)
    assert (summary["energy_j"], summary["gaps"]) == (3000, 0)
    assert "each value holds until the next row" in summary["notices"][0]
    assert read(CASES / "on_change_power.csv", between="line", **PLUG)["energy_j"] == 1550


def test_any_table_may_be_held(tmp_path):
    path = write(tmp_path, "time_s,power_w\n0,0\n1,0\n2,10\n102,0\n")
    assert "give --between hold" in read(path)["notices"][0]
    done = safnet("energy", path, "--between", "hold", "--json")
    assert json.loads(done.stdout)["energy_j"] == 1000
    with pytest.raises(InputError, match="line or hold, not 'step'"):
        read(path, between="step")


def test_a_log_of_changes_is_no_trace_to_fit():
    opened = open_trace(CASES / "on_change_power.csv", Hints(**PLUG))
    with pytest.raises(InputError, match="a log of changes"), opened:
        pass


def test_a_no_break_space_in_a_number_moves_no_column(tmp_path):
    path = write(tmp_path, "time_ms current_a\n1\xa0000 2\n2\xa0000 2\n")
    assert figures(read(path)) == [2, 1, 2, None]
