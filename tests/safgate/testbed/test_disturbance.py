"""The test for pairs that disturb, on an air of known chances."""

import networkx
import numpy as np

from safgate.testbed.disturbance import Jamming
from safgate.testbed.sounding import NOBODY, Heard

GRID = networkx.grid_2d_graph(5, 4)
HOPS = networkx.floyd_warshall_numpy(GRID)


class Chances:
    """A sounder. A jammer two hops away leaves a listener `spared` of its beacons."""

    def __init__(self, delivery, spared, seed, late=None):
        self.delivery, self.late, self.slots = delivery, late, 0
        self.left = np.where(HOPS == 2, spared, HOPS > 2)
        self.chance = np.random.default_rng(seed)

    def play(self, turns):
        _, sender, jammer = np.array(turns).T
        self.slots += len(turns)
        shares = self.delivery[sender] * np.where(jammer[:, None] == NOBODY, 1, self.left[jammer])
        is_trial = np.broadcast_to(jammer != self.late, shares.T.shape)
        return Heard(is_trial, is_trial & (self.chance.random(shares.shape) < shares).T, None)


def measured(delivery, *arguments):
    sounder = Chances(delivery, *arguments)
    found, untested = Jamming([11], delivery[None]).measure(sounder)
    return {*map(tuple, found.edges.tolist())}, untested.edges.tolist(), sounder.slots


def test_pairs_are_found_on_lossy_links_and_no_others_in_fewer_slots_than_one_by_one():
    true = {(a, b) for a, b in np.argwhere(HOPS == 2).tolist() if a < b}
    found, untested, slots = measured(0.9 * (HOPS == 1), 0.3, 0)
    assert found <= true
    assert len(found) >= 0.95 * len(true)
    assert not untested
    assert slots < 64 * (HOPS > 1).sum() / 2


def test_chance_losses_alone_make_no_pair():
    assert not any(measured(0.6 * (HOPS == 1), 1, seed)[0] for seed in range(10))


def test_pairs_with_no_good_link_or_a_jammer_that_is_never_in_time_are_named():
    delivery = 1.0 * (HOPS == 1)
    delivery[:, [0, 19]] *= 0.2
    assert measured(delivery, 1, 0)[1] == [[0, 19]]
    assert len(measured(1.0 * (HOPS == 1), 1, 0, 7)[1]) == (HOPS[7] > 1).sum()
