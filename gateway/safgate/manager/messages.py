"""The messages of `safnode.macs.saf.mending`, as the gateway reads and writes them."""

import struct
from binascii import crc32
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from safnode.actions import MAX_MESSAGE_BYTES
from safnode.detached.commands import NUMBER_BYTES
from safnode.macs.saf import mending
from safnode.macs.saf.upkeep import MOST_NEIGHBOURS, REPORT, REPORT_BYTES

Sections = Sequence[Sequence[int]]  # of one node's schedule
_ROOM_BYTES = MAX_MESSAGE_BYTES - mending.HEAD_BYTES
_MAIL = ">iB"
_COMMAND_PIECE_BYTES = _ROOM_BYTES - NUMBER_BYTES - 1
MOST_COMMAND_BYTES = 8 * _COMMAND_PIECE_BYTES


class Order(NamedTuple):
    """A message, but for its serial number."""

    kind: int
    address: int = 0
    rest: bytes = b""

    def packed(self) -> bytes:
        message = struct.pack(">BH", self.kind, self.address) + self.rest
        return bytes([len(message)]) + message


CALL = b"\0"  # has the gateway's node call for upkeep
CALL_AT_ONCE = b"\1\0"  # and not wait for a period in which all ways are listened to
HOLD = Order(mending.HOLD)


class Report(NamedTuple):
    period: int  # in which it reached the gateway
    node: int
    is_routine: bool
    version: int  # that it holds
    missed_calls: int
    millivolts: int  # 0 if its board cannot tell
    resets: int
    is_troubled: bool
    unheard: frozenset[int]  # of its neighbours, since it woke for upkeep
    lost: frozenset[int]  # for many watches
    heard: frozenset[int]  # those that are not lost
    command: int = 0  # the number of one that this is the receipt for
    refuses: bool = False


def read_mail(mail: bytes, neighbours: Sequence[Sequence[int]]) -> tuple[int, bool, list[Report]]:
    """The period, whether anyone called for upkeep in it, and the reports."""
    period, is_called = struct.unpack_from(_MAIL, mail)
    reports, end = [], struct.calcsize(_MAIL)
    while (at := end) + REPORT_BYTES <= len(mail):
        kind, _, node, version, missed, millivolts, state = struct.unpack_from(REPORT, mail, at)
        end += REPORT_BYTES + (NUMBER_BYTES + 1) * (kind == mending.RECEIPT)
        command, refuses = divmod(int.from_bytes(mail[at + REPORT_BYTES : end]), 2)
        if node < len(neighbours):
            own, bits = neighbours[node][:MOST_NEIGHBOURS], mail[at : at + REPORT_BYTES][-6:]
            unheard, lost = (_chosen(own, int.from_bytes(it)) for it in (bits[:3], bits[3:]))
            health = version, missed, millivolts, state >> 1, bool(state & 1)
            heard = frozenset(own) - lost
            report = Report(
                period, node, kind != mending.REPORT_KIND, *health, unheard, lost, heard
            )
            reports.append(report._replace(command=command, refuses=bool(refuses)))
    return period, bool(is_called), reports


def asks(nodes: Sequence[int]) -> list[Order]:
    """With more nodes than one message can list, or none, it asks all."""
    listed = nodes if 2 * len(nodes) <= _ROOM_BYTES else ()
    return [Order(mending.ASK, 0, struct.pack(f">{len(listed)}H", *listed))]


def begin(version: int, period: int) -> Order:
    return Order(mending.BEGIN, version, struct.pack(">i", period))


def pieces(
    node: int, version: int, new: Sections, old: Sections | None = None, base: int = 0
) -> Iterator[Order]:
    """Only the sections that differ from `old`, which are those of the version `base`."""
    changed = [at for at, it in enumerate(new) if old is None or it != old[at]]
    numbers = [
        version,
        mending.WHOLE if old is None else base,
        sum(1 << at for at in changed),
    ]
    for at in changed:
        numbers += [len(new[at]), *new[at]]
    packed = b"".join(map(_varint, numbers))
    packed += (crc32(packed) & 0xFFFF).to_bytes(2)
    for number, at in enumerate(range(0, len(packed), _ROOM_BYTES)):
        kind = mending.FIRST_PIECE + 2 * number + (at + _ROOM_BYTES >= len(packed))
        yield Order(kind, node, packed[at : at + _ROOM_BYTES])


def command_pieces(number: int, node: int | None, text: bytes) -> list[Order]:
    """For that node, or for all."""
    starts = range(0, len(text), _COMMAND_PIECE_BYTES)
    return [
        Order(
            mending.COMMAND,
            mending.ALL if node is None else node,
            number.to_bytes(NUMBER_BYTES)
            + bytes([which << 4 | len(starts)])
            + text[at : at + _COMMAND_PIECE_BYTES],
        )
        for which, at in enumerate(starts)
    ]


def _varint(number: int) -> bytes:
    shifts = range((max(number.bit_length(), 1) - 1) // 7 * 7, -1, -7)
    return bytes(number >> it & 0x7F | 0x80 * (it > 0) for it in shifts)


def _chosen(nodes: Sequence[int], bits: int) -> frozenset[int]:
    return frozenset(it for at, it in enumerate(nodes) if bits >> at & 1)
