"""The MAC of a run: all its schedules share it."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, log

import numpy as np

from safgate.errors import InputError
from safgate.graph import Ints
from safgate.planning.air_certificate import colour_collision
from safgate.planning.colouring import Colouring, colour
from safgate.planning.goals import IDLE_BETWEEN, IDLE_WITH_REPEATS, THINKING_SLOTS, Goals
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
    idle_between: int = 0  # slots between two of a node's cells, in a call and in upkeep

    @cached_property
    def macs(self) -> list[PlannedMac]:
        return self.colouring.macs() if self.colouring else []

    @property
    def has_clear_slots(self) -> bool:
        """Which news needs."""
        return self.mac.is_planned or self.mac.is_plain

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
    is_forced |= goals.mac == "auto" and goals.answers  # a backoff's beeps get no answer
    if survey.medium != "or" and (is_forced or (goals.mac == "auto" and goals.is_tuned)):
        network, senses = _network(survey, goals, 1), backoff.senses_carrier
        most_heard = int(network.senders_heard.max())
        if is_forced or most_heard <= _HOPELESS * backoff.step_slots:
            idle = IDLE_BETWEEN if network.delivery is None else IDLE_WITH_REPEATS
            idle *= goals.thinks and goals.colours is None
            chosen = _spaced_colours(network, idle) if goals.colours is None else goals.colours
            colours = Colouring(network, chosen, senses)
            if collision := colour_collision(network, chosen):
                raise InputError(f"plan: it is unsafe: {collision.explain(survey.ids)}")
            has_rival = not is_forced and _has_rival(colours, backoff, most_heard)
            return Access(colours.mac, network, colours, has_rival, idle)
    tries = 1 if backoff.senses_carrier else backoff.rounds / 2
    return Access(backoff, _network(survey, goals, tries))


def choose_mac(medium: str, max_degree: int, failure: float) -> Mac:
    """The shortest backoff in which a listener misses all its senders with at most that chance."""
    if medium == "or":
        return Mac()
    shortest = max(2, max_degree.bit_length())
    macs = []
    for round_slots in range(shortest, shortest + 4):
        lost = 1 - _round_success(round_slots, max_degree)
        rounds = ceil(log(failure) / log(lost)) if lost > 0 else 1
        macs.append(Mac(rounds, round_slots, senses_carrier=medium == "cd"))
    return min(macs, key=lambda mac: mac.step_slots)


def _spaced_colours(network: Network, idle_between: int) -> Ints:
    """On a route a protocol gets every message of a step, so it thinks between the colours too."""
    idle = THINKING_SLOTS[idle_between]
    return idle + colour(network) * (1 if network.sink is None else 1 + idle)


def _round_success(round_slots: int, max_degree: int) -> float:
    """The least chance, over 1 to max_degree senders, that some slot of a round has just one.

    That happens when one sender outlasts all the others: each goes on with probability 1/2.
    """
    senders = np.unique(
        np.append(np.arange(1, 65), np.geomspace(1, max(max_degree, 1), 256).round())
    )
    senders = senders[senders <= max(max_degree, 1), np.newaxis]
    slots = np.arange(1, round_slots + 1)
    lasts_exactly = 0.5 ** np.minimum(slots, round_slots - 1)
    retires_sooner = 1 - 0.5 ** (slots - 1)
    return float((senders * lasts_exactly * retires_sooner ** (senders - 1)).sum(axis=1).min())


def _has_rival(colouring: Colouring, backoff: Mac, most_heard: int) -> bool:
    """A backoff costs a sender two slots a round, and an idle listener `beep_slots` a step."""
    if backoff.senses_carrier:
        return most_heard > backoff.rounds or colouring.idle_slots.max() > 1
    return 2 * most_heard > backoff.step_slots


def _network(survey: Survey, goals: Goals, tries: float) -> Network:
    if survey.links is None:
        return Network(survey.graph, all_links=survey.disturbs, sink=survey.route_to)
    network = Network.lossy(survey.graph.size, survey.links, goals.miss_budget, tries)
    return replace(network, all_links=survey.disturbs or network.all_links, sink=survey.route_to)
