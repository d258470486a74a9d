import numpy as np
import pytest

from safgate.energy.profiles import built_in_names, is_built_in, load_profile, write_profile
from safgate.energy.times import Usage
from safgate.errors import InputError

SMALLEST = "format = 1\nvoltage_v = 2\ntx_ma = 20\nrx_ma = 10\nsleep_ua = 5\nframe_us = 1500\n"
FULL = SMALLEST + "guard_us = 500\ndetect_us = 100\nidle_ma = 1\nwake_ma = 3\nwake_us = 4100\n"
BOARD = FULL.replace("format = 1", "format = 2") + (
    "cpu_ma = 4\ncpu_sleep_ua = 7\naction_us = 300\ntx_guard_ma = 2\nself_discharge_pct = 5\n"
)
YEAR_S = 365.25 * 86_400


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "mine.toml"
    path.write_text(text, encoding=encoding)
    return load_profile(str(path))


def test_joules_add_up_by_hand(tmp_path):
    profile = load(tmp_path, FULL)
    assert (profile.slot_us, profile.layout.wake_slots) == (2000, 3)
    # Nodes that: sleep; send 10; hear 10; listen to 10 silent slots; wake 10 times; idle 10.
    tx, rx, heard, wakes, idle = np.zeros((5, 6))
    tx[1] = rx[2] = heard[2] = rx[3] = wakes[4] = idle[5] = 10
    microcoulombs = [
        2000 * 0.005,
        20 * 20 + 1980 * 0.005,
        20 * 10 + 1980 * 0.005,
        6 * 10 + 14 * 1 + 1980 * 0.005,
        41 * 3 + 1959 * 0.005,
        20 * 1 + 1980 * 0.005,
    ]
    joules = profile.joules(profile.layout.times(Usage(tx, rx, heard, wakes, idle), 1000)).total
    assert joules == pytest.approx(2e-6 * np.array(microcoulombs))


def test_a_boards_joules_add_up_by_state(tmp_path):
    # Nodes that: sleep; send 10; listen to 10 silent slots; wake and idle 10; hear all 1,000.
    tx, rx, heard, wakes, idle = np.zeros((5, 5), dtype=np.int64)
    tx[1] = rx[2] = wakes[3] = idle[3] = 10
    rx[4] = heard[4] = 1000
    profile, usage = load(tmp_path, BOARD), Usage(tx, rx, heard, wakes, idle)
    radio_ms, cpu_ms = np.array([0, 20, 20, 61, 2000]), np.array([0, 23, 9, 61, 2000])
    radio_uc = np.array([0, 5 * 2 + 15 * 20, 6 * 10 + 14 * 1, 41 * 3 + 20 * 1, 2000 * 10])
    sleep_uc = (2000 - radio_ms) * 0.005 + (2000 - cpu_ms) * 0.007
    split = profile.joules(profile.layout.times(usage, 1000))
    assert split.radio == pytest.approx(2e-6 * radio_uc)
    assert split.processor == pytest.approx(2e-6 * cpu_ms * 4)
    assert split.sleep == pytest.approx(2e-6 * sleep_uc)
    joules = split.total
    assert joules == pytest.approx(sum(split))
    assert profile.mean_current_ua(joules, 2)[[0, 4]] == pytest.approx([12, 14_000])
    metered = profile.as_metered().joules(profile.as_metered().layout.times(usage, 1000)).total
    assert metered[[0, 3, 4]] == pytest.approx(joules[[0, 3, 4]])


def test_a_battery_runs_down_by_itself_and_mains_never(tmp_path):
    joules, battery_j = np.array([0, 1350, 5, 1350]), np.array([27_000, 27_000, 100, np.inf])
    life_s = load(tmp_path, BOARD).battery_life_s(joules, YEAR_S, battery_j)
    assert life_s / YEAR_S == pytest.approx([20, 10, 10, np.inf])


@pytest.mark.parametrize("first_line", ["format = 1", ""])
def test_format_1_keeps_its_battery_life_also_when_written_again(tmp_path, first_line):
    profile = load(tmp_path, FULL.replace("format = 1", first_line))
    assert profile.battery_life_s(27.0, 60) == pytest.approx(60_000, rel=1e-12)
    write_profile(profile, tmp_path / "copy.toml")
    assert load_profile(str(tmp_path / "copy.toml")) == profile


def test_format_2_assumes_self_discharge_and_says_that_it_has_no_processor(tmp_path):
    profile = load(tmp_path, SMALLEST.replace("format = 1", "format = 2"))
    assert profile.battery_life_s(0.0, 1) / YEAR_S == pytest.approx(100 / 3)
    assert {"self_discharge_pct", "cpu_ma", "clock_ppm"} <= set(profile.assumed)


@pytest.mark.parametrize("name", built_in_names())
def test_a_built_in_profile_has_sources_and_survives_a_round_trip(name, tmp_path):
    profile = load_profile(name.upper())
    assert is_built_in(name)
    assert profile.name == name
    assert profile.sources
    assert min(profile.cpu_ma, profile.action_us, profile.self_discharge_pct) > 0
    assert {"battery_j", "guard_us"} <= set(profile.assumed)
    write_profile(profile, tmp_path / "copy.toml")
    assert load_profile(str(tmp_path / "copy.toml")) == profile


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_figures_left_out_are_marked_as_assumed(tmp_path, encoding):
    profile = load(tmp_path, SMALLEST.replace("_ma", "_mA"), encoding)
    assert (profile.name, profile.idle_ma, profile.layout.wake_slots) == ("mine", 10, 1)
    left_out = {"idle_ma", "wake_ma", "guard_us", "detect_us", "wake_us", "battery_j"}
    assert set(profile.assumed) == left_out | {"clock_ppm"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tx_ma", "txma", "unknown key 'txma'"),
        ("rx_ma = 10", "", "rx_ma is missing"),
        ("rx_ma = 10", "rx_ma = 10\nRX_mA = 10", "'RX_mA' is given twice"),
        ("format = 1", "format = 4", "newer safnet"),
        ("tx_ma = 20", "tx_ma = -1", "tx_ma: .* greater than 0"),
        ("tx_ma = 20", "tx_ma = nan", "tx_ma"),
        ("tx_ma = 20", "tx_ma = true", "tx_ma"),
        ("tx_ma = 20", "tx_ma = 17,4", "line 3"),
        ("sleep_ua = 5", "sleep_ua = 50000", "sleep_ua is more"),
        ("format = 1", "format = 0", "format"),
        ("format = 1", "cpu_sleep_ua = 5", "cpu_sleep_ua is more"),
        ("format = 1", "clock_ppm = -1", "clock_ppm"),
        ("format = 1", "detect_us = 2000", "detect_us is longer"),
    ],
)
def test_a_bad_profile_names_its_file_and_field(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        load(tmp_path, SMALLEST.replace(old, new))


def test_an_unknown_radio_lists_the_known_ones():
    with pytest.raises(InputError, match=r"unknown radio 'cc2421'.*cc2420"):
        load_profile("cc2421")
