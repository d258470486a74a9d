"""A staggered tree, after DMAC and Dozer. `safnode.macs.rivals.tree` is the node's side.

A node's cells come after those of all whose items it passes on, so an item crosses the field in one
period. Each is on its listener's channel offset, and clear of all that could disturb either end.
"""

from collections import defaultdict
from collections.abc import Callable
from math import ceil, log

import numpy as np

from safgate.planning import rivals
from safgate.planning.brief import Brief
from safgate.planning.candidates import Candidate
from safgate.planning.routes import Routes
from safgate.planning.schedule import Schedule
from safgate.schedules import Kind, UnsuitedError
from safnode.macs.rivals.tree import HEAR_DOWN, HEAR_UP, SEND_DOWN, SEND_UP, Cell
from safnode.macs.saf.answered import SPARE_EVERY

_FAILURES = (0.002, 0.02, 0.2)  # of a cell. More tries cost listens, and fewer a shorter period
_MOST_TRIES = 8
_MOST_PERIODS = 3  # that an item may take
_LISTENS_AN_ITEM = 7  # what it costs to pass one on: two frames and two acknowledgements


def plan(brief: Brief, lead: Callable[[], Schedule] | None) -> Schedule:
    within_us = rivals.allowed_us(brief, lead)
    load = _LISTENS_AN_ITEM * rivals.items_per_us(brief) * within_us / len(brief.survey.ids)
    routes = Routes.of(brief.survey, brief.sink, brief.hardware.mains, load)
    failures = _FAILURES if brief.survey.links else _FAILURES[:1]
    designs = (it for each in failures for it in _designs(brief, routes, each, within_us))
    if found := rivals.cheapest(brief, designs, within_us):
        return found
    raise UnsuitedError("at no pace would its waves be quick enough")


def _designs(brief: Brief, routes: Routes, failure: float, within_us: int) -> list[Candidate]:
    waves = _Waves(brief, routes, failure, within_us)
    for node in routes.inwards:
        for parent in routes.parents[node]:
            waves.add(node, parent, is_up=True)
    if brief.sink is None:
        for node in reversed(routes.inwards):
            for parent in routes.parents[node]:
                waves.add(node, parent, is_up=False)
    cells = [sorted(own, key=lambda it: it.first) for own in waves.cells]
    slots = max((it.end for own in cells for it in own), default=1)
    idle = np.array([sum(it.tries / it.every for it in own if not it.sends) for own in cells])
    latencies = (periods * slots for periods in range(1, _MOST_PERIODS + 1))
    return rivals.paced(
        brief, rivals.unpaced(brief, "tree", cells), slots, idle, within_us, latencies
    )


class _Waves:
    """Time is in exchanges of two slots, and a set of them is an int with a bit for each."""

    def __init__(self, brief: Brief, routes: Routes, failure: float, within_us: int) -> None:
        size, survey = len(routes.parents), brief.survey
        self.cells: list[list[Cell]] = [[] for _ in range(size)]
        self._routes, self._failure, self._is_certain = routes, failure, survey.links is None
        self._channels = max(len(survey.channels), 1)
        self._near = brief.access.network.disturbs.neighbours
        self._ready, self._busy = [0] * size, [0] * size
        self._jammed: defaultdict[tuple[int, int], int] = defaultdict(int)  # by node and offset
        self._frames = {
            behind: ceil(
                rivals.most_items(brief, within_us, behind / size) / rivals.items_in_frame(brief)
            )
            for behind in {size, *routes.behind}
        }

    def add(self, node: int, parent: int, is_up: bool) -> None:
        """On perfect links a spare is listened for only now and then, and holds nobody up."""
        routes, (sender, listener) = self._routes, (node, parent) if is_up else (parent, node)
        is_rare = self._is_certain and parent != routes.parents[node][0]
        there, back = routes.delivery[sender][listener], routes.delivery[listener][sender]
        tries = 1 if there == 1 else min(ceil(log(self._failure) / log(1 - there)), _MOST_TRIES)
        frames = self._frames[routes.behind[node] if is_up else len(self.cells)]
        count = tries + ceil((max(frames, 1) - 1) / max(there * back, 1 / _MOST_TRIES))
        offset = listener % self._channels
        first = self._book((sender, listener), offset, self._ready[sender], count)
        if is_up and not is_rare:  # the spare's turn comes after the parent's
            self._ready[sender] = first + count
        if not is_rare:
            self._ready[listener] = max(self._ready[listener], first + count)
        place = 2 * first, count, tries, offset, SPARE_EVERY if is_rare else 1
        self.cells[sender].append(Cell(*place, listener, SEND_UP if is_up else SEND_DOWN))
        self.cells[listener].append(Cell(*place, sender, HEAR_UP if is_up else HEAR_DOWN))

    def _book(self, ends: tuple[int, int], offset: int, first: int, count: int) -> int:
        taken, wanted = 0, (1 << count) - 1
        for end in ends:
            taken |= self._busy[end] | self._jammed[end, offset]
        while clash := taken >> first & wanted:
            first += clash.bit_length()
        for end in ends:
            self._busy[end] |= wanted << first
            for other in self._near[end]:
                self._jammed[other, offset] |= wanted << first
        return first


_ABOUT = (
    "passes items up and down a fixed tree in staggered, acknowledged slots, after DMAC and Dozer"
)
KIND = Kind("tree", "tree", _ABOUT, plan, rank=3, is_rival=True, is_default=True)
