"""From clusters to a level that nodes can run: its repeats and, on TDMA, its slots."""

from safgate.planning.cast_slots import CastSlots, list_slots
from safgate.planning.clustering import Clustering
from safgate.planning.network import Network
from safgate.planning.plan import PlannedLevel, listed_level
from safgate.planning.repetition import LinkRepeats, repeat_by_link, repeat_for
from safnode.macs.saf.epochs import Level

_RETRIES_MISSED = 32  # a node that sleeps through a period also misses the retries that this causes


def plan_layered(
    network: Network,
    clustering: Clustering,
    epoch_steps: int,
    rounds: int,
    budget: float,
    infers: bool = False,
) -> PlannedLevel:
    beeps = repeat_for(network, clustering, rounds, budget)
    level = Level(epoch_steps, rounds, clustering.max_depth, beeps.repeats, infers)
    return PlannedLevel(level, clustering, None if network.delivery is None else beeps)


def plan_listed(
    network: Network, clustering: Clustering, epoch_steps: int, rounds: int, budget: float
) -> PlannedLevel:
    casts = list_slots(
        network.disturbs, clustering, beep_repeats(network, clustering, rounds, budget)
    )
    return PlannedLevel(
        listed_level(epoch_steps, rounds, clustering, casts), clustering, casts=casts
    )


def beep_repeats(
    network: Network, clustering: Clustering, rounds: int, budget: float
) -> LinkRepeats:
    links = (rounds + 1) * 2 * clustering.max_depth + rounds
    return repeat_by_link(network, clustering, links, budget)


def news_repeats(network: Network, clustering: Clustering, budget: float) -> LinkRepeats:
    """A message that crosses the field rests on one Downcast, and on each Upcast on its way."""
    depth = clustering.max_depth
    return repeat_by_link(network, clustering, depth * (depth + _RETRIES_MISSED), budget)


def news_slots(network: Network, clustering: Clustering, budget: float) -> CastSlots:
    return list_slots(network.disturbs, clustering, news_repeats(network, clustering, budget))
