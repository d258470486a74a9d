"""Trickle (RFC 6206): every node comes to hold the latest reading that any node sensed.

The rules are numbered as in section 4.2 of the RFC. A step is the unit of time.
"""

import struct

from safnode.protocol import Protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Node

_DATUM = ">QIi"  # the step of the reading + 1, its origin, its value: the later is the greater


class Trickle(Protocol):
    """Parameters: imin (8), doublings (12), k (2; 0 for infinity). The result is the reading."""

    on_params = ("imin", "doublings", "k")

    def __init__(self, node: "Node") -> None:
        super().__init__(node)
        self.imin: int = node.params.get("imin", 8)
        self.imax: int = self.imin << node.params.get("doublings", 12)
        self.k = node.params.get("k", 2)
        self.datum = struct.pack(_DATUM, 0, 0, 0)
        self.restart(node.start_step)  # rule 1

    @classmethod
    def steps_needed(cls, node: "Node") -> int:
        return max(32768, 32 * node.diameter)

    @classmethod
    def on_audience(cls, node: "Node", value: int, nodes: int) -> int:
        return nodes

    @classmethod
    def on_merge(cls, node: "Node", value: int) -> int:
        return value

    def next_send(self) -> int:
        return self.t

    def send(self, step: int) -> "bytes | None":
        self.advance(step)
        # The next interval's t is drawn early, as neighbours must know it before they sleep.
        self.t = self.pick_t(self.end, min(2 * self.interval, self.imax))
        return self.datum if self.k == 0 or self.c < self.k else None  # rule 4

    def sense(self, step: int, value: int) -> None:
        self.advance(step)
        self.datum = struct.pack(_DATUM, step + 1, self.node.id, value)
        self.node.deliver(self.node.id, step, value)
        if self.interval > self.imin:
            self.restart(step)

    def receive(self, step: int, message: bytes) -> None:
        self.advance(step)
        if message == self.datum:
            self.c += 1  # rule 3
            return
        if message > self.datum:
            self.datum = message
            version, origin, value = struct.unpack(_DATUM, message)
            self.node.deliver(origin, version - 1, value)
        if self.interval > self.imin:  # rule 6
            self.restart(step + 1)

    def result(self) -> "int | None":
        version, _, value = struct.unpack(_DATUM, self.datum)
        return value if version else None

    def restart(self, step: int) -> None:
        self.interval, self.end, self.c = self.imin, step + self.imin, 0
        self.t = self.pick_t(step, self.imin)

    def advance(self, step: int) -> None:
        """Rule 5. Each interval has its t, so no call finds more than one of them expired."""
        if step >= self.end:
            self.interval = min(2 * self.interval, self.imax)
            self.end, self.c = self.end + self.interval, 0

    def pick_t(self, start: int, interval: int) -> int:
        """Rule 2: from I/2 on, and before I."""
        return start + interval - 1 - self.node.random.randrange(interval // 2)
