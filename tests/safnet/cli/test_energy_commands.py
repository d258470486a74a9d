import csv
import json

import numpy as np
import pytest

import safnet
import support
from made_up_traces import RX_MA, SLEEP_MA, TX_MA, made_up_current, write_trace
from power_files import SAMPLES
from safgate.energy.profiles import load_profile
from safgate.errors import InputError
from safnet.cli.calibrate import calibrate
from safnet.cli.energy import energy

TWO_NODES = "time_s,node,mA\n0,$\\x$,1\n0,\x1b[31m,2\n2,$\\x$,1\n2,\x1b[31m,2\n"


def test_energy_prints_json_and_draws_a_plot_once(tmp_path, capsys):
    trace, plot = tmp_path / "trace.csv", tmp_path / "trace.png"
    trace.write_text(TWO_NODES)
    energy(trace, plot=plot, as_json=True)
    summary = json.loads(capsys.readouterr().out)
    assert [summary[key] for key in ("samples", "duration_s", "energy_j")] == [4, 2, None]
    assert summary["charge_c"] == pytest.approx(0.006)
    assert plot.read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="--overwrite"):
        energy(trace, plot=plot)


def test_energy_prints_a_table_in_which_names_stay_text(tmp_path):
    (tmp_path / "trace.csv").write_text(TWO_NODES)
    table = support.safnet("energy", tmp_path / "trace.csv", "--voltage", 3).stdout
    assert table.splitlines()[-1].split() == ["all", "4", "2", "0.006", "0.018", "3", "9"]
    assert "\x1b" not in table


def test_energy_takes_a_shunt_a_sample_rate_and_a_radio(capsys):
    energy(SAMPLES / "saleae_shunt.csv", shunt=10, as_json=True)
    assert json.loads(capsys.readouterr().out)["charge_c"] == pytest.approx(0.04)
    energy(SAMPLES / "no_time_column.csv", sample_rate=2, as_json=True)
    assert json.loads(capsys.readouterr().out)["charge_c"] == pytest.approx(0.04)
    energy(SAMPLES / "powertracker.log", radio="cc2420")
    last_row = capsys.readouterr().out.splitlines()[-1].split()
    assert last_row[:5] == ["all", "2", "60", "3", "2.5"]
    assert "unknown" not in last_row
    with pytest.raises(InputError, match="--radio is for logs"):
        energy(SAMPLES / "monsoon.csv", radio="cc2420")


def test_a_profile_fitted_to_a_real_run_gives_the_energy_of_the_trace(tmp_path, capsys):
    scenario = {"topology": "line:6", "steps": 512, "schedule": "saf", "medium": "cd"}
    run = safnet.run(scenario, out=tmp_path / "run")
    with (run.folder / "saf/radio.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["node"] == "3"]
    spells = [(int(it["slot"]), int(it["slots"]), int(it["stride"]), it["op"]) for it in rows]
    assert any(slots > 1 and stride > 1 for _, slots, stride, _ in spells)
    profile, random = load_profile("cc2420"), np.random.default_rng(0)
    time_s = np.arange(-1.234, run.summary.saf.duration_s, 4.1e-4)
    true_ma = made_up_current(spells, profile, time_s, wake_ma=5)
    ma = true_ma * random.normal(1, 0.02, len(time_s)) + random.normal(0, 0.05, len(time_s))
    trace, out = write_trace(tmp_path / "trace.csv", 9 + 1.0001 * time_s, ma), tmp_path / "my.toml"

    calibrate(trace, run.folder, node=3, out=out)
    fitted, printed = load_profile(str(out)), capsys.readouterr()
    currents = [fitted.tx_ma, fitted.rx_ma, fitted.sleep_ua / 1e3]
    assert currents == pytest.approx([TX_MA, RX_MA, SLEEP_MA], rel=0.02)
    assert f"listen    {fitted.rx_ma} mA" in printed.out
    assert "no voltage" in printed.err
    assert "voltage_v" in fitted.assumed
    true_j = fitted.voltage_v * true_ma[time_s >= 0].mean() / 1e3 * run.summary.saf.duration_s
    joules = safnet.run(scenario, radio=out).nodes["saf"]["joules"]
    assert joules[3] == pytest.approx(true_j, rel=0.02)
