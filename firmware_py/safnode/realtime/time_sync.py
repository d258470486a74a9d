"""The runner of a board that keeps time over the air, whatever its schedule.

- Each frame tells the age of its sender's time. A listener times its arrival, and takes that time
  if it is newer than its own. So time flows from the source by any way, and in no loop.
- The source is the node that the schedule names. The gateway's node stands in if that is silent.
- A listener is on for its margin on either side of a frame, and no longer than until the frame.
- A node that is unsure of the time sends nothing. It listens for beacons as widely as it may be
  wrong, and now and then for as long as any takes to come. It keeps to a budget.
"""

from safnode.actions import BEACON_FRAME, HEALTH, SLOT_BYTES, SLOT_MASK, SYNC
from safnode.realtime.clock import LONGEST_WAIT_US, TICKS_MASK, ticks_between
from safnode.realtime.framing import HEAD_BYTES, OVERHEAD_BYTES, type_of
from safnode.realtime.runner import THINKING_US, Runner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from safnode.actions import Frame, Heard
    from safnode.realtime.air_clock import AirClock
    from safnode.realtime.framing import Framing
    from safnode.realtime.records import Records
    from safnode.realtime.runner import Waits
    from safnode.realtime.sync_config import SyncConfig

STAND_IN_AGE = 2  # rounds: the gateway's time never counts as older
_LAPS = 4  # of a beacon's slot number that are tried, from the earliest that it could be
_LOST_ROUNDS = 32  # after which the time may be quite another
_FREE_US = 30_000_000  # at least, so that boards which are turned on together find each other
_MOST_MAILS = 3
_BEACON_BYTES = OVERHEAD_BYTES + SLOT_BYTES  # at least, if it tells its slot


