"""A new plan for the field as the reports show it. It keeps the pace, and changes what it must.

Distances are those of the whole survey, so they hold whatever is gone, and need not be sent again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from safgate.errors import RunError
from safgate.manager.messages import Sections
from safgate.planning.air_certificate import colour_collision, link_collision
from safgate.planning.answered_call import Cell, Risks, plan_call
from safgate.planning.clustering import grow
from safgate.planning.colouring import Colouring, colour
from safgate.planning.network import Network
from safgate.planning.peers import peers_of
from safgate.planning.plan import with_call
from safgate.planning.regions import regions_of
from safgate.planning.schedule import Schedule
from safgate.planning.upkeep import Upkeep
from safnode.macs.saf.epochs import Level, slots_for
from safnode.macs.saf.news import NewsSchedule
from safnode.slot.tdma import PlannedMac

Link = tuple[int, int]  # with the lower index first


@dataclass(frozen=True, eq=False)
class Version:
    """One plan of a running field. `gone` and `cut` are what it does without."""

    number: int
    schedule: Schedule
    gone: frozenset[int] = frozenset()
    cut: frozenset[Link] = frozenset()

    @property
    def upkeep(self) -> Upkeep:
        assert self.schedule.upkeep
        return self.schedule.upkeep

    @cached_property
    def places(self) -> list[list[int]]:
        return self.upkeep.places(self.gone, self.cut)

    @cached_property
    def hops(self) -> int:
        """The most from the gateway."""
        rest = Network(self.upkeep.graph()).without(set(self.gone), set(self.cut)).graph
        return int(rest.hops_from(np.array([self.upkeep.gateway])).max())

    def cells(self, node: int) -> Sequence[Cell]:
        cells: Sequence[Cell] = self.schedule.node_schedules[node][0].cells
        return cells

    def sections(self, node: int) -> Sections:
        """In the order of `safnode.macs.saf.mending`. Those of no use to it are empty."""
        schedule, cells = self.schedule, self.cells(node)
        own, mac = schedule.node_schedules[node][0], schedule.macs[node] if schedule.macs else None
        steps = pairwise([0, *(it[0] for it in cells)])
        rows = zip(steps, cells, strict=True)
        return [
            [own.level.epoch_steps, own.level.notify_beeps],
            [*chain(*((now - last, it[1] << 3 | it[2], it[3]) for (last, now), it in rows))],
            list(own.near),
            [mac.colours, mac.senses_carrier, mac.colour, mac.relies_on_beep, *mac.heard_colours]
            if isinstance(mac, PlannedMac)
            else [],
            [*chain(*schedule.peers[node])] if schedule.peers else [],
            self.places[node],
        ]


class Replanner:
    """`network` is the survey's, and has no link of a node that has yet to join."""

    def __init__(self, schedule: Schedule, network: Network, ids: list[int], risks: Risks) -> None:
        assert schedule.upkeep
        self.upkeep, self._first, self._network = schedule.upkeep, schedule, network
        self._ids, self._risks = ids, risks
        self._label = np.array([own[0].near[0] for own in schedule.node_schedules])
        self._colour = np.array([getattr(mac, "colour", 0) for mac in schedule.macs])
        self._room_slots = schedule.window.room_slots

    def add(self, node: int, network: Network, name: str) -> None:
        """`network` is the survey with that node in its new place."""
        self.upkeep, self._network = self.upkeep.joined_by(node, network, name), network
        self._label[node] = self._label[self.upkeep.neighbours[node][0]]
        if len(self._colour):
            self._colour = self._colours_with(node)

    def plan(
        self, last: Version, number: int, gone: frozenset[int], cut: frozenset[Link]
    ) -> Version | None:
        """None if no call fits the period."""
        network, schedule = self._network.without(set(gone), set(cut)), last.schedule
        if schedule.macs:
            colours = Colouring(network, self._colour, schedule.mac.senses_carrier)
            schedule = replace(schedule, mac=colours.mac, macs=colours.macs())
        if not (found := self._call(network, schedule)):
            return None
        level, cells = found
        near = regions_of(self._network.graph, self._label).near(level)
        schedule = replace(
            schedule,
            levels=[level],
            node_schedules=[
                (NewsSchedule(level, () if node in gone else own, near[node], False),)
                for node, own in enumerate(cells)
            ],
            peers=schedule.peers and peers_of(network, self._ids),
            upkeep=self.upkeep,
        )
        return Version(number, schedule, gone, cut)

    def _call(self, network: Network, last: Schedule) -> tuple[Level, list[list[Cell]]] | None:
        """On the tree that spreads the load or else the quickest, with as many calls as fit."""
        steps, epoch = last.pace.period_steps, self._first.levels[0].epoch_steps
        epochs = [it for it in range(epoch, steps + 1, epoch) if it == epoch or not steps % it]
        for is_thin in (True, False) if self.upkeep.is_certain else (False,):
            tree = grow(network, network.graph.components, is_thin=is_thin)
            call = plan_call(network, tree, self._risks)
            if collision := link_collision(network, call.links.T):
                cause = collision.explain(self._ids)
                raise RunError(f"a new plan is unsafe, which is a fault of safnet: {cause}")
            for length in epochs:
                level = with_call(length, tree, call).level
                if slots_for(steps, [level], last.mac) <= self._room_slots:
                    return level, call.cells
        return None

    def _colours_with(self, node: int) -> np.ndarray:
        """As few nodes as can be get another colour, and a step is longer only if it must be."""
        tried, first, last = self._colour.copy(), self._colour.min(), self._colour.max()
        stride = np.gcd.reduce(tried - first) or 1  # the slots that nobody uses are to think in
        for tried[node] in range(first, last + 1, stride):
            if not colour_collision(self._network, tried):
                return tried
        anew, tried[node] = first + stride * colour(self._network), last + stride
        is_enough = anew.max() > last and not colour_collision(self._network, tried)
        return tried if is_enough else anew
