"""A scenario's hardware: its profile, with the times that real boards measured or are foreseen."""

from collections.abc import Callable
from typing import NamedTuple

from safemu.field import Field
from safgate.energy.profiles import RadioProfile
from safgate.errors import InputError
from safgate.planning.access import Access
from safgate.planning.detached_slots import Detachment
from safgate.planning.hardware import Hardware
from safgate.planning.time_tree import TimeTree
from safgate.testbed.slots import BeaconErrors
from safnet.scenario.on_field import mains_of
from safnet.scenario.settings import Scenario
from safnode.realtime.timing import Timing

# Of a Pico with an nRF24L01+, for a detached run with no boards to measure.
_FORESEEN_ERRORS = BeaconErrors(latency_us=800, hop_us=1000, usual_hop_us=700)
_FORESEEN_GUARD_US, _FORESEEN_PAUSE_US = 10_000, 6000


class Measured(NamedTuple):
    airtime_us: int
    timing: Timing  # for detached boards, that of clocks that do not err
    errors: BeaconErrors = _FORESEEN_ERRORS


def hardware_of(
    scenario: Scenario,
    field: Field,
    profile: RadioProfile,
    measured: Measured | None,
    access: Callable[[], Access],
) -> Hardware:
    """Time goes out from the board on the gateway, which has no battery: the one named, the first
    on mains, or the lowest id."""
    mains = mains_of(scenario, field)
    profile = with_slot(profile, measured) if measured else profile
    if scenario.testbed is None or not scenario.testbed.detached:
        return Hardware(profile, mains, scenario.is_on_air)
    source, network = mains[0] if mains else 0, access().network
    if scenario.testbed.gateway is not None:
        source = field.find(scenario.testbed.gateway, "testbed.gateway")
    components = network.graph.components
    if (apart := (components != components[source]).nonzero()[0]).size:
        raise InputError(
            f"testbed.detached: no link leads from node {field.names[source]}, which has the time, "
            f"to node {field.names[apart[0]]}"
        )
    if len(mains := tuple(sorted({*mains, source}))) == field.graph.size:
        raise InputError("testbed.detached: no node is left to run on a battery")
    tree = TimeTree.of(network, source, scenario.miss_budget)
    errors = measured.errors if measured else _FORESEEN_ERRORS
    # Each of two clocks may err by half a guard, and a slot has two guards.
    room_us = 4 * tree.hops * errors.hop_us
    if measured:
        guard_us, bare = profile.guard_us + room_us, measured.timing
        layout_us = bare.slot_us - 2 * bare.guard_us, bare.pause_us
    else:
        guard_us = max(profile.guard_us, _FORESEEN_GUARD_US + room_us)
        layout_us = profile.frame_us + _FORESEEN_GUARD_US, _FORESEEN_PAUSE_US
    boards = Detachment(tree, profile.clock_ppm, errors.usual_hop_us, *layout_us)
    return Hardware(profile.model_copy(update={"guard_us": guard_us}), mains, False, boards)


def with_slot(profile: RadioProfile, measured: Measured) -> RadioProfile:
    """The profile's currents with the boards' times. No driver cuts a silent listen short."""
    airtime_us, timing, _ = measured
    times = {
        "frame_us": airtime_us,
        "detect_us": airtime_us,
        "guard_us": timing.slot_us - airtime_us,
        "wake_us": timing.wake_us + timing.slack_us,
    }
    return profile.knowing(times)
