"""A detached board's records, in bounded flash.

- The meter has the totals of the whole run, and is always complete up to its `slot`.
- The log has the lines of `safnode.realtime.records`, and `adrift START END` for slots of which the
  node was unsure. Within `summed START END` and from `summed_from` on it leaves out what the meter
  adds up, and from `full_from` on everything.
- A save erases a block, and LittleFS takes the free ones in turn. So the log leaves half of a small
  flash free, and saves are so rare that this half lasts ten years.
- Lines wait in one buffer that is never copied: in time a heap has no room of that size left.
"""

from safnode.actions import DELIVERED, HEALTH, LISTEN, SYNC
from safnode.detached.store import reserved
from safnode.realtime.records import ADRIFT, GAP, NOTE, ROOM_BYTES, SUMMED, UPTO, USED, Records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from safnode.detached.spool import Spool
    from safnode.detached.store import Store
    from safnode.realtime.air_clock import AirClock

FORMAT = 2
LOG_BYTES = 256 * 1024
DETAIL_BYTES = 64 * 1024
SAVE_EVERY_US = 600_000_000
_LIFE_US, _BLOCK_BYTES = 3653 * 86_400_000_000, 4096
_SAVES_FOR_A_BLOCK = 7000  # of an nRF52840's 10,000 erasures; the log and LittleFS take the rest
_LIVE_BYTES = 1024
_COUNTS = (
    "metered_us",
    "awake_us",
    "search_us",
    "heard",
    "stray",
    "thought_us",
    "late_slots",
    "stale_sends",
)
_MARKS = ("slot", "log_bytes", "adrift_slots", "boots", "breaks", "error_us", "correction_us")
_UNKNOWN = ("summed_from", "full_from", "drift_ppb", "outcome", "failure")


