from itertools import pairwise

import numpy as np
import pytest

from made_up_traces import (
    IDLE_MA,
    RX_MA,
    SLEEP_MA,
    TX_MA,
    made_up_current,
    saf_like_spells,
    write_run,
    write_trace,
)
from safgate.errors import InputError
from safgate.power.calibration import calibrate_profile
from safgate.power.layout import Hints
from safgate.power.radio_log import TX, read_radio_log
from safgate.power.trace import open_trace
from safgate.slots.meter import SENDING, Meter

SLOTS = 4096


class Bench:
    """A run in which node 1 is metered, by a meter with its own clock and noise."""

    def __init__(self, folder, spells, radio="cc2420", schedule="saf"):
        self.folder, self.spells = folder, spells
        logs = {1: spells, 11: saf_like_spells(99)}
        self.profile = write_run(folder, logs, radio, schedule)
        self.slot_s = self.profile.slot_us / 1e6

    def record(self, first=-300.3, last=SLOTS + 100, per_slot=9.7, ppm=0, noise_ma=0.05, **shape):
        self.time_s = np.arange(first, last, 1 / per_slot) * self.slot_s
        self.true_ma = made_up_current(self.spells, self.profile, self.time_s, **shape)
        random = np.random.default_rng(len(self.time_s))
        self.ma = self.true_ma * random.normal(1, 0.02, len(self.time_s))
        self.ma += random.normal(0, noise_ma, len(self.time_s))
        self.time_s = 77 + self.time_s * (1 + ppm / 1e6)
        return self

    def fit(self, node=1, keep=()):
        path = write_trace(self.folder / "trace.csv", self.time_s, self.ma)
        with open_trace(path, Hints(3.3)) as trace:
            return calibrate_profile(trace, read_radio_log(self.folder, node), "fit", keep=keep)

    def joules(self, profile):
        """What a run would report with this profile."""
        meter = Meter(1, profile.layout)
        for slot, slots, stride, op in self.spells:
            for at in range(slot, slot + slots * stride, stride):
                meter.log.extend([0, at, at + 1, 0, SENDING if op == "tx" else 1, 0])
        return profile.joules(meter.times(SLOTS)).total[0]


