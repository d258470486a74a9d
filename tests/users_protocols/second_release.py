"""safnet 0.2 told users to copy monitor.py and trickle.py, so what those imported is in use."""

from safnode.protocol import Protocol
from safnode.protocols.collection import Collection


class Routine(Collection, Protocol):
    def sense(self, step, value, is_routine=False):
        super().sense(step, value, value < 100)
