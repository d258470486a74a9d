"""The MAC of a run: all its schedules share it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from safgate.errors import InputError
from safgate.graph import Ints
from safgate.planning.air_certificate import colour_collision
from safgate.planning.backoff import choose_mac
from safgate.planning.colouring import Colouring, colour, heard_arcs
from safgate.planning.goals import Goals
from safgate.planning.network import Network
from safgate.survey import Survey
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

    @cached_property
    def macs(self) -> list[PlannedMac]:
        return self.colouring.macs() if self.colouring else []

    @property
    def idle_slots(self) -> Ints | int:
        """What a silent step costs each node."""
        return self.colouring.idle_slots if self.colouring else self.mac.beep_slots


def mac_name(mac: Mac | PlannedMac) -> str | None:
    """As a scenario has it. None where nothing collides."""
    return "planned" if mac.is_planned else None if mac.is_plain else "backoff"


def access_for(survey: Survey, goals: Goals, max_degree: int) -> Access:
    backoff = choose_mac(survey.medium, max_degree or 1, goals.backoff_failure)
    needs_plan = goals.colours is not None or any(level.news for level in goals.by_hand or ())
    if goals.mac == "backoff" and needs_plan and survey.medium != "or":
        raise InputError("plan: its colours and news need the planned MAC; give --mac planned")
    is_forced = goals.mac == "planned" or goals.notify == "news" or needs_plan
    if survey.medium != "or" and (is_forced or (goals.mac == "auto" and goals.is_tuned)):
        network, senses = _network(survey, goals, 1), backoff.senses_carrier
        most_heard = int(np.bincount(heard_arcs(network)[1], minlength=1).max())
        if is_forced or most_heard <= _HOPELESS * backoff.step_slots:
            given = goals.colours
            colours = (
                colour(network, senses) if given is None else Colouring(network, given, senses)
            )
            if collision := colour_collision(network, colours.colour):
                raise InputError(f"plan: it is unsafe: {collision.explain(survey.ids)}")
            has_rival = not is_forced and _has_rival(colours, backoff, most_heard)
            return Access(colours.mac, network, colours, has_rival)
    tries = 1 if backoff.senses_carrier else backoff.rounds / 2
    return Access(backoff, _network(survey, goals, tries))


def _has_rival(colouring: Colouring, backoff: Mac, most_heard: int) -> bool:
    """A backoff costs a sender two slots a round, and an idle listener `beep_slots` a step."""
    if backoff.senses_carrier:
        return most_heard > backoff.rounds or colouring.idle_slots.max() > 1
    return 2 * most_heard > backoff.step_slots


def _network(survey: Survey, goals: Goals, tries: float) -> Network:
    if survey.links is None:
        return Network(survey.graph)
    return Network.lossy(survey.graph.size, survey.links, goals.miss_budget, tries)
