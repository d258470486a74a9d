"""The agenda: each node's pending radio action, and the slots in which something falls due.

Actions are kept in flat tables, since an object for each would miss the processor's cache on a
large field. `book` takes them one by one, and `book_crowd` does the same in arrays.
"""

import struct
from array import array
from collections.abc import Iterable, Sequence
from functools import reduce
from heapq import heappush
from itertools import compress, repeat
from operator import iadd, itemgetter
from typing import Any

import numpy as np

from safgate.graph import Bools, Ints
from safgate.slots.columns import as_ints, runs
from safgate.slots.meter import COLUMNS, SENDING, Meter
from safgate.slots.nodes import Action, Reception
from safnode.actions import IDLE, KEEP_LISTENING, LISTEN, MAX_MESSAGE_BYTES, PROTOCOL, REST, SEND

NEVER = 1 << 62
FINISHED: Action = (REST, NEVER, NEVER, PROTOCOL, None, 0)

# A node's row is its next row in the meter's log, and has the stride _OFF if it rests.
START, END, PURPOSE, STRIDE, OFFSET = range(1, COLUMNS)
_OFF = -1
_STRIDE_BY_OP = np.array([SENDING, 1, _OFF])  # SEND, LISTEN, REST
_FRAME_SIZES = frozenset(range(1, MAX_MESSAGE_BYTES + 1))
_TYPE, _PAYLOAD = itemgetter(0), itemgetter(1)
_STALE_ENTRIES = 1 << 15
_ROW = struct.Struct(f"{COLUMNS}q")


class BadActionError(Exception):
    """Its arguments are the node's index and the cause."""


