"""Tuned constants for clusters that the nodes build: the cheapest that meet the failure budget.

It never looks at the graph. A stack is geometric, like the paper's, and each of its radii is the
smallest that `mpx_bounds` proves enough. Forecasts are rough, and are for the busiest node.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from math import isqrt

import numpy as np

from safgate.errors import InputError
from safgate.graph import unique
from safgate.planning.mpx_bounds import Mpx, Stack, field_wide, level_for, local, plan_to_build
from safgate.planning.plan import Plan, Request
from safnode.macs.saf.epochs import Level, slots_for

_ROUNDS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32)  # more rounds allow a smaller radius
_MAX_STRIDE = 10  # between the epochs of neighbouring levels, in places on the ladder
_NO_GAIN = "Self-built clusters are not expected to pay on a run like this."


def tune_mpx(request: Request, failure: float) -> Plan:
    """The user asked for self-built clusters, so they are built even where they do not pay."""
    forecast, steps = _Forecast(request), request.settings.steps
    # A level should be able to sleep now and then, which takes more than one epoch.
    best = min(
        _stacks(request, failure),
        key=lambda stack: (stack[0][0].epoch_steps >= steps, forecast.of(stack)),
        default=None,
    )
    if best is None:
        return _without_levels(request)
    plan, energy = plan_to_build(best, request.settings.mac), forecast.of(best)
    notes = () if energy < forecast.always_on else (_NO_GAIN,)
    return replace(plan, notes=notes, predicted_energy=energy)


def _without_levels(request: Request) -> Plan:
    limits = f"a dilation of {request.max_dilation:g}"
    limits += f" and a period of {request.period_steps:,} steps" if request.period_steps else ""
    if request.level_count:
        raise InputError(
            f"levels: {request.level_count} of self-built clusters will not fit {limits}; "
            "ask for fewer, or raise --max-dilation"
        )
    note = f"No level of self-built clusters fits {limits}, so none is built; see --max-dilation."
    return Plan(notes=(note,))


def _stacks(request: Request, failure: float) -> Iterator[Stack]:
    """Every geometric stack within the limits. The build comes once, so it is not dilation."""
    ladder, settings = _ladder(request), request.settings
    for rounds, first, stride in product(_ROUNDS, range(len(ladder)), range(1, _MAX_STRIDE + 1)):
        epochs = ladder[first::stride]
        for count in range(1 if stride == 1 else 2, len(epochs) + 1):
            if request.level_count not in (None, count):
                continue
            stack = _within_budget(request, epochs[:count], rounds, failure)
            slots = slots_for(settings.steps, [level for level, _ in stack], settings.mac)
            if slots > request.max_dilation * settings.steps * settings.mac.step_slots:
                break
            yield stack


def _ladder(request: Request) -> list[int]:
    """Epoch lengths, each of which divides the next and the period."""
    doublings = max(request.settings.steps.bit_length(), request.level_count or 0)
    ladder = [request.period_steps or 1 << min(doublings, 40)]
    while (length := ladder[-1]) > 1:
        factors = (factor for factor in range(2, isqrt(length) + 1) if length % factor == 0)
        ladder.append(length // next(factors, length))
    return ladder[::-1]


def _within_budget(request: Request, epochs: list[int], rounds: int, failure: float) -> Stack:
    """The levels that build clusters share the failure budget equally."""
    builds = 1
    while True:
        stack = _stack(request, epochs, rounds, failure / builds)
        if sum(mpx is not None for _, mpx in stack) <= builds:
            return stack
        builds += 1


def _stack(request: Request, epochs: list[int], rounds: int, failure: float) -> Stack:
    """Field-wide clusters serve every higher level too, unless the levels are forced."""
    n, diameter = request.settings.n, request.settings.diameter
    wide = field_wide(n, diameter, rounds, failure)
    stack: list[tuple[Level, Mpx | None]] = []
    mpx, margin_hops = None, 0
    for epoch_steps in epochs:
        keeps = mpx is wide and not request.level_count
        near = local(n, diameter, epoch_steps + margin_hops, rounds, failure)
        mpx = wide if keeps or wide.radius <= near.radius else near
        level = level_for(request, epoch_steps, rounds, mpx.depth, len(epochs))
        stack.append((level, None if keeps else mpx))
        margin_hops += 2 * mpx.depth
    return stack


class _Forecast:
    def __init__(self, request: Request) -> None:
        self._settings, self._activity = request.settings, request.activity
        activity = request.activity
        self._scale = activity.scale
        senders = activity.node[activity.due < activity.replaced]
        self._most_sends = int(np.bincount(senders).max(initial=0)) * self._scale
        self._busy_steps = cache(self._count_busy_steps)
        self.always_on = float(activity.energy.max())

    def of(self, stack: Stack) -> float:
        """Slots with the radio on, building included."""
        steps, beep_slots = self._settings.steps, self._settings.mac.beep_slots
        beeps = 0.0
        for index, (_, mpx) in enumerate(stack):
            if mpx is not None:
                calls, awake_steps = self._under(stack[:index], mpx.steps, is_build=True)
                beeps += calls + min(awake_steps, mpx.wait_steps)
        calls, awake_steps = self._under(stack, steps, is_build=False)
        idle = min(self.always_on, steps * beep_slots)
        return (beeps + calls) * beep_slots + self.always_on - idle * (1 - awake_steps / steps)

    def _under(self, stack: Stack, steps: float, is_build: bool) -> tuple[float, float]:
        """The beeps of all Notify calls in that many steps, and the steps spent awake."""
        beeps = 0.0
        for level, mpx in reversed(stack):
            beeps += -(-steps // level.epoch_steps) * (3 * level.rounds + 2) * level.repeats
            woken_hops = self._settings.diameter
            if mpx is not None and not mpx.is_field_wide:
                woken_hops = min(woken_hops, 2 * mpx.radius * (level.rounds + 1))
            passing_steps = 2 * (woken_hops + level.epoch_steps)  # of one wave, at a hop a step
            if is_build:
                steps = min(steps, passing_steps)
            else:
                busy_steps = self._busy_steps(level.epoch_steps)
                steps = min(steps, self._most_sends * passing_steps, busy_steps)
        return beeps, steps

    def _count_busy_steps(self, epoch_steps: int) -> float:
        """Steps in those epochs in which some node, anywhere, means to send."""
        return len(unique(self._activity.starters(epoch_steps)[1])) * epoch_steps * self._scale
