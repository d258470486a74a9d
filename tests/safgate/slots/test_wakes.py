import numpy as np
import pytest

from safgate.slots.wakes import Wakes
from safnode.actions import PROTOCOL, REPLAN, SYNC


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([], 0),
        ([(0, 1000, 100, SYNC), (1, 1000, 100, SYNC)], 0),
        ([(0, 1, 1, SYNC), (10, 3, 2, PROTOCOL)], 0 + 1 + 2 + 3),
        ([(10, 4, 2, PROTOCOL), (100, 1000, 100, SYNC)], 6 + 4),
        ([(10, 4, 2, PROTOCOL), (200, 1000, 100, SYNC)], 6),
        ([(10, 4, 2, PROTOCOL), (110, 2, 1, PROTOCOL)], 6 + 4 + 5),
        ([(10, 4, 2, PROTOCOL), (190, 2, 1, REPLAN)], 6 + 1),
        ([(0, 90, 1, PROTOCOL)], 90 * 20),
    ],
)
def test_a_listen_follows_the_wakes_since_the_time_came(rows, expected):
    wakes = Wakes(3, round_slots=100, most=20)
    for row in rows:
        wakes.add(*(np.array([it]) for it in (1, *row)))
    assert wakes.before_listens().tolist() == [0, expected, 0]
