"""Leader election: the highest id wins, in one sweep for each bit of the range of ids."""

from safnode.integers import bit_length
from safnode.protocols.sweeps import Maxima, sweep_steps

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Node


class Leader(Maxima):
    """The result is the leader's id. A field in several components has a leader in each."""

    on_params = ()

    def __init__(self, node: "Node") -> None:
        super().__init__(node, [node.id - node.min_id], _id_bits(node))

    @classmethod
    def steps_needed(cls, node: "Node") -> int:
        return _id_bits(node) * sweep_steps(node)

    def result(self) -> int:
        return self.node.min_id + self.maxima[0]


def _id_bits(node: "Node") -> int:
    return max(bit_length(node.max_id - node.min_id), 1)
