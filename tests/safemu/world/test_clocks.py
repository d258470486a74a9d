"""Clocks keep within their tolerance, and use it."""

import numpy as np
import pytest

from safemu.world.clocks import DAY_US, Clock


def errors_ppm(oscillators, times_us):
    return 1e6 * (np.array([[it.rate(at) for at in times_us] for it in oscillators]) - 1)


@pytest.mark.parametrize("ppm", [5, 40, 200])
def test_crystals_reach_both_edges_of_their_tolerance_and_swing_with_the_day(ppm):
    clocks = [Clock.drawn(1, node, ppm) for node in range(40)]
    errors = errors_ppm([it.awake for it in clocks], np.linspace(-DAY_US, DAY_US, 97))
    assert abs(errors).max() <= ppm + 1e-6
    assert (errors.min(), errors.max()) == pytest.approx((-ppm, ppm), rel=0.01)
    assert np.ptp(errors, axis=1) == pytest.approx(ppm / 2, rel=0.01)
    assert errors[:, :49] == pytest.approx(errors[:, 48:], abs=1e-6)
    assert abs(errors.mean(axis=1)).min() < ppm / 2
    assert all(it.asleep == it.awake for it in clocks)


def test_a_wide_tolerance_is_that_of_a_sleep_clock_which_wanders_within_minutes():
    clocks, times_us = [Clock.drawn(1, node, 3300) for node in range(20)], range(0, 10**9, 10**6)
    asleep = errors_ppm([it.asleep for it in clocks], times_us)
    assert 0.8 * 3300 <= abs(asleep).min() < abs(asleep).max() <= 3300
    assert (asleep.min(), asleep.max()) == pytest.approx((-3300, 3300), rel=0.01)
    assert np.ptp(asleep, axis=1).min() > 500
    assert 20 < abs(errors_ppm([it.awake for it in clocks], times_us)).max() <= 40


def test_a_clock_depends_on_the_seed_and_the_node_alone():
    assert Clock.drawn(1, 2, 40) == Clock.drawn(1, 2, 40)
    assert len({Clock.drawn(seed, node, 40) for seed in range(4) for node in range(4)}) == 16
    assert Clock.drawn(1, 2, 0).awake.rate(12345) == 1
