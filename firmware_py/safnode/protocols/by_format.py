"""A built-in name whose messages differ by the scenario's format. A board loads only one class."""

from safnode.protocol import Protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from safnode.protocol import Node


class CollectByFormat(Protocol):
    """Has no instances. It answers what is asked of the class before there is a node."""

    on_params = ("sink",)
    on_names = True

    def __new__(cls, node: "Node") -> "Any":
        if node.format == 1:
            from safnode.protocols.collect import Collect

            return Collect(node)
        from safnode.protocols.collection import Collection

        return Collection(node)

    @classmethod
    def steps_needed(cls, node: "Node") -> int:
        return max(32768, 8 * node.diameter)

    @classmethod
    def on_audience(cls, node: "Node", value: int, nodes: int) -> int:
        return 1

    def sense(self, step: int, value: int) -> None:
        """Both take readings."""
