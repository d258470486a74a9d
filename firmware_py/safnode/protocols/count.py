"""Approximate counting: the longest run of heads that any of n nodes tosses is about log2 n.

One such maximum has a mean of log2(n + 1/2) + 1/3 and a standard deviation of 1.9. The mean of
30 is within 1 of that, so the count is within a factor of 2, about 99 times in 100. The bound on
n only sets how many bits a maximum may have.
"""

from safnode.integers import bit_length
from safnode.protocols.sweeps import Maxima, sweep_steps

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Node

_TRIALS = 30
_SPARE_HEADS = 5  # beyond log2 n; longer runs are too rare to move the mean


class Count(Maxima):
    """The result is an estimate of the number of nodes in this component of the field."""

    on_params = ()

    def __init__(self, node: "Node") -> None:
        bits = _run_bits(node)
        longest = (1 << bits) - 1
        runs = [longest - bit_length(node.random.getrandbits(longest)) for _ in range(_TRIALS)]
        super().__init__(node, runs, bits)

    @classmethod
    def steps_needed(cls, node: "Node") -> int:
        return _TRIALS * _run_bits(node) * sweep_steps(node)

    def result(self) -> int:
        """2 ** (mean - 1/3), rounded down, found bit by bit as a root."""
        exponent = max(sum(self.maxima) - _TRIALS // 3, 0)
        count = 0
        for bit in range(exponent // _TRIALS, -1, -1):
            if (count | 1 << bit) ** _TRIALS <= 1 << exponent:
                count |= 1 << bit
        return count


def _run_bits(node: "Node") -> int:
    return bit_length(bit_length(node.n) + _SPARE_HEADS)
