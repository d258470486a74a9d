"""What the user asks of a plan. docs/scenarios.md describes the keys of the same names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from safgate.errors import InputError
from safgate.graph import Ints

# Idle slots, if `Goals.thinks`: between a node's cells, where a slot has time only to go on
# listening and where it has time to repeat a frame; and for each of those, before a step or a call.
IDLE_BETWEEN, IDLE_WITH_REPEATS = 2, 1
THINKING_SLOTS = {0: 0, IDLE_BETWEEN: 5, IDLE_WITH_REPEATS: 2}


class DeadlineError(InputError):
    """No pace is quick enough."""


class Span(NamedTuple):
    us: int
    text: str  # as it was typed


@dataclass(frozen=True)
class Wish:
    """One level of a plan by hand, in node indices. What is None is left to the planner."""

    epoch_steps: int
    rounds: int | None = None
    centres: Sequence[int] | None = None
    clusters: Sequence[Sequence[int]] | None = None  # each begins with its centre
    infers: bool = False
    news: bool = False
    casts: Ints | None = None  # rows of node, parent, and its slots up, down and across


@dataclass(frozen=True, eq=False)
class Goals:
    duration: Span | None
    deadline: Span | None
    period: Span | None  # with neither this nor a deadline, it has `period_steps`
    period_steps: int
    miss_budget: float
    max_dilation: float | None  # None if time takes its place
    levels: int | None
    notify: str
    mac: str
    backoff_failure: float
    clusters: str
    constants: str
    build_failure: float
    by_hand: list[Wish] | None
    colours: Ints | None  # by node, if given by hand
    answers: bool = False  # whether a lone level of news has calls that are always answered
    mends: bool = False  # whether those are to be planned anew over the air
    needs_calls: bool = False  # for nodes that join, or for commands
    growth: float = 1  # of a period's steps and calls, that nodes which join will bring
    has_peers: bool = False  # whether protocols are told of theirs
    thinks: bool = False  # whether slots are so short that a node needs idle ones to think in

    @property
    def is_tuned(self) -> bool:
        return (self.clusters, self.constants) == ("planned", "tuned")

    @property
    def has_timed_period(self) -> bool:
        """If so, the planner chooses how many steps a period has."""
        return bool(self.deadline or self.period)

    @property
    def allowed_us(self) -> int | None:
        """A pace for a deadline past the end of the run would deliver nothing, and none late."""
        deadline, duration = self.deadline, self.duration
        return min(deadline.us, duration.us // 2) if deadline and duration else None
