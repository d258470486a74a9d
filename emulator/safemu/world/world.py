"""The world in which a schedule runs. It knows nothing of a plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from safemu.field import Field
from safemu.world.air import Air
from safemu.world.faults import Fault
from safemu.world.losses import Jammer
from safemu.world.media import PerfectMedium
from safgate.survey import SensorEvent, Survey


@dataclass(frozen=True, eq=False)
class Workload:
    """Its moments are microseconds if `in_seconds`, and else steps."""

    in_seconds: bool
    length: int
    events: Sequence[SensorEvent] = ()
    faults: Sequence[Fault] = ()
    reported: Sequence[int] = ()  # what a sensor that is only made up gives for each report

    def converted(self, length: int, moment: Callable[[int], int]) -> "Workload":
        """In the other unit. Faults that would strike after the end are left out."""
        faults = (
            replace(it, at=it.at and moment(it.at), until=it.until and moment(it.until))
            for it in self.faults
        )
        return Workload(
            not self.in_seconds,
            length,
            [(moment(at), node, value) for at, node, value in self.events],
            [fault for fault in faults if (fault.at or 0) < length],
            self.reported,
        )


@dataclass(frozen=True, eq=False)
class World:
    air: Air
    medium: str
    seed: int
    workload: Workload

    @classmethod
    def as_surveyed(cls, survey: Survey, seed: int, workload: Workload) -> "World":
        """The world in which a planner tries paces. It has no outages, which no pace can mend."""
        field = Field(survey.ids, survey.names, survey.graph)
        air = Air(field, survey.links, survey.noise, survey.signal, survey.disturbs)
        return cls(air, survey.medium, seed, workload)

    def timed_by(self, duration_us: int, start_us: Callable[[int], int]) -> "World":
        """A world in steps, with the times that those had under some schedule."""
        timed = self.workload.converted(duration_us, start_us)
        return replace(self, workload=replace(timed, events=sorted(timed.events)))

    @property
    def field(self) -> Field:
        return self.air.field

    @property
    def is_lossless(self) -> bool:
        return self.air.links is None and not self.workload.faults

    def new_medium(self) -> PerfectMedium:
        """One for each run, since faults change it."""
        jammers = [
            Jammer(it.at or 0, it.until or self.workload.length, it.delivery, it.node)
            for it in self.workload.faults
            if it.delivery is not None
        ]
        return self.air.medium(self.medium, self.seed, jammers)
