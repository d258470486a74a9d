"""Time beacons in the emulator: charged by arithmetic, so that idle time costs nothing to run.

The slots are those of `safnode.slot.beacons`. Each repeat of a beacon counts as heard, which on a
lossy link costs a little more than it would.
"""

import numpy as np

from safgate.graph import Bools
from safgate.planning.beacons import Beacons
from safgate.slots.meter import Meter, RadioRows
from safnode.actions import NOTIFY, SYNC


class BeaconCharges:
    def __init__(self, beacons: Beacons, meter: Meter) -> None:
        self._beacons, self._meter = beacons, meter
        self._until_slot = 0
        # By node: the slots of its beacons that a real answer filled, since the last charge.
        self._answered = np.zeros(len(beacons.tree.parent), dtype=np.int64)
        if beacons.tree.is_shared:
            meter.is_charged_elsewhere = self._are_beacons

    def charge_until(self, end_slot: int, dead: set[int]) -> None:
        """`dead` have been so since the last charge."""
        beacons, tree, every = self._beacons, self._beacons.tree, self._beacons.every_slots
        self._meter.flush()
        is_alive = np.ones(len(tree.parent), dtype=bool)
        is_alive[list(dead)] = False
        answers = self._answered // np.maximum(tree.sends, 1)
        for is_sending in (True,) if tree.is_shared else (True, False):
            node, offset = beacons.cells(is_sending)
            slot = offset + np.maximum(-((offset - self._until_slot) // every), 0) * every
            count = np.maximum(-((slot - end_slot) // every), 0) * is_alive[node]
            is_first = np.diff(node, prepend=-1) != 0
            before = beacons.offset(tree.ready_at[node] - 1) if is_sending else offset - every
            gaps = offset - np.where(is_first, before, np.roll(offset, 1)) - 1
            same = np.ones_like(node)
            rows = RadioRows(
                node, slot, count, same * every, same * is_sending > 0, same * SYNC, 0 * same
            )
            heard = np.zeros_like(answers)
            if is_sending:
                heard[node] = count - answers[node]
                heard = heard[tree.parent] * tree.listens * is_alive
            self._meter.add_apart(rows, gaps, count - answers[node] * is_sending, heard)
        self._until_slot, self._answered = end_slot, self._answered * 0

    def _are_beacons(self, rows: RadioRows) -> Bools:
        """An answer in the slot of a beacon is that beacon."""
        tree = self._beacons.tree
        place = rows.slot % self._beacons.every_slots - tree.send_at[rows.node]
        are: Bools = (
            rows.sending & (rows.purpose > NOTIFY) & (place >= 0) & (place < tree.sends[rows.node])
        )
        np.add.at(self._answered, rows.node[are], 1)
        return are
