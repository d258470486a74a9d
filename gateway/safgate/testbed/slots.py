"""The length and layout of a slot, from what was measured on the boards."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

from safgate.errors import InputError
from safnode.realtime.timing import Timing

_MARGIN = 1.5  # on each measured time, which is only a median or a present value
_SPARE_US = 1000
_THOUGHTS_IN_SLACK = 4  # the protocol may take three times as long as the firmware around it


class Costs(NamedTuple):
    """One board's times. All but the last come from the board, in this order."""

    airtime_us: int
    send_us: int
    turn_us: int
    wake_us: int
    think_us: int
    chore_us: int
    sync_error_us: int


def worst(costs: Sequence[Costs]) -> Costs:
    return Costs(*map(max, zip(*costs, strict=True)))


def lay_out(costs: Costs, slot_us: int | None = None) -> Timing:
    """The shortest slot of whole milliseconds, or one of `slot_us`, which must be long enough."""
    guard_us = 2 * (_with_margin(costs.sync_error_us) + _SPARE_US)  # two clocks may err
    slack_us = _THOUGHTS_IN_SLACK * costs.think_us + _SPARE_US
    send_us = costs.airtime_us + _with_margin(max(costs.send_us - costs.airtime_us, 0))
    turn_us, wake_us = _with_margin(costs.turn_us), _with_margin(costs.wake_us)
    parts_us = 2 * guard_us + 2 * slack_us + send_us + turn_us
    # A node that always listens must still find time for the gateway.
    least_us = max(parts_us, costs.chore_us + 2 * slack_us)
    enough_us = ceil(least_us / 1000) * 1000
    if slot_us is not None and slot_us < least_us:
        raise InputError(
            f"testbed.slot_us: {slot_us} is too short; {enough_us} would do. These boards take "
            f"{costs.send_us} µs to send, {costs.turn_us} µs to start listening and "
            f"{costs.chore_us} µs to answer the gateway, and their clocks are known to "
            f"{costs.sync_error_us} µs"
        )
    # What is left over mostly goes to the slacks, where it forgives a board that is held up.
    eighth_us, rest_us = divmod((slot_us or enough_us) - parts_us, 8)
    guard_us, slack_us = guard_us + eighth_us, slack_us + 3 * eighth_us
    return Timing(guard_us, slack_us, send_us, turn_us + rest_us, wake_us, costs.chore_us)


def _with_margin(time_us: int) -> int:
    return ceil(time_us * _MARGIN)
