"""A sensor field: its nodes, where they stand and who hears whom."""

from dataclasses import dataclass
from functools import cached_property

from safemu.link_trace import LinkTrace
from safgate.errors import InputError
from safgate.files.text import shown
from safgate.graph import Floats, Graph, Links

MAX_NODE_ID = 2**32 - 2  # an id takes 32 bits in a message, where all ones means "anyone"


@dataclass(frozen=True, eq=False)
class Field:
    """Nodes are held in order of id; every array and `graph` use that index, not the id."""

    ids: list[int]
    names: list[str]
    graph: Graph
    positions_m: Floats | None = None  # (n, 3): east, north, up; NaN where a node has none
    links: Links | None = None  # every direction that the file lists, if any is lossy or one-way
    range_m: float | None = None
    notices: tuple[str, ...] = ()  # what the reader assumed or left out
    trace: LinkTrace | None = None  # of which `links` are the means
    disturbs: Graph | None = None  # pairs of which one was measured to spoil the other's listening

    @cached_property
    def index_of(self) -> dict[int, int]:
        return {node_id: index for index, node_id in enumerate(self.ids)}

    def find(self, node: object, where: str) -> int:
        """The index of a node that the user gave by id or, failing that, by name."""
        text = str(node)
        if text.isdecimal() and len(text) < 20 and int(text) in self.index_of:
            return self.index_of[int(text)]
        if self.names.count(text) != 1:
            cause = "several nodes have the name" if text in self.names else "the field has no node"
            raise InputError(f"{where}: {cause} {shown(text)}")
        return self.names.index(text)
