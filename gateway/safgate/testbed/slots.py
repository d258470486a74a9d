"""The length and layout of a slot, from what was measured on the boards."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

from safgate.errors import InputError
from safnode.realtime.clock import POLL_US
from safnode.realtime.timing import Timing

_MARGIN = 1.5  # on each measured time, which is only a median
_SYNC_MARGIN = 1.25  # on the clocks' error, which is a bound already
_DRIFT_US = 500  # what a clock may gain in two seconds without a setting
CHIP_JITTER_US = 1000  # by how much an interrupt may hold a board up
HOST_JITTER_US = 5000  # and a host's scheduler a virtual one
_COUNT_US = 31  # of the 32 kHz clock by which a timed radio starts
_WAYS_IN_A_THOUGHT = 12  # the runner's usual way from a wait to the radio is that much shorter
# The measured thoughts from one action of a timed radio to the next, as found in Renode: if that
# is a listen which was worked out ahead; and if it is a send.
_TO_LISTEN, _TO_SEND = 0.35, 1.0
_THOUGHTS = 3  # the measured one, the runner's, and the protocol's


class Costs(NamedTuple):
    """One board's times. The first five come from the board, in this order."""

    airtime_us: int
    send_us: int
    turn_us: int
    wake_us: int
    think_us: int
    chore_us: int
    sync_error_us: int
    is_timed: bool = False  # its radio's hardware starts each action and times each frame


def worst(costs: Sequence[Costs]) -> Costs:
    return Costs(*map(max, zip(*costs, strict=True)))


def lay_out(
    costs: Costs, slot_us: int | None = None, jitter_us: int = CHIP_JITTER_US, hops: bool = False
) -> Timing:
    """The shortest slot of whole milliseconds, or one of `slot_us`, which must be long enough."""
    guard_us = 2 * (ceil(costs.sync_error_us * _SYNC_MARGIN) + _DRIFT_US)  # two clocks may err
    slack_us = jitter_us + costs.think_us // 4  # the runner's way from a wait to the radio
    send_us = costs.airtime_us + _with_margin(max(costs.send_us - costs.airtime_us, 0))
    think_us = _THOUGHTS * costs.think_us + jitter_us
    # A listener that stays on its channel can think on into the next slot's guard.
    pause_us = think_us if hops else max(think_us - guard_us, slack_us)
    turn_us, wake_us = _with_margin(costs.turn_us), _with_margin(costs.wake_us)
    chore_us = _with_margin(costs.chore_us)
    if costs.is_timed:  # no wait decides when it acts, and it must be set up before it listens
        slack_us, pause_us = _COUNT_US, think_us
    parts_us = 2 * guard_us + slack_us + send_us + pause_us + turn_us
    # A node that always listens must still find time for the gateway.
    least_us = max(parts_us, chore_us + costs.think_us + turn_us + slack_us)
    if costs.is_timed:
        least_us = parts_us + chore_us
    elif hops:  # and then before the slot closes, where three quarters of any more time go
        lacking_us = chore_us - (parts_us - pause_us - turn_us)
        least_us = max(least_us, parts_us + 4 * ceil(lacking_us / 3))
    enough_us = ceil(least_us / 1000) * 1000
    if slot_us is not None and slot_us < least_us:
        raise InputError(
            f"testbed.slot_us: {slot_us} is too short; {enough_us} would do. These boards take "
            f"{costs.send_us} µs to send, {costs.turn_us} µs to tune and listen and "
            f"{costs.chore_us} µs to answer the gateway, and their clocks are known to "
            f"{costs.sync_error_us} µs" + ". Or set testbed.channel, so as not to hop" * hops
        )
    # What is left over goes where it forgives a board or a gateway that is held up.
    quarter_us, rest_us = divmod((slot_us or enough_us) - parts_us, 4)
    guard_us, slack_us = guard_us + quarter_us, slack_us + quarter_us
    pause_us += quarter_us + rest_us
    return Timing(guard_us, slack_us, send_us, pause_us, turn_us, wake_us, chore_us)


def lay_out_detached(costs: Costs, slot_us: int | None, jitter_us: int, hops: bool) -> Timing:
    """For clocks that do not err. With a timed radio it has time only to go on listening."""
    costs = costs._replace(sync_error_us=0)
    if not costs.is_timed:
        return lay_out(costs, slot_us, jitter_us, hops)
    think_us = ceil(_TO_LISTEN * costs.think_us) + jitter_us - CHIP_JITTER_US
    turn_us = min(_with_margin(costs.turn_us), think_us)
    parts = costs.airtime_us, think_us - turn_us, turn_us
    timing = Timing(_COUNT_US, _COUNT_US, *parts, costs.wake_us, _with_margin(costs.chore_us))
    if slot_us is not None and slot_us < timing.slot_us:
        raise InputError(
            f"testbed.slot_us: {slot_us} is too short; {timing.slot_us} would do, as these boards "
            f"take {think_us} µs from one action to the next"
        )
    guard_us, slack_us, send_us, pause_us, *rest = timing.pack()
    pause_us += (slot_us or timing.slot_us) - timing.slot_us
    return Timing(guard_us, slack_us, send_us, pause_us, *rest)


def more_thought_us(think_us: int, has_idle_slots: bool, repeats: bool) -> int:
    """What a timed radio's slot needs beyond that. A plan with idle slots still repeats a frame in
    slots that follow each other."""
    if has_idle_slots and not repeats:
        return 0
    return ceil(((_TO_SEND if has_idle_slots else _THOUGHTS) - _TO_LISTEN) * think_us)


def with_longer_guards(timing: Timing, slot_us: int) -> Timing:
    """The layout of a longer slot, for boards that keep time over the air."""
    more_us, odd_us = divmod(slot_us - timing.slot_us, 2)
    guard_us, slack_us, send_us, pause_us, *rest = timing.pack()
    return Timing(guard_us + more_us, slack_us, send_us, pause_us + odd_us, *rest)


class Stamping(NamedTuple):
    """How well boards can tell the time by a frame."""

    latency_us: int  # as a rule, from a sender's moment to its first bit
    stamp_us: int  # by how much a listener may be wrong about that moment


def stamping(costs: Costs, is_virtual: bool) -> Stamping:
    """Other drivers do not tell when in their work a frame leaves, nor when one came."""
    if costs.is_timed:
        return Stamping(0, _COUNT_US)
    work_us, way_us = max(costs.send_us - costs.airtime_us, 0), costs.think_us // _WAYS_IN_A_THOUGHT
    stamp_us = (work_us + POLL_US + costs.turn_us + way_us) // 2 + HOST_JITTER_US // 4 * is_virtual
    return Stamping(way_us + work_us // 2, stamp_us)


def _with_margin(time_us: int) -> int:
    return ceil(time_us * _MARGIN)
