"""Notify: wake the clusters near a node that will send, with one-bit casts.

- Any energy on the channel is the message, so a beep that leaks from a neighbouring cluster only
  wakes more nodes. (The casts that carry real messages are in `casts`.)
- A node that holds the bit stops listening, and sends at most once up, once down and once across.
- Rounds before the last only serve the Intercast, so nodes off the way to a border sit them out.
- Without carrier sense, beeps that meet are lost. Each is then a backoff, or on TDMA has a
  slot of its own.
- Every call takes a fixed number of slots, so a sleeping node can compute when to wake.
"""

from safnode.actions import BEEP, BEEP_FRAME, LISTEN, SEND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, TypeAlias

    from safnode.actions import Actions
    from safnode.macs.saf.epochs import Level

    # A cast; when in a round I listen, and for how many beeps; when I send, and how many.
    Cell: TypeAlias = Sequence[int]

UP = 1
DOWN = 2
ACROSS = 4

# A node's role in its cluster is a sum of these.
RELAY = 1  # it has children in the cluster's tree
BORDER = 2  # it takes part in the Intercast
SLEEPLESS = 4  # no beep reaches it reliably, so it stays awake whatever it hears
OUTER = 8  # it is on no path from the centre to a border node
REMOTE = 16  # nor is its parent, which therefore passes the beep down only in the last round


class NotifySchedule:
    """A node's place at one level. It listens for `up_beeps` and `down_beeps` of the repeats.

    On TDMA, `listed` gives its cells in the Upcast, the Downcast and the Intercast.
    """

    def __init__(
        self,
        level: "Level",
        depth: int,
        role: int,
        up_beeps: int = 1,
        down_beeps: int = 1,
        listed: "Sequence[Sequence[Cell]] | None" = None,
    ) -> None:
        self.level = level
        self.depth = depth
        self.role = role
        self.up_beeps = up_beeps
        self.down_beeps = down_beeps
        self.listed = listed
        casts = listed or ([upcast(self)], [downcast(self)], [intercast(self)])
        up, down, across = [tuple(cells) for cells in casts]
        self.last_round: "tuple[Cell, ...]" = up + down
        self.first_round = self.middle_round = up + down + across
        if role & OUTER and level.rounds:
            self.middle_round = () if role & REMOTE else (tuple(down[0][:3]) + (0, 0),)
            self.first_round, self.last_round = up + self.middle_round, down

    def pack(self) -> "list[Any]":
        packed: "list[Any]" = [self.depth, self.role, self.up_beeps, self.down_beeps]
        return [self.level.pack(), packed + [self.listed] if self.listed else packed]


def upcast(schedule: NotifySchedule) -> "Cell":
    """The deepest layer sends first. A leaf need not listen, and the centre need not send."""
    repeats = schedule.level.repeats
    send_at = (schedule.level.depth - schedule.depth) * repeats
    listens = schedule.role & RELAY and schedule.depth < schedule.level.depth
    beeps = schedule.up_beeps if listens else 0
    return UP, send_at - repeats, beeps, send_at, repeats if schedule.depth else 0


def downcast(schedule: NotifySchedule) -> "Cell":
    """The centre sends first. It need not listen, and a leaf need not send."""
    repeats = schedule.level.repeats
    send_at = (schedule.level.depth + schedule.depth) * repeats
    sends = schedule.role & RELAY and schedule.depth < schedule.level.depth
    beeps = schedule.down_beeps if schedule.depth else 0
    return DOWN, send_at - repeats, beeps, send_at, repeats if sends else 0


def intercast(schedule: NotifySchedule) -> "Cell":
    """Border nodes that hold the bit send, while the others listen."""
    repeats = schedule.level.repeats
    at = 2 * schedule.level.depth * repeats
    beeps = repeats if schedule.role & BORDER else 0
    return ACROSS, at, beeps, at, beeps


def notify(
    schedule: NotifySchedule,
    holds: bool,
    slot: int,
    purpose: int,
    mac: "Any",
    seed: int,
    node_id: int,
) -> "Actions[bool]":
    """One call of Notify, from `slot` on. Returns True for "stay awake"."""
    level, width = schedule.level, mac.beep_slots
    sent = 0  # the casts in which I have passed the beep on
    rounds_left = level.rounds
    cells = schedule.first_round if rounds_left else schedule.last_round
    while True:
        for cast, listen_at, listen_beeps, send_at, send_beeps in cells:
            if listen_beeps and not holds:
                start = slot + listen_at * width
                end = start + listen_beeps * width
                holds = (yield LISTEN, start, end, purpose, 1, 0) is not None
                if send_at == listen_at:
                    continue
            if holds and send_beeps and not sent & cast:
                sent |= cast
                for beep in range(send_at, send_at + send_beeps):
                    start = slot + beep * width
                    if width == 1:
                        yield SEND, start, start + 1, purpose, (BEEP_FRAME, BEEP), 0
                    else:
                        yield from mac.send(
                            start, purpose, (BEEP_FRAME, BEEP), seed, node_id, start
                        )
        if not rounds_left:
            return holds or schedule.role & SLEEPLESS != 0
        rounds_left -= 1
        cells = schedule.middle_round if rounds_left else schedule.last_round
        slot += level.round_beeps * width
