"""Each model of loss gives what was asked of it, one frame at a time and in arrays alike."""

import random

import numpy as np
import pytest

from made_up_k7 import CHANNELS, ROUND_S, random_bursts, write_k7
from safemu.topology import load_field
from safemu.world.losses import Jammer, Spells, TwoStates
from safemu.world.replay import Replay
from support import ROOT, write

HEADER = "datetime,src,dst,channel,mean_rssi,pdr,tx_count"


def replayed(path, from_s=0):
    return Replay(load_field(path).trace, from_s)


def share(replay, time_s, sender=0, listener=1, channel=20):
    return replay.shares(sender, round(time_s * 1e6), channel).get(listener, 0)


@pytest.mark.parametrize(("delivery", "burst_s"), [(0.9, 30), (0.5, 2), (0.98, 600)])
def test_bursty_links_have_the_mean_and_the_spell_that_were_asked_for(delivery, burst_s):
    model, tick_us = TwoStates(Spells(delivery, burst_s * 10**6), seed=3), burst_s * 20_000
    ticks = round(150_000 / (1 - delivery) / 4)
    is_good = np.concatenate(
        [model.over_time(0, it, np.arange(ticks) * tick_us) for it in range(1, 5)]
    )
    edges = np.flatnonzero(np.diff(np.concatenate([[1], is_good, [1]])))
    spells_s = (edges[1::2] - edges[::2]) * tick_us / 1e6
    assert 1 - is_good.mean() == pytest.approx(1 - delivery, rel=0.07)
    assert spells_s.mean() == pytest.approx(burst_s, rel=0.07)
    assert spells_s.std() == pytest.approx(burst_s, rel=0.12)  # as an exponential's is


def test_a_bad_spell_is_the_same_both_ways_and_in_arrays():
    model, times_us = TwoStates(Spells(0.6, 10**6), seed=1), np.arange(0, 10**9, 333_333)
    one_by_one = [bool(model.thinned({2: 1}, 7, it)) for it in times_us.tolist()]
    assert one_by_one == model.over_time(7, 2, times_us).tolist()
    assert one_by_one == model.over_time(2, 7, times_us).tolist()
    assert one_by_one != model.over_time(2, 6, times_us).tolist()


def test_a_jammer_acts_for_its_time_at_its_listener():
    jammer, shares = Jammer(10, 20, 0.25, listener=2), {1: 0.8, 2: 0.8}
    assert [jammer.thinned(shares, 0, it)[2] for it in (9, 10, 19, 20)] == [0.8, 0.2, 0.2, 0.8]
    assert jammer.thinned(shares, 0, 15)[1] == 0.8
    assert jammer.over_time(0, 2, np.array([9, 10, 19, 20])).tolist() == [1, 0.25, 0.25, 1]
    assert jammer.over_time(0, 1, np.array([15])).tolist() == [1]


def test_a_replay_is_the_same_in_arrays(tmp_path):
    replay, chance = (
        replayed(write_k7(tmp_path / "t.k7", random_bursts(1)), ROUND_S),
        random.Random(0),
    )
    times_us = [chance.randrange(10**11) for _ in range(500)]
    channels = chance.choices(CHANNELS, k=500)
    one_by_one = [replay.shares(4, *it).get(1, 0) for it in zip(times_us, channels, strict=True)]
    assert one_by_one == replay.over_time(4, 1, np.array(times_us), np.array(channels)).tolist()
    assert len(set(one_by_one)) > 20


def test_rows_by_hand_hold_until_the_next_and_the_last_for_ever():
    replay = replayed(ROOT / "tests/file_cases/k7_step_change.k7")
    assert [share(replay, it) for it in (0, 59.9, 60, 130, 10**7)] == [0, 0, 0.9, 0.9, 0.9]


def test_a_row_with_no_channel_holds_on_all(tmp_path):
    rows = ["00:00,0,1,,,0.5,", "00:00,1,0,20,,1,", "00:00,1,0,21,,1,", "01:00,0,1,21,,0.1,"]
    text = "\n".join(['{"rows": "held"}', HEADER, *(f"2024-01-01 00:{it}" for it in rows)])
    replay = replayed(write(tmp_path / "t.k7", text))
    assert [share(replay, at, channel=it) for at in (0, 99) for it in (20, 21)] == [0.5] * 3 + [0.1]


def test_a_burst_that_nobody_heard_counts_as_nothing(tmp_path):
    bursts = {(at, a, b, 20): 0.8 for at in range(5) for a, b in ((0, 1), (1, 0))}
    replay = replayed(write_k7(tmp_path / "t.k7", bursts | {(2, 0, 1, 20): 0}))
    assert [share(replay, (at + 0.5) * ROUND_S) for at in range(5)] == [0.8, 0.8, 0, 0.8, 0.8]


def test_a_pause_in_the_measuring_is_no_outage(tmp_path):
    bursts = {(at, a, b, 20): 0.8 for at in (0, 1, 2, 6, 7) for a, b in ((0, 1), (1, 0))}
    assert share(replayed(write_k7(tmp_path / "t.k7", bursts)), 4 * ROUND_S) == 0.8


def test_a_health_report_holds_both_ways():
    replay = replayed(ROOT / "tests/file_cases/k7_health_reports.k7")
    means = replay.means(11)
    both = dict(zip(zip(means.source, means.target, strict=True), means.delivery, strict=True))
    assert both
    assert all(both[b, a] == it for (a, b), it in both.items())
