import gzip
import tracemalloc

import numpy as np
import pytest

from power_files import figures, read, write
from safgate.errors import InputError
from safgate.power import store, trace
from safgate.power.layout import Hints
from safgate.power.plot import envelope
from support import shared

OML = """protocol: 5
domain: 1
start-time: 1700000000
sender-id: m3_7
app-name: control_node_measures
schema: 0 _experiment_metadata subject:string key:string value:string
schema: 1 control_node_measures_consumption timestamp_s:uint32 timestamp_us:uint32 \
power:double voltage:double current:double
content: text

"""
# 1, 3 and 2 mA, half a second apart: 2.25 mC in one second, and 6.75 mJ at 3 V.
TIMES, MILLIAMPS = (0, 0.5, 1), (1, 3, 2)


def table(header, row, times=TIMES):
    rows = [row(time, ma) for time, ma in zip(times, MILLIAMPS, strict=True)]
    return "\n".join([header, *rows, ""])


def oml(values):
    def row(time, ma):
        return f"9.9\t1\t1\t{1700000001 + int(time)}\t{int(time % 1 * 1e6)}\t{values(ma / 1e3)}"

    return table(OML[:-1], row)


@pytest.fixture
def read_as(tmp_path):
    def write_and_read(content, **hints):
        return read(write(tmp_path, content), **hints)

    return write_and_read


@pytest.mark.parametrize(
    ("name", "hints", "right"),
    [
        ("consumption.oml", {}, [4170, 70156.6, 2248.96, 8566.84]),
        ("exp272563_m3_10.oml", {}, [10139, 654.577, 9.56672, 31.393]),
        ("thread_sed_plain.csv", {}, [107375, 1.07374, 0.0292736, None]),
        ("thread_sed_plain.csv", {"voltage_v": 3}, [107375, 1.07374, 0.0292736, 0.0878208]),
        ("esp32_deep_sleep.csv", {"unit": "mW"}, [726, 36.232, None, 7.11528]),
        ("powerprofiling_header_only.csv", {}, [0, 0, None, None]),
    ],
)
def test_real_traces(name, hints, right):
    summary = read(shared(f"data/traces/{name}"), **hints)
    assert summary["samples"] == right[0]
    assert figures(summary) == [each and pytest.approx(each, rel=1e-5) for each in right]
    assert summary["bad_rows"] == summary["gaps"] == 0


@pytest.mark.parametrize(
    ("name", "message"), [("radio.oml", "RSSI"), ("esp32_deep_sleep.csv", "no unit; give --unit")]
)
def test_real_traces_that_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        read(shared(f"data/traces/{name}"))


def pair(time, ma):
    return f"{time},{ma}"


def ppk2(time, ma):
    return f"{time * 1000:g},{ma * 1000:.3f}"


PPK2 = "Timestamp(ms),Current(uA)"
DIGITAL = PPK2 + ",D0-D7,D0,D1,D2,D3,D4,D5,D6,D7"
GERMAN = table("Messung 3\n\nTime [s];Current [µA]", lambda t, ma: f"{t};{ma}000.0")
GERMAN = GERMAN.replace(".", ",").replace("\n", "\r\n")
AT_3_V = {"voltage_v": 3}
SAME_TRACE = {
    "oml": (oml(lambda a: f"0.5\t3.0\t{a}"), {}),
    "oml without power": (oml(lambda a: f"nan\t3.0\t{a}"), {}),
    "oml without voltage": (oml(lambda a: f"{3 * a}\t-nan\t{a}"), {}),
    "oml without current": (oml(lambda a: f"{3 * a}\t3.0\tnan"), {}),
    "oml with spaces": (oml(lambda a: f"nan\t3.0\t{a}").replace("\t", "   "), {}),
    "oml with another voltage": (oml(lambda a: f"nan\t5.0\t{a}"), AT_3_V),
    "ppk2": (table(PPK2, ppk2), AT_3_V),
    "ppk2 digital": (table(DIGITAL, lambda *r: ppk2(*r) + ",-01X0000,-,0,1,X,0,0,0,0"), AT_3_V),
    "ppk2 digital, unrecorded": (table(DIGITAL, lambda *r: ppk2(*r) + ",,"), AT_3_V),
    "flocklab 1": (
        table("# timestamp,observer_id,node_id,value_mA", lambda t, ma: f"{1.5e9 + t},4,4,{ma}"),
        AT_3_V,
    ),
    "gzip": (gzip.compress(table(PPK2, ppk2).encode()), AT_3_V),
    "code page": (GERMAN.encode("cp1252"), AT_3_V),
    "utf-16": (GERMAN.encode("utf-16"), AT_3_V),
    "capitals": (table("TIME_S,CURRENT_MA,VOLTAGE_MV", lambda *r: pair(*r) + ",3000"), {}),
    "quoted": (table("t (s),I (mA)", lambda t, ma: f'"{t}","{ma}.0"'.replace(".", ",")), AT_3_V),
    "spaced unit": (table("Time (M S),Current U A", ppk2), AT_3_V),
    "empty voltage": (table("time_s,mA,voltage_V", lambda *r: pair(*r) + ","), AT_3_V),
    "dates and tabs": (
        table("Timestamp\tData", lambda t, ma: f"2026-01-01 10:00:{t:04.1f}\t{ma}"),
        {"unit": "mA", **AT_3_V},
    ),
    "row of units": (table("Time,Current\ns,mA", pair), AT_3_V),
    "power": (table("seconds,Power (mW)", lambda t, ma: pair(t, 3 * ma)), AT_3_V),
    "no header": (table("", pair), {"time_unit": "s", "unit": "mA", **AT_3_V}),
    "chosen": (
        table("Zeit (s),a_mA,b_mA,U", lambda t, ma: f"{t},9,{ma},3"),
        {"time_column": "1", "column": "B_MA", "voltage_unit": "V"},
    ),
    "midnight": (
        table(
            "Date,Time,mA", pair, ["31.1.2026,23:59:59.5", "1.2.2026,0:00:00", "1.2.2026,0:00:00.5"]
        ),
        AT_3_V,
    ),
    "time zones": (
        table(
            "time,mA", pair, [f"2026-01-01T{t}" for t in ("00:00Z", "01:00:00.5+01", "00:00:01Z")]
        ),
        AT_3_V,
    ),
    "own format": (
        table("time,mA", lambda t, ma: f"01/02/2026 10:00:{t:04.1f},{ma}"),
        {"time_format": "%d/%m/%Y %H:%M:%S.%f", **AT_3_V},
    ),
}


