"""The Greedy Psychic bound of a run, from a pilot on the run's own events."""

from collections.abc import Callable

import numpy as np

from safemu.psychic import greedy_psychic
from safgate.graph import Ints
from safgate.protocol_source.watching import watched
from safgate.slots.meter import RadioRows
from safnet.running.emulation import pilot
from safnet.running.run import Run


def psychic_bound(run: Run, progress: Callable[[float], None]) -> Ints:
    """By node. A step counts as one slot on every medium, so the bound stays a floor."""
    listening: list[RadioRows] = []
    with watched(None):
        activity = pilot(run, progress, listening)[1]
    step_slots = run.schedule.mac.step_slots
    spells = [np.empty((0, 3), dtype=np.int64)]
    for rows in listening:
        last_slot = rows.slot + (rows.slots - 1) * rows.stride
        steps = np.column_stack([rows.node, rows.slot // step_slots, last_slot // step_slots + 1])
        spells.append(steps[rows.slots > 0])
    period_steps = run.settings.period_steps if run.job.samples else None
    return greedy_psychic(run.world.air.graph, activity, np.concatenate(spells), period_steps)
