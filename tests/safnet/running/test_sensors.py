"""Emulated runs whose readings come from a function or a file, and what a sensor costs."""

import shutil
from pathlib import Path

import networkx
import pytest

import safnet
from support import rows, write

CLIMATE = Path(__file__).parent.parent / "testbed/detached/cases/climate.toml"
BOTH = {("temperature", "-1.25"), ("humidity", "48")}
MONITOR = {"topology": "line:3", "protocol": "monitor", "duration": "10min", "period": "5s"}
MONITOR |= {"schedule": "always-on", "params": {"interval_s": 100}}
FROST = {"interval_s": 100, "alarm_below": 0.5}
COUNTING = """
    calls = 0

    def read(node_id, step):
        global calls
        calls += 1
        return {"calls": calls}
"""


def monitor(tmp_path, source=None, **keys):
    if source:
        keys["sensor"] = {"read": str(write(tmp_path / "probe.py", source))} | keys.get(
            "sensor", {}
        )
    return safnet.run(MONITOR | {"out": tmp_path / "run", "overwrite": True} | keys)


def arrived(run, schedule="always-on"):
    return rows(run.folder / schedule / "readings.csv")


def test_a_function_and_its_driver_give_named_numbers_and_go_into_the_folder(tmp_path):
    run = safnet.run(CLIMATE, emulate=True, out=tmp_path / "run")
    for schedule in ("saf", "always-on", "slow-clock"):
        assert {(row[2], row[3]) for row in arrived(run, schedule) if row[1] == "1"} == BOTH
    moved = shutil.copytree(run.folder, tmp_path / "moved")
    again = safnet.run(moved, out=run.folder, overwrite=True)
    assert arrived(again, "saf") == rows(moved / "saf/readings.csv")
    assert (moved / "climate_chip.py").read_text() == (
        CLIMATE.parent / "climate_chip.py"
    ).read_text()


@pytest.mark.parametrize(
    ("params", "sensor", "calls_a_report"),
    [({"interval_s": 100}, {}, 1), (FROST, {}, 20), (FROST, {"every": "50s"}, 2)],
)
def test_it_is_read_only_when_needed_and_each_reading_is_paid_for(
    tmp_path, params, sensor, calls_a_report
):
    free = monitor(tmp_path, COUNTING, params=params, sensor=sensor)
    counts = [int(row[3]) for row in arrived(free) if row[1] == "2"]
    assert len(counts) >= 4
    assert counts[3] - counts[0] == 3 * calls_a_report
    paid = monitor(tmp_path, COUNTING, params=params, sensor=sensor | {"charge_uc": 5000})
    added_j = paid.nodes["always-on"]["joules"][2] - free.nodes["always-on"]["joules"][2]
    assert added_j == pytest.approx(6 * calls_a_report * 5000e-6 * 3.0, rel=0.02)


def test_its_standing_current_counts_in_every_schedules_life():
    keys = MONITOR | {"schedule": "both"}
    bare, fitted = (safnet.run(keys, sensor={"standing_ua": it}).summary for it in (0, 300))
    for of in (lambda it: it.saf, lambda it: it.always_on, lambda it: it.baselines["tree"]):
        assert of(fitted).current_ua_max - of(bare).current_ua_max == pytest.approx(300, rel=1e-3)
        assert of(fitted).battery_life_days < of(bare).battery_life_days
    assert "sensor" not in bare.saf.battery_shares
    assert fitted.saf.battery_shares["sensor"] > 0.5
    assert sum(fitted.saf.battery_shares.values()) == pytest.approx(1)


def test_it_empties_a_battery_in_the_run():
    keys = MONITOR | {"faults": [{"kind": "battery", "joules": 30}], "schedule": "saf"}
    assert not safnet.run(keys).summary.faults
    deaths = safnet.run(keys, sensor={"standing_ua": 30_000}).summary.faults
    assert deaths[0].time_s == pytest.approx(30 / 3.0 / 0.03, rel=0.05)


@pytest.mark.parametrize("protocol", ["alarm", "monitor"])
def test_a_number_under_its_limit_is_an_alarm(tmp_path, protocol):
    source = """
        def read(node_id, step):
            return {"air": -0.75 if node_id == 2 and step else 4.5, "soil": -3, "wind": None}
    """
    run = monitor(
        tmp_path, source, protocol=protocol, params={"alarm_below": 0.5, "alarm_on": "air"}
    )
    assert [row[1:4] for row in arrived(run) if row[4] == "1"] == [["2", "air", "-0.75"]]
    assert "wind" not in {row[2] for row in arrived(run)}


