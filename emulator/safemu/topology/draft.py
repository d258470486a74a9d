"""What a reader found in a file, before any rule is applied, and the limits of all readers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from safemu.link_trace import LinkTrace
from safgate.errors import InputError
from safgate.files.text import MIB, shown
from safgate.graph import Bools, Floats, Ints, Links, unique

MAX_FILE_BYTES = 256 * MIB
MAX_NODES = 2_000_000
MAX_LINKS = 20_000_000
MAX_NESTING = 100
MAX_ITEMS = 30_000_000  # JSON values, XML elements or GML entries

Coordinates = Literal["auto", "metres", "degrees"]
MeasureKind = Literal["signal", "distance"]


class LimitError(InputError):
    """Too many nodes or links. If a part of a field has too many, so has the whole."""


@dataclass(frozen=True)
class Rules:
    """What the user said of how to make a field of a file."""

    range_m: float | None = None
    coordinates: Coordinates = "auto"
    min_delivery: float | None = None
    min_signal_db: float | None = None


@dataclass(frozen=True)
class Measure:
    """A signal strength in dB or a distance in metres for each of a draft's links."""

    kind: MeasureKind
    name: str  # as a notice calls it
    values: Floats
    is_aside: bool = False  # a graph states its links, so this counts only if the user asks


@dataclass
class Draft:
    """Nodes in file order. With no `links`, nodes are linked by range."""

    names: list[str]
    labels: list[str] | None = None  # shown in place of names, which still give the ids
    points: Floats | None = None  # (n, 3): x, y, z or longitude, latitude, height; NaN if unknown
    unit: Coordinates = "auto"  # "auto" where the file does not say
    is_map: bool = False  # from a map, whose heights are not to be trusted
    is_web_mercator: bool = False
    has_axis_names: bool = True
    times: Floats | None = None  # of each position; a name that repeats is then one moving node
    links: Links | None = None  # one entry for each direction
    trace: LinkTrace | None = None  # of which `links` are the means
    disturbs: Ints | None = None  # (m, 2): pairs that were measured to disturb each other
    min_delivery: float | None = None  # the format's own rule; None counts any listed direction
    measure: Measure | None = None  # what the links carry in place of delivery ratios
    range_m: float | None = None  # the file's own
    delivery_at: Callable[[Floats], Floats] | None = None  # of distance as a share of the range
    notices: list[str] = field(default_factory=list)

    def keep(self, nodes: Ints) -> None:
        """Keep only these nodes of a draft that has no links."""
        self.names = [self.names[node] for node in nodes]
        self.labels = self.labels and [self.labels[node] for node in nodes]
        self.points = None if self.points is None else self.points[nodes]


def check_size(where: str, nodes: int = 0, links: int = 0) -> None:
    if nodes > MAX_NODES:
        raise LimitError(f"{where}: {nodes:,} nodes are over the limit of {MAX_NODES:,}")
    if links > MAX_LINKS:
        raise LimitError(f"{where}: {links:,} links are over the limit of {MAX_LINKS:,}")


def check_items(where: str, items: int) -> None:
    if items > MAX_ITEMS:
        raise InputError(f"{where}: over the limit of {MAX_ITEMS:,} values or tags")


def check_nesting(where: str, depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(f"{where}: nested deeper than the limit of {MAX_NESTING} levels")


def some(names: Sequence[object], most: int = 3) -> str:
    """The first few of a list, for a message."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(shown(name, 60) for name in names[:most]) + rest


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def number_ends(sources: list[str], targets: list[str]) -> tuple[list[str], Ints, Ints]:
    """The names that links mention, in order of appearance, and each link's ends among them."""
    index: dict[str, int] = {}
    pairs = zip(sources, targets, strict=True)
    ends = np.fromiter((index.setdefault(end, len(index)) for pair in pairs for end in pair), int)
    return list(index), ends[0::2], ends[1::2]


def directions(draft: Draft, listed: Links, is_directed: Bools | bool) -> Links:
    """One entry for each direction of the listed links. Repeats are averaged; NaN is perfect."""
    size, is_loop = len(draft.names), listed.source == listed.target
    if is_loop.any():
        draft.notices.append(f"left out {count(is_loop.sum(), 'link')} from a node to itself")
    is_unrated = np.isnan(listed.delivery)
    if is_unrated.any() and not is_unrated.all():
        draft.notices.append(f"took {count(is_unrated.sum(), 'link')} with no ratio as perfect")
    delivery = np.where(is_unrated, 1.0, listed.delivery)
    forth = (listed.source * size + listed.target)[~is_loop]
    if repeats := len(forth) - len(unique(forth)):
        draft.notices.append(f"merged {count(repeats, 'repeated link')}")
    back = ~is_loop & ~np.asarray(is_directed)
    keys = np.append(forth, (listed.target * size + listed.source)[back])
    return mean_links(size, keys, np.append(delivery[~is_loop], delivery[back]))


def mean_links(size: int, keys: Ints, delivery: Floats) -> Links:
    """The mean delivery of each key, which is source * size + target."""
    distinct, which, repeats = np.unique(keys, return_inverse=True, return_counts=True)
    source, target = np.divmod(distinct, max(size, 1))
    return Links(source, target, np.bincount(which, delivery, len(distinct)) / repeats)


def reverse_delivery(size: int, links: Links) -> Floats:
    """For each direction the delivery of the opposite one, or NaN if that is not listed."""
    keys, wanted = links.source * size + links.target, links.target * size + links.source
    order = np.argsort(keys)
    found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[found] == wanted, links.delivery[found], np.nan)
