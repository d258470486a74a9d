"""The air between the nodes of a field: which links there are, and a medium to carry frames."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from safemu.field import Field
from safemu.world.media import LossyMedium, PerfectMedium
from safemu.world.path_loss import PathLoss, PathLossMedium
from safgate.errors import InputError
from safgate.graph import Graph, Ints, Links
from safgate.survey import Signal, Survey


@dataclass(frozen=True, eq=False)
class Air:
    """With no `links`, every edge of the field delivers every frame."""

    field: Field
    links: Links | None = None
    noise: float = 0
    signal: Signal | None = None

    @classmethod
    def measured(cls, field: Field, delivery: float, noise: float) -> "Air":
        """The field's own delivery ratios, each times `delivery`."""
        if field.links is None and delivery == 1:
            return cls(field, None, noise)
        links = field.links or Links(*field.graph.arcs, np.ones(2 * len(field.graph.edges)))
        kept = links.delivery > 0
        scaled = Links(links.source[kept], links.target[kept], links.delivery[kept] * delivery)
        return cls(field, scaled, noise)

    @classmethod
    def with_path_loss(cls, field: Field, model: PathLoss, seed: int, noise: float) -> "Air":
        if field.positions_m is None or np.isnan(field.positions_m[:, :2]).any():
            raise InputError("channel: path loss needs a position for every node")
        links, margin_db = model.margins(np.nan_to_num(field.positions_m), seed)
        return cls(field, links, noise, Signal(margin_db, model.fading_db, model.capture_db))

    @cached_property
    def graph(self) -> Graph:
        """Every pair of nodes between which a frame can pass, however rarely."""
        if self.links is None:
            return self.field.graph
        return Graph(self.field.graph.size, np.column_stack([self.links.source, self.links.target]))

    def surveyed(self, medium: str) -> Survey:
        """A survey that tells the truth."""
        ids, names, graph = self.field.ids, self.field.names, self.field.graph
        return Survey(ids, names, graph, self.links, self.signal, self.noise, medium)

    @property
    def arcs(self) -> tuple[Ints, Ints]:
        """(from, to) of each way that a frame can take. A link may be one-way."""
        return self.graph.arcs if self.links is None else (self.links.source, self.links.target)

    def medium(self, kind: str, seed: int) -> PerfectMedium:
        """A new one for each schedule, since faults change it."""
        if self.links is None:
            return PerfectMedium(self.graph, kind, seed, self.noise)
        if self.signal is None:
            return LossyMedium(self.graph, self.links, kind, seed, self.noise)
        return PathLossMedium(self.graph, self.links, self.signal, kind, seed, self.noise)