def test_collect_carries_each_number_that_is_read(tmp_path):
    run = monitor(tmp_path, COUNTING, protocol="collect", params={}, sensor={"every": "100s"})
    assert [row[2:4] for row in arrived(run) if row[1] == "2"][:3] == [
        ["calls", it] for it in "123"
    ]


def test_an_alarm_with_no_limit_is_pointed_out(tmp_path, caplog):
    assert not arrived(monitor(tmp_path, COUNTING, protocol="alarm", params={}))
    assert "named numbers have no default limit" in caplog.text


@pytest.mark.slow
def test_a_sweep_takes_the_function_along_and_knows_when_its_driver_has_changed(tmp_path):
    for file in CLIMATE.parent.glob("climate*.py"):
        shutil.copy(file, tmp_path)
    keys = MONITOR | {"sensor": {"read": str(tmp_path / "climate.py")}, "schedule": "saf"}
    keys["sweep"] = {"vary": {"sensor.standing_ua": [0, 100]}, "seeds": 1}
    found = safnet.sweep(keys, out=tmp_path / "sweep", serial=True).rows
    bare, fitted = (row for row in found if row["schedule"] == "saf")
    assert fitted["current_ua_max"] - bare["current_ua_max"] == pytest.approx(100, rel=1e-3)
    write(tmp_path / "climate_chip.py", "def measure(): return 1, 2")
    with pytest.raises(safnet.InputError, match=r"climate_chip\.py"):
        safnet.sweep(keys, out=tmp_path / "sweep", serial=True)


def test_a_file_gives_named_numbers_and_odd_names_stay_text(tmp_path):
    name = "=a/b+#"
    file = write(tmp_path / "log.csv", f"time,node,Temperature (°C),humidity\n5,{name},-1.25,48\n")
    keys = {"topology": networkx.Graph([("gate", name)]), "duration": "3min"}
    run = monitor(tmp_path, events=file, sensor={"names": "temperature,humidity"}, **keys)
    found = arrived(run)
    assert {(row[1], *row[2:4]) for row in found} == {("'" + name, *it) for it in BOTH}
    assert arrived(safnet.run(run.folder, out=tmp_path / "again")) == found
    fed_back = shutil.copy(run.folder / "always-on/readings.csv", tmp_path)
    assert {(*row[2:4],) for row in arrived(monitor(tmp_path, events=fed_back, **keys))} == BOTH


def test_a_boards_function_of_plain_ints_is_called_only_if_asked(tmp_path, caplog):
    case = {"duration": "20s", "schedule": "saf", "emulate": True, "out": tmp_path / "a"}
    made_up = safnet.run(CLIMATE.with_name("delays.toml"), **case)
    assert {row[3] for row in arrived(made_up, "saf")} == {"1000"}
    assert "--set sensor.read=" in caplog.text
    case |= {"sensor": {"read": CLIMATE.with_name("wet.py")}, "out": tmp_path / "b"}
    called = safnet.run(CLIMATE.with_name("delays.toml"), **case)
    assert {(row[1], row[3]) for row in arrived(called, "saf")} == {("1", "777")}


def test_a_function_that_needs_a_board_is_stood_in_for(tmp_path, caplog):
    source = "import machine\ndef read(node_id, step): return {'air': machine.ADC(4).read_u16()}"
    testbed = {"driver": "nrf24l01", "sensor": str(write(tmp_path / "chip.py", source))}
    run = monitor(tmp_path, testbed=testbed, emulate=True)
    assert "the readings are made up, since" in caplog.text
    assert {row[2] for row in arrived(run)} == {"air"}


@pytest.mark.parametrize(
    ("body", "keys", "cause"),
    [
        ("return {'a': 1}", {"sensor": {"names": ["b"]}}, "sensor.names lacks 'a'"),
        ("return {'a': 1}", {"sensor": {"units": {"b": "V"}}}, "no number has the name 'b'"),
        ("return {'a': 1, 'b': 2}", {"params": FROST}, "say with alarm_on"),
        ("return {'a': 1}", {"protocol": "bfs", "params": {}}, "no sense method"),
        ("return {'': 1}", {}, "a name is 1 to 64"),
        ("import machine", {}, "does not run on this computer"),
        ("return {'a': 'wet'}", {}, "a is 'wet', not a number"),
        ("return {'a': 1 / (step == 0)}", {}, "node 0, step .*ZeroDivisionError"),
        ("return 21.5", {}, "the sensor gave 21.5"),
        ("return 1", {"duration": "5y"}, "lengthen sensor.every"),
    ],
)
def test_a_bad_sensor_is_refused_with_the_cause(tmp_path, body, keys, cause):
    with pytest.raises((safnet.InputError, safnet.RunError), match=cause):
        monitor(tmp_path, f"def read(node_id, step): {body}", **keys)
