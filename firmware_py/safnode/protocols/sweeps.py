"""Maxima by sweeps: how a field agrees on the largest of its nodes' keys in the OR model.

There is one sweep for each bit, from the highest. Nodes that are still in the running and have a
1 there start a flood, and the others drop out when it reaches them. A flood carries no content,
so it does not matter which message a listener gets.
"""

from safnode.actions import BEEP
from safnode.protocol import Protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Node


class Maxima(Protocol):
    """Finds the largest value of each key, one after another. Keys have `bits` bits."""

    def __init__(self, node: "Node", keys: "list[int]", bits: int) -> None:
        super().__init__(node)
        self.keys, self.bits = keys, bits
        self.maxima = [0] * len(keys)
        self.sweep_steps = sweep_steps(node)
        self.last_sweep = -1  # that I took part in
        self.beaten_at = -1  # the index of the last key at which I dropped out
        self.due = self.next_own_flood()

    def next_send(self) -> "int | None":
        return self.due

    def send(self, step: int) -> bytes:
        self.join(step // self.sweep_steps)
        return BEEP

    def receive(self, step: int, message: bytes) -> None:
        sweep = step // self.sweep_steps
        if sweep > self.last_sweep:
            self.beaten_at = sweep // self.bits
            self.join(sweep)
            if (step + 1) % self.sweep_steps:
                self.due = step + 1

    def join(self, sweep: int) -> None:
        self.last_sweep = sweep
        self.maxima[sweep // self.bits] |= self.bit_of(sweep)
        self.due = self.next_own_flood()

    def next_own_flood(self) -> "int | None":
        for sweep in range(self.last_sweep + 1, len(self.keys) * self.bits):
            index = sweep // self.bits
            if index != self.beaten_at and self.keys[index] & self.bit_of(sweep):
                return sweep * self.sweep_steps
        return None

    def bit_of(self, sweep: int) -> int:
        return 1 << self.bits - 1 - sweep % self.bits


def sweep_steps(node: "Node") -> int:
    return max(node.diameter, 1)
