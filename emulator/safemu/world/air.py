"""The air between the nodes of a field: which links there are, and a medium to carry frames."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from safemu.field import Field
from safemu.world.losses import LossModel, Spells, Steady, TwoStates
from safemu.world.media import LossyMedium, PerfectMedium
from safemu.world.path_loss import PathLoss, PathLossMedium
from safemu.world.replay import Replay
from safgate.errors import InputError
from safgate.graph import Graph, Ints, Links
from safgate.survey import Signal, Survey


@dataclass(frozen=True, eq=False)
class Air:
    """`links` are means over time. With none, every edge of the field delivers every frame."""

    field: Field
    links: Links | None = None
    noise: float = 0
    signal: Signal | None = None
    disturbs: Graph | None = None  # holds every link
    spells: Spells | None = None
    replay: Replay | None = None

    @classmethod
    def with_path_loss(cls, field: Field, model: PathLoss, seed: int) -> "Air":
        if field.positions_m is None or np.isnan(field.positions_m[:, :2]).any():
            raise InputError("channel: path loss needs a position for every node")
        links, margin_db = model.margins(np.nan_to_num(field.positions_m), seed)
        return cls(field, links, signal=Signal(margin_db, model.fading_db, model.capture_db))

    def scaled(self, delivery: float, burst_us: int | None = None) -> "Air":
        """Each link loses that much more: frame by frame, or in spells of that mean length."""
        if self.links is None and delivery == 1:
            return self
        links = self.links or self._perfect_links
        kept = (links.delivery > 0) | bool(self.signal)
        scaled = Links(links.source[kept], links.target[kept], links.delivery[kept] * delivery)
        spells = Spells(delivery, burst_us) if burst_us and delivery < 1 else None
        return replace(self, links=scaled, spells=spells)

    def disturbed_by(self, pairs: Ints) -> "Air":
        edges = np.concatenate([self.graph.edges, pairs])
        disturbs = Graph(self.graph.size, edges)
        is_idle = self.links is None and len(disturbs.edges) == len(self.graph.edges)
        return self if is_idle else replace(self, disturbs=disturbs)

    @cached_property
    def graph(self) -> Graph:
        """Every pair of nodes between which a frame can pass, however rarely."""
        if self.links is None:
            return self.field.graph
        return Graph(self.field.graph.size, np.column_stack([self.links.source, self.links.target]))

    def surveyed(self, medium: str, channels: tuple[int, ...] = (), outage: float = 0) -> Survey:
        """What a planner is told who believes in this air."""
        field = self.field
        links = field.graph, self.links, self.signal, self.disturbs, outage
        return Survey(field.ids, field.names, *links, self.noise, medium, channels)

    @property
    def arcs(self) -> tuple[Ints, Ints]:
        """(from, to) of each way that a frame can take. A link may be one-way."""
        return self.graph.arcs if self.links is None else (self.links.source, self.links.target)

    def medium(self, kind: str, seed: int, jammers: Sequence[LossModel] = ()) -> PerfectMedium:
        graph, spells = self.graph, self.spells
        if self.links is None and not jammers:
            return PerfectMedium(graph, kind, seed, self.noise, self.disturbs)
        links = self.links or self._perfect_links
        losses = [*([TwoStates(spells, seed)] if spells else ()), *jammers]
        if self.signal:
            return PathLossMedium(graph, links, self.signal, losses, kind, seed, self.noise)
        first = self.replay or Steady(graph.size, links, 1 / spells.delivery if spells else 1)
        return LossyMedium(graph, first, losses, kind, seed, self.noise, self.disturbs)

    @property
    def _perfect_links(self) -> Links:
        return Links(*self.field.graph.arcs, np.ones(2 * len(self.field.graph.edges)))
