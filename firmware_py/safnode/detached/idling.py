"""What a detached board does with a wait: save, collect garbage, serve a gateway, or sleep.

It stays awake for a while after a reset, so that mpremote can get in, and while a gateway talks to
it. The gateway's own board never sleeps. Where a request wakes the processor, these doze.
"""

from safnode.realtime.clock import POLL_US, ticks_between

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    from safnode.detached.node import DetachedNode

    class Port(Protocol):
        """All that differs from one kind of board to another."""

        # For that long at most, and it gives the time asleep. None where that is not safe.
        sleep: Callable[[int], int] | None
        doze: Callable[[int], int] | None  # the same, if a gateway's request can end it

        def nap(self, time_us: int) -> int | None:
            """Never end late. It gives the time asleep, if there was any."""

        def collect(self) -> object: ...

        def free_bytes(self) -> int:
            """Of the heap. To count them takes as long as to collect."""

        def serve(self, most_us: int) -> bool:
            """Wait that long at most for a gateway, and answer it. True if there was one."""


AWAKE_US = 10_000_000
_PATIENCE_US = 3_000_000  # with a gateway that has fallen silent
_SAVING_US = 500_000  # a few erasures, of which each may take a tenth of a second
LEAST_SAVING_US = 150_000  # which any plan leaves it
_LEAST_ON_AN_NRF_US = 250_000  # it takes 85 ms to erase a block
_NO_PAUSE_US = 5_000_000
_GARBAGE_BYTES = 2048  # that may come of the work between two waits
_MOST_UNCHECKED = 16  # short waits in a row, as even to look for a chore costs a tenth of an action
_MOST_OVERDUE = 256  # waits too short for a chore, after which it is done even if that is late


class Idler:
    def __init__(self, node: "DetachedNode", port: "Port") -> None:
        self._node = node
        self._port = port
        # A timed radio's wait ends where the next thought must begin, and forgives no overrun.
        self._chore_us = node.sync_config.timing.chore_us * (2 if node.is_timed else 1)
        self._least_saving_us = _LEAST_ON_AN_NRF_US if node.is_timed else LEAST_SAVING_US
        self._sleep = None if node.sync_config.is_gateway else port.sleep
        self._waits_left, self._most_waits = 0, _MOST_UNCHECKED  # until garbage is collected
        self._checks_at = 0  # so many left, when a short wait is next looked at for chores
        self._paused_at_us = 0
        self.stay_awake(AWAKE_US)

    def stay_awake(self, time_us: int = _PATIENCE_US) -> None:
        self._awake_until_us = self._node.clock.local_us() + time_us
        self._checks_at = self._waits_left

    def spend(self, wait_us: int) -> None:
        """At most that long. Whoever asked for the wait asks for the rest of it again."""
        node, port = self._node, self._port
        if wait_us < 0:
            if -wait_us > 2 * node.clock.slot_us and port.serve(0):
                self.stay_awake()
            port.nap(min(-wait_us, POLL_US))
            return
        self._waits_left -= 1
        slept_us = None
        overdue = self._checks_at - self._waits_left
        if wait_us > self._chore_us or overdue > _MOST_OVERDUE:
            if wait_us > LEAST_SAVING_US or overdue > 0:
                began = node.clock.ticks_us()
                if self._do_chore(wait_us):
                    self._checks_at = self._waits_left
                    return
                self._checks_at = max(self._waits_left - _MOST_UNCHECKED, 0)
                wait_us = max(wait_us - ticks_between(began, node.clock.ticks_us()), 0)
            if self._sleep and node.can_sleep:
                slept_us = self._sleep(wait_us)
                if slept_us and node.sync_config.slip_us:
                    node.clock.count_sleep()
        node.flash_log.asleep_us += slept_us or port.nap(wait_us) or 0

    def _do_chore(self, wait_us: int) -> bool:
        flash_log, port, now_us = self._node.flash_log, self._port, self._node.clock.local_us()
        if wait_us > _SAVING_US:
            self._paused_at_us = now_us
        has_no_pause = now_us - self._paused_at_us > _NO_PAUSE_US
        is_long = wait_us > (self._least_saving_us if has_no_pause else _SAVING_US)
        is_due = flash_log.is_due() if is_long else flash_log.is_overdue()
        if is_due and not flash_log.meter["is_done"]:
            flash_log.save()
            if is_long:
                port.collect()
                self._waits_left = self._most_waits = 2 + port.free_bytes() // _GARBAGE_BYTES
        elif self._waits_left < 0:  # or a full heap would choose the moment
            port.collect()
            self._waits_left = self._most_waits
        elif not self._sleep or now_us < self._awake_until_us:
            spare_us = max(wait_us - self._chore_us, 0)
            if port.doze:
                flash_log.asleep_us += port.doze(spare_us)
                spare_us = 0
            if port.serve(min(spare_us, _PATIENCE_US)):
                self.stay_awake()
        elif port.serve(0):
            self.stay_awake()
        else:
            return False
        return True
