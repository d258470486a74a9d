"""What MPX clusters need on any connected graph within the bounds on n and D.

Of exponential head starts with mean R, more than r others come within g of the largest with
probability (1 - exp(-g / R))^(r + 1). Notify with r rounds is safe unless that happens

- with g = D, once: then the whole field has at most r + 1 clusters, whatever the reach; or
- with g = 2h + 1, at any of n nodes: then at most r + 1 clusters lie within h hops of each. A
  path as long as the level's reach lies within h = reach / 2 of its middle, so it meets no more.

Head starts are cut off at t_max, which takes a part of the failure budget too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, exp, lgamma, log, log1p

from scipy.special import exp1

from safgate.planning.network import GOOD_DELIVERY
from safgate.planning.plan import Plan, Request
from safgate.planning.repetition import notify_links
from safnode.macs.saf.epochs import Level, slots_for
from safnode.slot.backoff import Mac
from safnode.slot.tdma import PlannedMac

_CUT_OFF_SHARE = 0.2  # of the failure budget


@dataclass(frozen=True)
class Mpx:
    """The constants of one run of Naively-Build-MPX."""

    radius: int  # the paper's R
    steps: int  # its t_max
    depth: int  # that no cluster exceeds
    wait_steps: float  # how long the last node listens, on average
    is_field_wide: bool = False  # the rounds cross the whole field


Stack = Sequence[tuple[Level, Mpx | None]]  # None: the level keeps the clusters of the one below


def field_wide(n: int, diameter: int, rounds: int, failure: float) -> Mpx:
    """The smallest radius that leaves at most rounds + 1 clusters."""
    radius = _radius(max(diameter, 1), rounds, failure)
    # Of nodes that start within D of the cut-off, k come with probability at most mean^k / k!.
    log_mean = (log(_CUT_OFF_SHARE * failure) + lgamma(rounds + 3)) / (rounds + 2)
    steps = max(diameter, 1) + ceil(radius * max(log(n) - log_mean, 0))
    first_start = radius * float(exp1(exp(log_mean)))  # its mean, by Gumbel's law of maxima
    wait_steps = min(steps, first_start + 2 * diameter)
    return Mpx(radius, steps, diameter, wait_steps, is_field_wide=True)


def local(n: int, diameter: int, reach_hops: int, rounds: int, failure: float) -> Mpx:
    """The smallest radius that leaves at most rounds + 1 clusters on any path within reach."""
    radius = _radius(2 * ceil(reach_hops / 2) + 1, rounds, failure / n)
    steps = ceil(radius * log(n / (_CUT_OFF_SHARE * failure)))
    return Mpx(radius, steps, min(steps, diameter), steps)


def level_for(request: Request, epoch_steps: int, rounds: int, depth: int, levels: int) -> Level:
    """One of that many levels. Where links lose beeps, it allows for the weakest good link."""
    if request.network.delivery is None:
        return Level(epoch_steps, rounds, depth)
    links = levels * notify_links(rounds, depth)
    repeats = ceil(log(request.miss_budget / links) / log1p(-GOOD_DELIVERY))
    return Level(epoch_steps, rounds, depth, max(repeats, 1))


def plan_to_build(stack: Stack, mac: Mac | PlannedMac) -> Plan:
    """The plan that has Build-MSC build those levels."""
    levels = tuple(level for level, _ in stack)
    build, slots = [], 0
    for index, (level, mpx) in enumerate(stack):
        radius, steps = (mpx.radius, mpx.steps) if mpx else (0, 0)
        build.append([radius, steps, level.pack()])
        slots += slots_for(steps, levels[:index], mac)
    return Plan(build=build, build_slots=slots)


def _radius(gap: int, rounds: int, failure: float) -> int:
    each = exp(log((1 - _CUT_OFF_SHARE) * failure) / (rounds + 1))
    return ceil(-gap / log1p(-each))
