"""Synchronous floods, after Crystal. `safnode.macs.rivals.flood` is the node's side.

It has no routes. A window lasts as many slots as a flood may have hops, and its further copies.
"""

from collections.abc import Callable, Iterator
from math import ceil

import numpy as np

from safgate.graph import Graph
from safgate.planning import rivals
from safgate.planning.brief import Brief
from safgate.planning.candidates import Candidate
from safgate.planning.routes import centres, two_way_links
from safgate.planning.schedule import Schedule
from safgate.schedules import Kind, UnsuitedError
from safnode.macs.rivals.flood import Rounds

_ON_LOSSY_LINKS = ((2, 1), (3, 1), (3, 2))  # copies, and silences. The last are Crystal's own
_SPARE_PAIRS = 4
_GROWTH, _MOST_COUNTS = 1.7, 10  # of the pairs that an item may have to wait for
_SEARCHES = 16


def plan(brief: Brief, lead: Callable[[], Schedule] | None) -> Schedule:
    within_us = rivals.allowed_us(brief, lead)
    if found := rivals.cheapest(brief, _designs(brief, within_us), within_us):
        return found
    raise UnsuitedError("at no pace would its floods be quick enough")


def _designs(brief: Brief, within_us: int) -> Iterator[Candidate]:
    survey, size = brief.survey, len(brief.survey.ids)
    links = [(node, it) for node, own in enumerate(two_way_links(survey)) for it in own]
    graph = Graph(size, np.array(links))
    if brief.sink is None:
        roots, hops = centres(survey, graph), survey.graph.diameters(_SEARCHES).max()
    else:
        roots = [brief.sink]
        hops = max(it.hops_from(np.array(roots)).max() for it in (graph, survey.graph))
    usual = max(rivals.items_per_us(brief) * within_us, 1)  # pairs in a period
    for copies, silences in _ON_LOSSY_LINKS if survey.links else ((1, 1),):
        width = max(int(hops), 1) + 2 * (copies - 1)
        room = within_us // (4 * width * brief.hardware.profile.slot_us)
        pairs = max(min(rivals.most_items(brief, within_us) + _SPARE_PAIRS, room), silences)
        rounds = [[Rounds(width, copies, silences, int(it in roots))] for it in range(size)]
        schedule, slots = rivals.unpaced(brief, "flood", rounds), 2 * width * pairs
        counts = {min(ceil(usual * _GROWTH**it), pairs) for it in range(_MOST_COUNTS)}
        latencies = (2 * width * it for it in sorted({*counts, 2 * pairs, 3 * pairs}))
        idle_slots = np.full(size, float(silences * width))
        yield from rivals.paced(brief, schedule, slots, idle_slots, within_us, latencies)


_ABOUT = "sends each item through the whole field, all relays in step, after Crystal"
KIND = Kind("flood", "flood", _ABOUT, plan, rank=5, is_rival=True)
