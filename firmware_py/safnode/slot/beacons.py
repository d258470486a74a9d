"""Time beacons, for a schedule that sleeps and has no answered calls to keep it in step.

A beacon goes down one tree, each sender in a clear slot, again every so many slots. The emulator
charges these slots by arithmetic; a test holds that equal to this.
"""

from safnode.actions import KEEP_LISTENING, LISTEN, REST, SEND, SYNC, beacon
from safnode.slot.patterns import listening_slots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence

    from safnode.actions import Actions, Heard


def with_beacons(
    actions: "Actions[None]",
    start: int,
    every_slots: int,
    end: int,
    listens: "Sequence[int]",
    sends: "Sequence[int]",
    is_shared: bool = False,
    beacon_channel: int = 0,
    needs_time: "Callable[[int], bool] | None" = None,
) -> "Actions[None]":
    """`listens` and `sends` are offsets. A gateway of 0.2 has listens that `actions` share.

    With `needs_time`, the node listens only in the slots for which that is true.
    """
    cells = [] if is_shared else [(offset, LISTEN) for offset in listens]
    coming = _beacon_slots(start, every_slots, end, cells + [(offset, SEND) for offset in sends])
    beacon_slot, beacon_op = next(coming)
    heard: "Heard" = None
    is_whole = False
    while True:
        try:
            action = actions.send(heard)
        except StopIteration:
            if beacon_slot >= end:
                return
            action = REST, end, end, SYNC, None, 0
        heard = None
        if action is KEEP_LISTENING:
            if is_whole and (heard := (yield action)):
                continue
        else:
            if beacon_slot >= end:
                break
            op, first, last, purpose, data, channel = action
            is_over = op == REST and purpose == SYNC
            pattern, whole_until = None, first
            if op == LISTEN:
                if not isinstance(data, int) and len(data[1]) > 1:
                    opens = data[1][0]
                    pattern = (data[0], tuple(it - opens for it in data[1])) + data[2:]
                slots, data = listening_slots(action), 1
            else:
                slots = iter(((first if op == SEND else last, purpose),))
        for slot, purpose in slots:
            if pattern and slot < whole_until:
                continue
            while beacon_slot <= slot and beacon_slot < end:
                if beacon_slot == slot:
                    if op == REST:
                        break
                    purpose = SYNC
                elif beacon_op == SEND:
                    frame = beacon(beacon_slot)
                    yield SEND, beacon_slot, beacon_slot + 1, SYNC, frame, beacon_channel
                elif not needs_time or needs_time(beacon_slot):
                    yield LISTEN, beacon_slot, beacon_slot + 1, SYNC, 1, beacon_channel
                beacon_slot, beacon_op = next(coming)
            if is_over:
                return
            # A lap of a pattern that meets no beacon stays whole, to be worked out ahead.
            is_whole = False
            if pattern and purpose != SYNC and (slot - first - opens) % pattern[0] == 0:
                is_whole = slot + pattern[1][-1] < beacon_slot
            if pattern and is_whole:
                whole_until = min(slot + pattern[1][-1] + 1, last)
                heard = yield op, slot, whole_until, purpose, pattern, channel
            else:
                heard = yield op, slot, slot + (op <= LISTEN), purpose, data, channel
            if heard is not None:
                break
    while True:  # no beacon is left, so a pattern can stay whole
        heard = yield action
        try:
            action = actions.send(heard)
        except StopIteration:
            return


def _beacon_slots(
    start: int, every_slots: int, end: int, cells: "list[tuple[int, int]]"
) -> "Iterator[tuple[int, int]]":
    first = start - start % every_slots
    cells.sort()
    while cells and first < end:
        for offset, op in cells:
            if first + offset >= start:
                yield first + offset, op
        first += every_slots
    yield end, REST
