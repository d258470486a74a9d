"""Time beacons, which keep the clocks of a schedule that sleeps in step.

A beacon goes down one tree, each sender in a clear slot, again every so many slots. The emulator
charges these slots by arithmetic; a test holds that equal to this. Answered calls need none.
"""

from safnode.actions import BEACON_FRAME, BEEP, KEEP_LISTENING, LISTEN, REST, SEND, SYNC
from safnode.slot.patterns import listening_slots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from safnode.actions import Actions, Heard

_BEACON = BEACON_FRAME, BEEP


def with_beacons(
    actions: "Actions[None]",
    start: int,
    every_slots: int,
    end: int,
    listens: "Sequence[int]",
    sends: "Sequence[int]",
    is_shared: bool = False,
) -> "Actions[None]":
    """`listens` and `sends` are offsets. A gateway of 0.2 has listens that `actions` share."""
    cells = [] if is_shared else [(offset, LISTEN) for offset in listens]
    coming = _beacon_slots(start, every_slots, end, cells + [(offset, SEND) for offset in sends])
    beacon_slot, beacon_op = next(coming)
    heard: "Heard" = None
    while True:
        try:
            action = actions.send(heard)
        except StopIteration:
            action = REST, end, end, SYNC, None, 0
        if action is not KEEP_LISTENING:
            op, first, last, purpose, data, channel = action
            is_over = op == REST and purpose == SYNC
            if op == LISTEN:
                slots, data = listening_slots(action), 1
            else:
                slots = iter(((first if op == SEND else last, purpose),))
        heard = None
        for slot, purpose in slots:
            while beacon_slot <= slot and beacon_slot < end:
                if beacon_slot < slot:
                    what = _BEACON if beacon_op == SEND else 1
                    yield beacon_op, beacon_slot, beacon_slot + 1, SYNC, what, 0
                elif op == REST:
                    break
                else:
                    purpose = SYNC
                beacon_slot, beacon_op = next(coming)
            if is_over:
                return
            heard = yield op, slot, slot + (op != REST), purpose, data, channel
            if heard is not None:
                break


def _beacon_slots(
    start: int, every_slots: int, end: int, cells: "list[tuple[int, int]]"
) -> "Iterator[tuple[int, int]]":
    while cells and start < end:
        for offset, op in cells:
            yield start + offset, op
        start += every_slots
    yield end, REST