class TimeSync(Runner):
    """`leads` says whether this node is the source in a slot."""

    _clock: "AirClock"

    def __init__(
        self,
        radio: "Any",
        clock: "AirClock",
        records: "Records",
        framing: "Framing",
        sync_config: "SyncConfig",
        channels: "Sequence[int]",
        leads: "Callable[[int], bool]",
        has_clear_slots: bool,
    ) -> None:
        timing, senses_carrier = sync_config.timing, sync_config.senses_carrier
        super().__init__(radio, clock, timing, records, framing, senses_carrier, channels)
        self._sync_config, self._leads, self._has_clear_slots = sync_config, leads, has_clear_slots
        self.has_searched = False  # for as long as a field that still has the time would take
        self.mails: "list[bytes]" = []  # for the gateway, and its `orders` for this node
        self.orders = b""
        self.heard_version = 0  # of the field's plan, by the last hello that a search caught
        self._is_before_start = False
        self._joined_slot = 0
        self._aims_at_us = self._sweeps_at_us = 0  # when the budget allows each kind of search

    def join(self) -> "Waits[int]":
        """Get the time, however long that takes. It gives the first slot that it can use."""
        clock, slot = self._clock, None
        free_until_us = clock.local_us() + _FREE_US
        while not clock.has_time:
            if self.has_searched and (left_us := self._sweeps_at_us - clock.local_us()) > 0:
                yield min(left_us, LONGEST_WAIT_US)
                continue
            slot = yield from self._sweep(1)
            self.has_searched = clock.local_us() > free_until_us
        self._is_before_start, self._joined_slot = clock.slot() < 0, clock.slot()
        return clock.slot() + 2 if slot is None else slot + 1

    def finish(self, slot: int) -> "Waits[None]":
        yield from self.rest(slot)
        self._radio.sleep()
        yield from self._wait(slot, 0)

    def is_stale(self, slot: int) -> bool:
        """Whether its time is older, or its drift or slips less known, than neighbours allow."""
        clock = self._clock
        is_newcomer = self._joined_slot > 0 and not clock.has_learnt_drift
        return is_newcomer or clock.age(slot) > 1 or clock.has_slipped()

    def window_us(self, slot: int) -> int:
        """On either side of a frame. A board that never sleeps cannot tell how others slip."""
        clock, terms = self._clock, self._sync_config
        if terms.is_gateway and terms.slip_us:
            return clock.allowed_us
        return min(clock.margin_us(slot), clock.allowed_us)

    def swap_mail(self, mail: bytes) -> bytes:
        orders, self.orders = self.orders, b""
        if mail:
            self.mails = self.mails[1 - _MOST_MAILS :] + [mail]
        return orders

    def rest(self, slot: int) -> "Waits[None]":
        if self._is_before_start and slot >= 0:
            yield from self._begin()
        self._prepare(slot)
        yield from Runner.rest(self, slot)

    # These two only choose a generator, as each one more on the way costs time at every wait.

    def _send(self, slot: int, purpose: int, content: "Frame", age: int = 0) -> "Waits[None]":
        if self._is_before_start and slot >= 0:
            return self._begin(lambda: self._send(slot, purpose, content))
        clock = self._clock
        is_stale = self.is_stale(slot)  # first, since the source's slips move the time for all
        self._prepare(slot)
        if is_stale and 0 <= slot < clock.expiry_slot:
            self._records.stale_sends += 1
        return Runner._send(self, slot, purpose, content, clock.age(slot))

    def _listen(self, slot: int, purpose: int, spare_us: int = 0) -> "Waits[Heard]":
        if self._is_before_start and slot >= 0:
            return self._begin(lambda: self._listen(slot, purpose))
        clock = self._clock
        self._prepare(slot)
        if slot >= clock.expiry_slot and purpose >= SYNC:
            return self._search(slot, purpose)
        return Runner._listen(self, slot, purpose, clock.allowed_us - self.window_us(slot))

    def _begin(self, then: "Callable[[], Waits[Any]] | None" = None) -> "Waits[Any]":
        """The run, and its meter."""
        self._is_before_start = False
        yield from Runner.rest(self, 0)
        self._records.start_meter()
        return then and (yield from then())

    def _prepare(self, slot: int) -> None:
        clock = self._clock
        if slot >= clock.learns_at_slot:
            is_overdue = slot > clock.learns_at_slot + 2 * self._sync_config.round_slots
            if is_overdue or not self._radio.is_timed or clock.until_us(slot) > THINKING_US:
                clock.learn()
        if self._leads(slot):
            age = 0
        elif self._sync_config.is_gateway:
            age = STAND_IN_AGE
        else:
            return
        if clock.age(slot) > age:
            clock.vouch(slot, age)

    def _until_close(self, slot: int, offset_us: int) -> "Waits[Heard]":
        clock = self._clock
        heard = yield from self._poll(clock.local_us() + clock.until_us(slot, offset_us), slot)
        if not self._has_clear_slots:  # another frame may yet come, and spoil it
            yield from self._wait(slot, offset_us)
        return heard

    def _search(self, slot: int, purpose: int) -> "Waits[Heard]":
        """In place of a listen in that slot, for a node that is adrift."""
        clock, timing, records = self._clock, self._timing, self._records
        records.slot = slot
        self._radio.sleep()
        margin_us = min(clock.margin_us(slot), clock.round_us // 2)
        early_us = timing.guard_us - margin_us - timing.wake_us - timing.turn_us - timing.slack_us
        yield from self._wait(slot, early_us)
        now_us = clock.local_us()
        left_us = clock.until_us(slot, timing.sent_by_us + margin_us)
        is_lost = slot > clock.expiry_slot + _LOST_ROUNDS * self._sync_config.round_slots
        # A call may have moved to other cells, but a watch never does. So it may borrow more.
        rounds = self._sync_config.sweep_rounds - 1
        if purpose != HEALTH or (slot // self._sync_config.round_slots + 1) % rounds:
            rounds = 1
        if is_lost and now_us >= self._sweeps_at_us:
            yield from self._sweep(2)
        elif left_us > 0 and now_us >= self._aims_at_us - rounds * clock.round_us:
            heard = yield from self._seek(self._channel(slot), now_us + left_us, slot)
            rest_us = (clock.local_us() - now_us) * 2 * (1 + self._sync_config.rest_per_search)
            self._aims_at_us = max(self._aims_at_us, now_us) + rest_us
            if heard and heard[0] == slot:
                records.heard += 1
                return heard
        return None

    def _sweep(self, budgets: int) -> "Waits[int | None]":
        """Listen on the first channel, until a beacon that tells its slot must have come."""
        clock, began_us = self._clock, self._clock.local_us()
        until_us = began_us + self._sync_config.sweep_rounds * clock.round_us + 2 * clock.slot_us
        heard = yield from self._seek(self._channels[0] if self._channels else None, until_us, None)
        spent_us = clock.local_us() - began_us
        self._sweeps_at_us = began_us + spent_us * budgets * (1 + self._sync_config.rest_per_search)
        return heard[0] if heard else None

    def _seek(self, channel: "int | None", until_us: int, slot: "int | None") -> "Waits[Heard]":
        clock, radio, began_us = self._clock, self._radio, self._clock.local_us()
        had_time = clock.has_time
        if not radio.is_timed:
            radio.wake()
            radio.tune(channel)
            radio.listen()
        while True:
            if radio.is_timed:
                heard = yield from self._await(channel, until_us, slot)
            else:
                heard = yield from self._poll(until_us, slot, True)
            if not heard or (clock.has_time and (heard[0] < clock.expiry_slot or not had_time)):
                break
        radio.sleep()
        self._records.count_search(clock.local_us() - began_us)
        if heard and heard[4] == BEACON_FRAME and (version := heard[1][SLOT_BYTES:][:2]):
            self.heard_version = int.from_bytes(version, "big")
        return heard

    def _poll(self, until_us: int, slot: "int | None", is_lost: bool = False) -> "Waits[Heard]":
        """Until a frame of that slot or, if it is lost, any beacon. Such a radio does not tell when
        a frame came, so it is asked again and again."""
        radio, clock, ticks_us = self._radio, self._clock, self._clock.ticks_us
        had_time, silent_at = clock.has_time, None
        while clock.has_time == had_time:  # or the gateway has given it
            asked_at = ticks_us()
            frame = radio.receive()
            if frame is not None:
                ended_at = None
                if silent_at is not None:
                    between_us = ticks_between(silent_at, asked_at)
                    if between_us <= 2 * self._sync_config.skew_us:  # or the node was held up
                        ended_at = asked_at - between_us // 2 & TICKS_MASK
                if heard := self._take_any(slot, frame, ended_at, is_lost):
                    return heard
            left_us = until_us - clock.local_us()
            if left_us <= 0:
                break
            if frame is None:
                silent_at = asked_at
                yield -left_us
        return None

    def _await(self, channel: "int | None", until_us: int, slot: "int | None") -> "Waits[Heard]":
        """As `_poll`, for a node that is lost and has a timed radio."""
        radio, clock, timing = self._radio, self._clock, self._timing
        had_time, lead_us = clock.has_time, timing.wake_us + timing.turn_us
        while clock.has_time == had_time and (left_us := until_us - clock.local_us()) > lead_us:
            left_us = min(left_us, LONGEST_WAIT_US)
            end_us = clock.local_us() + left_us
            if not radio.start(clock.ticks_us() + lead_us & TICKS_MASK, channel, None, left_us):
                lead_us += timing.turn_us
                continue
            while clock.has_time == had_time and not radio.has_ended():
                if (left_us := end_us - clock.local_us()) <= 0:
                    break
                yield -left_us
            radio.finish()
            if radio.frame and (heard := self._take_any(slot, radio.frame, radio.ended_at, True)):
                return heard
        return None

    def _take_any(
        self, slot: "int | None", frame: bytes, ended_at: "int | None", is_lost: bool
    ) -> "Heard":
        if is_lost and len(frame) >= _BEACON_BYTES and type_of(frame) == BEACON_FRAME:
            laps = (it for it in self._slots_of(frame) if self._framing.unwrap(it, frame))
            slot = next(laps, None)
        if slot is not None:
            return self._take(slot, frame, ended_at)
        self._records.stray += 1
        return None

    def _slots_of(self, beacon: bytes) -> "list[int]":
        """Those that it may be of. An earlier one than the node could be at is a recording."""
        clock, earliest = self._clock, self._records.slot or -(SLOT_MASK >> 1)
        if clock.has_time:
            earliest = clock.slot() - clock.margin_us(clock.slot()) // clock.slot_us - 2
        low_bits = int.from_bytes(beacon[HEAD_BYTES : HEAD_BYTES + SLOT_BYTES], "little")
        first = earliest + (low_bits - earliest & SLOT_MASK)
        return [first + lap * (SLOT_MASK + 1) for lap in range(_LAPS)]

    def _take_time(self, slot: int, size: int, age: int, ended_at: int) -> None:
        clock = self._clock
        if age >= clock.age(slot) and clock.has_time:
            return
        into_us = self._timing.guard_us + self._sync_config.latency_us
        into_us += self._radio.airtime_us(size)
        if slot < clock.expiry_slot and slot == self._records.slot:
            error_us = ticks_between(ended_at, clock.ticks_at(slot, into_us))
            margin_us = clock.margin_us(slot)
            if abs(error_us) <= margin_us + clock.allowed_us:
                self._records.note_nudge(error_us, margin_us)
                clock.nudge(slot, error_us, margin_us, age)
                return
        local_us, time_us = clock.local_us(ended_at), slot * clock.slot_us + into_us
        self._records.before_setting(local_us, time_us)
        clock.observe(local_us, time_us, age)
