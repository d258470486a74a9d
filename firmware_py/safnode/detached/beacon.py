"""The time on the air: how a beacon is stamped, and how its arrival is timed.

A beacon holds the run, the sender's time and its bound, and the ticks from that time to the call
of the radio. No driver tells when a frame came, so a listener asks again and again.
"""

import struct

from safnode.actions import BEACON_FRAME
from safnode.realtime.clock import ticks_between
from safnode.realtime.framing import HEADER_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.detached.clock import AirClock
    from safnode.detached.flash_log import FlashLog
    from safnode.detached.sync_config import SyncConfig
    from safnode.realtime.framing import Framing
    from safnode.realtime.runner import Waits
    from safnode.realtime.stopwatch import TimedRadio

POLL_US = 100  # a wait of -N means: resume me this soon; I go on asking for N more
_BODY, _DELAY = "<IqIB", "<I"
FRAME_BYTES = HEADER_BYTES + struct.calcsize(_BODY) + struct.calcsize(_DELAY)


class Beacons:
    """A beacon is direct if it came down the tree from the source in this very round."""

    def __init__(
        self,
        radio: "TimedRadio",
        clock: "AirClock",
        flash_log: "FlashLog",
        framing: "Framing",
        sync_config: "SyncConfig",
        channel: "int | None" = None,
    ) -> None:
        self.channel = channel  # they do not hop, so that a node with no time can find them
        self._radio = radio
        self._clock = clock
        self._flash_log = flash_log
        self._framing = framing
        self._sync_config = sync_config

    def stamp(self, slot: int, is_direct: bool) -> "tuple[bytes, int]":
        """The slow part of a send, which is done ahead. `send` takes what it gives."""
        ticks = self._clock.ticks_us()
        time_us, error_us = self._clock.reckon(self._clock.local_us(ticks))
        # It leaves within a slot, by when the bound and the delay's own error have grown.
        sync_config = self._sync_config
        error_us += sync_config.timing.slot_us * sync_config.tolerance_ppb // 1_000_000_000
        body = struct.pack(_BODY, sync_config.run, time_us, error_us, is_direct)
        return self._framing.wrap(slot, BEACON_FRAME, body), ticks

    def send(self, frame: bytes, ticks: int) -> bool:
        delay_us = ticks_between(ticks, self._clock.ticks_us())
        return self._radio.send(frame + struct.pack(_DELAY, delay_us))

    def hear(self, until_local_us: int) -> "Waits[tuple[int, bool] | None]":
        """Listen for one and set the clock by it. This gives its slot, and whether it is direct."""
        radio, clock, ticks_us = self._radio, self._clock, self._clock.ticks_us
        radio.tune(self.channel)
        silent_at = ticks_us()
        radio.listen()
        while not clock.is_source:
            asked_at = ticks_us()
            frame = radio.receive()
            if frame is None:
                silent_at = asked_at
            elif heard := self._take(frame, silent_at, ticks_us()):
                return heard
            else:
                self._flash_log.stray += 1
            left_us = until_local_us - clock.local_us()
            if left_us <= 0:
                break
            if frame is None:
                yield -left_us
        return None

    def _take(self, frame: bytes, silent_at: int, taken_at: int) -> "tuple[int, bool] | None":
        """The frame ended between those two readings of the ticks."""
        sync_config, clock = self._sync_config, self._clock
        if len(frame) != FRAME_BYTES:
            return None
        run, time_us, error_us, is_direct, delay_us = struct.unpack(
            _BODY + _DELAY[1:], frame[HEADER_BYTES:]
        )
        slot = (time_us + delay_us) // sync_config.timing.slot_us
        content = self._framing.unwrap(slot, frame)
        if run != sync_config.run or not content or content[2] != BEACON_FRAME:
            return None
        uncertainty_us = (ticks_between(silent_at, taken_at) + sync_config.latency_us + 1) // 2
        time_us += delay_us + self._radio.airtime_us(FRAME_BYTES) + uncertainty_us
        local_us = clock.local_us(taken_at)
        self._flash_log.before_setting(local_us, time_us)
        clock.observe(local_us, time_us, error_us + uncertainty_us)
        return slot, bool(is_direct)
