"""Naive-Parallel-BFS: listen until the frontier arrives, then pass on one hop more."""

from safnode.protocols.broadcast import Broadcast


class NaiveParallelBfs(Broadcast):
    """Parameter: root. The result is the hop count from the root, or None if unreached."""

    on_params = ("root",)

    def first_message(self) -> bytes:
        return bytes(4)

    def take(self, due: int, message: bytes) -> None:
        self.message, self.due = message, due

    def receive(self, step: int, message: bytes) -> None:
        self.take(step + 1, (int.from_bytes(message, "big") + 1).to_bytes(4, "big"))

    def result(self) -> "int | None":
        return None if self.message is None else int.from_bytes(self.message, "big")
