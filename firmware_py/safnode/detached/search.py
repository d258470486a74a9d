"""Listening for the time once it is lost, within a budget.

- A node that has been reset listens for a whole round. After its first tries, it rests a fixed
  multiple of each.
- One that knows the time roughly spends half its budget around its neighbours' beacons, as widely
  as it may be wrong. The other half goes on whole rounds, in case the source has a new time. All
  take the same ones, so that this time passes down the tree at once.
"""

from safnode.detached.sync_config import MINE
from safnode.realtime.clock import LONGEST_WAIT_US

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.detached.beacon import Beacons
    from safnode.detached.clock import AirClock
    from safnode.detached.flash_log import FlashLog
    from safnode.detached.sync_config import SyncConfig
    from safnode.realtime.runner import Waits
    from safnode.realtime.stopwatch import TimedRadio

FREE_TRIES = 3
_FREE_US = 30_000_000  # at least, so that boards which are turned on together find each other


class Search:
    def __init__(
        self,
        radio: "TimedRadio",
        clock: "AirClock",
        flash_log: "FlashLog",
        beacons: "Beacons",
        sync_config: "SyncConfig",
    ) -> None:
        self.tries = 0  # since the node last held the time for a whole round
        self._radio = radio
        self._clock = clock
        self._flash_log = flash_log
        self._beacons = beacons
        self._sync_config = sync_config
        self._rested_at_us = self._spent_us = 0
        self._round_us = sync_config.round_slots * sync_config.timing.slot_us
        self._cycle = 1 + sync_config.rest_per_search  # in tries
        self._offsets = [offset for offset, whose in sync_config.cells if whose != MINE] or [0]

    def next_try(self) -> "tuple[int, int]":
        """Its start and its end, in local time."""
        clock, timing, offsets = self._clock, self._sync_config.timing, self._offsets
        now_us, round_us = clock.local_us(), self._round_us
        start_us = max(now_us, self._rested_at_us)
        whole_us = round_us + timing.wake_us + 2 * timing.slot_us
        if not clock.has_time:
            return start_us, start_us + whole_us
        whole_us += self._sync_config.passing_slots * timing.slot_us
        whole_at_us = now_us + -clock.reckon(now_us)[0] % (2 * self._cycle * whole_us)
        time_us, error_us = clock.reckon(start_us)[0], clock.reckon(start_us + round_us)[1]
        early_us = error_us + timing.wake_us + timing.slack_us
        length_us = early_us + (offsets[-1] + 1 - offsets[0]) * timing.slot_us + error_us
        start_us += (offsets[0] * timing.slot_us - early_us - time_us) % round_us
        if length_us < round_us and start_us + length_us < whole_at_us:
            return start_us, start_us + length_us
        return whole_at_us, whole_at_us + whole_us

    def listen(self, start_us: int, end_us: int) -> "Waits[tuple[int, bool] | None]":
        """Until a beacon makes the node sure. This gives what `Beacons.hear` gave of that one."""
        clock, radio = self._clock, self._radio
        radio.sleep()
        while (left_us := start_us - clock.local_us()) > 0:
            yield min(left_us, LONGEST_WAIT_US)
        began_us = clock.local_us()
        radio.wake()
        heard = yield from self._beacons.hear(end_us)
        while heard and clock.expiry_slot <= heard[0] + 1:
            heard = yield from self._beacons.hear(end_us)
        spent_us = clock.local_us() - began_us
        self._flash_log.count_search(spent_us)
        self._spent_us = spent_us + (self._spent_us if self.tries else 0)
        self.tries += 1
        if self.tries >= FREE_TRIES and self._spent_us > _FREE_US:
            if not clock.has_time:
                self._rested_at_us = began_us + spent_us * self._cycle
            elif end_us - start_us < self._round_us:
                self._rested_at_us = began_us + 2 * spent_us * self._cycle
        return heard
