"""All that a run found, from which its figures are worked out."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from safgate.graph import Ints
from safgate.schedules import lead
from safnet.figures.deliveries import Deliveries
from safnet.running.outcome import Outcome
from safnet.running.run import Run
from safnet.scenario.airs import Airs
from safnet.scenario.settings import Scenario
from safnet.scenario.units import duration_us, rate_per_s


@dataclass(frozen=True, eq=False)
class Findings:
    scenario: Scenario
    airs: Airs
    outcomes: Mapping[str, Outcome]  # by schedule
    left_out: Mapping[str, str]  # why each other did not run
    boards: list[int]  # the nodes that were boards
    is_fitted: bool  # the planners saw the very events of the run
    psychic: Ints | None

    @property
    def first(self) -> Run:
        """Its world, its job and its hardware are those of all."""
        return next(iter(self.outcomes.values())).run

    @property
    def lead(self) -> Outcome | None:
        return self.outcomes.get(lead())

    @property
    def deadline_us(self) -> int | None:
        return duration_us(self.scenario.deadline) if self.scenario.deadline else None

    @property
    def is_lossless(self) -> bool:
        """Whether SAF must give always-on's transcript."""
        run = self.first
        is_clear = run.world.air.disturbs is None or run.schedule.mac.is_planned
        is_foreseen = self.airs.is_exact and is_clear and not self.scenario.is_on_air
        return run.world.is_lossless and is_foreseen

    @property
    def simultaneous_events(self) -> int | None:
        """That the deadline was planned for. None if that was a file's events alone, or none."""
        at_once = self.scenario.survey.simultaneous_events
        is_stated = self.scenario.events is None or at_once > 1
        return at_once if is_stated and self.deadline_us and self.first.job.senses else None

    @cached_property
    def deliveries(self) -> Deliveries:
        return Deliveries(list(self.outcomes.values()), self.deadline_us)

    @property
    def lacks_events(self) -> bool:
        """Whether the protocol was meant to meet some, and met none."""
        rate = self.scenario.event_rate
        is_zero = (rate_per_s(rate) if isinstance(rate, str) else rate) == 0
        sensed = (it.values for each in self.outcomes.values() for it in each.tallies.values())
        return self.first.job.senses and not is_zero and not any(sensed)
