"""The shortest backoff that meets a failure budget."""

from math import ceil, log

import numpy as np

from safnode.slot.backoff import Mac


def choose_mac(medium: str, max_degree: int, failure: float) -> Mac:
    """A MAC with which a listener misses all its sending neighbours with at most that chance."""
    if medium == "or":
        return Mac()
    shortest = max(2, max_degree.bit_length())
    macs = []
    for round_slots in range(shortest, shortest + 4):
        lost = 1 - round_success(round_slots, max_degree)
        rounds = ceil(log(failure) / log(lost)) if lost > 0 else 1
        macs.append(Mac(rounds, round_slots, senses_carrier=medium == "cd"))
    return min(macs, key=lambda mac: mac.step_slots)


def round_success(round_slots: int, max_degree: int) -> float:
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
