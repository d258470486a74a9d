"""The radio log as a Perfetto trace: a track for each node, and a slice for each row.

A row is never expanded, so a trace is as long as its log, however many slots that stands for.

The few protobuf messages are written directly. Their field numbers are those of Perfetto's
trace_packet.proto, track_descriptor.proto and track_event.proto.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from safgate.graph import Bools
from safnet.figures import wording
from safnet.folder.reading import StoredRun
from safnet.folder.tables import PURPOSES

_TRACE_PACKET = 1
_TIMESTAMP, _SEQUENCE, _TRACK_EVENT, _TRACK_DESCRIPTOR = 8, 10, 11, 60  # of a packet
_UUID, _TRACK_NAME, _PARENT, _CHILD_ORDERING, _RANK = 1, 2, 5, 11, 12  # of a track
_TYPE, _TRACK, _NAME = 9, 11, 23  # of an event
_BEGIN, _END, _INSTANT = 1, 2, 3
_BY_RANK = 3
_ROOT_TRACK = 1


class _Tracks:
    """Slices of one track cannot overlap, and rows can: a node gets as many tracks as it needs.

    They have one name, by which Perfetto shows them as one.
    """

    def __init__(self, run: StoredRun) -> None:
        self._run = run
        self._spans: dict[int, list[list[int]]] = {}  # by node: a track's first and last ns

    def first(self, node: int) -> bytes:
        self._spans[node] = [[0, 0]]
        return self._describe(node, 0)

    def slice(self, node: int, start_ns: int, end_ns: int, name: str) -> bytes:
        spans, new = self._spans[node], b""
        for lane, span in enumerate(spans):  # noqa: B007
            # At one instant, events count in the order of the file: an end cannot follow a begin.
            if start_ns >= span[1] or end_ns < span[0]:
                span[:] = min(span[0], start_ns), max(span[1], end_ns)
                break
        else:
            lane = len(spans)
            spans.append([start_ns, end_ns])
            new = self._describe(node, lane)
        track = self.uuid(node, lane)
        begin, end = _event(track, _BEGIN, name), _event(track, _END, "")
        return new + _timed(start_ns, begin) + _timed(end_ns, end)

    def uuid(self, node: int, lane: int = 0) -> int:
        return _ROOT_TRACK + 1 + node + lane * len(self._run.ids)

    def _describe(self, node: int, lane: int) -> bytes:
        place = _number(_PARENT, _ROOT_TRACK) + _number(_RANK, node)
        return _track(self.uuid(node, lane), f"node {self._run.label(node)}", place)


def perfetto(run: StoredRun, schedule: str, is_chosen: Bools) -> Iterator[bytes]:
    slot_ns, tracks = 1000 * run.slot_us(schedule), _Tracks(run)
    summary, title = run.summary, f"{schedule} (the run did not finish)"
    if summary:
        title = f"{schedule}, medium {wording.medium(summary.medium, summary.mac)}"
    yield _track(_ROOT_TRACK, title, _number(_CHILD_ORDERING, _BY_RANK))
    yield from map(tracks.first, np.flatnonzero(is_chosen).tolist())
    for rows in run.radio(schedule):
        ends = rows.slot + (rows.slots - 1) * rows.stride + 1
        table = np.stack([rows.node, rows.slot, ends, rows.sending, rows.purpose, rows.stride])
        table = table[:, is_chosen[rows.node]]
        yield b"".join(
            tracks.slice(node, start * slot_ns, end * slot_ns, _name(*kind))
            for node, start, end, *kind in table[:, np.argsort(table[1], kind="stable")].T.tolist()
        )
    for node, start, slots in run.gaps(schedule):
        if is_chosen[node] and slots:
            yield tracks.slice(node, start * slot_ns, (start + slots) * slot_ns, "no record")
    for fault in summary.faults if summary else ():
        nodes = (
            np.arange(len(is_chosen)) if fault.node is None else np.array([run.index(fault.node)])
        )
        for node in nodes[is_chosen[nodes]].tolist() if fault.schedule == schedule else ():
            at_ns = run.timeline(schedule).start_of(fault.step) * slot_ns
            yield _timed(at_ns, _event(tracks.uuid(node), _INSTANT, f"fault: {fault.kind}"))


def _track(uuid: int, name: str, more: bytes) -> bytes:
    track = _number(_UUID, uuid) + _block(_TRACK_NAME, name.encode(errors="replace")) + more
    return _block(_TRACE_PACKET, _block(_TRACK_DESCRIPTOR, track))


def _name(is_sending: int, purpose: int, stride: int) -> str:
    duty = f", 1 slot in {stride}" if stride > 1 else ""
    return f"{'tx' if is_sending else 'rx'} {PURPOSES[purpose]}{duty}"


def _timed(at_ns: int, event: bytes) -> bytes:
    return _block(_TRACE_PACKET, _number(_TIMESTAMP, at_ns) + event)


@lru_cache(maxsize=1 << 16)
def _event(track: int, kind: int, name: str) -> bytes:
    event = _number(_TYPE, kind) + _number(_TRACK, track)
    event += _block(_NAME, name.encode()) if name else b""
    return _number(_SEQUENCE, 1) + _block(_TRACK_EVENT, event)


def _number(field: int, value: int) -> bytes:
    return _varint(field << 3) + _varint(value)


def _block(field: int, content: bytes) -> bytes:
    return _varint(field << 3 | 2) + _varint(len(content)) + content


@lru_cache(maxsize=1 << 12)
def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)
