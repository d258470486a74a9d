"""Just enough repetition of beeps on lossy links.

A wake-up crosses a known most number of links. Each link gets an equal share of the miss budget,
and its listener listens only for as many repeats as that link needs.
"""

from dataclasses import dataclass

import numpy as np

from safgate.graph import Bools, Floats, Ints
from safgate.planning.clustering import Clustering, sum_to_centre
from safgate.planning.network import GOOD_DELIVERY, WEAK_SHARE_OF_BUDGET, Network
from safnode.macs.saf.notify import RELAY


@dataclass(frozen=True, eq=False)
class Repetition:
    repeats: int
    up_beeps: Ints
    down_beeps: Ints
    sleepless: Bools


@dataclass(frozen=True, eq=False)
class LinkRepeats:
    """Repetition on TDMA, where each link has slots of its own. All is by node."""

    up: Ints  # sent to its parent
    down: Ints  # listened for, of its parent's
    down_sends: Ints
    across: Ints  # sent over its bridges
    sleepless: Bools


def once(size: int) -> Repetition:
    ones = np.ones(size, dtype=np.int64)
    return Repetition(1, ones, ones, np.zeros(size, dtype=bool))


def level_budget(miss_budget: float, level_count: int) -> float:
    """Each level's share of what the links under the floor leave of the miss budget."""
    return miss_budget * (1 - WEAK_SHARE_OF_BUDGET) / level_count


def notify_links(rounds: int, depth: int) -> int:
    """The most that a beep crosses in one Notify."""
    return max((rounds + 1) * 2 * depth + rounds, 1)


def repeat_for(network: Network, clustering: Clustering, rounds: int, budget: float) -> Repetition:
    """Repetition with which one Notify misses a given node with at most that probability."""
    size = network.graph.size
    if network.delivery is None:
        return once(size)
    link_budget = budget / notify_links(rounds, clustering.max_depth)
    children = np.flatnonzero(clustering.depth)
    parents = clustering.parent[children]
    up, down = network.delivery_of(children, parents), _down_delivery(network, clustering)[children]

    up_beeps, down_beeps = np.ones((2, size), dtype=np.int64)
    np.maximum.at(up_beeps, parents[up > 0], _beeps(up[up > 0], link_budget))
    down_beeps[children] = np.where(down < GOOD_DELIVERY, 1, _beeps(down, link_budget))
    across = _beeps(network.weaker_direction(clustering.bridges), link_budget)
    repeats = max(up_beeps.max(), down_beeps.max(), across.max(initial=1) if rounds else 1)

    sleepless = _sleepless(network, clustering, up_beeps[parents], down, budget)
    return Repetition(int(repeats), up_beeps, down_beeps, sleepless)


def repeat_by_link(
    network: Network, clustering: Clustering, links: int, budget: float
) -> LinkRepeats:
    """Repetition with which a wake-up over that many links fails with at most that chance."""
    size, link_budget = network.graph.size, budget / max(links, 1)
    children = np.flatnonzero(clustering.depth)
    parents, (one, other) = clustering.parent[children], clustering.bridges.T
    up, down, down_sends, across = np.zeros((4, size), dtype=np.int64)
    downward = network.delivery_of(parents, children)
    up[children] = _beeps(network.delivery_of(children, parents), link_budget)
    down[children] = np.where(downward < GOOD_DELIVERY, 1, _beeps(downward, link_budget))
    np.maximum.at(down_sends, parents, down[children])
    for sender, listener in ((one, other), (other, one)):
        np.maximum.at(across, sender, _beeps(network.delivery_of(sender, listener), link_budget))
    sleepless = np.zeros(size, dtype=bool)
    if network.delivery is not None:
        sleepless = _sleepless(network, clustering, up[children], downward, budget)
    return LinkRepeats(up, down, down_sends, across, sleepless)


def _sleepless(
    network: Network, clustering: Clustering, up_tries: Ints, down: Floats, budget: float
) -> Bools:
    """`up_tries` and the delivery `down` are for each node that has a parent."""
    children = np.flatnonzero(clustering.depth)
    up = network.delivery_of(children, clustering.parent[children])
    unheard, unreached = np.zeros((2, network.graph.size))
    unheard[children] = np.where(up < GOOD_DELIVERY, (1 - up) ** up_tries, 0)
    unreached[children] = down < GOOD_DELIVERY
    unheard = np.minimum(sum_to_centre(clustering.parent, unheard), 1)
    sleepless: Bools = sum_to_centre(clustering.parent, unreached) > 0
    return sleepless | _exposed(network, unheard, budget)


def _beeps(delivery: Floats, failure: float) -> Ints:
    lost = 1 - np.clip(delivery, GOOD_DELIVERY, 1 - 1e-15)
    beeps = np.where(delivery < 1, np.ceil(np.log(failure) / np.log(lost)), 1)
    return np.asarray(beeps, dtype=np.int64)


def _down_delivery(network: Network, clustering: Clustering) -> Floats:
    """Every relay one layer up sends the Downcast at once, so a node has several chances."""
    assert network.delivery is not None
    source, target = network.graph.arcs
    helps = (clustering.centre[source] == clustering.centre[target]) & (
        (clustering.depth[source] + 1 == clustering.depth[target])
        & (clustering.role[source] & RELAY > 0)
    )
    lost = np.ones(network.graph.size)
    np.multiply.at(lost, target[helps], 1 - network.delivery[helps])
    # The others count only behind a good parent, for they may be out of reach themselves.
    children = np.flatnonzero(clustering.depth)
    own = np.ones(network.graph.size)
    own[children] = network.delivery_of(clustering.parent[children], children)
    is_cut_off = sum_to_centre(clustering.parent, (own < GOOD_DELIVERY).astype(np.int64)) > 0
    doubtful = np.zeros(network.graph.size, dtype=bool)
    doubtful[target[helps & is_cut_off[source]]] = True
    return np.where(doubtful | is_cut_off, own, 1 - lost)


def _exposed(network: Network, unheard: Floats, budget: float) -> Bools:
    """Nodes that must stay awake because someone who can reach them cannot warn them.

    The least faulty senders are let off, as long as their misses fit the budget.
    """
    assert network.delivery is not None
    audible = np.bincount(network.graph.arcs[0], network.delivery, len(unheard))
    unheard = unheard * np.minimum(audible, 1)  # a frame that nobody gets is not missed
    order = np.argsort(unheard, kind="stable")
    exposed = np.zeros(len(unheard), dtype=bool)
    mute = np.zeros(len(unheard), dtype=bool)
    mute[order[np.cumsum(unheard[order]) > budget * len(unheard)]] = True
    source, target = network.heard_arcs
    while mute.any():
        heard_by = np.zeros_like(mute)
        heard_by[target[mute[source]]] = True
        mute = heard_by & ~exposed
        exposed |= heard_by
    return exposed
