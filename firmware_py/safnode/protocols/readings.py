"""Which readings are alarms, and when a node's report is due. Neither needs a protocol."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Node

__all__ = ["AlarmRule", "due_step", "interval_us"]

_THRESHOLD = 100
_INTERVAL_S = 600


class AlarmRule:
    """One node's, by the parameters. Each reading over `threshold` is an alarm, unless there is
    an `alarm_below` or an `alarm_above`. A reading beyond one of those raises an alarm once, and
    one that is back by `hysteresis` clears it. Of named numbers only `alarm_on` is judged, and
    `threshold` has no default."""

    def __init__(self, node: "Node") -> None:
        self.params, self.names = node.params, node.names
        self.side = 0  # of the alarm that has not cleared: -1 below, 1 above

    def raises(self, value: int) -> bool:
        """Give it each reading in turn."""
        params = self.params
        if self.names:
            from safnode.protocols.numbers import judged

            params, value = judged(self.names, params, value)
            if not params:
                return False
        below, above = params.get("alarm_below"), params.get("alarm_above")
        if below is None and above is None:
            return bool(value > params.get("threshold", _THRESHOLD))
        was, margin = self.side, params.get("hysteresis", 0)
        if below is not None and value < below + margin * (was < 0):
            self.side = -1
        else:
            self.side = int(above is not None and value > above - margin * (was > 0))
        return self.side not in (0, was)


def interval_us(node: "Node") -> int:
    interval_s: int = node.params.get("interval_s", _INTERVAL_S)
    return interval_s * 1_000_000


def spread_due(node: "Node") -> "tuple[int, int]":
    """An answer to `on_due` for reports that travel alone. Multiples of the golden ratio lie
    evenly on a circle, so they seldom meet."""
    every_us = interval_us(node)
    return (node.id * 0x9E3779B9 & 0xFFFFFFFF) * every_us >> 32 or every_us, every_us


def due_step(node: "Node", step: int, first_us: int, every_us: int) -> int:
    """The next sampling step after `step` by which a report has fallen due."""
    period_us = node.period_steps * node.step_us
    past_us = step // node.period_steps * period_us
    due_us = past_us + every_us - (past_us - first_us) % every_us
    return -(-due_us // period_us) * node.period_steps
