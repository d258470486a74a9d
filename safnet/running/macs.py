"""The MAC of a run: all its schedules share it."""

from dataclasses import dataclass

import numpy as np

from safemu.field import Field
from safemu.world.air import Air
from safgate.errors import InputError
from safgate.graph import Ints
from safgate.planning.air_certificate import colour_collision
from safgate.planning.backoff import choose_mac
from safgate.planning.colouring import Colouring, colour, heard_arcs
from safgate.planning.network import Network
from safnet.scenario.settings import PlanSpec, Scenario
from safnet.scenario.values import NodeName
from safnode.slot.backoff import Mac
from safnode.slot.tdma import PlannedMac

_HOPELESS = 4  # times a backoff's slots: with that many neighbours, listening to each cannot pay


@dataclass(frozen=True, eq=False)
class Access:
    """How nodes get at the medium, and the field as a planner then sees it."""

    mac: Mac | PlannedMac
    network: Network
    colouring: Colouring | None = None
    has_rival: bool = False  # backoff might be cheaper, and only running both can tell

    @property
    def name(self) -> str | None:
        return "planned" if self.colouring else None if self.mac.is_plain else "backoff"


def access_for(scenario: Scenario, air: Air, max_degree: int) -> Access:
    backoff = choose_mac(scenario.medium, max_degree or 1, scenario.backoff_failure)
    plan = scenario.plan if isinstance(scenario.plan, PlanSpec) else PlanSpec(levels=[])
    needs_plan = plan.colours is not None or any(level.news for level in plan.levels)
    if scenario.mac == "backoff" and needs_plan and scenario.medium != "or":
        raise InputError("plan: its colours and news need the planned MAC; give --mac planned")
    is_forced = scenario.mac == "planned" or scenario.notify == "news" or needs_plan
    is_open = scenario.mac == "auto" and (scenario.clusters, scenario.constants) == (
        "planned",
        "tuned",
    )
    if scenario.medium != "or" and (is_forced or is_open):
        network = _network(scenario, air, 1)
        most_heard = int(np.bincount(heard_arcs(network)[1], minlength=1).max())
        if is_forced or most_heard <= _HOPELESS * backoff.step_slots:
            senses = backoff.senses_carrier
            colouring = (
                colour(network, senses)
                if plan.colours is None
                else Colouring(network, _listed(plan.colours, air.field), senses)
            )
            if collision := colour_collision(network, colouring.colour):
                raise InputError(f"plan: it is unsafe: {collision.explain(air.field.ids)}")
            return Access(
                colouring.mac,
                network,
                colouring,
                not is_forced and _has_rival(colouring, backoff, most_heard),
            )
    return Access(
        backoff, _network(scenario, air, 1 if backoff.senses_carrier else backoff.rounds / 2)
    )


def _has_rival(colouring: Colouring, backoff: Mac, most_heard: int) -> bool:
    """A backoff costs a sender two slots a round, and an idle listener `beep_slots` a step."""
    if backoff.senses_carrier:
        return most_heard > backoff.rounds or colouring.idle_slots.max() > 1
    return 2 * most_heard > backoff.step_slots


def _network(scenario: Scenario, air: Air, tries: float) -> Network:
    if air.links is None:
        return Network(air.field.graph)
    return Network.lossy(air.field.graph.size, air.links, scenario.miss_budget, tries)


def _listed(colours: list[list[NodeName]], field: Field) -> Ints:
    nodes = np.array([field.find(node, "plan: colours") for each in colours for node in each], int)
    times = np.bincount(nodes, minlength=field.graph.size)
    for node in np.flatnonzero(times != 1)[:1]:
        raise InputError(f"plan: node {field.ids[node]} has {times[node]} colours, not one")
    return np.repeat(np.arange(len(colours)), list(map(len, colours)))[np.argsort(nodes)]
