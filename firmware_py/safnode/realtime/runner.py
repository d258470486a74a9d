"""The real-time runner: it turns the firmware's slots into deadlines.

- It never waits itself. It yields how many microseconds it can spare, and may be resumed sooner.
- An action that is late, or whose slot the clock can no longer vouch for, is dropped and recorded.
- The next action is asked for as soon as one ends, so thinking is done ahead of its slot.
- Two frames in one slot count as a collision even if both got through. That is the emulator's
  model, and it keeps the transcript from depending on who was a microsecond sooner.
- The radio is powered down in every gap that leaves time to wake it again.
- A timed radio is given each action as soon as that is known, and the runner waits only for its
  end. Such a radio takes the first frame of a slot, and is then off. The listens of a pattern
  follow each other with no thought between them.
"""

from safnode.actions import HOST, KEEP_LISTENING, LISTEN, NOISE, SEND
from safnode.radios import MAX_FRAME_BYTES
from safnode.realtime.clock import LONGEST_WAIT_US, TICKS_MASK
from safnode.realtime.framing import OLDEST, OVERHEAD_BYTES
from safnode.realtime.records import LATE, USED
from safnode.realtime.stopwatch import ASLEEP, RX
from safnode.slot.hopping import hop
from safnode.slot.patterns import listening_slots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator, Sequence
    from typing import Any, TypeAlias

    from safnode.actions import Actions, Frame, Heard, Returned
    from safnode.realtime.clock import SlotClock
    from safnode.realtime.framing import Framing
    from safnode.realtime.records import Records
    from safnode.realtime.timing import Timing

    Waits: TypeAlias = Generator[int, None, Returned]

_MOST_FRAMES_IN_A_SLOT = 32  # so that a stranger's traffic cannot hold the runner up
THINKING_US = 20_000  # enough for a long thought, where a slot has room only for a short one
_SETTLING_US = 100  # in which a timed radio ends an action, by its coarse clock
_CLOSE_SLOTS = 3  # a listen that is further from the last has time to be worked out afresh
_AHEAD_US = 250_000  # for so long the margin of a clock hardly grows


