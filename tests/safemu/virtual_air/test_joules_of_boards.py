import csv

import pytest

import safnet
from safgate.energy.profiles import load_profile


def test_a_board_that_serves_the_gateway_is_charged_as_awake(tmp_path):
    boards = dict.fromkeys((0, 1), "micropython:")
    keys = {"steps": 8, "period": 8, "backoff_failure": 0.3, "event_rate": 0, "schedule": "saf"}
    testbed = {"driver": "nrf24l01", "slot_us": 40_000}
    field, out = {"topology": "line:2"}, tmp_path / "run"
    summary = safnet.run(field, boards=boards, testbed=testbed, out=out, **keys).summary
    saf, pico = summary.saf, load_profile("pico-nrf24l01")
    with (out / "saf/nodes.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        on_s = int(row["radio_on_us"]) / 1e6
        processor_mc = saf.duration_s * pico.cpu_ma
        drawn_mc = 1e3 * float(row["joules"]) / pico.voltage_v
        assert processor_mc < drawn_mc < processor_mc + on_s * pico.rx_ma + 0.01
        asleep_s = saf.duration_s - on_s - int(row["energy"]) * pico.action_us / 1e6
        saved_j = asleep_s * (pico.cpu_ma - pico.cpu_sleep_ua / 1e3) * pico.voltage_v / 1e3
        assert saved_j > 0
        assert float(row["joules_if_asleep"]) == pytest.approx(float(row["joules"]) - saved_j)
    worst_j = max(float(row["joules_if_asleep"]) for row in rows)
    assert saf.testbed["joules_max_if_asleep"] == pytest.approx(worst_j)
    assert any("Had they slept" in note for note in summary.notes)
