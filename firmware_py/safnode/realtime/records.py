"""What a board has still to tell the gateway: lines of words, in bounded memory.

    used START END PURPOSE OP     slots in which it sent or listened; then any channel offset
    late START END PURPOSE OP     the same for slots in which it was not in time
    note STEP KIND DATA...        a journal entry, with a message in hex
    gap START END                 records of these slots found no room, and are lost
    upto SLOT HEARD STRAY THOUGHT TX RX STANDBY WAKING
                                  all before SLOT is told; the rest is since the last of these
    done

Counts are never lost: they go on adding up while there is no room. Lines are written between two
slots, so each takes just one formatting.
"""

from binascii import hexlify

from safnode.actions import LISTEN, SYNC

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

USED, LATE, NOTE, GAP, UPTO, DONE = b"used", b"late", b"note", b"gap", b"upto", b"done"
ADRIFT, SUMMED = b"adrift", b"summed"  # only a detached board tells those
ROOM_BYTES = 8192


class Records:
    def __init__(self) -> None:
        self.slot = 0  # the one that the runner is at, or waiting for
        self.offset = 0  # of its channel there
        self.heard = 0
        self.stray = 0  # frames with a wrong tag: of another run or slot, or changed
        self.stale_sends = 0  # by a time that listeners' margins may not allow for
        self.thought_us = 0  # the longest that the firmware took to choose an action
        self._text = bytearray()
        self._spells: "dict[bytes, list[int]]" = {}  # the latest of each word, which may yet grow
        self._ended: "tuple[bytes, list[int]] | None" = None
        self._gap_start: "int | None" = None
        self._told_slot = 0

    def mark(self, word: bytes, purpose: int, op: int) -> None:
        """Record the present slot as USED or LATE."""
        spell = self._spells.get(word)
        op += 2 * self.offset
        if spell and spell[1] == self.slot and spell[2] == purpose and spell[3] == op:
            spell[1] += 1
            return
        if spell:
            if self._ended:
                self.catch_up()
            self._ended = word, spell
        self._spells[word] = [self.slot, self.slot + 1, purpose, op]

    def catch_up(self) -> None:
        """Write the line that `mark` has put off, as a runner is then in a hurry."""
        if ended := self._ended:
            self._ended = None
            self._add_spell(ended[0], ended[1])

    def note(self, entry: "tuple[int, int, int, Any]") -> None:
        step, _, kind, data = entry
        if isinstance(data, bytes):
            data = hexlify(data)
        else:
            data = (b" %d" * len(data) % data)[1:] if isinstance(data, tuple) else b"%d" % data
        self._add(self.slot, b"%s %d %d %s\n" % (NOTE, step, kind, data))

    def count_search(self, spent_us: int) -> None:
        """It was adrift, and listened for the time in place of the present slot."""
        self.mark(LATE, SYNC, LISTEN)

    def start_meter(self) -> None:
        """Slot 0 begins, for a board that had to get the time first."""

    def before_setting(self, local_us: int, time_us: int) -> None:
        """A frame says that it is that time."""

    def note_nudge(self, error_us: int, margin_us: int) -> None:
        """A frame came that much sooner than expected."""

    def has_room(self) -> bool:
        return len(self._text) < ROOM_BYTES // 2

    def sum_up(self, slot: int, times_us: "list[int]", is_done: bool) -> None:
        """Tell all that happened before `slot`."""
        self.catch_up()
        while self._spells:
            word, spell = self._spells.popitem()
            self._add_spell(word, spell)
        self._told_slot = slot = max(slot, self._told_slot)
        if self._gap_start is not None:
            self._text += b"%s %d %d\n" % (GAP, self._gap_start, max(slot, self._gap_start) + 1)
            self._gap_start = None
        self._text += b"%s %d %d %d %d " % (UPTO, slot, self.heard, self.stray, self.thought_us)
        self._text += b"%d %d %d %d\n" % tuple(times_us)
        self.heard = self.stray = self.thought_us = 0
        if is_done:
            self._text += DONE + b"\n"

    def take(self, size: int) -> bytes:
        piece = bytes(self._text[:size])
        self._text[: len(piece)] = b""
        return piece

    def _add_spell(self, word: bytes, spell: "list[int]") -> None:
        start, end, purpose, op = spell
        tail = b" %d" % (op >> 1) if op > 1 else b""
        self._add(start, b"%s %d %d %d %d%s\n" % (word, start, end, purpose, op & 1, tail))

    def _add(self, slot: int, line: bytes) -> None:
        if self._gap_start is not None:
            self._gap_start = min(self._gap_start, slot)
        elif len(self._text) < ROOM_BYTES:
            self._text += line
        else:
            self._gap_start = slot
