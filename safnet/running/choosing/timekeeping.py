"""What time over the air asks of a detached run's slots.

Each of two clocks may err by half a guard, and a slot has two guards. So a slot grows by four times
the error of one clock: that of the hops from the source, and its drift until the next beacon.
"""

from dataclasses import replace
from functools import lru_cache

from safgate.errors import InputError
from safgate.planning.detached_slots import DetachedProfile, Listeners, drift
from safgate.planning.network import Network
from safgate.planning.time_tree import TimeTree
from safgate.testbed.slots import BeaconErrors
from safnet.running.preparation import Setup
from safnode.realtime.timing import Timing

# Of a Pico with an nRF24L01+, for a run with no boards to measure.
_FORESEEN_ERRORS = BeaconErrors(latency_us=800, hop_us=1000, usual_hop_us=700)
_FORESEEN_GUARD_US, _FORESEEN_PAUSE_US = 10_000, 6000


def is_detached(setup: Setup) -> bool:
    return setup.scenario.testbed is not None and setup.scenario.testbed.detached


def time_tree(setup: Setup) -> TimeTree:
    """From the board on the gateway: the one named, the first on mains, or the lowest id."""
    settings, field = setup.scenario.testbed, setup.field
    assert settings is not None
    source = setup.mains[0] if setup.mains else 0
    if settings.gateway is not None:
        source = field.find(settings.gateway, "testbed.gateway")
    pieces = setup.network.graph.pieces
    if (apart := (pieces != pieces[source]).nonzero()[0]).size:
        raise InputError(
            f"testbed.detached: no link leads from node {field.names[source]}, which has the time, "
            f"to node {field.names[apart[0]]}"
        )
    return _tree(setup.network, source, setup.scenario.miss_budget)


def with_room_for_hops(
    setup: Setup, bare: Timing | None = None, errors: BeaconErrors = _FORESEEN_ERRORS
) -> Setup:
    """`bare` is the boards' slot, which the profile then has too. Without it, that is foreseen.

    The board on the gateway has no battery.
    """
    if not is_detached(setup):
        return setup
    profile, tree = setup.profile, time_tree(setup)
    mains = tuple(sorted({*setup.mains, tree.source}))
    if len(mains) == setup.field.graph.size:
        raise InputError("testbed.detached: no node is left to run on a battery")
    room_us = 4 * tree.hops * errors.hop_us
    if bare is None:
        guard_us = max(profile.guard_us, _FORESEEN_GUARD_US + room_us)
        layout_us = profile.frame_us + _FORESEEN_GUARD_US, _FORESEEN_PAUSE_US
    else:
        guard_us = profile.guard_us + room_us
        layout_us = bare.slot_us - 2 * bare.guard_us, bare.pause_us
    listeners = Listeners(tree.depth, tree.delivery, errors.usual_hop_us, *layout_us)
    profile = DetachedProfile.of(profile.model_copy(update={"guard_us": guard_us}), listeners)
    settings = setup.settings.but(step_us=setup.settings.mac.step_slots * profile.slot_us)
    return replace(setup, profile=profile, settings=settings, mains=mains)


def passing_slots(setup: Setup) -> int:
    """By how much the time that a node holds may be older than a round."""
    tree = time_tree(setup)
    return tree.beacons.own_slots + tree.hops


def longest_round_us(setup: Setup, guard_us: int) -> float:
    """That a slot with this guard allows, even before a node has learnt its drift."""
    in_step_us = (guard_us - setup.profile.guard_us) / max(4 * drift(setup.profile), 1e-12)
    return max(in_step_us - passing_slots(setup) * (setup.profile.frame_us + guard_us), 0)


def guard_for(setup: Setup, round_slots: int) -> int:
    """The shortest guard for rounds of that length. A longer guard makes them last longer too."""
    profile, slots = setup.profile, round_slots + passing_slots(setup)
    if (share := 4 * drift(setup.profile) * slots) >= 1:
        raise InputError(
            f"testbed.detached: clocks that are off by up to {profile.clock_ppm:,g} ppm, as "
            f"{profile.name}'s, stay within a guard for {int(slots / share):,} slots, however long "
            f"a slot is. But a period and its beacons take {slots:,} here. Use fewer nodes, a "
            "shorter period, or boards that sleep on a crystal (radio.clock_ppm)"
        )
    return int(profile.slot_us / (1 - share)) + 1 - profile.frame_us


@lru_cache(maxsize=2)
def _tree(network: Network, source: int, miss_budget: float) -> TimeTree:
    return TimeTree.of(network, source, miss_budget)
