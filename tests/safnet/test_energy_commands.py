import json

import numpy as np
import pytest

from made_up_traces import RX_MA, made_up_current, saf_like_spells, write_run, write_trace
from safgate.errors import InputError
from safgate.profiles import load_profile
from safnet.cli.energy import energy
from support import safnet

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
    table = safnet("energy", tmp_path / "trace.csv", "--voltage", 3).stdout
    assert table.splitlines()[-1].split() == ["all", "4", "2", "0.006", "0.018", "3", "9"]
    assert "\x1b" not in table


def test_calibrate_writes_a_profile_that_loads(tmp_path):
    spells, out = saf_like_spells(0), tmp_path / "mine.toml"
    time_s = np.arange(-0.4, 5, 2e-4)
    ma = made_up_current(spells, write_run(tmp_path / "run", {3: spells}), time_s)
    trace = write_trace(tmp_path / "trace.csv", time_s, ma)
    done = safnet("calibrate", trace, tmp_path / "run", "--node", 3, "--out", out)
    assert "listen    15.5 mA" in done.stdout
    assert "no voltage" in done.stderr
    profile = load_profile(str(out))
    assert (profile.rx_ma, profile.residual_ma) == pytest.approx((RX_MA, 0), abs=1e-6)
    assert "voltage_v" in profile.assumed
