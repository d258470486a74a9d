"""What the nodes are to do: a protocol, and what all of them are told whatever the schedule."""

from dataclasses import dataclass
from typing import Any

from safgate.protocol_source import ProtocolSource, ask_class
from safnode import Protocol
from safnode.protocol import Node, overrides
from safnode.slot.config import Settings


@dataclass(frozen=True, eq=False)
class Job:
    source: ProtocolSource
    protocol_class: type[Protocol]  # for its class methods; each run loads its own
    settings: Settings  # a run adds its seed, its length and its schedule

    @property
    def senses(self) -> bool:
        return overrides(self.protocol_class, "sense")

    @property
    def samples(self) -> bool:
        """Whether a send can come unforeseen, at a sampling step."""
        return self.senses or overrides(self.protocol_class, "on_next_timer")

    @property
    def makes_events(self) -> bool:
        return hasattr(self.protocol_class, "on_own_audience")

    def ask(self, hook: str, settings: Settings, *arguments: Any) -> Any:
        """Call a class method, with a node that has these settings."""
        node = Node(settings.min_id, settings, lambda entry: None)
        return ask_class(getattr(self.protocol_class, hook), node, *arguments)
