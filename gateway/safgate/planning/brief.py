"""All that a schedule's planner is given. None of it tells what will happen in the run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

from safgate.planning.access import Access
from safgate.planning.activity import Activity
from safgate.planning.answered_call import Risks
from safgate.planning.beacons import BeaconTree
from safgate.planning.goals import Goals
from safgate.planning.hardware import Hardware
from safgate.planning.peers import peers_for
from safgate.planning.schedule import ALWAYS_ON, Pace, Schedule
from safgate.planning.trial import Trial
from safgate.planning.upkeep import Upkeep
from safgate.survey import Demand, Survey

Repair = Callable[[set[int], set[tuple[int, int]]], Schedule]  # given dead nodes and cut links


class DryRuns(Protocol):
    """The protocol on virtual nodes, in the world of the survey, on the planner's own events."""

    def run(self, schedule: Schedule, repair: Repair | None, lead: Trial | None) -> Trial: ...

    def pilot(self, schedule: Schedule) -> tuple[Trial, Activity]:
        """Steps back to back, with the events at the steps of its pace."""


@dataclass(frozen=True, eq=False)
class Brief:
    survey: Survey
    demand: Demand
    goals: Goals
    hardware: Hardware
    access: Access
    dry_runs: DryRuns
    senses: bool  # whether the protocol takes readings
    samples: bool  # whether a send can come unforeseen, at a sampling step
    sink: int | None = None  # the node that events are meant for, if there is one
    trials: dict[Schedule, Trial] = field(default_factory=dict, init=False)
    pilots: dict[Pace, Trial] = field(default_factory=dict, init=False)

    def schedule(self, program: str, pace: Pace, **more: Any) -> Schedule:
        """On the run's MAC and channels."""
        mac, macs = self.access.mac, self.access.macs
        return Schedule(program, pace, mac, macs, self.survey.channels, self.peers, **more)

    @cached_property
    def peers(self) -> list[list[tuple[int, ...]]]:
        return peers_for(self.survey, self.goals, self.access.network)

    @property
    def risks(self) -> Risks | None:
        """If SAF is to have answered calls."""
        goals = self.goals
        if not (goals.answers and self.access.has_clear_slots):
            return None
        return Risks.of(
            self.survey, goals.miss_budget, self.hardware.mains, self.access.idle_between
        )

    @cached_property
    def upkeep(self) -> Upkeep | None:
        """For answered calls, if the field is to mend itself."""
        if not (self.goals.mends and self.risks):
            return None
        gateway, layout = self.hardware.gateway, self.hardware.profile.layout
        network, idle_between = self.access.network, self.access.idle_between
        return Upkeep.of(network, gateway, self.survey.outage, layout, idle_between)

    def pilot(self, pace: Pace) -> tuple[Trial, Activity]:
        self.pilots[pace], activity = self.dry_runs.pilot(self.schedule(ALWAYS_ON, pace))
        return self.pilots[pace], activity

    @cached_property
    def back_to_back(self) -> Schedule:
        """Nodes that listen in every step, with no pause between the steps."""
        return self.schedule(ALWAYS_ON, Pace(self.goals.period_steps))

    @cached_property
    def beacon_tree(self) -> BeaconTree:
        """For beacons that have slots of their own."""
        if self.hardware.time_tree:
            return self.hardware.time_tree.beacons
        return BeaconTree.of_its_own(self.access.network, self.goals.miss_budget)

    @property
    def has_periods(self) -> bool:
        """Readings and new plans arrive only at a period's start, so the top epoch divides it."""
        return self.samples or self.demand.has_faults or self.demand.in_seconds

    @property
    def step_us(self) -> int:
        return self.access.mac.step_slots * self.hardware.profile.slot_us
