"""The planner's own events. It draws them from the rate, and never meets those of the run."""

import random
from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from safgate.graph import Graph
from safgate.survey import Demand, Survey

SEED = 0  # of its dry runs, whatever the run's
EVENTS = 100  # of which the slowest is slower than about 99 in 100 others
FEW_EVENTS = 4  # enough where they differ only by their origins, as the rim's are the slowest
_BURSTS = 3  # of events that come together, where the user expects such
# An event's chance to meet another. Between these a run has such pairs, and a draw may have none.
_SELDOM, _OFTEN = 0.5 / EVENTS, 3 / EVENTS
_UNLIKELY = 0.1  # pairs of events that meet, in a whole run
RECEPTIONS = 20_000  # of a dry run, past which it is no longer than the run


def sample_of(
    survey: Survey, demand: Demand, hubs: Sequence[int], deadline_us: int, stretch: float = 1
) -> Demand:
    """As many events as are expected in a run `stretch` times as long, and at least one.

    A few would seldom hold the slowest. So for a deadline the first come from the field's rim: from
    as far as can be from each of the `hubs` that they may be meant for, and from as far from there.
    With none it is the mean delay that counts, so they are spread evenly by hops from the last hub.
    """
    lone, at_once = _lone_events(survey, demand, hubs, bool(deadline_us), stretch), demand.at_once
    # On lossy links so rare a pair would be a straggler, which sets no pace.
    if not survey.links and _SELDOM < demand.rate * deadline_us < _OFTEN:
        at_once = max(at_once, 2)
    if at_once == 1:
        return lone
    stream, events = random.Random("the planner's bursts"), list(lone.events or ())
    until = lone.length - demand.length + demand.until if demand.rate else lone.length // 2
    for burst in range(1, _BURSTS + 1):
        origins = stream.sample(survey.ids * ceil(at_once / len(survey.ids)), at_once)
        events += [(burst * until // _BURSTS, node, demand.value) for node in origins]
    return replace(lone, events=sorted(events))


def are_alike(survey: Survey, demand: Demand, deadline_us: int) -> bool:
    """Whether neither a loss nor another event is likely to hold up any event of the run."""
    chance = demand.rate * deadline_us
    is_unlikely = 0 < chance < _SELDOM and chance * demand.rate * demand.until < _UNLIKELY
    return is_unlikely and not survey.links


def _lone_events(
    survey: Survey, demand: Demand, hubs: Sequence[int], has_deadline: bool, stretch: float
) -> Demand:
    if demand.events is not None or not demand.rate:
        return replace(demand, events=demand.events or ())
    until, stream = int(demand.until * stretch), random.Random("the planner's events")
    count, size = max(round(demand.rate * until), 1), survey.graph.size
    if has_deadline:
        origins = _rim(survey.graph, hubs)[:count]
        origins += [stream.randrange(size) for _ in range(count - len(origins))]
    else:
        by_hops = survey.graph.hops_from(np.array(hubs[-1:])).argsort(kind="stable")
        origins = by_hops[(2 * np.arange(count) + 1) * size // (2 * count)].tolist()
    events = [(int(stream.random() * (until + 1)), survey.ids[it], demand.value) for it in origins]
    return replace(demand, length=demand.length + until - demand.until, events=sorted(events))


def _rim(graph: Graph, hubs: Sequence[int]) -> list[int]:
    def farthest(node: int) -> int:
        return int(graph.hops_from(np.array([node])).argmax())

    far = list(map(farthest, hubs))
    return list(dict.fromkeys([*far, *map(farthest, far)]))
