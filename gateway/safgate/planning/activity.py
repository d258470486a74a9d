"""What a pilot always-on run shows of a workload: when each node meant to send next."""

from dataclasses import dataclass

import numpy as np

from safgate.graph import Ints


@dataclass(frozen=True, eq=False)
class Activity:
    """From the start of step `known` until step `replaced`, `node` meant to send at step `due`.

    It covers the first `steps` steps of the run, which has `scale` times as many intents in all.
    Intents to send no more are left out.
    """

    node: Ints
    known: Ints
    replaced: Ints
    due: Ints
    steps: int
    scale: float
    energy: Ints  # by node, in slots, over the whole run
    last_step_on: Ints  # by node: after this step, its protocol leaves the radio off

    def starters(self, epoch_steps: int) -> tuple[Ints, Ints, Ints]:
        """(node, epoch, step) for each node that, as an epoch begins, means to send in it."""
        epoch = self.due // epoch_steps
        start = epoch * epoch_steps
        chosen = (self.known <= start) & (start < self.replaced)
        return self.node[chosen], epoch[chosen], self.due[chosen]


class ActivityRecorder:
    """Collects up to about `limit` intents; a planner extrapolates from the steps they cover."""

    def __init__(self, ids: Ints, steps: int, step_slots: int, limit: int | None) -> None:
        self.intents: list[int] = []  # known, node id, due, ...
        self._ids = ids
        self._steps = steps
        self._step_slots = step_slots
        self._limit = limit
        self._chunks: list[Ints] = [np.empty((0, 3), dtype=np.int64)]
        self._count = 0
        self._count_left_out = 0
        self._is_full = False
        self._last_slot_on = np.zeros(len(ids), dtype=np.int64)

    @property
    def is_due(self) -> bool:
        return len(self.intents) > 1 << 16

    def settle(self, step: int) -> None:
        """Pack what has been noted. All before `step` is known."""
        if self._is_full:
            self._count_left_out += len(self.intents) // 3
        elif self.intents:
            # A protocol may name any step, however far past the end.
            clipped = self.intents
            if max(clipped) >= 1 << 62:
                clipped = [min(value, 1 << 62) for value in clipped]
            self._chunks.append(np.array(clipped, dtype=np.int64).reshape(-1, 3))
            self._count += len(self._chunks[-1])
            if self._limit is not None and self._count > self._limit and step > 0:
                self._is_full, self._steps = True, min(step, self._steps)
        self.intents.clear()

    def see_radio(self, nodes: Ints, slots: Ints) -> None:
        """In which their protocols had the radio on."""
        np.maximum.at(self._last_slot_on, nodes, slots)

    def activity(self, energy: Ints) -> Activity:
        self.settle(self._steps)
        table = np.concatenate(self._chunks)
        known, node_id, due = table[np.argsort(table[:, 1], kind="stable")].T
        is_last = np.append(node_id[1:] != node_id[:-1], True)[: len(node_id)]
        replaced = np.where(is_last, self._steps, np.roll(known, -1))
        kept = (due < self._steps) & (known < replaced)
        node = np.searchsorted(self._ids, node_id[kept])
        last_step_on = self._last_slot_on // self._step_slots
        scale = 1 + self._count_left_out / max(self._count - len(self._ids), 1)
        return Activity(
            node, known[kept], replaced[kept], due[kept], self._steps, scale, energy, last_step_on
        )
