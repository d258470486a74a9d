"""BFS on the cluster graph, from the cluster that holds the root."""

from safnode.cluster_graph import OnClusterGraph
from safnode.protocols.bfs import NaiveParallelBfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Node


class _BfsFromReading(NaiveParallelBfs):
    """The root need not be a centre, so its cluster learns by a reading that it is to start."""

    def __init__(self, node: "Node") -> None:
        super().__init__(node)
        self.message = self.due = None

    def sense(self, step: int, value: int) -> None:
        self.take(step, self.first_message())


class ClusterBfs(OnClusterGraph):
    """Parameters: root, radius. Each cluster's result is its hop count in the cluster graph."""

    on_params = ("root", "radius")
    on_cluster = _BfsFromReading

    def on_reading(self) -> "int | None":
        return 1 if self.node.id == self.node.params.get("root", self.node.min_id) else None
