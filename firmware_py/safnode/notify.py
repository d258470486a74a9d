"""Notify: wake the clusters near a node that will send, with one-bit casts.

- Any energy on the channel is the message, so a beep that leaks from a neighbouring cluster only
  wakes more nodes. (The casts that carry real messages are in `casts`.)
- A node that holds the bit stops listening, and sends at most once up, once down and once across.
- Rounds before the last only serve the Intercast, so nodes off the way to a border sit them out.
- Every call takes a fixed number of slots, so a sleeping node can compute when to wake.
"""

from safnode.actions import BEEP, LISTEN, SEND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias

    from safnode.actions import Actions
    from safnode.mac import Mac

    # A cast, when in a round I listen, for how many beeps (0: none), and when I send (None: never).
    Turn: TypeAlias = tuple[int, int, int, int | None]

_UP, _DOWN, _ACROSS = 1, 2, 4

# A node's role in its cluster is a sum of these.
RELAY = 1  # it has children in the cluster's tree
BORDER = 2  # it takes part in the Intercast
SLEEPLESS = 4  # no beep reaches it reliably, so it stays awake whatever it hears
OUTER = 8  # it is on no path from the centre to a border node
REMOTE = 16  # nor is its parent, which therefore passes the beep down only in the last round


class Level:
    """What all nodes know of one level."""

    def __init__(
        self, epoch_steps: int, rounds: int, depth: int, repeats: int = 1, infers: bool = False
    ) -> None:
        self.epoch_steps = epoch_steps  # the paper's R(j)
        self.rounds = rounds  # Intercasts in one Notify
        self.depth = depth  # of the deepest cluster tree
        self.repeats = repeats  # of each beep, on lossy links
        self.infers = infers  # skip the last Notify of a busy higher epoch if all others were idle
        self.round_beeps = (2 * depth + 1) * repeats
        self.notify_beeps = (rounds + 1) * self.round_beeps - repeats

    def pack(self) -> "list[Any]":
        return [self.epoch_steps, self.rounds, self.depth, self.repeats, self.infers]


class Seat:
    """A node's place at one level. It listens for `up_beeps` and `down_beeps` of the repeats."""

    def __init__(
        self, level: Level, depth: int, role: int, up_beeps: int = 1, down_beeps: int = 1
    ) -> None:
        self.level = level
        self.depth = depth
        self.role = role
        self.up_beeps = up_beeps
        self.down_beeps = down_beeps
        up, down = upcast(self), downcast(self)
        self.last_round: "tuple[Turn, ...]" = (up, down)
        self.middle_round: "tuple[Turn, ...]" = (up, down, intercast(self))
        self.first_round: "tuple[Turn, ...]" = self.middle_round
        if role & OUTER and level.rounds:
            self.middle_round = () if role & REMOTE else (down[:3] + (None,),)
            self.first_round, self.last_round = (up,) + self.middle_round, (down,)

    def pack(self) -> "list[int]":
        return [self.depth, self.role, self.up_beeps, self.down_beeps]


def upcast(seat: Seat) -> "Turn":
    """The deepest layer sends first. A leaf need not listen, and the centre need not send."""
    repeats = seat.level.repeats
    send_at = (seat.level.depth - seat.depth) * repeats
    listens = seat.role & RELAY and seat.depth < seat.level.depth
    return _UP, send_at - repeats, seat.up_beeps if listens else 0, send_at if seat.depth else None


def downcast(seat: Seat) -> "Turn":
    """The centre sends first. It need not listen, and a leaf need not send."""
    repeats = seat.level.repeats
    send_at = (seat.level.depth + seat.depth) * repeats
    sends = seat.role & RELAY and seat.depth < seat.level.depth
    beeps = seat.down_beeps if seat.depth else 0
    return _DOWN, send_at - repeats, beeps, send_at if sends else None


def intercast(seat: Seat) -> "Turn":
    """Border nodes that hold the bit send, while the others listen."""
    repeats = seat.level.repeats
    at = 2 * seat.level.depth * repeats
    return (_ACROSS, at, repeats, at) if seat.role & BORDER else (_ACROSS, at, 0, None)


def notify(
    seat: Seat, holds: bool, slot: int, purpose: int, mac: "Mac", seed: int, node_id: int
) -> "Actions[bool]":
    """One call of Notify, from `slot` on. Returns True for "stay awake"."""
    level, width = seat.level, mac.beep_slots
    sent = 0  # the casts in which I have passed the beep on
    turns, rounds_left = seat.first_round, level.rounds
    while True:
        for cast, listen_at, listen_beeps, send_at in turns if rounds_left else seat.last_round:
            if listen_beeps and not holds:
                start = slot + listen_at * width
                holds = (yield LISTEN, start, start + listen_beeps * width, purpose, 1) is not None
                if send_at == listen_at:
                    continue
            if holds and send_at is not None and not sent & cast:
                sent |= cast
                start = slot + send_at * width
                if width == 1 == level.repeats:
                    yield SEND, start, start + 1, purpose, BEEP
                    continue
                for repeat in range(level.repeats):
                    yield from mac.beep(start + repeat * width, purpose, seed, node_id)
        if not rounds_left:
            return holds or seat.role & SLEEPLESS != 0
        turns, rounds_left = seat.middle_round, rounds_left - 1
        slot += level.round_beeps * width
