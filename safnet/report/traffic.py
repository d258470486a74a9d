"""Messages counted by node and by link, in one pass over a transcript.

A transcript does not name the sender of a message that was received. So a link is *tried* only in a
step in which its sender is the one neighbour of its receiver that sends, and the receiver does not.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from safgate.graph import Graph, Ints
from safgate.slots.journal import TranscriptRows
from safgate.slots.timeline import Timeline
from safnet.report.packing import pack_numbers
from safnode.actions import SENT

MAX_SPANS = 24  # into which the run's time is cut
_MAX_CELLS = 500_000


class LinkTally:
    """Each direction of each edge has a count for each span of time, from its lower end first."""

    def __init__(self, graph: Graph, timeline: Timeline) -> None:
        self._graph, directions = graph, 2 * len(graph.edges)
        self._spans = int(np.clip(_MAX_CELLS // directions, 1, MAX_SPANS))
        slots = (timeline.slots * at // self._spans for at in range(1, self._spans))
        self._first_steps = np.array([timeline.locate(slot)[0] for slot in slots], dtype=np.int64)
        self._edge_keys = graph.edges @ [graph.size, 1]
        self._tried, self._lost = np.zeros((2, directions * self._spans), dtype=np.int64)

    def add(self, step: Ints, node: Ints, is_sent: Ints) -> None:
        """The rows of whole steps."""
        if not (sends := np.flatnonzero(is_sent)).size:
            return
        size, turn = self._graph.size, np.unique(step, return_inverse=True)[1]
        receiver, degrees = self._graph.around(node[sends])
        sends, busy = sends.repeat(degrees), turn * size + node
        keys, first, counts = np.unique(
            turn[sends] * size + receiver, return_index=True, return_counts=True
        )
        is_tried = (counts == 1) & ~np.isin(keys, busy[is_sent == 1])
        sends, receiver = sends[first[is_tried]], receiver[first[is_tried]]
        ends = np.sort([node[sends], receiver], axis=0)
        edge = self._edge_keys.searchsorted(ends[0] * size + ends[1])
        span = self._first_steps.searchsorted(step[sends], side="right")
        cell = (2 * edge + (node[sends] > receiver)) * self._spans + span
        np.add.at(self._tried, cell, 1)
        np.add.at(self._lost, cell, ~np.isin(keys[is_tried], busy[is_sent == 0]))

    def packed(self) -> dict[str, Any]:
        return {"tried": pack_numbers(self._tried), "lost": pack_numbers(self._lost)}


def count_messages(
    transcript: Iterable[TranscriptRows], ids: Ints, links: LinkTally | None
) -> dict[str, Ints]:
    """By node index. `links` is filled on the way."""
    counts = np.zeros((2, len(ids)), dtype=np.int64)
    for step, node, is_sent in _whole_steps(transcript, ids):
        np.add.at(counts, (is_sent, node), 1)
        if links:
            links.add(step, node, is_sent)
    return {"sent": counts[1], "received": counts[0]}


def _whole_steps(transcript: Iterable[TranscriptRows], ids: Ints) -> Iterator[Ints]:
    held = np.empty((3, 0), dtype=np.int64)
    for rows in transcript:
        held = np.hstack([held, [rows.step, ids.searchsorted(rows.node_id), rows.kind == SENT]])
        may_go_on = held[0] == held[0, -1]
        yield held[:, ~may_go_on]
        held = held[:, may_go_on]
    yield held
