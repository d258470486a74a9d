"""What a dry run shows: what it cost, how long its events took, and whether that was in time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean, median_low
from typing import NamedTuple

from safgate.graph import Ints
from safnode.slot.config import Settings

_MOST_STRAGGLERS = 0.05  # of the events; more of them are congestion, which a pace can cure
_OUTLYING = 2  # times the steps that nine in ten events keep to
_ENOUGH_ARRIVALS = 0.99
_UNLUCKY_EVENTS = 2  # that lossy links may take from one pace and not from another


class Passage(NamedTuple):
    """Of one event. The last four run to its last arrival, and are 0 if it had none."""

    origin: int
    step: int  # at which it was sampled, or made
    happened_step: int
    happened_us: int
    is_own: bool  # the node made it, and sensed nothing
    audience: int | None  # None if unknown
    arrivals: int
    missed: tuple[int, ...] = ()  # the ids of those that it did not reach, if they are known
    latency_steps: int = 0  # from `step`
    delay_us: int = 0  # from when it happened
    way_us: int = 0  # from `step`
    longest_wait_us: int = 0  # for `step`, had it just missed a sampling step

    @property
    def lost(self) -> int:
        return (self.audience or self.arrivals) - self.arrivals


@dataclass(frozen=True, eq=False)
class Trial:
    settings: Settings  # at its pace
    slot_us: int
    duration_us: int
    start_us: Callable[[int], int]  # of a step
    events: list[Passage]
    energy: Ints  # by node, in slots; 0 on mains
    receptions: int
    is_lossless: bool
    mends: bool = False  # a miss is made up for, so an event may be slow and still not stall

    @property
    def arrived(self) -> list[Passage]:
        return [event for event in self.events if event.arrivals]

    @property
    def playing_out_steps(self) -> int:
        """More than an event takes while it keeps moving."""
        return 8 * self.settings.diameter + 256

    @cached_property
    def stragglers(self) -> set[Passage]:
        """Events that a loss or a fault held up far longer than the others."""
        most, steps = self.playing_out_steps, sorted(it.latency_steps for it in self.arrived)
        if self.mends and steps:
            usual, median = steps[int(0.9 * (len(steps) - 1) + 0.5)], median_low(steps)
            if usual > _OUTLYING * (_OUTLYING * median + 4):  # more than one in ten were mended
                usual = median
            most = min(most, _OUTLYING * usual + 4)
        found = {it for it in self.events if it.latency_steps > most}
        crowded = found - self._lone(self.events, self.playing_out_steps) if self.mends else found
        are_few = len(crowded) <= max(_MOST_STRAGGLERS * len(self.events), 1)
        return found if are_few and not self.is_lossless else set()

    def _lone(self, events: list[Passage], reach: int) -> set[Passage]:
        """Those with no other within that many steps."""
        events = sorted(events, key=lambda it: it.step)
        starts = [-2 * reach, *(it.step for it in events), self.settings.steps + 2 * reach]
        return {
            it
            for before, it, after in zip(starts, events, starts[2:], strict=False)
            if min(it.step - before, after - it.step) > reach
        }

    @cached_property
    def pacemakers(self) -> list[Passage]:
        return [event for event in self.arrived if event not in self.stragglers]

    @property
    def latency_steps(self) -> int:
        """The most that an event took. With none to go by, those to cross the field."""
        return max((it.latency_steps for it in self.pacemakers), default=self.settings.diameter + 1)

    @property
    def least_latency_steps(self) -> int:
        """What no other pace can beat: that of the events that were alone in the field."""
        reach = 2 * self.latency_steps + 32  # the field stays busy after the last arrival
        events = self.pacemakers
        lone = (it.latency_steps for it in self._lone(events, reach))
        return max([median_low([it.latency_steps for it in events] or [self.latency_steps]), *lone])

    def delivers_as_well(self, other: "Trial", allowed_us: float) -> bool:
        """By the events that have had their time. A pace must not win by losing some."""
        ours, theirs = (
            [it.arrivals for it in each.events if it.happened_us <= each.duration_us - allowed_us]
            for each in (self, other)
        )
        if not (ours and theirs):
            return True
        luck = 0 if self.is_lossless else _UNLUCKY_EVENTS / len(ours)
        return fmean(ours) >= (_ENOUGH_ARRIVALS - luck) * fmean(theirs)

    def is_cut_short(self, other: "Trial", allowed_us: float) -> bool:
        """Whether it ended on an event that had had its time, and got farther in `other`."""
        arrivals = {(it.origin, it.happened_us): it.arrivals for it in other.events}
        return any(
            it.step >= self.settings.steps - self.playing_out_steps
            and it.happened_us <= self.duration_us - allowed_us
            and it.arrivals < arrivals.get((it.origin, it.happened_us), 0)
            for it in self.events
        )
