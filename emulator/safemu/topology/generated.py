"""Fields made from a few words, such as grid:32x32. Each is connected at its own range."""

import math
import re
from collections.abc import Callable

import numpy as np

from safemu.field import Field
from safemu.topology.draft import check_size
from safemu.topology.geometry import pairs_in_range
from safgate.errors import InputError
from safgate.files.text import shown
from safgate.graph import Floats, Graph, Ints

SPACING_M = 10.0
RANGE_M = 20.0
MEAN_DEGREE = 10
FORMS = "line:N, ring:N, grid:WxH, tree:N, random:N or corridor:N"


def is_generated(spec: str) -> bool:
    """Whether a spec names a generated field, well formed or not, and so is no path."""
    kind, colon, _ = spec.strip().lower().partition(":")
    return bool(colon) and kind in (*_FIXED, *_SCATTERED)


def generate(spec: str, range_m: float | None, seed: int) -> Field:
    kind, _, rest = spec.strip().lower().partition(":")
    form = r"(\d{1,18}) *[x×] *(\d{1,18})" if kind == "grid" else r"(\d{1,18})"
    match = re.fullmatch(form, re.sub(r"(?<=\d)[_,](?=\d{3})", "", rest.strip()))
    sides = [int(side) for side in match.groups()] if match else [0]
    size = math.prod(sides)
    if size == 0:
        raise InputError(f"{shown(spec)} is not a field: write {FORMS}, with sizes of 1 or more")
    check_size(spec, nodes=size)
    notices: tuple[str, ...] = ()
    if kind in _SCATTERED:
        range_m = range_m or RANGE_M
        points, edges = _SCATTERED[kind](spec, size, range_m, np.random.default_rng(seed % 2**64))
    else:
        if range_m is not None:
            notices = (f"{spec}: its links are fixed, so the range is not used",)
        range_m = None
        points, edges = _FIXED[kind](*sides)
    ids, positions_m = list(range(size)), np.column_stack([points, np.zeros(size)])
    return Field(ids, list(map(str, ids)), Graph(size, edges), positions_m, None, range_m, notices)


def _grid(width: int, height: int = 1) -> tuple[Floats, Ints]:
    nodes = np.arange(width * height)
    row, column = np.divmod(nodes, width)
    across, down = nodes[column < width - 1], nodes[row < height - 1]
    edges = np.column_stack([np.append(across, down), np.append(across + 1, down + width)])
    return SPACING_M * np.column_stack([column, row]), edges


def _ring(size: int) -> tuple[Floats, Ints]:
    nodes = np.arange(size)
    radius_m = SPACING_M / (2 * np.sin(np.pi / max(size, 2)))
    return _polar(radius_m, nodes / size), np.column_stack([nodes, (nodes + 1) % size])


def _tree(size: int) -> tuple[Floats, Ints]:
    """A complete binary tree with node 0 as its root and a circle for each depth."""
    nodes = np.arange(size)
    share, exponent = np.frexp(nodes + 1.5)  # node + 1 has `exponent` bits
    edges = np.column_stack([(nodes[1:] - 1) // 2, nodes[1:]])
    return _polar(SPACING_M * (exponent - 1), 2 * share), edges


def _polar(radius_m: Floats | float, turns: Floats) -> Floats:
    angle = 2 * np.pi * turns
    return np.column_stack([radius_m * np.cos(angle), radius_m * np.sin(angle)])


def _random(spec: str, size: int, range_m: float, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Uniform in a square. The few nodes cut off at RANGE_M move next to one that is not."""
    points = rng.random((size, 2)) * RANGE_M * np.sqrt(np.pi * size / MEAN_DEGREE)
    if range_m > RANGE_M:  # refuse a range that is too long before the work below
        pairs_in_range(spec, points, range_m)
    components = Graph(size, pairs_in_range(spec, points, RANGE_M)).components
    is_joined = components == np.bincount(components).argmax()
    hosts, draws = np.flatnonzero(is_joined), rng.random((3, size - is_joined.sum()))
    offsets = _polar(RANGE_M * np.sqrt(draws[0]), draws[1])
    points[~is_joined] = points[hosts[(draws[2] * len(hosts)).astype(int)]] + offsets
    return points, pairs_in_range(spec, points, range_m)


def _corridor(
    spec: str, size: int, range_m: float, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """A strip 10 m wide with one node somewhere in each 5 m of its length."""
    points = rng.random((size, 2)) * [SPACING_M / 2, SPACING_M]
    points[:, 0] += np.arange(size) * SPACING_M / 2
    return points, pairs_in_range(spec, points, range_m)


_FIXED: dict[str, Callable[..., tuple[Floats, Ints]]] = {
    "line": _grid,
    "grid": _grid,
    "ring": _ring,
    "tree": _tree,
}
_SCATTERED = {"random": _random, "corridor": _corridor}