class Agenda:
    def __init__(self, ids: Sequence[int], meter: Meter) -> None:
        size = len(ids)
        self.cells = array("q", [0, 0, 0, PROTOCOL, _OFF, 0]) * size
        self.rows: Ints = np.frombuffer(self.cells, np.int64).reshape(size, COLUMNS)  # the same
        self.rows[:, 0] = np.arange(size)
        self.listens_from = array("q", [NEVER]) * size
        self.has_offsets = False  # whether any action has ever had a channel offset
        self.idle: dict[int, tuple[int, Any]] = {}  # by node: the end and the state of its IDLE
        # A node that heard something and changed its mind leaves a stale entry, or two true ones.
        self.ending: dict[int, array[int]] = {0: array("q", range(size))}
        self.sending: dict[int, tuple[array[int], list[Reception]]] = {}
        self.slots = [0]  # a heap of the slots in which something is due, some twice
        self._has_patterns = False  # whether any listener has ever skipped slots
        self._whole_rows = np.frombuffer(self.cells, f"V{_ROW.size}")  # each is copied at once
        self._listens_from = np.frombuffer(self.listens_from, np.int64)
        self._ids = list(ids)
        self._id_array = np.array(ids, dtype=object)
        self._log = meter.log
        self._patterns = meter.patterns

    def book(self, answers: Iterable[tuple[int, Action | None]], now: int) -> None:
        """Meter the actions that these nodes end at `now`, and enter their next ones."""
        cells, listens_from, log, put = self.cells, self.listens_from, self._log, _ROW.pack_into
        ending, sending, known = self.ending, self.sending, self._patterns.codes
        for node, action in answers:
            if action is KEEP_LISTENING:
                continue
            op, start, end, purpose, data, channel = action
            if channel:
                self.has_offsets = True
            at = node * COLUMNS
            if cells[at + STRIDE] != _OFF:
                cells[at + END] = now
                log += cells[at : at + COLUMNS]
            if start < now:
                self._refuse(node, f"it asked for slot {start}, which is past (now {now})")
            if op == LISTEN and end > start and (code := known.get(data) or self._code(data)):
                put(cells, at * 8, node, start, end, purpose, code, channel)
                listens_from[node] = start
            elif op == SEND and end == start + 1:
                frame_type, payload = data
                if not 0 < len(payload) <= MAX_MESSAGE_BYTES:
                    limit = f"a frame has 1 to {MAX_MESSAGE_BYTES}"
                    self._refuse(node, f"it sent {len(payload)} bytes, but {limit}")
                put(cells, at * 8, node, start, end, purpose, SENDING, channel)
                listens_from[node] = NEVER
                senders, frames = sending.get(start) or self._new_sending(start)
                senders.append(node)
                frames.append((start, payload, self._ids[node], None, frame_type))
                continue
            elif op == REST and end >= start:
                put(cells, at * 8, node, start, end, purpose, _OFF, 0)
                listens_from[node] = NEVER
            elif op == IDLE and end > start:
                put(cells, at * 8, node, start, NEVER, purpose, _OFF, 0)
                listens_from[node], self.idle[node] = NEVER, (end, data)
                continue
            else:
                self._refuse(node, f"it asked for {action[:5]!r}, which is no radio action")
            (ending.get(end) or self._new_ending(end)).append(node)

    def book_crowd(self, nodes: Ints, actions: Sequence[Action], now: int) -> None:
        numbers: list[Any] = reduce(iadd, actions, [])
        data = numbers[4::6]
        del numbers[4::6]
        op, start, end, purpose, offset = as_ints(numbers).reshape(len(nodes), 5).T
        sends, listens = op == SEND, op == LISTEN
        is_sound = np.where(sends, end == start + 1, end >= start + listens) & (start >= now)
        is_sound &= sends | listens | (op == REST)
        frames = list(compress(data, sends.tobytes()))
        codes = list(compress(data, listens.tobytes()))
        is_plain = codes.count(1) == len(codes)
        if not is_plain:
            codes = self._codes(codes)
        if (
            not (is_plain or all(codes))
            or not is_sound.all()
            or not _FRAME_SIZES.issuperset(map(len, map(_PAYLOAD, frames)))
        ):
            self.book(zip(nodes.tolist(), actions, strict=True), now)  # IDLE, or a cause to name
            return

        rows = self.rows.take(nodes, axis=0)
        rows[:, END] = now
        self._log.frombytes(rows.compress(rows[:, STRIDE] != _OFF, axis=0).tobytes())
        rows[:, START], rows[:, END], rows[:, PURPOSE] = start, end, purpose
        rows[:, STRIDE], rows[:, OFFSET] = _STRIDE_BY_OP[op], offset
        self.has_offsets |= bool(offset.any())
        if not is_plain:
            rows[listens, STRIDE] = as_ints(codes)
        self._whole_rows[nodes] = rows.view(self._whole_rows.dtype)[:, 0]
        self._listens_from[nodes] = np.where(listens, start, NEVER)
        if frames:
            self._enter_sends(nodes[sends], start[sends], frames)
        if len(frames) < len(nodes):
            others = ~sends
            order, due = runs(end[others])
            packed, ending = nodes[others][order].tobytes(), self.ending
            for slot, first, last in due:
                (ending.get(slot) or self._new_ending(slot)).frombytes(packed[8 * first : 8 * last])

    def listening(self, nodes: Iterable[int], slot: int, offset: int | None) -> list[int]:
        """Those of the nodes whose radio listens in that slot, on that channel or with None any."""
        cells, since, cycles, found = self.cells, self.listens_from, self._patterns.cycles, []
        is_any = offset is None or not self.has_offsets
        for node in nodes:
            if since[node] <= slot and (is_any or cells[node * COLUMNS + OFFSET] == offset):
                if (code := cells[node * COLUMNS + STRIDE]) != 1:
                    stride, offsets = cycles[code] if code < 0 else (code, (0,))
                    if (slot - since[node]) % stride not in offsets:
                        continue
                found.append(node)
        return found

    def by_channel(
        self, senders: list[int], frames: list[Reception]
    ) -> Iterable[tuple[int, list[int], list[Reception]]]:
        """Each offset on which some of them send, with those and their frames."""
        if len(senders) == 1 or (senders and not self.has_offsets):
            return [(self.cells[senders[0] * COLUMNS + OFFSET], senders, frames)]
        groups: dict[int, tuple[int, list[int], list[Reception]]] = {}
        for at, sender in enumerate(senders):
            if group := groups.get(offset := self.cells[sender * COLUMNS + OFFSET]):
                group[1].append(sender)
                group[2].append(frames[at])
            else:
                groups[offset] = offset, [sender], [frames[at]]
        return groups.values()

    def are_listening(self, nodes: Ints, slot: int) -> Bools:
        slots_in = slot - self._listens_from[nodes]
        listens = slots_in >= 0
        if self._has_patterns:
            codes = self.rows[:, STRIDE][nodes]
            if len(skip := (listens & (codes != 1)).nonzero()[0]):
                listens[skip] = self._patterns.are_on(codes[skip], slots_in[skip])
        return listens

    def meter_until(self, node: int, slot: int) -> None:
        """Log the part of a pending action that lies before `slot`, and keep the rest pending.

        A pattern goes on with its next stride, so `slot` should not lie among its offsets.
        """
        _, start, end, purpose, code, offset = self.rows[node].tolist()
        if code != _OFF and start < slot:
            self._log.extend((node, start, slot, purpose, code, offset))
            stride = self._patterns.stride(code or 1)
            start -= (start - slot) // stride * stride
            self.rows[node, START], self.rows[node, STRIDE] = start, code if start < end else _OFF

    def cancel(self, node: int, slot: int) -> None:
        """End a node's action at `slot`, and give it no other."""
        self.meter_until(node, slot)
        _, start, _, _, stride, _ = self.rows[node].tolist()
        if stride == SENDING:
            senders, frames = self.sending[start]
            at = senders.index(node)
            del senders[at], frames[at]
        self.rows[node, START:] = (0, NEVER, PROTOCOL, _OFF, 0)
        self.listens_from[node] = NEVER
        self.idle.pop(node, None)

    def drop_stale(self, other_slots: Iterable[int]) -> None:
        """Keep memory in step with the field, where nodes keep putting off a far deadline."""
        if sum(map(len, self.ending.values())) < _STALE_ENTRIES + 4 * len(self.rows):
            return
        cells = self.cells
        for slot, entries in list(self.ending.items()):
            true = [node for node in set(entries) if cells[node * COLUMNS + END] == slot]
            self.ending[slot] = array("q", true)
            if not true:
                del self.ending[slot]
        self.slots[:] = sorted({*self.ending, *self.sending, *other_slots})

    def _enter_sends(self, nodes: Ints, slots: Ints, frames: list[tuple[int, bytes]]) -> None:
        order, due = runs(slots)
        nodes = nodes[order]
        packed, ids = nodes.tobytes(), self._id_array[nodes].tolist()
        frames = list(map(frames.__getitem__, order.tolist()))
        for slot, first, last in due:
            senders, receptions = self.sending.get(slot) or self._new_sending(slot)
            senders.frombytes(packed[8 * first : 8 * last])
            payloads, types = map(_PAYLOAD, frames[first:last]), map(_TYPE, frames[first:last])
            receptions += zip(repeat(slot), payloads, ids[first:last], repeat(None), types)

    def _code(self, pattern: Any) -> int | None:
        self._has_patterns = True
        return self._patterns.code(pattern)

    def _codes(self, patterns: list[Any]) -> list[Any]:
        return [1 if pattern == 1 else self._code(pattern) for pattern in patterns]

    def _refuse(self, node: int, cause: str) -> None:
        self.rows[node, STRIDE] = _OFF  # its last action is metered already
        raise BadActionError(node, cause)

    def _new_ending(self, slot: int) -> "array[int]":
        heappush(self.slots, slot)
        return self.ending.setdefault(slot, array("q"))

    def _new_sending(self, slot: int) -> "tuple[array[int], list[Reception]]":
        heappush(self.slots, slot)
        return self.sending.setdefault(slot, (array("q"), []))
