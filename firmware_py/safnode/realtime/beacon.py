"""The protocol of a survey: nodes 0 to n - 1 send a message of full size in turn."""

from binascii import hexlify

from safnode.actions import MAX_MESSAGE_BYTES
from safnode.protocol import Protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Node


class Beacon(Protocol):
    """The result is in hex, with a bit for each step in which a message came, lowest bit first."""

    def __init__(self, node: "Node") -> None:
        super().__init__(node)
        self.due = node.id
        self.heard = bytearray(node.params["steps"] // 8 + 1)

    def next_send(self) -> int:
        return self.due

    def send(self, step: int) -> bytes:
        self.due += self.node.n
        return b"\x55" * MAX_MESSAGE_BYTES

    def receive(self, step: int, message: bytes) -> None:
        self.heard[step >> 3] |= 1 << (step & 7)

    def result(self) -> str:
        return hexlify(self.heard).decode()
