"""The run's time, from beacons: an estimate, a bound on its error, and the same for the drift.

- A beacon gives an interval that holds the source's time, and so does the board's own reckoning.
  It keeps their overlap. So no loop of neighbours can make a bound look better than it is.
- The bound grows with what is unknown of the drift. The slot in which it would pass half a guard
  is `expiry_slot`, and the runner does nothing from there on.
- Local time is the ticks, carried on past their wrap.
"""

from safnode.realtime.clock import FRACTION_BITS, TICKS_MASK, SlotClock, ticks_between

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from safnode.detached.sync_config import SyncConfig

_BILLION = 1_000_000_000
BASELINE_US = 3_600_000_000  # the drift is the mean of the last one or two of these
_ROUNDING_US = 4
_NEVER = 1 << 60


class AirClock(SlotClock):
    def __init__(self, ticks_us: "Callable[[], int]", sync_config: "SyncConfig") -> None:
        super().__init__(ticks_us)
        self.has_time = self.is_source = False
        self.expiry_slot = -_NEVER
        self.breaks = 0  # beacons that the bound had ruled out
        self.slot_us = sync_config.timing.slot_us
        self.allowed_us = sync_config.timing.guard_us // 2
        self._sync_config = sync_config
        self._local_us = ticks_us() & TICKS_MASK
        self._forget_drift()

    def local_us(self, ticks: "int | None" = None) -> int:
        """Now, or at those recent ticks. It must be called as often as any clock is read."""
        if ticks is not None:
            return self.local_us() + ticks_between(self._local_us & TICKS_MASK, ticks)
        if self.has_time:
            self._advance()
        self._local_us += ticks_between(self._local_us & TICKS_MASK, self.ticks_us())
        return self._local_us

    def reckon(self, local_us: int) -> "tuple[int, int]":
        """The run's time at that moment, and the most by which it may be wrong."""
        then_us, time_us, error_us = self._fix
        elapsed_us = local_us - then_us
        return (
            time_us + elapsed_us * _BILLION // (_BILLION + self.drift_ppb),
            error_us + abs(elapsed_us) * self._uncertainty_ppb // _BILLION,
        )

    def spare_us(self, slot: int) -> int:
        """Of the half guard that this clock is allowed, what it will not need in that slot."""
        _, time_us, error_us = self._fix
        error_us += ((slot + 1) * self.slot_us - time_us) * self._uncertainty_ppb // _BILLION
        return max(self.allowed_us - error_us - _ROUNDING_US, 0)

    def observe(self, local_us: int, time_us: int, error_us: int) -> None:
        """At that moment the run's time was within `error_us` of `time_us`."""
        low_us, high_us = time_us - error_us, time_us + error_us
        if self.has_time:
            own_us, own_error_us = self.reckon(local_us)
            if abs(own_us - time_us) > own_error_us + error_us:
                self.breaks += 1
                self._forget_drift()
            else:
                low_us = max(low_us, own_us - own_error_us)
                high_us = min(high_us, own_us + own_error_us)
        self._fix = local_us, (low_us + high_us) // 2, (high_us - low_us) // 2 + _ROUNDING_US
        self._learn_drift()
        self._start_slots()

    def become_source(self, time_us: int) -> None:
        """From now, which is that time, its own ticks are right by definition."""
        self._fix, self.is_source = (self.local_us(), time_us, 0), True
        self.drift_ppb = self._uncertainty_ppb = 0
        self._start_slots()

    @property
    def knows_drift(self) -> bool:
        return self._uncertainty_ppb < self._sync_config.tolerance_ppb

    def _forget_drift(self) -> None:
        self.drift_ppb, self._uncertainty_ppb = 0, self._sync_config.tolerance_ppb
        self._baselines: "list[tuple[int, int, int]]" = []

    def _learn_drift(self) -> None:
        local_us, time_us, error_us = self._fix
        if not self._baselines or local_us - self._baselines[-1][0] > BASELINE_US:
            self._baselines = self._baselines[-1:] + [self._fix]
        then_local_us, then_us, then_error_us = self._baselines[0]
        span_us = time_us - then_us
        if span_us > 0:
            uncertainty_ppb = (error_us + then_error_us) * _BILLION // span_us
            uncertainty_ppb += self._sync_config.wander_ppb
            if uncertainty_ppb < self._sync_config.tolerance_ppb:
                self.drift_ppb = (local_us - then_local_us - span_us) * _BILLION // span_us
                self._uncertainty_ppb = uncertainty_ppb

    def _start_slots(self) -> None:
        local_us, time_us, error_us = self._fix
        slot_us, rate = self.slot_us, _BILLION + self.drift_ppb
        slot, into_us = divmod(time_us, slot_us)
        length, fraction = divmod((slot_us * rate << FRACTION_BITS) // _BILLION, 1 << FRACTION_BITS)
        lease_us = _NEVER
        if self._uncertainty_ppb:
            lease_us = max(self.allowed_us - error_us, 0) * _BILLION // self._uncertainty_ppb
        ticks = local_us - into_us * rate // _BILLION & TICKS_MASK
        self.set(slot, ticks, length, fraction, (time_us + lease_us) // slot_us)
        self.has_time = True
