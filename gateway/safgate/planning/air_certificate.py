"""The certificate's second half: on TDMA, no frame that a node listens for can collide.

It shares no code with the colouring or the list schedule, and checks a user's as it does theirs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safgate.graph import Ints
from safgate.planning.cast_slots import CastSlots
from safgate.planning.clustering import Clustering
from safgate.planning.network import Network


@dataclass(frozen=True)
class Collision:
    """In `slot`, `listener` is to hear `sender`, and `other` sends too."""

    where: str
    slot: int
    listener: int
    sender: int
    other: int

    def explain(self, ids: Sequence[int]) -> str:
        return (
            f"in slot {self.slot} of {self.where}, node {ids[self.listener]} is to hear node "
            f"{ids[self.sender]}, but node {ids[self.other]} can send there too"
        )


def colour_collision(network: Network, colour: Ints) -> Collision | None:
    size, (sender, listener) = len(colour), network.heard_arcs
    source, target = network.disturbs.arcs
    reaching = np.sort(target * (colour.max() + 1) + colour[source])
    wanted = listener * (colour.max() + 1) + colour[sender]
    times = np.searchsorted(reaching, wanted, "right") - np.searchsorted(reaching, wanted)
    for at in np.flatnonzero(times > 1)[:1]:
        sends = (colour == colour[sender[at]]) & (np.arange(size) != sender[at])
        other = source[(target == listener[at]) & sends[source]][0]
        slot = int(colour[sender[at]])
        return Collision("a step's colours", slot, int(listener[at]), int(sender[at]), int(other))
    return None


def cast_collision(network: Network, clustering: Clustering, casts: CastSlots) -> Collision | None:
    child = np.flatnonzero(clustering.depth)
    parent, counts = clustering.parent[child], casts.repeats
    one, other = np.concatenate([clustering.bridges, clustering.bridges[:, ::-1]]).T
    links = np.concatenate(
        [
            [child, parent, casts.up[child], counts.up[child]],
            [parent, child, casts.down[parent], counts.down_sends[parent]],
            [one, other, casts.tree_slots + casts.across[one], counts.across[one]],
        ],
        axis=1,
    )
    return link_collision(network, links)


def link_collision(network: Network, links: Ints) -> Collision | None:
    """Each column of `links` has a sender, its listener, the first slot and the number of slots."""
    sender, listener, slot, _ = links.repeat(links[3], axis=1)
    if not len(sender):
        return None
    slot = slot + np.arange(len(slot)) - (links[3].cumsum() - links[3]).repeat(links[3])
    size = network.graph.size
    sending = np.sort(slot * size + sender)
    near, degrees = network.disturbs.around(listener)
    at = np.append(np.arange(len(slot)).repeat(degrees), np.arange(len(slot)))
    near = np.append(near, listener)  # nor can a node hear while it sends
    keys = slot[at] * size + near
    sends = sending[np.searchsorted(sending, keys).clip(max=len(sending) - 1)] == keys
    for found in np.flatnonzero(sends & (near != sender[at]))[:1]:
        link = at[found]
        return Collision(
            "a call", *map(int, (slot[link], listener[link], sender[link], near[found]))
        )
    return None


def unanswered(network: Network, tree: Clustering, links: Ints) -> int | None:
    """A node whose news has no way to its root, or the answer none back, in the order of the slots.

    Rows of `links` are as the columns above. On lossy links a node may have no way at all.
    """
    rows = links[links[:, 2].argsort(kind="stable")].tolist()
    roots = set(np.flatnonzero(tree.depth == 0).tolist())
    heard, answered = set(roots), set(roots)
    for sender, listener, *_ in reversed(rows):
        if listener in heard:
            heard.add(sender)
    for sender, listener, *_ in rows:
        if sender in answered:
            answered.add(listener)
    lacking = (
        node for node in range(network.graph.size) if not (node in heard and node in answered)
    )
    return next(lacking, None) if network.delivery is None else None


def out_of_order(clustering: Clustering, casts: CastSlots) -> tuple[int, int] | None:
    """A node that passes a cast on before it could have heard the other, or that has no slot."""
    child = np.flatnonzero(clustering.depth)
    parent, counts = clustering.parent[child], casts.repeats
    passes_up = np.where(clustering.depth > 0, casts.up, casts.down)
    up_end = casts.up[child] + counts.up[child]
    for at in np.flatnonzero((casts.up[child] < 0) | (passes_up[parent] < up_end))[:1]:
        return int(parent[at]), int(child[at])
    is_early = (counts.down_sends[child] > 0) & (
        casts.down[child] < casts.down[parent] + counts.down_sends[parent]
    )
    for at in np.flatnonzero(is_early)[:1]:
        return int(child[at]), int(parent[at])
    for one, other in clustering.bridges[(casts.across[clustering.bridges] < 0).any(axis=1)][:1]:
        return int(one), int(other)
    return None
