from itertools import pairwise

import pytest

from safnet.runner import execute
from safnet.scenario.files import load_scenario


@pytest.mark.slow
def test_one_share_rises_through_all_tries_and_schedules():
    shown = []
    keys = {"topology": "grid:5x5", "deadline": "5s", "duration": "1d", "event_rate": "12/day"}
    execute(load_scenario(keys), lambda notice: None, lambda *it: shown.append(it))
    assert all(0 <= a[1] <= b[1] < 1 for a, b in pairwise(shown))
    reached = dict(shown)
    tasks = ["planning", "saf", "always-on", "slow-clock", "tree"]
    assert all(reached[b] - reached[a] > 0.05 for a, b in pairwise(tasks))
    assert reached["planning"] > 0.05
    assert reached["tree"] > 0.85
