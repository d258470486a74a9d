"""The OR model on top of real collisions: the paper's exponential backoff.

Every sender sends in the first slot of a backoff, so with collision detection one silent slot
tells a listener that the whole step is idle. Coins depend on (seed, node, step), never on the
slot, so every schedule tosses the same ones.
"""

from safnode.actions import DATA_FRAME, KEEP_LISTENING, LISTEN, SEND
from safnode.random import BACKOFF_STREAM, Random

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from safnode.actions import Actions, Frame, Heard


class Mac:
    """`rounds` rounds of `round_slots` slots make one step. One slot in all is the OR model."""

    name = "backoff"
    is_planned = False

    def __init__(self, rounds: int = 1, round_slots: int = 1, senses_carrier: bool = True) -> None:
        self.rounds = rounds
        self.round_slots = round_slots
        self.senses_carrier = senses_carrier
        self.step_slots = rounds * round_slots
        self.is_plain = self.step_slots == 1  # so a message is simply sent, or listened for
        self.beep_slots = 1 if senses_carrier else self.step_slots

    def pack(self) -> "list[Any]":
        return [self.rounds, self.round_slots, self.senses_carrier]

    def send(
        self, slot: int, purpose: int, frame: "Frame", seed: int, node_id: int, step: int
    ) -> "Actions[None]":
        """A backoff: in each round, send until a coin says to retire."""
        coins = Random(seed, BACKOFF_STREAM, node_id, purpose, step)
        for first in range(0, self.step_slots, self.round_slots):
            for offset in range(first, first + self.round_slots):
                yield SEND, slot + offset, slot + offset + 1, purpose, frame, 0
                if coins.getrandbits(1):
                    break

    def first_message(self, start: int, end: int, purpose: int, stride: int) -> "Actions[Heard]":
        """Listen through the steps from slot `start` to slot `end`, until a message arrives."""
        width = self.step_slots
        if not self.senses_carrier:
            pattern = 1 if stride == width else (stride, tuple(range(width)))
            return (yield LISTEN, start, end, purpose, pattern, 0)
        while start < end:
            heard = yield LISTEN, start, end, purpose, stride, 0
            if heard is None or heard[4] == DATA_FRAME:
                return heard
            start = heard[0] + stride
            heard = yield LISTEN, heard[0] + 1, heard[0] + width, purpose, 1, 0
            while heard is not None:
                if heard[4] == DATA_FRAME:
                    return heard
                heard = yield KEEP_LISTENING
        return None
