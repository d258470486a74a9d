"""How a new plan travels, in the windows of `upkeep`. Every message floods the field.

A message is a kind, a serial number, two bytes for an address or a version, and the rest.

- ASK: each node that it lists, or with no list all, sends a report. They take turns by address.
- A piece of a node's schedule: its kind says which, and whether it is the last.
- BEGIN: that version is in force from that period. A node that lacks it says so, and from then on
  keeps out of the calls until it has it.
- A piece of a user's COMMAND, for one node or for ALL, and each one's RECEIPT.

A schedule is varints: its version, the version that it changes or WHOLE, a bit for each section
that follows, and each section with its length first. Two bytes of a CRC end it.
"""

import struct
from binascii import crc32

from safnode.actions import LISTEN, PLAN_FRAME, REPLAN, SEND
from safnode.macs.saf.answered import SPARE_EVERY
from safnode.macs.saf.epochs import Level
from safnode.macs.saf.news import NewsSchedule
from safnode.macs.saf.upkeep import AT_ONCE, NO_PLAN, OWN
from safnode.slot.config import unpack_mac

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.actions import Actions
    from safnode.macs.saf.upkeep import Upkeep

REPORT_KIND = 0
ASK = 1
BEGIN = 2
HOLD = 3  # it only keeps the field awake
COMMAND = 5
RECEIPT = 6
FIRST_PIECE = 16
HEAD = ">BBH"
HEAD_BYTES = 4
WHOLE = ALL = 0xFFFF
FIRST_TURN = 4  # steps after an ASK, by when each neighbour has passed that on

# Sections.
LEVEL = 0  # the epoch's steps, and the call's slots
CELLS = 1  # for each: its first slot less the last one's, 8 times its slots plus its kind, offset
NEAR = 2
MAC = 3  # colours, carrier sense, its own colour, whether it relies on the beep, and those it hears
PEERS = 4
PLACE = 5  # as `Upkeep.place` takes it
SECTIONS = 6

_LANES = 16  # by which the gateway's messages may overtake each other
_STALE = 128  # serial numbers
_MOST_QUEUED = 64


