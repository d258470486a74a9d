"""What nodes did not get: messages that they slept through, and backoffs that failed."""

from collections.abc import Iterable, Sequence

from safgate.slots.agenda import NEVER, PURPOSE, START, Agenda
from safgate.slots.meter import COLUMNS
from safgate.slots.nodes import Node
from safgate.slots.timeline import Timeline
from safnode.actions import PROTOCOL


class Losses:
    def __init__(self, nodes: Sequence[Node], agenda: Agenda, timeline: Timeline) -> None:
        self.missed: list[tuple[int, int]] = []  # (step, how many nodes slept through a message)
        self._nodes = nodes
        self._cells = agenda.cells
        self._timeline, self._step_slots = timeline, timeline.step_slots
        self._step = -1
        self._done: set[int] = set()  # those that have sent, received or missed in that step
        self._contended: dict[int, int] = {}  # node -> the end of the backoff that it is hearing
        self._failures = 0

    @property
    def backoff_failures(self) -> int:
        """How often a listener had senders in range and got none of their messages."""
        return self._failures + len(self._contended)

    def forget(self, node: int) -> None:
        self._contended.pop(node, None)

    def count_missed(self, reached: Iterable[int], slot: int, step: int, place: int) -> None:
        """Of those that a frame of the protocol reached, the ones that sleep through its step."""
        if step != self._step:
            self._begin(step)
        cells, done, missed, step_end = self._cells, self._done, 0, slot - place + self._step_slots
        for node in reached:
            if node not in done and (
                cells[node * COLUMNS + START] >= step_end
                or cells[node * COLUMNS + PURPOSE] != PROTOCOL
            ):
                done.add(node)
                missed += self._nodes[node].wants_to_listen(step)
        if missed:
            self.missed.append((step, missed))

    def note_collisions(
        self,
        senders: list[int],
        hearers: list[int],
        frames: list[bytes],
        slot: int,
        step: int,
        place: int,
    ) -> None:
        """For a slot in which a listener wants a frame, and noise is of no use to it."""
        contended = self._contended
        if place >= 0 and step != self._step:
            self._begin(step)
        done = self._done if place >= 0 else set()
        done.update(senders)
        if not contended and all(frames):  # as ever on TDMA
            done.update(hearers)
            return
        for node, frame in zip(hearers, frames, strict=True):
            if contended.get(node, NEVER) <= slot:
                self._failures += 1
                del contended[node]
            if frame:
                contended.pop(node, None)
                done.add(node)
            elif node not in done:
                contended.setdefault(node, slot + self._step_slots)

    def _begin(self, step: int) -> None:
        self._step, self._step_slots = step, self._timeline.slots_of(step)
        self._done.clear()
