"""Collect in a run in seconds: each reading leaves at once, along the gateway's route."""

from safnode.protocols.gathering import Gathering

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Node


class RoutedCollect(Gathering):
    """Its parameter and its result are those of Gathering."""

    on_params = ("sink",)
    on_names = True

    @classmethod
    def on_audience(cls, node: "Node", value: int, nodes: int) -> int:
        return 1

    def sense(self, step: int, value: int) -> None:
        self.add(step, value, False)
