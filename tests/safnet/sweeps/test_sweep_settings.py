import datetime
import math
import re
import statistics

import networkx
import numpy as np
import pytest

import safnet
from safnet.cli.sweep import _values
from safnet.sweeps.axes import as_written
from safnet.sweeps.means import Group
from support import safnet as command
from support import write
from sweep_study import read_table, write_study

SMALL = {"topology": "line:5", "steps": 512, "period": 32, "serial": True}


def of(result, schedule="saf"):
    return [row for row in result.rows if row["schedule"] == schedule]


def test_each_row_has_the_figures_of_the_same_run_made_alone():
    vary = {"params.repeats": [1, 3], "channel": {"delivery": [1, 0.9]}}
    result = safnet.sweep(**SMALL, vary=vary, seeds=[4, 7], psychic=True)
    assert len(of(result)) == len({row["joules_mean"] for row in of(result)}) == 8
    for row in of(result):
        alone = safnet.run(
            {key: value for key, value in SMALL.items() if key != "serial"},
            params={"repeats": row["params.repeats"]},
            channel={"delivery": row["channel.delivery"]},
            seed=row["seed"],
        ).summary.saf
        assert (row["joules_mean"], row["delay_s"]) == (alone.joules_mean, alone.delay_s)
        assert row["power_max_mw"] == pytest.approx(1000 * alone.joules_max / alone.duration_s)
    schedules = [row["schedule"] for row in result.rows]
    assert schedules == ["saf", "always-on", "slow-clock", "psychic"] * 8
    assert result.to_pandas().shape[0] == 32