def assert_currents(profile):
    found = [profile.tx_ma, profile.rx_ma, profile.sleep_ua / 1e3]
    assert found == pytest.approx([TX_MA, RX_MA, SLEEP_MA], rel=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_known_currents_come_back_from_a_noisy_shifted_trace(tmp_path, seed):
    random = np.random.default_rng(seed)
    first, ppm = random.uniform(-2000, 900), random.uniform(-500, 500)
    bench = Bench(tmp_path, saf_like_spells(seed)).record(first, ppm=ppm)
    fit = bench.fit()
    assert_currents(fit.profile)
    assert fit.shift_s == pytest.approx(-first * bench.slot_s * (1 + ppm / 1e6), abs=2e-4)
    assert fit.rate_error_ppm == pytest.approx(ppm, abs=30)
    assert 0 < fit.profile.residual_ma < 0.1


@pytest.mark.parametrize(
    ("radio", "shape"),
    [
        ("cc2420", {}),
        ("cc2420", {"wake_ma": 6}),
        ("cc2420", {"wake_ma": 6, "silent_share": 0.8}),
        ("esp32c3", {"wake_ma": 12}),
    ],
)
def test_the_profile_gives_back_the_energy_of_the_trace(tmp_path, radio, shape):
    short_gaps = [(SLOTS - 40, 16, 2, "rx")]
    bench = Bench(tmp_path, saf_like_spells(5) + short_gaps, radio).record(-30, SLOTS, **shape)
    fit = bench.fit()
    true_j = 3.3 * bench.true_ma.mean() / 1e3 * (SLOTS + 30) * bench.slot_s
    assert bench.joules(fit.profile) == pytest.approx(true_j, rel=0.01)
    assert fit.profile_j == pytest.approx(fit.trace_j, rel=0.005)
    assert fit.profile.slot_us == bench.profile.slot_us
    assert fit.profile.tx_ma == pytest.approx(TX_MA, rel=0.02)
    if "silent_share" not in shape:
        assert_currents(fit.profile)
        assert fit.profile.wake_ma == pytest.approx(shape.get("wake_ma", SLEEP_MA), abs=0.5)
    if radio == "esp32c3":
        assert fit.profile.idle_ma == pytest.approx(IDLE_MA, rel=0.02)


def test_booting_and_a_gap_do_not_disturb_the_fit(tmp_path):
    bench = Bench(tmp_path, saf_like_spells(6)).record(-1500)
    bench.ma[:9000] += 40
    kept = np.r_[:30000, 33000 : len(bench.ma)]
    bench.time_s, bench.ma = bench.time_s[kept], bench.ma[kept]
    fit = bench.fit()
    assert_currents(fit.profile)
    assert "1 gap(s)" in fit.notices[-1]


def test_a_node_that_never_sleeps_needs_keep(tmp_path):
    edges = [0, 311, 420, 999, 1500, 1530, 2001, 2500]
    spells = [(at, 1, 1, "tx") for at in edges[:-1]]
    spells += [(a + 1, b - a - 1, 1, "rx") for a, b in pairwise(edges)]
    bench = Bench(tmp_path, spells, schedule="always-on").record(100, 2400, ppm=80)
    with pytest.raises(InputError, match=r"sleep current cannot be identified.*--keep sleep"):
        bench.fit()
    profile = bench.fit(keep=["sleep"]).profile
    assert [profile.tx_ma, profile.rx_ma] == pytest.approx([TX_MA, RX_MA], rel=0.02)
    assert profile.sleep_ua == bench.profile.as_metered().sleep_ua
    assert {"sleep_ua", "wake_ma"} <= set(profile.assumed)
    assert not {"tx_ma", "rx_ma", "voltage_v"} & set(profile.assumed)


def test_a_trace_that_is_not_the_nodes_is_refused(tmp_path):
    bench = Bench(tmp_path, saf_like_spells(7)).record(per_slot=4)
    with pytest.raises(InputError, match="does not match node 11"):
        bench.fit(node=11)
    for ma in (np.random.default_rng(0).normal(5, 1, len(bench.ma)), np.ones(len(bench.ma))):
        bench.ma = ma
        with pytest.raises(InputError, match="does not match node 1 "):
            bench.fit()


def test_what_cannot_be_identified_is_refused(tmp_path):
    listens = [spell for spell in saf_like_spells(8) if spell[3] == "rx"]
    bench = Bench(tmp_path, listens)
    with pytest.raises(InputError, match="send current cannot be identified: node 1 does not send"):
        bench.record(per_slot=4).fit()
    bench.ma -= SLEEP_MA
    with pytest.raises(InputError, match=r"sleep current .* not clearly above zero"):
        bench.fit(keep=["send"])
    with pytest.raises(InputError, match="record at 866 Hz or more"):
        bench.record(per_slot=0.5).fit()
    with pytest.raises(InputError, match="node 2 never has its radio on"):
        bench.fit(node=2)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("summary.json", "[]", "no radio.slot_us"),
        ("summary.json", '{"format": 4, "radio": {"slot_us": 9}}', "newer safnet"),
        ("saf/radio.csv", "node,name\n", "line 1"),
        ("saf/radio.csv", "node,slot,slots,op\n1,5,1,zz\n", "line 2"),
        ("saf/radio.csv", "node,slot,slots,op\n1,5,99999999999,rx\n", "over the limit"),
    ],
)
def test_a_damaged_run_folder_is_named(tmp_path, name, text, message):
    write_run(tmp_path, {1: saf_like_spells(0)})
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_radio_log(tmp_path, 1)


def test_rows_that_interleave_give_the_states_of_their_single_slots(tmp_path):
    rows = [(11, 5, 10, "rx"), (10, 4, 10, "tx"), (14, 3, 20, "rx"), (3, 2, 49, "rx")]
    singles = [(at + n * stride, 1, 1, op) for at, count, stride, op in rows for n in range(count)]
    write_run(tmp_path, {1: rows, 2: sorted(singles)}, schedule="slow-clock")
    path = tmp_path / "slow-clock/radio.csv"
    path.write_text(path.read_text().replace("protocol", "sync", 1))
    woven, plain = read_radio_log(tmp_path, 1, "slow-clock"), read_radio_log(tmp_path, 2)
    assert woven.states.tolist() == plain.states.tolist()
    assert (np.flatnonzero(woven.states == TX) - woven.profile.layout.wake_slots).tolist() == [
        10,
        20,
        30,
        40,
    ]
