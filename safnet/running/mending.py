"""The gateway's manager in a run: what it is told, and what is kept of its work.

Its history is all that it needs to start again, since the same findings give the same plans.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from safemu.world.world import World
from safgate.errors import InputError, RunError
from safgate.manager.manager import Manager, RollCall
from safgate.manager.replanning import Replanner, Version
from safgate.planning.answered_call import Risks
from safgate.planning.network import Network
from safgate.planning.schedule import Schedule
from safgate.slots.timeline import Timeline
from safnet.running.run import Run
from safnode.macs.saf.news import NewsSchedule
from safnode.slot.config import Config


class Mending(NamedTuple):
    """What the planner knew, for the manager."""

    risks: Risks
    # As surveyed, without the nodes that have yet to join; and by a newer survey, if one is given.
    network: Callable[[set[int], str | None], Network]


class Join(NamedTuple):
    """Of a node that is new, or was moved."""

    node: int
    survey: str | None = None  # the whole field anew, as a run folder stores one


def takes_joins(schedule: Schedule, mending: Mending, world: World) -> bool:
    """Whether each declared join would get its plans, in a field with no other fault."""
    joins = sorted(
        (it.until or 0, it.node or 0) for it in world.workload.faults if it.kind == "join"
    )
    absent, first = {node for _, node in joins}, Version(0, schedule)
    replanner = Replanner(schedule, mending.network(absent, None), world.field.ids, mending.risks)
    for _, node in joins:
        absent.remove(node)
        try:
            replanner.add(node, mending.network(absent, None), world.field.names[node])
        except RunError as error:
            raise InputError(f"faults: {error}; let it be there from the start") from None
        # The first plan only lets its neighbours hear it.
        for gone in (absent | {node}, absent):
            if not replanner.plan(first, 1, frozenset(gone), frozenset()):
                return False
    return True


class Gateway:
    """`on_change` is called whenever its history has grown or changed."""

    def __init__(self, run: Run, mending: Mending, timeline: Timeline) -> None:
        self.on_change: Callable[[], None] = lambda: None
        self.history: list[RollCall | Join] = []
        self.absent = {it.node or 0 for it in run.world.workload.faults if it.kind == "join"}
        self.versions = {0: Version(0, run.schedule, frozenset(self.absent))}  # that began
        self._run, self._mending, self._timeline = run, mending, timeline
        self._survey: str | None = None
        network = mending.network(self.absent, None)
        self._replanner = Replanner(run.schedule, network, run.world.field.ids, mending.risks)
        self.manager = Manager(self.latest, self._replanner, [], self._found)

    @property
    def latest(self) -> Version:
        return self.versions[max(self.versions)]

    @property
    def roll_calls(self) -> list[RollCall]:
        return [it for it in self.history if isinstance(it, RollCall)]

    def restart(self, history: Iterable[RollCall | Join] = ()) -> None:
        """After what it has, and that history. It asks the field how it has fared meanwhile."""
        for it in history:
            if isinstance(it, Join):
                self.join(it)
                continue
            self.history.append(it)
            if it.version and it.begins_period is not None:
                gone, cut = frozenset(it.gone), frozenset(it.cut)
                if not (version := self._replanner.plan(self.latest, it.version, gone, cut)):
                    raise RunError(f"the plan of version {it.version} cannot be made again")
                self._begin(version, it.begins_period)
        self.manager = Manager(self.latest, self._replanner, self.roll_calls, self._found)
        self.manager.call()

    def join(self, join: Join) -> None:
        self.absent.discard(join.node)
        self._survey = join.survey or self._survey
        network = self._mending.network(self.absent, self._survey)
        self._replanner.add(join.node, network, self._run.world.field.names[join.node])
        self.history.append(join)
        self.manager.call()
        self.on_change()

    def forget(self, most: int) -> None:
        """All that a restart does without, but for so many roll calls that brought no plan."""
        idle = [it for it in self.roll_calls if not it.version]
        for it in idle[:-most]:
            self.history.remove(it)
        self.versions = {self.latest.number: self.latest}

    def config_of(self, node: int, first: Config) -> Config:
        """For a board that is attached as that node. One that joined has no cell in the calls."""
        if not any(isinstance(it, Join) and it.node == node for it in self.history):
            return first
        latest = self.latest
        schedule = (
            self._replanner.plan(latest, 0, latest.gone - {node}, latest.cut) or latest
        ).schedule
        own, place = schedule.node_schedules[node][0], self._replanner.upkeep.places()[node]
        return Config(
            first.node_id,
            first.settings,
            (NewsSchedule(own.level, (), own.near, False),),
            first.readings,
            schedule.macs[node] if schedule.macs else None,
            peers=schedule.peers[node] if schedule.peers else (),
            upkeep=[first.upkeep[0], place],
        )

    def _found(self, roll_call: RollCall, begun: Version | None) -> None:
        """It is told again of the same roll call once its plan has a first period."""
        if begun and roll_call.begins_period is not None:
            self.history[self.history.index(self.roll_calls[-1])] = roll_call
            self._begin(begun, roll_call.begins_period)
        else:
            self.history.append(roll_call)
        self.on_change()

    def _begin(self, version: Version, period: int) -> None:
        self.versions[version.number] = version
        schedule, timeline = version.schedule, self._timeline
        if (step := period * timeline.period_steps) < timeline.steps:
            timeline.replan(step, schedule.levels, schedule.mac.step_slots)
