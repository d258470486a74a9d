import pytest

from power_files import SAMPLES, read, write
from safgate.energy.profiles import load_profile
from safgate.errors import InputError
from safgate.power.layout import Hints
from safgate.power.trace import open_trace

ENERGEST = (SAMPLES / "energest.log").read_text()
TRACKER = (SAMPLES / "powertracker.log").read_text()
BOARD = {"voltage_v": 3, "tx_ma": 20, "rx_ma": 10, "sleep_ua": 100, "cpu_ma": 2, "cpu_sleep_ua": 10}


def times(summary):
    return [len(summary["nodes"]), summary["duration_s"], summary["radio_on_s"]]


@pytest.mark.parametrize(
    ("name", "right", "radio_mc", "other_mc"),
    [
        ("energest.log", [1, 120, 4.5], 0.5 * 20 + 4 * 10, 2 * 2 + 118 * 0.01 + 115.5 * 0.1),
        ("powertracker.log", [2, 60, 3], 0.3 * 20 + 2.7 * 10, 3 * 2 + 117 * 0.11),
    ],
)
def test_a_profile_makes_joules_of_times(name, right, radio_mc, other_mc):
    assert read(SAMPLES / name)["energy_j"] is None
    summary = read(SAMPLES / name, load_profile("cc2420").model_copy(update=BOARD))
    assert times(summary) == pytest.approx(right)
    assert summary["radio_on_share"] == pytest.approx(right[2] / right[1] / right[0])
    assert summary["radio_j"] == pytest.approx(3e-3 * radio_mc)
    assert summary["energy_j"] == pytest.approx(3e-3 * (radio_mc + other_mc))


@pytest.mark.parametrize(
    "prefix",
    [
        "01:00.{at:03}\tID:{node}\t",
        "60000{at} {node} ",
        "60000{at}:{node}:",
        "1700000000.{at};{node};\x1b[32m",
        "1700000000.{at},9,{node},r,",
        "[2026-01-01 10:00:00,{at}] INFO:firefly.{node}: {node} < b'",
    ],
)
def test_nodes_that_print_at_once_are_told_apart(tmp_path, prefix):
    lines = enumerate(ENERGEST.splitlines(True))
    text = "".join(prefix.format(at=at, node=n) + line for at, line in lines for n in (7, 12))
    summary = read(write(tmp_path, text))
    assert times(summary) == [2, 120, 9]
    assert [node["node"] for node in summary["nodes"]] == ["7", "12"]


def report(seconds, total, on):
    counts = {"CPU": 0, "Radio Tx": 0, "Radio Rx": on}
    lines = [f"{state} : {ticks}/ {total} (1 permil)\n" for state, ticks in counts.items()]
    return f"--- Period summary #0 ({seconds} seconds)\n" + "".join(lines)


@pytest.mark.parametrize(
    ("total", "rate"), [(1965956, 32768), (60_000_000, 10**6), (624_999, 62500)]
)
def test_the_tick_rate_follows_from_a_period_that_was_rounded_down(tmp_path, total, rate):
    summary = read(write(tmp_path, report(total // rate, total, rate)))
    assert times(summary) == [1, total / rate, 1]


def test_an_unusual_tick_rate_is_asked_for(tmp_path):
    path = write(tmp_path, report(10, 50_500, 5000))
    assert "--tick-rate" in read(path)["notices"][0]
    assert times(read(path, tick_rate_hz=5000)) == [1, 10.1, 1]


@pytest.mark.usefixtures("small_batches")
def test_reports_are_found_after_much_else(tmp_path):
    assert times(read(write(tmp_path, "booting\n" * 9000 + ENERGEST))) == [1, 120, 4.5]


def test_a_cut_report_is_left_out_and_named(tmp_path):
    summary = read(write(tmp_path, ENERGEST[: ENERGEST.rindex("65536") + 3]))
    assert times(summary) == [1, 60, 2.25]
    assert "line 9, left out" in summary["notices"][0]


def test_of_powertracker_s_running_totals_the_last_whole_one_counts(tmp_path):
    earlier = TRACKER.replace("0 us", " us").replace("INT  us", "INT 0 us")
    summary = read(write(tmp_path, earlier + TRACKER + "Sky_1 MONITORED 90000000 us\nSky_1 ON 2"))
    assert times(summary) == [2, 60, 3]
    assert "line 29, left out" in summary["notices"][0]


def test_powertrace_adds_up_periods(tmp_path):
    def line(number, clock):
        period = [32768, 9 * 32768, 8192, 16384, 0, 0]
        counts = " ".join(map(str, [each * (number + 1) for each in period] + period))
        return f"00:10.0\tID:3\t {clock * (number + 1)} P 3.0 {number} {counts} (radio 7.50%)\n"

    assert times(read(write(tmp_path, line(0, 1280) + line(1, 1280)))) == [1, 20, 1.5]
    with pytest.raises(InputError, match="--tick-rate"):
        read(write(tmp_path, line(0, 10_000)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRACKER[: TRACKER.index("Sky")], "only sums"),
        ("Energest: 0 7624 483685 58 452032\n", "no Energest report in a form that is read"),
        ("00:00.506\tID:2\tRime started\n", "Cooja log with no report"),
    ],
)
def test_other_logs_are_refused_by_name(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, text))


def test_a_log_is_no_trace_to_calibrate_with():
    with (
        pytest.raises(InputError, match="no currents"),
        open_trace(SAMPLES / "energest.log", Hints()),
    ):
        pass
