"""A scenario's hardware: its profile, with the times that real boards measured or are foreseen."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil
from typing import NamedTuple

from safemu.field import Field
from safemu.simulated_board.times import times_of
from safgate.energy.profiles import RadioProfile
from safgate.errors import InputError
from safgate.planning.access import Access
from safgate.planning.hardware import Hardware
from safgate.planning.sync import Sync
from safgate.planning.time_tree import TimeTree
from safgate.testbed.slots import (
    CHIP_JITTER_US,
    HOST_JITTER_US,
    Costs,
    lay_out_detached,
    more_thought_us,
    stamping,
)
from safnet.scenario.on_field import gateway_of, joiners_of, mains_of
from safnet.scenario.radio import has_timed_slots
from safnet.scenario.settings import Scenario
from safnode.radios import TIMED
from safnode.realtime.timing import Timing

_START_ERRORS = 2  # one for each of two neighbours
_JOINING_US = 25_000  # in which a node with a timed radio takes its very first time
_AWAKE_PPM = 100  # of the crystal that counts while a processor is awake, whatever it sleeps on


class Measured(NamedTuple):
    airtime_us: int
    timing: Timing  # for detached boards, that of clocks that do not err
    stamp_us: int
    think_us: int = 0
    is_timed: bool = False

    @classmethod
    def attached(cls, costs: Costs, is_virtual: bool, timing: Timing) -> "Measured":
        """Their first time is the link's, with its error."""
        stamp_us = max(stamping(costs, is_virtual).stamp_us, _START_ERRORS * costs.sync_error_us)
        return cls(costs.airtime_us, timing, stamp_us, costs.think_us, costs.is_timed)

    @classmethod
    def detached(
        cls, costs: Costs, is_virtual: bool, slot_us: int | None, hops: bool
    ) -> "Measured":
        jitter_us = HOST_JITTER_US if is_virtual else CHIP_JITTER_US
        bare = lay_out_detached(costs, slot_us, jitter_us, hops)
        stamp_us = stamping(costs, is_virtual).stamp_us
        return cls(costs.airtime_us, bare, stamp_us, costs.think_us, costs.is_timed)


def hardware_of(
    scenario: Scenario,
    field: Field,
    profile: RadioProfile,
    measured: Measured | None,
    access: Callable[[], Access],
    hops: bool,
    in_seconds: bool,
) -> Hardware:
    """A detached field has a board on the gateway, which has no battery."""
    mains, gateway = mains_of(scenario, field), gateway_of(scenario, field)
    diameter, testbed = scenario.bounds.diameter or 1, scenario.testbed
    if testbed is None and has_timed_slots(scenario, in_seconds):
        measured = Measured.detached(_foreseen_costs(TIMED[0], profile), False, None, hops)
        profile, timed_sync = _on_batteries(profile, measured, diameter, access())
        return Hardware(profile, mains, None, gateway, timed_sync)
    if testbed is None or not testbed.detached:
        stamp_us = None if measured else profile.stamp_us
        sync = Sync(stamp_us, diameter, profile.clock_ppm) if stamp_us else None
        if measured and scenario.duration is not None:
            sync = _sync_of(measured, diameter, _AWAKE_PPM)
        profile = with_slot(profile, measured, sync) if measured else profile
        return Hardware(profile, mains, None, gateway, sync)
    network, joiners = access().network, joiners_of(scenario, field)
    components = network.graph.components
    for apart in sorted({*(components != components[gateway]).nonzero()[0].tolist()} - joiners)[:1]:
        raise InputError(
            f"testbed.detached: no link leads from node {field.names[gateway]}, which has the "
            f"time, to node {field.names[apart]}"
        )
    if len(mains := tuple(sorted({*mains, gateway}))) == field.graph.size:
        raise InputError("testbed.detached: no node is left to run on a battery")
    if measured is None:
        costs = _foreseen_costs(testbed.driver, profile)
        measured = Measured.detached(costs, False, testbed.slot_us, hops)
    profile, sync = _on_batteries(profile, measured, diameter, access())
    joining_slots = ceil(_JOINING_US / profile.slot_us) * sync.is_timed
    stride = 1 + access().idle_between * (network.delivery is None)
    time_tree = TimeTree.of(network, gateway, scenario.miss_budget, joining_slots, stride)
    return Hardware(profile, mains, time_tree, gateway, sync)


def with_slot(profile: RadioProfile, measured: Measured, sync: Sync | None = None) -> RadioProfile:
    """The profile's currents with the boards' times. Only a timed radio cuts a listen short."""
    airtime_us, timing, is_timed = measured.airtime_us, measured.timing, measured.is_timed
    times = {
        "frame_us": airtime_us,
        "detect_us": min(profile.detect_us, airtime_us) if is_timed else airtime_us,
        "guard_us": max(timing.slot_us - airtime_us, sync.least_guard_us if sync else 0),
        "wake_us": timing.wake_us + timing.slack_us,
    }
    return profile.knowing(times | ({"byte_us": profile.byte_us} if is_timed else {}))


def _on_batteries(
    profile: RadioProfile, measured: Measured, hops: int, access: Access
) -> tuple[RadioProfile, Sync]:
    sync = replace(_sync_of(measured, hops, profile.clock_ppm), saves=True, slip_us=profile.slip_us)
    if measured.is_timed:
        repeats = access.network.delivery is not None
        more_us = more_thought_us(measured.think_us, bool(access.idle_between), repeats)
        sync = replace(sync, overhead_us=sync.overhead_us + more_us)
    return with_slot(profile, measured, sync), sync


def _sync_of(measured: Measured, hops: int, clock_ppm: float) -> Sync:
    bare = measured.timing
    overhead_us = bare.slot_us - 2 * bare.guard_us - measured.airtime_us
    listening_us = bare.slack_us if measured.is_timed else overhead_us - bare.pause_us
    return Sync(measured.stamp_us, hops, clock_ppm, overhead_us, listening_us, measured.is_timed)


def _foreseen_costs(driver: str, profile: RadioProfile) -> Costs:
    """For a run with no boards to measure."""
    costs = times_of(driver).costs
    return costs._replace(
        airtime_us=profile.frame_us,
        send_us=profile.frame_us + costs.send_us - costs.airtime_us,
        wake_us=max(costs.wake_us, profile.wake_us),
    )