class Mender:
    def __init__(self, upkeep: "Upkeep") -> None:
        self._upkeep = upkeep
        self._queue: "list[bytes]" = []
        self._seen: "dict[int, int]" = {}  # the latest serial number, by address or lane
        self._pieces: "dict[int, bytes]" = {}
        self._sections: "dict[int, list[int]]" = {}  # of the version that it holds ready
        self._cells = upkeep.schedule.cells  # also while it keeps out of the calls
        self._turn = self._serial = self._period = self._sent = self._orders = 0

    def wake(self, period: int) -> None:
        upkeep, self._period = self._upkeep, period
        if upkeep.awake_until < period:
            self._queue, self._seen, self._turn, upkeep.unheard = [], {}, 0, -1
        upkeep.awake_until = max(upkeep.awake_until, period + upkeep.linger)

    def take_orders(self, orders: bytes) -> None:
        """Each has its length first, and no serial number, as a gateway may start afresh at any
        time. One of no length asks for a call, and one of a byte for a call at once."""
        while orders:
            if orders[0] > 1:
                self._orders = self._orders + 1 & 0xFF
                self._take(bytes((orders[1], self._orders)) + orders[2 : 1 + orders[0]])
            else:
                self._upkeep.is_asked = AT_ONCE if orders[0] else True
            orders = orders[1 + orders[0] :]

    def window(self, period: int, slot: int, first_step: int) -> "Actions[None]":
        upkeep, self._period = self._upkeep, period
        for step in range(first_step, upkeep.steps):
            if self._turn == 1:
                self._report()
            self._turn -= self._turn > 0
            if upkeep.commands and (receipt := upkeep.commands.receipt(self._serial + 1)):
                self._serial += 1
                self._take(receipt)
            for colour, neighbour in upkeep.cells:
                at = slot + step * upkeep.colours + colour
                if neighbour != OWN:
                    heard = yield LISTEN, at, at + 1, REPLAN, 1, 0
                    if heard and heard[4] == PLAN_FRAME and len(heard[1]) >= HEAD_BYTES:
                        upkeep.unheard &= ~(1 << neighbour) if neighbour >= 0 else -1
                        self._take(heard[1])
                elif self._queue:
                    yield SEND, at, at + 1, REPLAN, (PLAN_FRAME, self._queue[0]), 0
                    self._sent = (self._sent + 1) % upkeep.repeats
                    if not self._sent:
                        self._queue.pop(0)

    def change(self) -> None:
        """To the latest version, or to none."""
        upkeep, sections = self._upkeep, self._sections
        old, run = upkeep.schedule, upkeep.firmware.run
        if upkeep.held != upkeep.latest:
            if old.cells:
                upkeep.in_force = NO_PLAN
                upkeep.schedule = NewsSchedule(old.level, (), old.near, False)
            return
        level = old.level
        if LEVEL in sections:
            level = Level(sections[LEVEL][0], 0, 0, 1, False, sections[LEVEL][1], 0, 1, True)
        if CELLS in sections:
            cells: "list[tuple[int, ...]]" = []
            numbers, self._cells, first = sections[CELLS], cells, 0
            for at in range(0, len(numbers), 3):
                first += numbers[at]
                cells.append((first, numbers[at + 1] >> 3, numbers[at + 1] & 7, numbers[at + 2]))
        near = bytes(sections.get(NEAR, old.near))
        upkeep.schedule = NewsSchedule(level, self._cells, near, False)
        if sections.get(MAC):
            mac = sections[MAC]
            run.mac = unpack_mac("tdma", (mac[0], mac[1], mac[2], mac[4:], mac[3]))
        if PEERS in sections:
            peers, size = sections[PEERS], 4 if hasattr(run.protocol, "on_route") else 2
            run.node.peers = [peers[at : at + size] for at in range(0, len(peers), size)]
        upkeep.place(sections.get(PLACE, upkeep.own))
        upkeep.version, upkeep.in_force = upkeep.held, upkeep.held if self._cells else NO_PLAN
        self._sections = {}

    def _report(self) -> None:
        self._serial += 1
        self._take(self._upkeep.report(REPORT_KIND, self._serial))

    def _take(self, message: bytes) -> None:
        upkeep = self._upkeep
        kind, serial, address = struct.unpack(HEAD, message[:HEAD_BYTES])
        is_report = kind in (REPORT_KIND, RECEIPT)
        source = address if is_report else -1 - serial % _LANES
        if (self._seen.get(source, serial + _STALE) - serial) & 0xFF < _STALE:
            return
        self._seen[source] = serial
        upkeep.awake_until = max(upkeep.awake_until, self._period + upkeep.linger)
        if is_report and upkeep.is_gateway:
            upkeep.mail += message
        elif len(self._queue) < _MOST_QUEUED + upkeep.steps:
            self._queue.append(message)
        rest = message[HEAD_BYTES:]
        if kind == ASK and not self._turn:
            listed = struct.unpack(">%dH" % (len(rest) // 2), rest)
            if upkeep.address in listed or not listed:
                place = listed.index(upkeep.address) if listed else upkeep.address
                self._turn = (FIRST_TURN + place) * upkeep.repeats
        elif kind == BEGIN:
            upkeep.latest, (upkeep.begins,) = address, struct.unpack(">i", rest)
            if upkeep.held != address and not self._turn:
                self._turn = 1
        elif kind == COMMAND:
            upkeep.fields_wait = [0, SPARE_EVERY]  # a user's calls must not put off the field's
            if address in (ALL, upkeep.address) and upkeep.firmware.commands:
                upkeep.commands = upkeep.commands or upkeep.firmware.commands(upkeep)
                upkeep.commands.take(rest, address == ALL)
        elif kind >= FIRST_PIECE and address == upkeep.address:
            self._piece(kind - FIRST_PIECE, rest)

    def _piece(self, number: int, piece: bytes) -> None:
        upkeep, pieces = self._upkeep, self._pieces
        pieces.pop(number ^ 1, None)
        pieces[number] = piece
        whole, at = b"", 0
        while at in pieces:
            whole, at = whole + pieces[at], at + 2
        whole += pieces.get(at + 1, b"")
        if at + 1 not in pieces or crc32(whole[:-2]) & 0xFFFF != whole[-2] << 8 | whole[-1]:
            return
        numbers, self._pieces = _varints(whole[:-2]), {}
        if numbers[1] in (WHOLE, upkeep.version):
            upkeep.held, self._sections, at = numbers[0], {}, 3
            for section in range(SECTIONS):
                if numbers[2] >> section & 1:
                    self._sections[section] = numbers[at + 1 : at + 1 + numbers[at]]
                    at += 1 + numbers[at]


def _varints(packed: bytes) -> "list[int]":
    numbers, number = [], 0
    for byte in packed:
        number = number << 7 | byte & 0x7F
        if byte < 0x80:
            numbers.append(number)
            number = 0
    return numbers
