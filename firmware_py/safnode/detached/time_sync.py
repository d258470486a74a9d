"""The runner of a detached board. Before each action it takes the beacons' cells that are due.

Every node sends a beacon in each round, in slots that are clear at all its neighbours. It listens
for its parent's. Only if that is missed, or is not direct, does it listen to the others too, so
time finds a way around a dead relay.

A neighbour may err by half a guard, and sends nothing beyond that. So a listener has its radio on
for that half and its own bound, on either side of a frame.
"""

from safnode.actions import LISTEN, SEND, SYNC
from safnode.detached.beacon import Beacons
from safnode.detached.search import Search
from safnode.detached.sync_config import MINE, PARENT
from safnode.realtime.framing import Framing
from safnode.realtime.records import LATE, USED
from safnode.realtime.runner import Runner
from safnode.slot.hopping import hop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from safnode.actions import Frame, Heard
    from safnode.detached.clock import AirClock
    from safnode.detached.flash_log import FlashLog
    from safnode.detached.sync_config import SyncConfig
    from safnode.realtime.runner import Waits
    from safnode.realtime.stopwatch import TimedRadio


class TimeSync(Runner):
    _clock: "AirClock"
    _records: "FlashLog"

    def __init__(
        self,
        radio: "TimedRadio",
        clock: "AirClock",
        flash_log: "FlashLog",
        sync_config: "SyncConfig",
        node_id: int,
        channels: "Sequence[int]" = (),
    ) -> None:
        framing = Framing(sync_config.run, node_id)
        super().__init__(
            radio,
            clock,
            sync_config.timing,
            flash_log,
            framing,
            sync_config.senses_carrier,
            channels,
        )
        self._sync_config = sync_config
        home = channels[-1] if channels else None
        self._beacons = Beacons(radio, clock, flash_log, framing, sync_config, home)
        self.search = Search(radio, clock, flash_log, self._beacons, sync_config)
        self._round = self._cell = 0  # the next cell: its round's first slot, and its place
        self._is_direct = self._was_direct = False  # in this round, and in the last
        self._last_heard = MINE  # whose beacon, in this round
        self._is_before_start = False

    def join(self) -> "Waits[None]":
        """Get the time, however long that takes."""
        heard = None
        while not self._clock.has_time:
            heard = yield from self.search.listen(*self.search.next_try())
        if self._sync_config.is_source and not self._clock.is_source:
            self._clock.become_source(self._clock.reckon(self._clock.local_us())[0])
        self._fall_in(heard)
        self._is_before_start = self._clock.slot() < 0

    def _send(self, slot: int, purpose: int, content: "Frame") -> "Waits[None]":
        yield from self._keep_time(slot)
        yield from Runner._send(self, slot, purpose, content)

    def _listen(self, slot: int, purpose: int, spare_us: int = 0) -> "Waits[Heard]":
        yield from self._keep_time(slot)
        return (yield from Runner._listen(self, slot, purpose, self._spare_us(slot)))

    def _spare_us(self, slot: int) -> int:
        """The source has no battery, and after a reset its neighbours may hold an older time."""
        return 0 if self._sync_config.is_source else self._clock.spare_us(slot)

    def rest(self, slot: int) -> "Waits[None]":
        yield from self._keep_time(slot)
        yield from Runner.rest(self, slot)

    def finish(self, slot: int) -> "Waits[None]":
        yield from self.rest(slot)
        self._radio.sleep()
        yield from self._wait(slot, 0)

    def _keep_time(self, slot: int) -> "Waits[None]":
        """Do all that time needs before that slot."""
        if self._is_before_start and slot >= 0:
            self._is_before_start = False
            yield from self.rest(-1)
            yield from self._use_cells(0)
            self._records.start_meter()
        offset, self._records.offset = self._records.offset, 0
        yield from self._use_cells(slot)
        self._records.offset = offset

    def _use_cells(self, before_slot: int) -> "Waits[None]":
        clock, cells = self._clock, self._sync_config.cells
        while True:
            offset, whose = cells[self._cell]
            slot = self._round + offset
            if slot >= clock.expiry_slot:
                start_us, end_us = self.search.next_try()
                if clock.reckon(start_us)[0] >= (before_slot + 1) * self._timing.slot_us:
                    return
                self._records.slot = before_slot
                self._fall_in((yield from self.search.listen(start_us, end_us)))
                continue
            if slot >= before_slot:
                return
            if self._channels:  # the offset that puts this slot on the beacons' channel
                self._records.offset = -(hop(slot, 0, len(self._channels)) + 1) % len(
                    self._channels
                )
            if whose == MINE:
                yield from self._send_beacon(slot)
            elif self._is_wanted(whose):
                yield from self._hear_beacon(slot, whose)
            self._cell += 1
            if self._cell == len(cells):
                self._next_round()

    def _is_wanted(self, whose: int) -> bool:
        if self._is_direct or whose == self._last_heard:
            return False
        if whose == PARENT:
            self._was_direct = False
        return not self._was_direct

    def _next_round(self) -> None:
        self._round, self._cell = self._round + self._sync_config.round_slots, 0
        self._was_direct, self._is_direct = self._is_direct, self._clock.is_source
        self._last_heard = MINE
        last_slot = self._round + self._sync_config.cells[-1][0]
        if last_slot < self._clock.expiry_slot or self._was_direct:
            self.search.tries = 0

    def _fall_in(self, heard: "tuple[int, bool] | None") -> None:
        """Go on from the present, after a search that ended on that beacon or on none."""
        sync_config, slot = self._sync_config, heard[0] if heard else self._clock.slot()
        offset = slot % sync_config.round_slots
        self._round = slot - offset
        self._cell = sum(cell[0] <= offset for cell in sync_config.cells)
        self._is_direct = sync_config.is_source or bool(heard and heard[1])
        self._was_direct, self._last_heard = False, MINE
        if self._cell == len(sync_config.cells):
            self._next_round()

    def _send_beacon(self, slot: int) -> "Waits[None]":
        clock, timing = self._clock, self._timing
        if (yield from self._power_up(slot, timing.guard_us)):
            self._radio.tune(self._beacons.channel)
            frame, ticks = self._beacons.stamp(slot, self._is_direct)
            yield from self._wait(slot, timing.guard_us)
            if clock.until_us(slot, timing.guard_us + timing.slack_us) >= 0:
                is_out = self._beacons.send(frame, ticks)
                self._records.mark(USED, SYNC, SEND)
                if is_out and clock.until_us(slot, timing.sent_by_us) >= 0:
                    return
        self._records.mark(LATE, SYNC, SEND)

    def _hear_beacon(self, slot: int, whose: int) -> "Waits[None]":
        clock, timing, records = self._clock, self._timing, self._records
        spare_us = self._spare_us(slot)
        if (yield from self._power_up(slot, spare_us - timing.turn_us)):
            yield from self._wait(slot, spare_us - timing.turn_us - timing.slack_us)
            is_in_time = clock.until_us(slot, spare_us - timing.turn_us) >= 0
            close_us = clock.local_us() + clock.until_us(slot, timing.close_at_us - spare_us)
            heard = yield from self._beacons.hear(close_us)
            records.mark(USED, SYNC, LISTEN)
            if heard:
                records.heard += 1
                self._last_heard, self._is_direct = whose, heard[1] and whose == PARENT
            if heard or is_in_time:
                return
        records.mark(LATE, SYNC, LISTEN)
