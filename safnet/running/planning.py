"""Planning a scenario: the one place where planners are told of it, and what they are told."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

from safemu.world.world import Workload, World
from safgate.errors import InputError
from safgate.files.text import shown
from safgate.planning import sample
from safgate.planning.access import access_for, mac_name
from safgate.planning.answered_call import Risks
from safgate.planning.brief import Brief, Repair
from safgate.planning.by_hand import hand_plan
from safgate.planning.goals import Goals
from safgate.planning.hardware import Hardware
from safgate.planning.levels import repair_of
from safgate.planning.network import Network
from safgate.planning.peers import peers_for
from safgate.planning.schedule import ALWAYS_ON, Pace, Schedule
from safgate.planning.verifier import dry_run
from safgate.schedules import UnsuitedError, asked_for, kinds, lead
from safnet.compat.scenarios import is_foreseen, is_ideal_by_default
from safnet.running.backend import Progress
from safnet.running.dry_runs import Emulated
from safnet.running.duty_cycle import within_limit
from safnet.running.hardware import Measured, hardware_of
from safnet.running.mending import Mending, takes_joins
from safnet.running.preparation import Prepared, prepare
from safnet.scenario.bands import tx_share_limit
from safnet.scenario.conditions import Bounds
from safnet.scenario.goals import goals_of
from safnet.scenario.units import duration_us
from safnode.protocols.stand_ins import JOBS

_LONGEST_SAMPLE_US = 365 * 86_400 * 10**6
_GROWTHS = (1, 1.25, 1.5, 2, 3, 5, 10)


class Planning:
    """`schedules` has each that is planned, or why it has no place in this run."""

    def __init__(self, prepared: Prepared, measured: Measured | None, progress: Progress) -> None:
        self.prepared = prepared
        self.names = asked_for(prepared.scenario.schedule, _rivals(prepared))
        self.schedules: dict[str, Schedule | str] = {}
        self.foresees = is_foreseen(prepared.scenario.format, prepared.demand.in_seconds)
        self._measured, self._progress = measured, progress

    @cached_property
    def hardware(self) -> Hardware:
        it = self.prepared
        return hardware_of(
            it.scenario,
            it.world.field,
            it.profile,
            self._measured,
            it.access,
            len(it.survey.channels) > 1,
            it.demand.in_seconds,
        )

    @cached_property
    def brief(self) -> Brief:
        it = self.prepared
        told = it.survey, it.demand, self._goals, self.hardware, it.access(), self._dry_runs
        sink = it.survey.ids.index(it.job.sink) if it.job.sink in it.survey.ids else None
        return Brief(*told, it.job.senses, it.job.samples, sink)

    @cached_property
    def _goals(self) -> Goals:
        it = self.prepared
        goals = goals_of(it.scenario, it.world.field, it.demand.in_seconds)
        return replace(goals, answers=False) if self.foresees else goals

    def of(self, prepared: Prepared) -> "Planning":
        """On the same boards."""
        return Planning(prepared, self._measured, self._progress)

    def check(self) -> None:
        """Refuse a plan by hand, or a testbed that cannot work, before any work is done."""
        if self.hardware and self.prepared.scenario.plan is not None:
            hand_plan(self.brief)

    def schedule(self, name: str) -> Schedule | str:
        if name not in self.schedules:
            self._progress("planning", 0)
            try:
                leads, whole = self._lead if lead() in self.names else None, self._with_joiners
                planner = self._for_joins if whole and name == lead() else (whole or self)._lawful
                self.schedules[name] = planner(lambda it: kinds()[name].plan(it, leads))
            except UnsuitedError as error:
                self.schedules[name] = str(error)
        return self.schedules[name]

    def all_schedules(self) -> dict[str, Schedule | str]:
        """Their dry runs are then forgotten, as those of a long run hold many events."""
        schedules = {name: self.schedule(name) for name in self.names}
        if "brief" in vars(self):
            self.brief.trials.clear()
            self.brief.pilots.clear()
        return schedules

    def repair(self, schedule: Schedule) -> Repair | Mending | None:
        """How its new plans come about."""
        it = self.prepared
        if schedule.upkeep and it.repair == "air":
            risks = Risks.of(
                it.survey, it.scenario.miss_budget, self.hardware.mains, it.access().idle_between
            )
            return Mending(risks, self._network)
        return repair_of(self.brief, schedule) if schedule.repairs else None

    def with_cheaper_mac(self) -> "Planning":
        """Where backoff might beat TDMA, as in a dense field, one schedule is tried on both."""
        it, chosen = self.prepared, self
        if it.access().has_rival:
            goals = replace(self.brief.goals, mac="backoff")
            backoff = cache(partial(access_for, it.survey, goals, it.job.settings.max_degree))
            rival = self.of(replace(it, access=backoff))
            chosen = min((self, rival), key=Planning._worst_energy)
        chosen.name_mac(mac_name(chosen.prepared.access().mac))
        return chosen

    def name_mac(self, name: str | None) -> None:
        scenario = self.prepared.scenario
        named = scenario.model_copy(update={"mac": name or scenario.mac})
        self.prepared = replace(self.prepared, scenario=named)

    def _lawful(self, plan: Callable[[Brief], Schedule]) -> Schedule:
        if (limit := tx_share_limit(self.prepared.scenario)) is None:
            return plan(self.brief)
        return within_limit(limit, self.brief, plan, self._dry_runs.tx_share)

    def _for_joins(self, plan: Callable[[Brief], Schedule]) -> Schedule:
        """The pace cannot change later, so it leaves as much room as the declared joins take."""

        def with_room(growth: float, brief: Brief) -> Schedule:
            return plan(replace(brief, goals=replace(brief.goals, growth=growth)))

        for growth in _GROWTHS:
            schedule = self._lawful(partial(with_room, growth))
            if not isinstance(mending := self.repair(schedule), Mending):
                break
            if takes_joins(schedule, mending, self.prepared.world):
                return schedule
        raise InputError(
            "faults: a node can join only a field that has calls, and this deadline or "
            "period leaves no time for them once it has; lengthen it"
        )

    def _network(self, absent: set[int], survey: str | None) -> Network:
        if survey is None:
            return self._with(absent).prepared.access().network
        scenario = self.prepared.scenario
        with TemporaryDirectory() as folder:
            (path := Path(folder, "field.json")).write_text(survey, encoding="utf-8")
            told = scenario.survey.model_copy(update={"topology": str(path)})
            changes = {"survey": told, "bounds": Bounds()}
            newer = prepare(scenario.model_copy(update=changes), lambda notice: None)
        return self.of(newer)._with(absent).prepared.access().network

    @cached_property
    def _with_joiners(self) -> "Planning | None":
        """If there are any. A baseline cannot take one in later, so it is told of all."""
        return None if (whole := self._with(set())) is self else whole

    def _with(self, absent: set[int]) -> "Planning":
        """With all nodes but those."""
        it = self.prepared
        if it.survey is it.whole_survey:
            return self
        survey, goals = it.whole_survey.without(absent), goals_of(it.scenario, it.world.field, True)
        access = cache(partial(access_for, survey, goals, it.job.settings.max_degree))
        return self.of(replace(it, survey=survey, access=access))

    def _worst_energy(self) -> float:
        with suppress(InputError):  # such as a deadline that this MAC cannot meet
            if isinstance(first := self.schedule(self.names[0]), Schedule):
                return int(dry_run(self.brief, first).energy.max())
        return inf

    def _lead(self) -> Schedule:
        schedule = self.schedule(lead())
        assert isinstance(schedule, Schedule)
        return schedule

    @cached_property
    def _dry_runs(self) -> Emulated:
        """In seconds, on as many events as it takes to judge a pace by, where that is cheap."""
        it, access = self.prepared, self.prepared.access()
        demand, graph, field = it.demand, it.survey.graph, it.world.field
        progress = partial(self._progress, "planning")
        if self.foresees:
            job = replace(it.job, counts_by_step=True)
            return Emulated(it.world, job, self.hardware, False, progress)
        named = [it.job.settings.params.get(key) for key in ("sink", "root")]
        hubs = [0, *(field.index_of[node] for node in named if node in field.ids)]
        deadline_us = duration_us(it.scenario.deadline) if it.scenario.deadline else 0

        def stretched(stretch: float) -> Emulated:
            own = sample.sample_of(it.survey, demand, hubs, deadline_us, stretch)
            reported = it.world.workload.reported
            workload = Workload(own.in_seconds, own.length, own.events or (), (), reported)
            world = World.as_surveyed(it.survey, sample.SEED, workload)
            return Emulated(world, it.job, self.hardware, bool(demand.rate), progress)

        first = stretched(1)
        if not (demand.in_seconds and demand.rate) or it.job.makes_events or it.survey.noise:
            return first
        most = sample.RECEPTIONS / access.mac.rounds
        events = min(sample.EVENTS, most / (2 * len(graph.edges) + graph.size))
        expected = demand.rate * max(demand.until, 1)
        stretch = min(events / expected, _LONGEST_SAMPLE_US / demand.length)
        is_sure = it.job.suits_rivals  # a user's protocol may leave an event's way to chance
        if stretch <= 2 and is_sure and sample.are_alike(it.survey, demand, deadline_us):
            return stretched(min(sample.FEW_EVENTS / expected, 1))
        if stretch > 2:  # a protocol that is never silent costs by the second, not by the event
            slots = demand.length // self.hardware.profile.slot_us
            pace = Pace(96, max(min(slots, 4096 * access.mac.step_slots), 1))
            peers = peers_for(it.survey, self._goals, access.network)
            pilot, _ = first.pilot(Schedule(ALWAYS_ON, pace, access.mac, access.macs, peers=peers))
            stretch = min(stretch, most / (pilot.receptions + 1))
        return stretched(stretch) if stretch > 2 else first


def _rivals(prepared: Prepared) -> list[str]:
    scenario, job, in_seconds = prepared.scenario, prepared.job, prepared.demand.in_seconds
    rivals = [name for name, kind in kinds().items() if kind.is_rival]
    if scenario.against is None:
        has_default = job.suits_rivals and not is_ideal_by_default(scenario.format, in_seconds)
        return [name for name in rivals if kinds()[name].is_default and has_default]
    for name in scenario.against:
        if name not in rivals:
            raise InputError(f"against: {shown(name)} is not one of {', '.join(rivals)}, or none")
        if not job.suits_rivals:
            raise InputError(
                f"against: {name} runs no protocol, so it cannot run {job.source.name}; it does "
                f"the jobs of the built-in {', '.join(JOBS)} in its own way"
            )
        if not in_seconds:
            raise InputError(f"against: {name} needs a run in seconds; give a deadline")
    return scenario.against
