"""The figures that describe a field."""

from typing import Any

import numpy as np

from safemu.field import Field
from safgate.graph import Graph, Ints

_MAX_SEARCH_WORK = 600_000_000  # nodes and edges visited: about a minute


def figures(field: Field) -> dict[str, Any]:
    graph, sizes = field.graph, np.bincount(field.graph.components)
    diameter, is_exact = _diameter(graph, int(sizes.argmax()))
    return {
        "nodes": graph.size,
        "edges": len(graph.edges),
        "components": len(sizes),
        "diameter": diameter,
        "diameter_is_exact": is_exact,
        "largest_component": int(sizes.max()),
        "mean_degree": float(graph.degrees.mean()),
        "max_degree": int(graph.degrees.max()),
        "range_m": field.range_m,
        "mean_delivery": _mean_delivery(field),
    }


class _SearchCounter(Graph):
    searches = 0

    def hops_from(self, sources: Ints) -> Ints:
        self.searches += 1
        return super().hops_from(sources)


def _diameter(graph: Graph, component: int) -> tuple[int, bool]:
    """A component's diameter and True; or an upper bound and False, where nodes are all alike."""
    inside = graph.components == component
    edges = (np.cumsum(inside) - 1)[graph.edges[inside[graph.edges[:, 0]]]]
    alone = _SearchCounter(int(inside.sum()), edges)
    most = _MAX_SEARCH_WORK // (alone.size + len(edges))
    return int(alone.diameters(most)[0]), alone.searches < most


def _mean_delivery(field: Field) -> float | None:
    links, graph = field.links, field.graph
    if links is None or not len(graph.edges):
        return None
    source, target = graph.arcs
    on_edge = np.isin(links.source * graph.size + links.target, source * graph.size + target)
    return float(links.delivery[on_edge].sum() / len(source))