class Runner:
    def __init__(
        self,
        radio: "Any",  # as `safnode.realtime.stopwatch.metered` gives it
        clock: "SlotClock",
        timing: "Timing",
        records: "Records",
        framing: "Framing",
        senses_carrier: bool = False,
        channels: "Sequence[int]" = (),
    ) -> None:
        self._radio = radio
        self._clock = clock
        self._timing = timing
        self._records = records
        self._framing = framing
        self._senses_carrier = senses_carrier
        self._channels = channels
        self._shortest_frame_us = radio.airtime_us(OVERHEAD_BYTES) if senses_carrier else 0
        self._longest_frame_us = radio.airtime_us(MAX_FRAME_BYTES)
        think_us = max(timing.think_us, THINKING_US * radio.is_timed)
        self._lead_us = timing.turn_us + timing.wake_us + timing.slack_us + think_us
        self._ahead_slots = _AHEAD_US // timing.slot_us
        self._slots: "Iterator[tuple[int, int]]" = iter(())  # of the listen in hand, with purposes
        self._coming: "tuple[int, int] | None" = None  # the next, if it has been taken from those
        self._spoilt_slot = -1
        self._drained_slot = -2  # the latest whose frames were all taken
        self._is_done = False

    def run(self, actions: "Actions[None]") -> "Waits[None]":
        heard: "Heard" = None
        records, ticks_us, op = self._records, self._clock.ticks_us, None
        while True:
            began = ticks_us()
            try:
                action = actions.send(heard)
            except StopIteration:
                break
            thought_us = ticks_us() - began & TICKS_MASK
            if thought_us > records.thought_us and op is not None:  # the first may load code
                records.thought_us = thought_us
            if action is not KEEP_LISTENING:
                op, start, end, purpose, data, records.offset = action
            heard = None
            if op == SEND:
                yield from self._send(start, purpose, data)
            elif op == LISTEN:
                if action is not KEEP_LISTENING:
                    is_one = data == 1 and end - start == 1
                    slots = iter(((start, purpose),)) if is_one else listening_slots(action)
                    self._slots, self._coming = slots, None
                while heard is None and (cell := self._coming or next(slots, None)):
                    self._coming = None
                    heard = yield from self._listen(cell[0], cell[1])
            else:
                yield from self.rest(end)
                if op == HOST:
                    heard = start, self.swap_mail(data), None, None, 0
        self._radio.sleep()
        self._is_done = True

    def sum_up(self) -> None:
        """Bring the records up to the present, unless the gateway is far behind with them."""
        records = self._records
        if records.has_room():
            slot = self._clock.slot() if self._is_done else min(self._clock.slot(), records.slot)
            records.sum_up(slot, self._radio.take_times_us(), self._is_done)

    def swap_mail(self, mail: bytes) -> bytes:
        """With the gateway's manager, which only a deployment has."""
        return b""

    def _send(self, slot: int, purpose: int, content: "Frame", age: int = OLDEST) -> "Waits[None]":
        clock, timing = self._clock, self._timing
        frame = self._framing.wrap(slot, content[0], content[1], age)
        if self._radio.is_timed:
            if (yield from self._start(slot, timing.guard_us, frame)):
                self._records.mark(USED, purpose, SEND)
                return
        elif (yield from self._power_up(slot, timing.guard_us - timing.turn_us)):
            self._radio.tune(self._channel(slot))
            yield from self._wait(slot, timing.guard_us)
            if clock.until_us(slot, timing.guard_us + timing.slack_us) >= 0:
                is_out = self._radio.send(frame)
                self._records.mark(USED, purpose, SEND)
                if is_out and clock.until_us(slot, timing.sent_by_us) >= 0:
                    return
        self._records.mark(LATE, purpose, SEND)

    def _listen(self, slot: int, purpose: int, spare_us: int = 0) -> "Waits[Heard]":
        """The radio is not needed for `spare_us` of either guard."""
        if self._radio.is_timed:
            return self._listen_ahead(slot, purpose, spare_us)
        return self._listen_once(slot, purpose, spare_us)

    def _listen_once(self, slot: int, purpose: int, spare_us: int) -> "Waits[Heard]":
        clock, radio, records, timing = self._clock, self._radio, self._records, self._timing
        is_in_time = yield from self._power_up(slot, spare_us - timing.turn_us)
        channel = self._channel(slot)
        goes_on = radio.state == RX and slot == self._drained_slot + 1 and channel == radio.channel
        if is_in_time and not goes_on:
            # Begin afresh once the slot before is silent, or its frames could fill the radio.
            yield from self._wait(slot, spare_us - timing.turn_us - timing.slack_us)
            radio.tune(channel)
            radio.listen()
            is_in_time = clock.until_us(slot, spare_us) >= 0
        if not is_in_time:
            records.mark(LATE, purpose, LISTEN)
            return None
        is_busy = False
        for offset_us in self._sampling_offsets_us(spare_us) if self._senses_carrier else ():
            yield from self._wait(slot, offset_us)
            is_busy = radio.sense()
            if is_busy:
                break
            if clock.until_us(slot, offset_us + self._shortest_frame_us // 4) < 0:
                self._spoilt_slot = max(self._spoilt_slot, slot)  # a frame may have slipped by
        heard = yield from self._until_close(slot, timing.close_at_us - spare_us)
        heard, self._drained_slot = self._drain(slot, is_busy, heard), slot
        if clock.until_us(slot + 1) < 0:  # frames of later slots may have come, and are gone now
            self._spoilt_slot = max(clock.slot(), slot + 1)
        if slot <= self._spoilt_slot:
            records.mark(LATE, purpose, LISTEN)
        records.mark(USED, purpose, LISTEN)
        records.heard += heard is not None
        return heard

    def _listen_ahead(self, slot: int, purpose: int, spare_us: int) -> "Waits[Heard]":
        """A timed radio's listen, and while all is silent those of its pattern that follow closely.
        Each is worked out while the radio does the one before."""
        clock, radio, records, timing = self._clock, self._radio, self._records, self._timing
        late_us, ticks_us = 2 * (timing.guard_us - spare_us) + timing.slack_us, clock.ticks_us
        records.slot, end = slot, clock.expiry_slot
        is_set = (slot < end and clock.is_steady and clock.is_near(slot)) or (
            yield from self._approach(slot)
        )
        ticks = clock.ticks_at(slot, spare_us) if is_set else 0
        is_set = is_set and radio.start(ticks, self._channel(slot), None, late_us)
        end = min(end, slot + self._ahead_slots) if clock.is_steady else slot
        span_us = late_us + self._longest_frame_us + _SETTLING_US
        while is_set:
            ends_at = ticks + span_us & TICKS_MASK
            records.catch_up()
            coming = self._coming = next(self._slots, None)
            if coming and coming[0] < end and coming[0] - slot <= _CLOSE_SLOTS:
                ticks, channel = clock.ticks_at(coming[0], spare_us), self._channel(coming[0])
            else:
                coming = None
            while 0 < (left_us := ends_at - ticks_us() & TICKS_MASK) < TICKS_MASK >> 1:
                yield left_us
            if not radio.finish():
                break
            if radio.frame or not coming:
                records.mark(USED, purpose, LISTEN)
                heard = radio.frame and self._take(slot, radio.frame, radio.ended_at)
                if not heard:
                    return None
                records.heard += 1
                return heard
            is_set = radio.start(ticks, channel, None, late_us)
            records.mark(USED, purpose, LISTEN)
            slot, purpose = coming
            records.slot, self._coming = slot, None
        records.mark(LATE, purpose, LISTEN)
        yield 0  # or a board that is behind would do no chore
        return None

    def _start(self, slot: int, offset_us: int, frame: bytes) -> "Waits[bool]":
        """A timed radio's send, to its end. False if it was dropped."""
        clock, radio, records = self._clock, self._radio, self._records
        records.slot, ticks_us = slot, clock.ticks_us
        is_set = (slot < clock.expiry_slot and clock.is_steady and clock.is_near(slot)) or (
            yield from self._approach(slot)
        )
        ticks = clock.ticks_at(slot, offset_us) if is_set else 0
        if not (is_set and radio.start(ticks, self._channel(slot), frame, 0)):
            yield 0
            return False
        records.catch_up()
        ticks = ticks + radio.airtime_us(len(frame)) + _SETTLING_US & TICKS_MASK
        while 0 < (left_us := ticks - ticks_us() & TICKS_MASK) < TICKS_MASK >> 1:
            yield left_us
        is_done: bool = radio.finish()
        return is_done

    def _approach(self, slot: int) -> "Waits[bool]":
        """Until the clock can tell a timed radio that slot's moments. False: drop the action."""
        yield from Runner.rest(self, slot)
        if slot < self._clock.expiry_slot:
            return True
        self._radio.sleep()
        yield from self._wait(slot, 0)  # keep pace, for the gateway may come back
        return False

    def _take(self, slot: int, frame: bytes, ended_at: "int | None") -> "Heard":
        content = self._framing.unwrap(slot, frame)
        if not content:
            self._records.stray += 1
            return None
        if ended_at is not None:
            self._take_time(slot, len(frame), content[3], ended_at)
        return slot, content[0], content[1], self._radio.rssi_dbm, content[2]

    def _take_time(self, slot: int, size: int, age: int, ended_at: int) -> None:
        """A frame of that age ended at those ticks."""

    def _until_close(self, slot: int, offset_us: int) -> "Waits[Heard]":
        """It gives a frame that it has taken meanwhile, if any."""
        yield from self._wait(slot, offset_us)
        return None

    def rest(self, slot: int) -> "Waits[None]":
        """The next action may be in `slot` itself, so ask for it while there is time to wake."""
        self._records.slot, lead_us = slot, self._lead_us
        if self._clock.until_us(slot, -lead_us) > 0:
            self._radio.sleep()
            yield from self._wait(slot, -lead_us)

    def _channel(self, slot: int) -> "int | None":
        channels, offset = self._channels, self._records.offset
        if channels:
            return channels[hop(slot, offset, len(channels))]
        if offset:
            raise ValueError("this radio was given no channels to hop over")
        return None

    def _power_up(self, slot: int, offset_us: int) -> "Waits[bool]":
        """Have the radio on by then, and off until then if that pays. False: drop the action."""
        clock, radio, timing = self._clock, self._radio, self._timing
        self._records.slot = slot
        wake_at_us = offset_us - timing.wake_us - timing.slack_us
        if clock.until_us(slot, wake_at_us) > 0:
            radio.sleep()
            yield from self._wait(slot, wake_at_us)
        if slot >= clock.expiry_slot:
            radio.sleep()
            yield from self._wait(slot, 0)  # keep pace, for the gateway may come back
            return False
        if radio.state == ASLEEP and clock.until_us(slot + 1) < 0:
            return False
        radio.wake()
        return True

    def _wait(self, slot: int, offset_us: int) -> "Waits[None]":
        while True:
            left_us = self._clock.until_us(slot, offset_us)
            if left_us <= 0:
                return
            yield min(left_us, LONGEST_WAIT_US)

    def _drain(self, slot: int, is_busy: bool, heard: "Heard") -> "Heard":
        count = int(heard is not None)
        for _ in range(_MOST_FRAMES_IN_A_SLOT):
            frame = self._radio.receive()
            if frame is None:
                break
            if taken := self._take(slot, frame, None):
                heard, count = taken, count + 1
        if count == 1:
            return heard
        is_noise = self._senses_carrier and (count or is_busy)
        return (slot, b"", None, None, NOISE) if is_noise else None

    def _sampling_offsets_us(self, spare_us: int) -> range:
        """When to sense the carrier, so as to look into the middle half of any frame."""
        every_us = self._shortest_frame_us // 2
        latest_start_us = self._timing.close_at_us - spare_us - self._longest_frame_us
        return range(spare_us + every_us, latest_start_us + every_us * 3 // 2, every_us)
