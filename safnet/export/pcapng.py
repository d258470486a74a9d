"""The transcript as a pcapng capture: a packet for each send and each reception.

A node's frames have no header, so each gets one of Ethernet's, with the type that IEEE 802 keeps
for experiments. Wireshark then filters by node and leaves the message alone, where under a radio's
link type it would guess at a protocol inside.
"""

import struct
from collections.abc import Iterator

import numpy as np

from safgate.graph import Bools
from safgate.slots.timeline import Timeline
from safnet.figures.table import conditions, setting
from safnet.folder.reading import StoredRun
from safnode.actions import SENT

_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6  # block types
_COMMENT, _INTERFACE_NAME, _PACKET_FLAGS = 1, 2, 2  # option codes
_INBOUND, _OUTBOUND = 1, 2
_BYTE_ORDER = 0x1A2B3C4D
_ETHERNET = 1
_EXPERIMENTAL = b"\x88\xb5"
_EVERYONE, _UNKNOWN = b"\xff" * 6, bytes(6)
_LOCAL_PREFIX = b"\x02\x00"


def pcapng(run: StoredRun, schedule: str, is_chosen: Bools) -> Iterator[bytes]:
    timeline, slot_us = run.timeline(schedule), run.slot_us(schedule)
    summary, places = run.require_summary(), _places(run)
    about = _option(_COMMENT, "\n".join([setting(summary), *conditions(summary)]).encode())
    yield _block(_SECTION, struct.pack("<IHHq", _BYTE_ORDER, 1, 0, -1), about)
    name = _option(_INTERFACE_NAME, schedule.encode())
    yield _block(_INTERFACE, struct.pack("<HHI", _ETHERNET, 0, 0), name)
    for rows in run.transcript(schedule):
        nodes = np.searchsorted(run.ids, rows.node_id)
        slots = {step: timeline.slot_of(step) for step in set(rows.step.tolist())}
        packets = zip(
            rows.step.tolist(), nodes.tolist(), rows.kind.tolist(), rows.message, strict=True
        )
        yield b"".join(
            _packet(
                run,
                slots[step] * slot_us,
                f"step {step}: node {run.label(node)} "
                + (_sending(timeline, slots[step] + places[node]) if kind == SENT else "receives"),
                node,
                kind == SENT,
                message,
            )
            for step, node, kind, message in packets
            if is_chosen[node]
        )


def _places(run: StoredRun) -> list[int]:
    """By node, the slot of a step in which it first sends."""
    places, colours = [0] * len(run.ids), run.colours()
    for place, nodes in enumerate(colours, (run.require_summary().step_slots or 1) - len(colours)):
        for node in nodes:
            places[run.index(node)] = place
    return places


def _sending(timeline: Timeline, slot: int) -> str:
    return f"sends on channel {timeline.channel_of(slot)}" if timeline.channels else "sends"


def _packet(
    run: StoredRun, at_us: int, comment: str, node: int, is_sent: bool, message: bytes
) -> bytes:
    address = _LOCAL_PREFIX + run.field.ids[node].to_bytes(4)
    frame = (_EVERYONE + address if is_sent else address + _UNKNOWN) + _EXPERIMENTAL + message
    header = struct.pack("<5I", 0, *divmod(at_us, 2**32), len(frame), len(frame))
    options = _option(_COMMENT, comment.encode(errors="replace"))
    options += _option(_PACKET_FLAGS, struct.pack("<I", _OUTBOUND if is_sent else _INBOUND))
    return _block(_PACKET, header + _padded(frame), options)


def _block(kind: int, body: bytes, options: bytes = b"") -> bytes:
    body += options + _option(0, b"") if options else b""
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length


def _option(code: int, value: bytes) -> bytes:
    return struct.pack("<HH", code, len(value)) + _padded(value)


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)