class FlashLog(Records):
    def __init__(self, store: "Store", clock: "AirClock", radio: "Any", slots: int) -> None:
        super().__init__()
        self._text = reserved(ROOM_BYTES)
        self.asleep_us = 0  # of the processor, since the last save
        self.live = b""  # the latest notes, for a gateway that looks on
        self.keeps_live = False
        self.spool: "Spool | None" = None  # for its deliveries, which must not be missed
        self.must_save = False
        self._summed_from: "int | None" = None
        self._store = store
        self._clock = clock
        self._radio = radio
        self._slots = slots
        self._saved_at_us = clock.local_us()
        self.meter: "dict[str, Any]" = store.read_meter() or {}
        if not self.meter:
            self.meter = {"format": FORMAT, "is_done": False}
            self.meter.update({key: 0 for key in _MARKS})  # noqa: C420
            self.meter.update({key: None for key in _UNKNOWN})  # noqa: C420
            self.start_meter()
        room_bytes = store.free_bytes + self.meter["log_bytes"]
        self._most_bytes = min(LOG_BYTES, room_bytes // 2)
        free_blocks = max((room_bytes - self._most_bytes) // _BLOCK_BYTES, 1)
        self.save_every_us = max(SAVE_EVERY_US, _LIFE_US // (free_blocks * _SAVES_FOR_A_BLOCK))
        self.slot = self._told_slot = self._adrift_told = self.meter["slot"]

    def count_life(self) -> None:
        """It has found the run going on. A board that is turned on only to be read has not."""
        self.meter["boots"] += 1
        self.must_save = True  # or a reset would go uncounted

    def start_meter(self) -> None:
        """What was spent before slot 0 is no part of the run."""
        self.meter.update({key: 0 for key in _COUNTS})  # noqa: C420
        self.meter["times_us"] = [0] * len(self._radio.take_times_us())
        self.meter["used_slots"] = [0] * (2 * HEALTH + 2)  # at 2 * purpose + op
        self.meter["boots"] = min(self.meter["boots"], 1)
        self._saved_at_us, self.must_save = self._clock.local_us(), self._clock.has_time
        self.asleep_us = self.heard = self.stray = self.stale_sends = 0

    def mark(self, word: bytes, purpose: int, op: int) -> None:
        meter = self.meter
        if self.slot < 0:
            return
        if word == USED:
            meter["used_slots"][2 * purpose + op] += 1
            if self._summed_from is None and len(self._text) > ROOM_BYTES * 5 // 8:
                self._summed_from = self.slot  # until the next save, rather than be late for one
            if meter["summed_from"] is not None or self._summed_from is not None:
                return
        elif self._adrift_told <= self.slot < self._clock.expiry_slot:
            meter["late_slots"] += 1
        else:
            return  # it lies in a spell adrift
        Records.mark(self, word, purpose, op)

    def count_search(self, spent_us: int) -> None:
        self.meter["search_us"] += spent_us
        self.meter["used_slots"][2 * SYNC + LISTEN] += -(-spent_us // self._clock.slot_us)

    def miss(self, end_slot: int) -> None:
        """Nothing is known of the slots from the last save until then."""
        if end_slot > self._told_slot:
            self._add(self._told_slot, b"%s %d %d\n" % (GAP, self._told_slot, end_slot))

    def before_setting(self, local_us: int, time_us: int) -> None:
        clock, meter = self._clock, self.meter
        if not clock.has_time:
            self._adrift_told = max(self._adrift_told, time_us // clock.slot_us)
            return
        own_us = clock.time_us(local_us)
        error_us = clock.margin_us(own_us // clock.slot_us)
        self._tell_time(max(own_us, time_us) // clock.slot_us + 1, error_us)
        if time_us >= 0 and error_us <= clock.allowed_us:
            meter["correction_us"] = max(meter["correction_us"], abs(time_us - own_us))

    def note_nudge(self, error_us: int, margin_us: int) -> None:
        meter = self.meter
        if self.slot >= 0:
            meter["error_us"] = max(meter["error_us"], min(margin_us, self._clock.allowed_us))
            meter["correction_us"] = max(meter["correction_us"], abs(error_us))

    def is_due(self) -> bool:
        """For a save, in a wait that is long enough for one."""
        is_old = self._clock.local_us() - self._saved_at_us > self.save_every_us
        if self.spool and self.spool.is_due():
            return True
        return is_old or self.must_save or not self.has_room()

    def is_overdue(self) -> bool:
        """For a save, even if that makes the board late."""
        is_old = self._clock.local_us() - self._saved_at_us > self.save_every_us * 3 // 2
        if self.spool and self.spool.is_overdue():
            return True
        return is_old or len(self._text) > ROOM_BYTES * 3 // 4

    def save(self) -> None:
        clock, meter, slot = self._clock, self.meter, self._told_slot
        if clock.has_time:
            slot = self._slots if meter["is_done"] else max(min(clock.slot(), self.slot), slot)
            self._tell_time(slot, clock.margin_us(clock.slot()))
            meter["drift_ppb"] = clock.drift_ppb if clock.knows_drift else None
        if self._summed_from is not None and meter["summed_from"] is None:
            self._add(self._summed_from, b"%s %d %d\n" % (SUMMED, self._summed_from, slot))
        times_us, self._summed_from = self._add_up(), None
        self.sum_up(slot, times_us, False)
        self._write_log()
        self._text[:] = b""
        if meter["summed_from"] is None and meter["log_bytes"] > min(
            DETAIL_BYTES, self._most_bytes // 4
        ):
            meter["summed_from"] = slot
        meter["slot"], self.must_save = slot, False
        if self.spool:
            self._count_dropped(self.spool.save())
        try:
            self._store.write_meter(meter)
        except OSError:
            pass  # the flash is full. While the power lasts, a gateway still gets all

    def _add_up(self) -> "list[int]":
        clock, meter = self._clock, self.meter
        times_us, now_us = self._radio.take_times_us(), clock.local_us()
        meter["times_us"] = [sum(pair) for pair in zip(meter["times_us"], times_us)]
        meter["metered_us"] += now_us - self._saved_at_us
        meter["awake_us"] += now_us - self._saved_at_us - self.asleep_us
        meter["heard"] += self.heard
        meter["stray"] += self.stray
        meter["breaks"] += clock.breaks
        meter["stale_sends"] += self.stale_sends
        meter["thought_us"] = max(meter["thought_us"], self.thought_us)
        self._saved_at_us, self.asleep_us, self.stale_sends, clock.breaks = now_us, 0, 0, 0
        return list(times_us)

    def _write_log(self) -> None:
        meter, size = self.meter, len(self._text)
        if meter["summed_from"] is not None or self._told_slot == meter["slot"]:
            size = self._text.rfind(UPTO)
        if size and meter["full_from"] is None:
            if meter["log_bytes"] + size <= self._most_bytes:
                try:
                    self._store.append(meter["log_bytes"], memoryview(self._text)[:size])
                    meter["log_bytes"] += size
                    return
                except OSError:
                    pass  # the user's own files have filled the flash
            meter["full_from"] = meter["slot"]

    def _tell_time(self, end_slot: int, error_us: int) -> None:
        """How well it was known until then."""
        if end_slot > 0:
            error_us = min(error_us, self._clock.allowed_us)  # beyond that the node did nothing
            self.meter["error_us"] = max(self.meter["error_us"], error_us)
        start, end = max(self._clock.expiry_slot, self._adrift_told), min(end_slot, self._slots)
        if start < end:
            self._adrift_told = end
            self.meter["adrift_slots"] += end - start
            self._add(start, b"%s %d %d\n" % (ADRIFT, start, end))

    def _add(self, slot: int, line: bytes) -> None:
        if self.meter["full_from"] is None:  # or lines that cannot be kept would call for saves
            Records._add(self, slot, line)
        if not (self.keeps_live and line.startswith(NOTE)):
            return
        if self.spool and int(line.split(b" ", 3)[2]) == DELIVERED:
            self._count_dropped(not self.spool.add(line))
            return
        self.live += line
        while len(self.live) > _LIVE_BYTES:
            self.live = self.live[self.live.index(b"\n") + 1 :]

    def _count_dropped(self, deliveries: int) -> None:
        self.meter["dropped"] = self.meter.get("dropped", 0) + deliveries