@pytest.mark.parametrize(("content", "hints"), SAME_TRACE.values(), ids=SAME_TRACE)
def test_one_trace_in_many_forms(read_as, content, hints):
    summary = read_as(content, **hints)
    assert figures(summary) == pytest.approx([3, 1, 2.25e-3, 6.75e-3])
    assert summary["bad_rows"] == 0


@pytest.mark.parametrize(
    ("content", "hints", "message"),
    [
        ("", {}, "empty"),
        ("hello\n", {}, "no column is named as the time"),
        ("Current(uA)\n1\n2\n", {}, "the time; if the rows .* give --sample-rate"),
        (table("interval_ms,mA", pair), {}, "--time-column"),
        (table("timestamp,current_mA", pair), {}, "'timestamp' has no unit; give --time-unit"),
        (table("time_s,current", pair), {}, "'current' has no unit; give --unit"),
        (table("time_s,current (0.1 mA)", pair), {}, "no unit"),
        (table("time_s,used_mA_h", pair), {}, "no unit"),
        (table("time_s,Channel A", pair), {}, "no unit"),
        (table("time_s,voltage_V", pair), {}, "no column is named as current or power"),
        (table("time_s,mA", pair), {"unit": "mAh"}, "unknown unit"),
        (table("time_s,mA", pair), {"voltage_v": float("nan")}, "--voltage must be"),
        (table("time_s,mA", pair), {"column": "3"}, "no single column"),
        ("timestamp,observer_id,node_id\n0,1,2\n", {}, "no column is named as current or power"),
        ("time_s,a_mA,b_mA\n0,1,2\n", {}, "several columns .* --column"),
        ("time,mA\n01/02/2026 10:00:00,1\n", {}, "--time-format"),
        ("time_s\tmA\n0\t1,500\n1\t2,500\n", {}, "line 2: '1,500' may be a decimal or thousands"),
        ("time_s,mA\n0,1,5\n1,2,5\n", {}, "line 2: '0,1,5' .* 2 of 2 rows"),
        ("time_s,mA\n1600000000000,1\n1600000000500,2\n", {}, "too large .* --time-unit"),
        (oml(lambda a: "nan\t3\tnan"), {}, "3 of 3 rows"),
        (OML.replace("power:double voltage:double current:double", "rssi:int32"), {}, "RSSI"),
        (oml(lambda a: "1\t1\t1") + OML.replace("m3_7", "m3_8"), {}, "line 16: another node's"),
    ],
)
def test_nothing_is_guessed(read_as, content, hints, message):
    with pytest.raises(InputError, match=message):
        read_as(content, **hints)


def test_a_voltage_without_a_unit_is_not_used(read_as):
    summary = read_as(table("time_s,mA,voltage", lambda *row: pair(*row) + ",3300"))
    assert summary["energy_j"] is None
    assert "--voltage-unit" in summary["notices"][0]


