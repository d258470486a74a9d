"""The meter: all radio-on time, by node, by purpose and by the board's state.

Whoever drives the radios appends to `log`; the sums are done in batches, and only they are kept.
"""

from array import array
from collections.abc import Callable
from dataclasses import dataclass, fields
from operator import itemgetter

import numpy as np

from safgate.energy.times import SlotLayout, StateTimes, Usage
from safgate.graph import Bools, Ints
from safgate.slots.columns import as_ints
from safgate.slots.hours import Hours
from safgate.slots.nodes import Reception
from safgate.slots.patterns import FIRST_CODE, OWN_PURPOSE, Patterns
from safgate.slots.wakes import Wakes
from safnode.actions import MAX_MESSAGE_BYTES

SENDING = 0  # in the log's stride column, where a listener has its pattern's code
COLUMNS = 6
_BATCH_ROWS = 1 << 15
BATCH_ENTRIES = _BATCH_ROWS * COLUMNS  # in `log` and `hearers`, past which to flush
_SLOT, _PAYLOAD = itemgetter(0), itemgetter(1)


@dataclass(frozen=True)
class RadioRows:
    """Spells of radio-on time: node index, first slot, how many slots, how far apart."""

    node: Ints
    slot: Ints
    slots: Ints
    stride: Ints
    sending: np.ndarray
    purpose: Ints
    offset: Ints  # of its channel

    def only(self, kept: Bools) -> "RadioRows":
        return RadioRows(*(getattr(self, column.name)[kept] for column in fields(self)))


