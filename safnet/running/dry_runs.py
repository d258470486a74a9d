"""A planner's dry runs: the protocol on virtual nodes, in a world that the planner made up."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from safemu.world.world import World
from safgate.errors import RunError
from safgate.planning.activity import Activity
from safgate.planning.brief import Repair
from safgate.planning.hardware import Hardware
from safgate.planning.schedule import SLOW_CLOCK, Schedule
from safgate.planning.trial import Trial
from safgate.protocol_source.watching import watched
from safnet.running.emulation import emulate, pilot
from safnet.running.job import Job
from safnet.running.recorder import Recording
from safnet.running.run import Run

_Found = TypeVar("_Found")


@dataclass(frozen=True, eq=False)
class Emulated:
    world: World
    job: Job
    hardware: Hardware
    is_drawn: bool  # if so, how long its events happen to wait for a period says nothing
    progress: Callable[[float], None]

    def run(self, schedule: Schedule, repair: Repair | None, lead: Trial | None) -> Trial:
        world = self.world
        if lead and schedule.keeps_leads_time:
            world = world.timed_by(lead.duration_us, lead.start_us)

        def emulated() -> Trial:
            run = Run(world, self.job, self.hardware, schedule)
            has_plain_periods = schedule.program == SLOW_CLOCK and schedule.pace.period_steps > 1
            if not (schedule.is_answered or (has_plain_periods and world.workload.in_seconds)):
                with Recording(run, None, self.progress, takes_fingerprint=False) as recording:
                    return emulate(recording, repair).trial(self.is_drawn)
            # No step depends on the pace. A call that fails would cost a period at any.
            with Recording(run.back_to_back(), None, self.progress, False) as recording:
                outcome = replace(emulate(recording), run=run, timeline=run.timeline())
            return outcome.trial(self.is_drawn)

        return self._quietly(emulated)

    def tx_share(self, schedule: Schedule) -> float:
        """Of the busiest hour of any node, with all calls and beacons."""

        def emulated() -> float:
            run = Run(self.world, self.job, self.hardware, schedule)
            with Recording(run, None, self.progress, takes_fingerprint=False) as recording:
                return float(emulate(recording).tx_share_max.max())

        return self._quietly(emulated)

    def pilot(self, schedule: Schedule) -> tuple[Trial, Activity]:
        run = Run(self.world, self.job, self.hardware, schedule)
        outcome, activity = self._quietly(partial(pilot, run, self.progress))
        return outcome.trial(self.is_drawn), activity

    def _quietly(self, work: Callable[[], _Found]) -> _Found:
        """What a user's protocol prints is shown only if it fails, as no run will then show it."""
        try:
            with watched(None):
                return work()
        except RunError:
            if not self.job.source.is_built_in:
                with watched("a dry run"):
                    work()
            raise
