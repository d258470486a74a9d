"""The field's time, by this computer's clock. Over years the two part by minutes."""

import time

from safgate.testbed.sync import MAX_DRIFT
from safnet.testbed.detached.deployment import Deployment
from safnet.testbed.detached.gateway_store import GatewayStore

_MOST_DRIFT = 1e-3  # of the source's crystal from this computer's clock, with much to spare
_SPARE_S = 5
_TOLERANCE_S = 1  # beyond a slot, as the link has its delays
_SAVE_EVERY_S = 3600


def run_time_us(deployment: Deployment) -> int:
    return round((time.time() - deployment.starts_at.timestamp()) * 1e6)


def offered_time_us(deployment: Deployment) -> int:
    """No earlier than the field's can be, as a node takes an earlier time for a recording."""
    time_us = run_time_us(deployment)
    return time_us + round(max(time_us, 0) * MAX_DRIFT)


def overtime_s(deployment: Deployment) -> float:
    """Since every board that has the time must have finished."""
    length_s = (deployment.ends_at - deployment.starts_at).total_seconds()
    return time.time() - deployment.ends_at.timestamp() - _MOST_DRIFT * length_s - _SPARE_S


class FieldTime:
    """`starts_at` is when slot 0 would have been, had the field's clock kept pace with this one."""

    def __init__(self, deployment: Deployment, slot_us: int, store: GatewayStore) -> None:
        self._deployment, self._slot_s, self._store = deployment, slot_us / 1e6, store
        self.starts_at: float
        self._seen_at: float | None
        self.starts_at, self._seen_at = store.get("time", (deployment.starts_at.timestamp(), None))

    def see(self, slot: int) -> None:
        """The gateway's board has just said that it is that slot."""
        now = time.time()
        is_off = abs(now - slot * self._slot_s - self.starts_at) > self._slot_s + _TOLERANCE_S
        if is_off:
            self.starts_at = now - slot * self._slot_s
        if is_off or now > (self._seen_at or self.starts_at) + _SAVE_EVERY_S:
            self._seen_at = now
            self._store.put("time", (self.starts_at, now))

    def offered_us(self) -> int:
        """As `offered_time_us`, but with only the drift since the field was last seen."""
        if self._seen_at is None:
            return offered_time_us(self._deployment)
        now, doubt_s = time.time(), self._slot_s + _TOLERANCE_S
        return round((now - self.starts_at + doubt_s + abs(now - self._seen_at) * MAX_DRIFT) * 1e6)
