"""The field as the page draws it: which nodes, where, and with which links."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from safemu.field import Field
from safemu.topology import layout
from safgate.graph import Floats, Ints
from safnet.figures.wording import count
from safnet.folder.reading import MAX_NAME_CHARS, clipped
from safnet.report.packing import pack_numbers, pack_text

MAX_NODES = 20_000
MAX_LINKS = 60_000
_GRID = 2**20  # positions are whole numbers up to this
_SHAPE = 1.7  # a map's width over its height, where there is a choice
_FOLD_ABOVE_NODES = 100
_FOLD_ABOVE_SHAPE = 12


class Atlas:
    """`chosen` has the indices of the nodes on the page, and `places` each node's place or -1."""

    def __init__(self, field: Field, key_nodes: Sequence[int]) -> None:
        size = field.graph.size
        self.chosen = _sample(size, key_nodes)
        self.places = np.full(size, -1)
        self.places[self.chosen] = np.arange(len(self.chosen))
        self._field = field
        self._points, self._rows = _fold(layout(field)[self.chosen])
        is_small = size <= MAX_NODES and len(field.graph.edges) <= MAX_LINKS
        self._links = field.graph.edges[: None if is_small else 0]
        self.has_links = len(self._links) > 0
        self._unplaced = size
        if field.positions_m is not None:
            self._unplaced = int(np.isnan(field.positions_m[:, 0]).sum())

    def packed(self) -> dict[str, Any]:
        field, extent = self._field, self._points.max() or 1.0
        x, y = np.rint(self._points * (_GRID / extent)).astype(np.int64).T
        names = [clipped(field.names[node], MAX_NAME_CHARS) for node in self.chosen.tolist()]
        return {
            "ids": pack_numbers(np.array(field.ids)[self.chosen]),
            "names": pack_text(names),
            "x": pack_numbers(x),
            "y": pack_numbers(y),
            "links": pack_numbers(self._links.T.ravel()),
            "metresPerUnit": None if self._unplaced == len(field.ids) else extent / _GRID,
        }

    def caption(self) -> str:
        """How the picture differs from the field seen from above."""
        parts = []
        if self._unplaced == len(self.places):
            parts.append("The field has no positions, so it is laid out by its links.")
        elif self._unplaced:
            parts.append(f"{count(self._unplaced, 'node')} with no position: placed by links.")
        if self._rows > 1:
            parts.append(f"The field is long and thin, so it is folded into {self._rows} rows.")
        return " ".join(parts)

    def omissions(self) -> list[str]:
        size, links = len(self.places), len(self._field.graph.edges)
        if len(self.chosen) < size:
            return [f"The map has a sample, {len(self.chosen):,} of {size:,} nodes, and no links."]
        return [f"The map leaves out all {links:,} links."] * (len(self._links) < links)


def _sample(size: int, key_nodes: Sequence[int]) -> Ints:
    """By the golden ratio: every k-th node would draw stripes on a grid."""
    rank = np.arange(size, dtype=np.uint32) * np.uint32(0x9E3779B9)
    rank[list(key_nodes)] = 0
    return np.sort(np.argsort(rank, kind="stable")[:MAX_NODES])


def _fold(points: Floats) -> tuple[Floats, int]:
    """Points from (0, 0) on, and in how many rows. A strip winds to and fro from the top left."""
    points = points - points.min(axis=0)
    along, across = points.T if points[:, 0].max() >= points[:, 1].max() else points.T[::-1]
    if len(points) <= _FOLD_ABOVE_NODES or along.max() <= _FOLD_ABOVE_SHAPE * across.max():
        return points, 1
    spacing = along.max() / (len(points) - 1)
    pitch = max(1.6 * across.max(), 2 * spacing)
    rows = round(np.sqrt(along.max() / (_SHAPE * pitch)))
    width = spacing * np.ceil(len(points) / rows)  # so that evenly spaced nodes form columns
    row, x = np.divmod(along + spacing / 2, width)
    folded = np.column_stack([np.where(row % 2, width - x, x), across - row * pitch])
    return folded - folded.min(axis=0), int(row.max()) + 1