def test_faults_are_counted_and_known_by_their_line(read_as):
    lines = ["time_s,current_mA"] + [f"{second},2" for second in range(3000)]
    lines[1000:1000] = ["oops", "999.1,", "999.2,nan", "999.3,2,2", "#N/A,2", "#999.5,2"]
    lines[2000:2000] = ["1992.5,9.9e37"]
    lines += ["3009,2", "3010,-2"]
    summary = read_as("\n".join(lines))
    assert figures(summary) == pytest.approx([3002, 3010, 2e-3 * 3009, None])
    assert summary["notices"][:5] == [
        "5 rows (the first on line 1001) left out, as damaged or not a number",
        "1 row (line 2001) left out, as impossible (over 1 kA, 1 kV, 1 MW or 3,000 years)",
        "1 row (line 1006) left out, as a comment, though it holds numbers",
        "1 row (line 3010) kept with a negative value: the meter's offset, or reversed leads?",
        "1 gap(s) of 10 s in all, the longest 10 s from 2999 s on; straight lines across them "
        "add 0.02 C; if a value holds until the next row, give --between hold",
    ]


def test_damaged_oml_keeps_its_whole_rows(read_as):
    lines = oml(lambda a: f"nan\t3.0\t{a}").splitlines()
    lines[10:11] = ["9.9\t1\t2\t17000", "9.9\t0\t1\ta\tb\tc", "\0" * 50 + lines[10]]
    summary = read_as("\n".join(lines) + "\n" + "\0" * 50)
    assert figures(summary) == pytest.approx([3, 1, 2.25e-3, 6.75e-3])
    assert summary["bad_rows"] == 1
    assert len(summary["notices"]) == 3


@pytest.mark.usefixtures("small_batches")
def test_times_of_day_run_on_past_midnight(read_as):
    clocks = [f"{minute // 60 % 24}:{minute % 60:02}:00" for minute in range(1400, 4401)]
    rows = [f"{clock},{node},1" for clock in clocks for node in "ab"]
    summary = read_as("\n".join(["time,node,mA", *rows]))
    assert figures(summary) == pytest.approx([6002, 180_000, 360, None])
    assert summary["notices"][0].startswith("6 rows (the first on line 82) taken as the first")


@pytest.mark.usefixtures("small_batches")
def test_shuffled_flocklab_rows_add_up_by_node(read_as):
    random = np.random.default_rng(1)
    time_s = 1.6e9 + np.cumsum(random.uniform(0.001, 0.002, (3, 3000)), axis=1)
    ma, volts = random.uniform(1, 20, time_s.shape), random.uniform(2.9, 3.3, time_s.shape)
    rows = [
        f"{time_s[row, at]},7,{node},{ma[row, at]},{volts[row, at]}"
        for row, node in enumerate([2, 10, 33])
        for at in range(3000)
    ]
    random.shuffle(rows)
    summary = read_as("\n".join(["timestamp,observer_id,node_id,current_mA,voltage_V", *rows]))
    watts = ma * volts / 1e3
    joules = (np.diff(time_s) * (watts[:, 1:] + watts[:, :-1]) / 2).sum(axis=1)
    assert [node["node"] for node in summary["nodes"]] == ["2", "10", "33"]
    assert [node["energy_j"] for node in summary["nodes"]] == pytest.approx(joules, rel=1e-12)
    assert summary["energy_j"] == pytest.approx(joules.sum())
    assert (summary["samples"], summary["gaps"]) == (9000, 0)
    assert summary["out_of_order_rows"] > 4000


@pytest.mark.usefixtures("small_batches")
def test_memory_stays_below_the_size_of_the_samples(tmp_path):
    path, rows = tmp_path / "long.csv", 60_000
    path.write_text("\n".join([PPK2, *(f"{row},1000.000" for row in range(rows))]))
    tracemalloc.start()
    try:
        assert read(path)["charge_c"] == pytest.approx((rows - 1) * 1e-6)
        assert tracemalloc.get_traced_memory()[1] < rows * 24
    finally:
        tracemalloc.stop()


def test_a_plot_keeps_a_spike_and_breaks_at_a_gap(tmp_path):
    path = tmp_path / "spike.csv"
    rows = [f"{row},{900 if row == 777 else 1}" for row in range(9000) if not 5000 < row < 6000]
    path.write_text("\n".join(["time_ms,mA", *rows]))
    with trace.open_trace(path, Hints()) as opened:
        _, low, mean, high = envelope(opened, "", store.CURRENT).T
    assert (np.nanmin(low), np.nanmax(high), np.isnan(mean).sum()) == (0.001, 0.9, 1)
