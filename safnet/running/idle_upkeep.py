"""Checks and watches that find nothing new, on links that never change: charged, and not run.

The emulator runs the first of each after any fault, and all of them where links lose frames.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from safemu.world.media import PerfectMedium
from safgate.graph import Bools, Graph, Ints
from safgate.planning.answered_call import Cell
from safgate.planning.network import Network
from safgate.planning.upkeep import Upkeep, Window
from safgate.slots.meter import Meter, RadioRows
from safgate.slots.nodes import Moment
from safgate.slots.timeline import Timeline
from safnode.actions import HEALTH, HOME
from safnode.macs.saf.answered import HEAR_NEWS, SEND_NEWS
from safnode.macs.saf.upkeep import HELLO_BYTES, REPORT_BYTES

_Use = tuple[int, tuple[int, int]]  # a node, with a slot and a channel offset


class IdleUpkeep:
    """Under one plan, and for as long as no fault comes or goes."""

    def __init__(
        self,
        upkeep: Upkeep,
        window: Window,
        cells: Sequence[Sequence[Cell]],
        medium: PerfectMedium,
        timeline: Timeline,
        meter: Meter,
        dead: set[int],
    ) -> None:
        self.checks, self._every = upkeep.is_certain, window.watch_every
        self._medium, self._timeline, self._meter = medium, timeline, meter
        self._cells = {node: own for node, own in enumerate(cells) if node not in dead}
        sends = [(node, (upkeep.colour[node], 0)) for node in self._cells]
        listens = [
            (node, (upkeep.colour[it], 0)) for node in self._cells for it in upkeep.neighbours[node]
        ]
        arrived = self._arrived(sends)
        self._hellos = _heard(arrived, listens)
        if window.steps > 1:  # a second chance for each earlier neighbour that is not heard
            listens += [
                (node, (cell[0] + upkeep.colours, 0))
                for node, cell in listens
                if cell[0] < upkeep.colour[node] and not arrived.get((node, cell))
            ]
        rows = sorted(
            (node, at, is_sent) for is_sent in (0, 1) for node, (at, _) in (listens, sends)[is_sent]
        )
        self._node, slot, self._is_sent = np.array(rows, dtype=np.int64).reshape(-1, 3).T
        self._slot = window.first_slot + slot
        self._upkeep, self._watches = upkeep, 0
        self._graph = Network(upkeep.graph()).without(dead, set()).graph
        self._carried = _carried(self._graph, upkeep.gateway)

    def charge(self, first: Ints, end: Ints, checks: int, is_answered: Bools) -> None:
        """In those stretches of periods. The slots of the checks are the call's own to charge."""
        meter, period_slots = self._meter, self._timeline.period_slots
        if checks and self.checks:
            senders = (it for it in self._uses(SEND_NEWS) if is_answered[it[0]])
            heard, reached = _heard(self._arrived(senders), self._uses(HEAR_NEWS))
            meter.count_heard(reached, checks)
            meter.count_heard_bytes(heard, 1, checks)
        watches = end // self._every - first // self._every
        for period, count in zip(
            first[watches > 0] | self._every - 1, watches[watches > 0], strict=True
        ):
            same = np.ones_like(self._node)
            home = HOME * bool(self._timeline.channels)
            slot, stride = period * period_slots + self._slot, self._every * period_slots
            meter.add_apart(
                RadioRows(
                    self._node,
                    slot,
                    same * count,
                    same * stride,
                    self._is_sent > 0,
                    same * HEALTH,
                    same * home,
                ),
                HELLO_BYTES,
            )
        if total := int(watches.sum()):
            gaps = np.diff(self._slot, prepend=0) - 1
            gaps[np.diff(self._node, prepend=-1) != 0] = period_slots
            meter.add_gaps(self._node, gaps, total)
            meter.count_heard(self._hellos[1], total)
            meter.count_heard_bytes(self._hellos[0], HELLO_BYTES, total)
            self._charge_reports(total)

    def _charge_reports(self, watches: int) -> None:
        """At their mean rate. A node carries those of all from which a shortest way leads by it."""
        before, self._watches = self._watches, self._watches + watches
        meter, cycle = self._meter, self._upkeep.cycle
        carried = self._carried * self._watches // cycle - self._carried * before // cycle
        carried = np.minimum(carried, watches)
        meter.add_bytes(np.arange(len(carried)), REPORT_BYTES * carried, is_sent=True)
        listener, sender = self._graph.arcs
        meter.add_bytes(listener, REPORT_BYTES * carried[sender], is_sent=False)

    def _uses(self, wanted: int) -> list[_Use]:
        return [
            (node, (slot, offset))
            for node, own in self._cells.items()
            for first, count, kind, offset in own
            if kind == wanted
            for slot in range(first, first + count)
        ]

    def _arrived(self, sends: Iterable[_Use]) -> dict[_Use, bytes]:
        """What each listen would get; a collision is empty."""
        senders, moment = defaultdict(list), Moment(0, -1)
        for node, cell in sends:
            senders[cell].append(node)
        return {
            (node, cell): frame[1]
            for cell, own in senders.items()
            for node, frame in self._medium.carry(
                own, [(0, b"!", it, None, 0) for it in own], moment
            ).items()
        }


def _heard(arrived: dict[_Use, bytes], listens: Iterable[_Use]) -> tuple[Ints, Ints]:
    """A node for each listen in which it gets a frame, and for each in which any reaches it."""
    reached = [it for it in listens if it in arrived]
    heard = [it[0] for it in reached if arrived[it]]
    return np.array(heard, dtype=np.int64), np.array([it[0] for it in reached], dtype=np.int64)


def _carried(graph: Graph, gateway: int) -> Ints:
    """By node: how many nodes' reports pass it, its own too."""
    hops = graph.hops_from(np.array([gateway])).tolist()
    behind = [1 << node for node in range(graph.size)]
    counts = np.zeros(graph.size, dtype=np.int64)
    for node in sorted(range(graph.size), key=lambda it: -hops[it]):
        own, behind[node] = behind[node], 0
        counts[node] = own.bit_count() * (hops[node] > 0)
        for nearer in (it for it in graph.neighbours[node] if hops[it] < hops[node]):
            behind[nearer] |= own
    return counts