@pytest.mark.slow
def test_flags_a_file_and_python_give_the_same_table(tmp_path):
    table = """
        [sweep]
        seeds = [1, 2]
        serial = true
        out = "by-file"
        plot = "delay_s:params.Tag"
        vary = {"params.Tag" = ["a", 2], Events = ["events.csv", "more/events.csv"]}
    """
    plain, with_table = write_study(tmp_path / "plain"), write_study(tmp_path / "table", table)
    for study in (plain, with_table):
        (study.parent / "more").mkdir()
        (study.parent / "more/events.csv").write_text("step,node,value\n9,3,500\n")
    events = [plain.parent / "events.csv", plain.parent / "more/events.csv"]
    by_file = safnet.sweep(with_table)
    vary = {"params": {"Tag": ("a", 2)}, "events": events}
    safnet.sweep(plain, vary=vary, seeds=np.arange(1, 3), serial=True, out=tmp_path / "by-python")
    flags = "--vary param.Tag=a,2 --vary events=events.csv,more/events.csv --seeds 1,2 --serial"
    done = command("sweep", "study.toml", *flags.split(), "--out", "../by-flags", cwd=plain.parent)
    assert done.returncode == 0, done.stderr
    assert "Means over 2 seeds" in done.stdout
    rows = read_table(tmp_path / "table/by-file")
    assert rows == read_table(tmp_path / "by-python") == read_table(tmp_path / "by-flags")
    events_by_file = {(row["scenario.events"], row["events"]) for row in rows}
    assert events_by_file == {("events.csv", "2"), ("more/events.csv", "1")}
    assert (by_file.folder / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert safnet.run(with_table).summary.events == 2


def test_what_is_asked_wins_over_the_file(caplog):
    table = {"workers": 2, "seeds": 9, "vary": {"period": [8, 16], "medium": ["or", "cd"]}}
    result = safnet.sweep({"seed": 10, "sweep": table}, **SMALL, seeds=2)
    runs = [(row["medium"], row["seed"]) for row in of(result)]
    assert runs == [("or", 10), ("or", 11), ("cd", 10), ("cd", 11)]
    assert "period is set, so it is not varied" in caplog.text


def test_fields_can_be_varied_and_need_no_scenario():
    fields = ["line:4", networkx.cycle_graph(6)]
    result = safnet.sweep(vary={"topology": fields}, protocol="bfs", seeds=1, serial=True)
    sizes = [(row["topology"], row["nodes"]) for row in of(result)]
    assert sizes == [("line:4", 4), ("graph 2", 6)]
    assert "delay_s" not in repr(result)


def test_the_shipped_sweep_shows_the_trade():
    keys = {"topology": "line:6", "steps": 12_288}
    keys["events"] = [(1301 * at, at, 999) for at in range(1, 6)]  # too few to draw and compare
    result = safnet.sweep(keys, preset="period", seeds=1, serial=True)
    saf, slow = of(result), of(result, "slow-clock")
    assert [row["period"] for row in saf] == [16, 64, 256, 1024, 4096]
    delays = [[row["delay_s"] for row in rows] for rows in (slow, saf)]
    assert delays[0] == pytest.approx(delays[1], rel=0.15)
    assert [row["duration_s"] for row in slow] == pytest.approx([row["duration_s"] for row in saf])
    assert saf[-1]["delay_s"] > 10 * saf[0]["delay_s"]
    assert saf[-1]["power_max_mw"] < saf[0]["power_max_mw"] < slow[0]["power_max_mw"]


@pytest.mark.slow
def test_units_by_flag_file_and_python_give_the_figures_of_the_run_alone(tmp_path):
    fixed = {"duration": "10min", "event_rate": "30/h", "battery": "1Wh"}
    flags = [part for key, it in fixed.items() for part in (f"--{key.replace('_', '-')}", it)]
    flags += ["--vary", "deadline=2s,1min", "--seeds", 1, "--serial", "--out", tmp_path / "flags"]
    done = command("sweep", "bench", *flags)
    assert "Medium: no-cd (collisions, no carrier sense; planned MAC)" in done.stdout
    assert "battery_life_days" in done.stdout
    deadlines = [datetime.timedelta(seconds=2), "1min"]
    result = safnet.sweep("bench", **fixed, vary={"deadline": deadlines}, seeds=1, serial=True)
    table = read_table(tmp_path / "flags")
    assert table == [{key: as_written(it) for key, it in row.items()} for row in result.rows]
    alone, row = safnet.run("bench", **fixed, deadline="1min").summary, of(result)[1]
    for key in ("current_ua_max", "delay_p95_s", "delay_max_s", "late_events", "period_s"):
        assert row[key] == getattr(alone.saf, key) is not None
    assert row["slots_a_second_max"] == alone.saf.energy_max / 600
    settings = [row[key] for key in ("deadline", "deadline_s", "battery_j", "medium", "mac")]
    assert settings == ["1min", 60, 3600, "no-cd", "planned"]
    lines = ['topology = "line:2"', 'duration = "1min"', "[sweep.vary]", "deadline = [00:00:02]"]
    by_file = safnet.sweep(write(tmp_path / "s.toml", "\n".join(lines)), seeds=1, serial=True)
    assert (by_file.rows[0]["deadline"], by_file.rows[0]["deadline_s"]) == ("00:00:02", 2)


def test_plain_periods_on_a_bundled_scenario_still_count_steps():
    result = safnet.sweep("bench", vary={"period": [64, 256]}, seeds=1, serial=True)
    assert [(it["steps"], it["medium"], it["in_seconds"]) for it in of(result)] == [
        (8192, "or", False)
    ] * 2
    assert "the paper's ideal, which no radio gives" in repr(result)


def test_a_bundled_scenario_that_falls_back_to_steps_keeps_its_seed_and_says_so(caplog):
    changes = {"topology": "line:3", "radio": {"frame_us": 3_000_000}}
    result = safnet.sweep("bench", **changes, seeds=[3], serial=True)
    alone = safnet.run("bench", **changes, seed=3).summary
    assert not alone.in_seconds
    assert of(result)[0]["joules_mean"] == alone.saf.joules_mean
    assert "with seed=3 the bundled scenario cannot meet its deadline" in caplog.text


def test_a_period_that_changes_nothing_is_pointed_out_once(caplog):
    safnet.sweep(preset="period", topology="line:3", protocol="bfs", seeds=1, serial=True)
    assert caplog.text.count("the sampling period changes nothing") == 1


def test_users_text_stays_text(tmp_path):
    texts = ["=1+1", "@x", "a\rb", 'c,"d"\n', r"$\frac{$"]
    study = write_study(tmp_path)
    result = safnet.sweep(
        study,
        name=r"$\oops{$ " + "\x1b[2J",
        vary={"params.Tag": [*texts, -3]},
        plot="energy_max",
        seeds=1,
        serial=True,
        out=tmp_path / "out",
    )
    cells = [row["params.Tag"] for row in read_table(result.folder)][::3]
    assert cells == ["'=1+1", "'@x", *texts[2:], "-3"]
    assert [row["params.Tag"] for row in of(result)] == [*texts, -3]
    assert not {"\x1b", "\r"} & set(repr(result))


def test_the_interval_is_students():
    values = [3.0, 5.0, 4.0, 9.0, 6.0]
    estimate = Group({}, "saf", [{"y": value} for value in [*values, None]]).estimate("y")
    assert estimate.mean == pytest.approx(5.4)
    assert estimate.margin == pytest.approx(2.7764 * statistics.stdev(values) / math.sqrt(5), 1e-4)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("16, 64", [16, 64]),
        ("[0.9,1]", [0.9, 1]),
        ("or,cd,", ["or", "cd"]),
        ("grid:4x4,a b.csv,3", ["grid:4x4", "a b.csv", 3]),
        ('"a,b","c"', ["a,b", "c"]),
        ("[],[{kind='battery',joules=1}]", [[], [{"kind": "battery", "joules": 1}]]),
    ],
)
def test_values_on_the_command_line(text, values):
    assert _values(text) == values


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"vary": {"perod": [32]}}, "did you mean period?"),
        ({"vary": {"period": [32, 0]}}, "with period=0: period: it must be a time, as 4s, or"),
        ({"vary": {"period": [32, "4s"]}}, "with a unit, so 32 needs one too"),
        ({"vary": {"battery": ["1Wh", "3600J"]}}, "the value '3600J' twice"),
        ({"vary": {"battery": ["1Wh", "2 AA"]}}, "with battery=2 AA: battery"),
        ({"vary": {"deadline": ["2s"]}}, "with deadline=2s: deadline makes this a run in seconds"),
        ({"vary": {"period": [32, 24]}}, "with period=24: plan: the top epoch"),
        ({"vary": {"channel.delivery": [1, 2]}}, "with channel.delivery=2: channel.delivery"),
        ({"vary": {"topology": ["line:4", "gone.csv"]}}, "gone.csv: no such file"),
        ({"vary": {"params.repeat": [1]}, "protocol": "alarm"}, "did you mean repeats?"),
        ({"vary": {"period": []}}, "sweep.vary.period"),
        ({"vary": {"period": 32}}, "sweep.vary.period: it must be a valid list"),
        ({"vary": {"period": [32, 32]}}, "the value '32' twice"),
        ({"vary": {"period": [32]}, "period": 64}, "period is both set and varied"),
        ({"vary": {"seed": [1, 2]}}, "--seeds"),
        ({"vary": {"out": ["a"]}}, "not a setting of a run"),
        ({"vary": {"params.a": range(999), "params.b": range(999)}}, "at most 100,000"),
        ({"seeds": 0}, "sweep.seeds: give a count"),
        ({"seeds": [1, -1]}, "seed: it must be greater than or equal to 0"),
        ({"seeds": [1, 1]}, "a seed is given twice"),
        ({"plot": "delay"}, "did you mean delay_s?"),
        ({"plot": "delay_s:period"}, "cannot plot 'period'"),
        ({"preset": "speed"}, "sweep.preset: it must be 'period'"),
        ({"workers": 2}, "only one of"),
        ({"boards": {0: "micropython:"}}, "virtual nodes"),
    ],
)
def test_bad_settings_are_refused_before_anything_runs(tmp_path, settings, message):
    study = write_study(tmp_path, f"params.trace = '{tmp_path}'" * ("protocol" not in settings))
    with pytest.raises(safnet.InputError, match=re.escape(message)):
        safnet.sweep(study, serial=True, out=tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()
    assert not list(tmp_path.glob("run-*"))
