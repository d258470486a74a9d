"""Protocols for timing: one that never lets the field rest, and one that nearly always does."""

import random

from safnode import Protocol
from safnode.protocol import Node

SEND_CHANCE = 0.1


class Busy(Protocol):
    """Tosses a coin for every step, with the interpreter's generator, as the SimPy model does."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self.received = 0
        self.send(-1)

    def next_send(self) -> int:
        return self.upcoming

    def send(self, step: int) -> bytes:
        toss = random.random
        step += 1
        while toss() > SEND_CHANCE:
            step += 1
        self.upcoming = step
        return b"busy"

    def receive(self, step: int, message: bytes) -> None:
        self.received += 1

    def result(self) -> int:
        return self.received


class Quiet(Protocol):
    """Ten floods in the first 65,536 steps, which never meet."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self.starts = [step for step, origin in floods(node.n) if origin == node.id]
        self.latest = b""
        self.relay_step: int | None = None

    def next_send(self) -> int | None:
        return self.relay_step or (self.starts[0] if self.starts else None)

    def send(self, step: int) -> bytes:
        if self.relay_step is None:
            self.latest = self.starts.pop(0).to_bytes(4, "big")
        self.relay_step = None
        return self.latest

    def receive(self, step: int, message: bytes) -> None:
        if message != self.latest:
            self.latest, self.relay_step = message, step + 1


def floods(nodes: int) -> list[tuple[int, int]]:
    """(step, origin) of each."""
    return [(6400 * k + 37 * k**3 % 3000 + 500, 613 * k**2 % nodes) for k in range(10)]