class Meter:
    def __init__(self, size: int, layout: SlotLayout) -> None:
        self.layout = layout
        self.sinks: list[Callable[[RadioRows], None]] = []
        self.log = array("q")  # node index, start, end, purpose, stride or SENDING, offset, ...
        self.hearers: list[int] = []  # a node index for each slot in which it heard something
        self.hours: Hours | None = None
        self.by_purpose: dict[int, Ints] = {}
        self.patterns = Patterns()
        self._size = size
        self._senders: list[int] = []  # these three only if a radio may cut a frame short
        self._sent: list[Reception] = []
        self._heard: list[Reception] = []  # by those in `hearers`
        self._wake_slots, self._has_sizes = layout.wake_slots, bool(layout.byte_us)
        self._wakes = Wakes(size, *layout.slipping) if layout.slipping else None
        self._sums = np.zeros((len(Usage._fields), size), dtype=np.int64)
        self._off_since = np.full(size, -layout.wake_slots, dtype=np.int64)

    def note_frames(
        self, senders: list[int], sent: list[Reception], hearers: list[int], heard: list[Reception]
    ) -> None:
        self.hearers += hearers
        if self._has_sizes:
            self._senders += senders
            self._sent += sent
            self._heard += heard

    def count_heard(self, nodes: Ints | int, times: Ints | int = 1) -> None:
        np.add.at(self._sums[2], nodes, times)

    def count_heard_bytes(self, nodes: Ints, sizes: Ints | int, times: Ints | int = 1) -> None:
        """Noise has none, and lasts as the longest frame."""
        np.add.at(self._sums[6], nodes, _spared(sizes) * times)

    def count_sent_bytes(
        self,
        nodes: Ints,
        sizes: Ints | int,
        slot: Ints | int,
        times: Ints | int = 1,
        stride: Ints | int = 1,
    ) -> None:
        np.add.at(self._sums[5], nodes, _spared(sizes) * times)
        if self.hours and self.layout.byte_us:
            spared_us = _spared(sizes) * self.layout.byte_us
            self.hours.add(*np.broadcast_arrays(nodes, slot, times, stride, -spared_us))

    def add_bytes(self, nodes: Ints, more: Ints, is_sent: bool) -> None:
        """To frames that have been counted."""
        np.subtract.at(self._sums[5 if is_sent else 6], nodes, more)

    def usage(self) -> Usage:
        self.flush()
        if self._wakes:
            self._sums[7] = self._wakes.before_listens()
        return Usage(*self._sums.copy())

    def times(self, until_slot: int) -> StateTimes:
        return self.layout.times(self.usage(), until_slot)

    def flush(self) -> None:
        self.count_heard(hearers := as_ints(self.hearers))
        if self._heard:
            self.count_heard_bytes(hearers, payload_bytes(self._heard))
        slots = as_ints(list(map(_SLOT, self._sent)))
        self.count_sent_bytes(as_ints(self._senders), payload_bytes(self._sent), slots)
        for noted in (self.hearers, self._heard, self._senders, self._sent):
            noted.clear()
        if not self.log:
            return
        logged = np.frombuffer(self.log.tobytes(), np.int64).reshape(-1, COLUMNS)
        del self.log[:]
        # A pattern makes a row of each offset, so many of them are summed in parts.
        part = self.patterns.offset_counts(logged[:, 4]).cumsum() // _BATCH_ROWS
        for actions in np.split(logged, np.flatnonzero(np.diff(part)) + 1):
            self._add_actions(*actions.T.copy())

    def add_apart(self, rows: RadioRows, sent_bytes: int) -> None:
        """Add rows that run alongside the log. Their gaps are the caller's to add."""
        self._add(rows := rows.only(rows.slots > 0))
        sends = rows.only(rows.sending)
        self.count_sent_bytes(sends.node, sent_bytes, sends.slot, sends.slots, sends.stride)

    def _add_actions(
        self, node: Ints, start: Ints, end: Ints, purpose: Ints, code: Ints, channel: Ints
    ) -> None:
        sending, action = code == SENDING, np.arange(len(node))
        if code.min() > FIRST_CODE:
            stride = np.maximum(code, 1)
            slots = -((start - end) // stride)
            rows = RadioRows(node, start, slots, stride, sending, purpose, channel)
            gaps = stride - 1
        else:
            action, offset, stride, gaps, own = self.patterns.spread(code)
            kept = start[action] + offset < end[action]
            action, offset, stride, gaps, own = (
                it[kept] for it in (action, offset, stride, gaps, own)
            )
            slot = start[action] + offset
            purpose = np.where(own == OWN_PURPOSE, purpose[action], own)
            slots = -((slot - end[action]) // stride)
            rows = RadioRows(
                node[action], slot, slots, stride, sending[action], purpose, channel[action]
            )
        if len(action):
            self._count_gaps(rows, action, gaps)
            self._add(rows)

    def _add(self, rows: RadioRows) -> None:
        node, purpose, sending = rows.node, rows.purpose, rows.sending
        if not len(node):
            return
        np.add.at(self._sums[0], node, rows.slots * sending)
        np.add.at(self._sums[1], node, rows.slots * ~sending)
        for used in np.flatnonzero(np.bincount(purpose)).tolist():
            if used not in self.by_purpose:
                self.by_purpose[used] = np.zeros(self._size, dtype=np.int64)
            chosen = purpose == used
            np.add.at(self.by_purpose[used], node[chosen], rows.slots[chosen])
        if self.hours:
            sends = rows.only(sending)
            frame_us = np.full(len(sends.node), self.layout.frame_us)
            self.hours.add(sends.node, sends.slot, sends.slots, sends.stride, frame_us)
        if self._wakes:
            its = rows.only(~sending)
            self._wakes.add(its.node, its.slot, its.slots, its.stride, its.purpose)
        for sink in self.sinks:
            sink(rows)

    def _count_gaps(self, rows: RadioRows, action: Ints, gaps: Ints) -> None:
        """Each gap in a node's radio-on time is either slept through or too short for that.

        `gaps` are those before the slots of each row, but for the very first slot of an action.
        """
        opens = np.append(True, action[1:] != action[:-1])
        self.add_gaps(rows.node, gaps, rows.slots - opens)
        firsts = np.flatnonzero(opens)
        ends = np.maximum.reduceat(rows.slot + (rows.slots - 1) * rows.stride + 1, firsts)
        count = len(firsts)
        node, order = np.divmod(np.sort(rows.node[firsts] * count + np.arange(count)), count)
        start, end = rows.slot[firsts][order], ends[order]
        is_first = np.append(True, node[1:] != node[:-1])
        self.add_gaps(node, start - np.where(is_first, self._off_since[node], np.roll(end, 1)), 1)
        is_last = np.roll(is_first, -1)
        self._off_since[node[is_last]] = end[is_last]

    def add_gaps(self, node: Ints, gaps: Ints, times: Ints | int) -> None:
        sleeps = gaps >= self._wake_slots
        np.add.at(self._sums[3], node, sleeps * times)
        np.add.at(self._sums[4], node, ~sleeps * gaps * times)


def payload_bytes(frames: list[Reception]) -> Ints:
    return np.fromiter(map(len, map(_PAYLOAD, frames)), np.int64, len(frames))


def _spared(sizes: Ints | int) -> Ints:
    return np.asarray(np.where(sizes, MAX_MESSAGE_BYTES - sizes, 0).clip(min=0))
