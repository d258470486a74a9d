"""Who hears the answer in calls with no news, for many periods at once.

This is `safnode.macs.saf.answered.call` in arrays, on the world's own medium. A test holds the two
equal, slot for slot.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safemu.world.media import PerfectMedium
from safgate.graph import Bools, Ints
from safgate.planning.answered_call import Cell
from safgate.slots.nodes import Moments
from safgate.slots.timeline import Timeline
from safnode.macs.saf.answered import ANSWER, HEAR_ANSWER, SEND_ANSWER

NEVER_HEARD = 0xFFFF


@dataclass(frozen=True, eq=False)
class Answers:
    """By node and period, from `first` on. On a steady medium, one period stands for all."""

    first: int
    listens: np.ndarray  # that it took to hear the answer: 0 for a lone root, or NEVER_HEARD
    collisions: np.ndarray  # among those


class Downcast:
    """`opening` slots of each period come before the call."""

    def __init__(self, cells: Sequence[Sequence[Cell]], opening: int) -> None:
        self._size = len(cells)
        self.roots = {at for at, own in enumerate(cells) if any(it[2] == ANSWER for it in own)}
        self._lone = {at for at in self.roots if all(it[2] != SEND_ANSWER for it in cells[at])}
        # By slot of the period and channel offset. A listener has the number of its listen, and a
        # sender the listens before its last cell: if it had the answer by then, it has sent it.
        self._senders: defaultdict[tuple[int, int], dict[int, int]] = defaultdict(dict)
        self._listeners: defaultdict[tuple[int, int], dict[int, int]] = defaultdict(dict)
        for node, own in enumerate(cells):
            listens, sent_by = 0, -1
            for first, count, kind, offset in own:
                for slot in range(opening + first, opening + first + count):
                    if kind == SEND_ANSWER:
                        self._senders[slot, offset][node] = sent_by
                    elif kind == HEAR_ANSWER:
                        self._listeners[slot, offset][node] = listens = listens + 1
                sent_by = listens if kind == SEND_ANSWER else sent_by

    def answers(
        self, periods: Ints, medium: PerfectMedium, timeline: Timeline, slot_us: int, dead: set[int]
    ) -> Answers:
        listens = np.full((self._size, len(periods)), NEVER_HEARD, dtype=np.uint16)
        listens[list(self._lone - dead)] = 0
        collisions = np.zeros_like(listens)
        for (slot, offset), listeners in sorted(self._listeners.items()):
            senders = self._senders[slot, offset]
            for node, number in listeners.items():
                if node in dead or not len(left := np.flatnonzero(listens[node] == NEVER_HEARD)):
                    continue
                sending: dict[int, Bools] = {}
                for other in senders.keys() & medium.near(node):
                    theirs = listens[other][left].astype(np.int64)
                    sending[other] = (theirs > senders[other]) & (theirs != NEVER_HEARD)
                    sending[other] |= other in self.roots and other not in dead
                slots = periods[left] * timeline.period_slots + slot
                moments = Moments(slots, slots * slot_us, timeline.channels_of(slots, offset))
                is_heard, is_reached = medium.hear_each(node, sending, moments)
                listens[node][left[is_heard]] = number
                collisions[node][left[is_reached & ~is_heard]] += 1
        return Answers(int(periods[0]), listens, collisions)
