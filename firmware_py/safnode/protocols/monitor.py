"""Monitor: each node reports to a sink at an interval, and alarms go ahead of those reports."""

from safnode.protocols.collection import Collection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Node

_INTERVAL_S = 600
_THRESHOLD = 100


class Monitor(Collection):
    """Parameters: sink, interval_s (600), threshold (100). The result is as for collect."""

    on_params = ("sink", "interval_s", "threshold")

    def __init__(self, node: "Node") -> None:
        super().__init__(node)
        self.latest = 0  # what the sensor last read
        self.plan_report(node.start_step)

    @classmethod
    def steps_needed(cls, node: "Node") -> int:
        interval_us: int = node.params.get("interval_s", _INTERVAL_S) * 1_000_000
        return 2 * interval_us // node.step_us + max(32768, 8 * node.diameter)

    @classmethod
    def on_audience(cls, node: "Node", value: int, nodes: int) -> int:
        return 1 if value > node.params.get("threshold", _THRESHOLD) else 0

    @classmethod
    def on_own_audience(cls, node: "Node", nodes: int) -> int:
        return 1

    @classmethod
    def on_due(cls, node: "Node") -> "tuple[int, int]":
        interval_us: int = node.params.get("interval_s", _INTERVAL_S) * 1_000_000
        # Multiples of the golden ratio lie evenly on a circle, so reports seldom meet.
        return (node.id * 0x9E3779B9 & 0xFFFFFFFF) * interval_us >> 32 or interval_us, interval_us

    def sense(self, step: int, value: int, is_routine: bool = False) -> None:
        self.latest = value
        if is_routine or value > self.node.params.get("threshold", _THRESHOLD):
            super().sense(step, value, is_routine)

    def next_send(self) -> int:
        return self.report_step if self.due is None else min(self.due, self.report_step)

    def send(self, step: int) -> "bytes | None":
        if step == self.report_step:
            self.node.announce(step)
            self.sense(step, self.latest, True)
            self.plan_report(step)
        return super().send(step) if step == self.due else None  # the sink has none to send

    def plan_report(self, step: int) -> None:
        """The next report waits for a sampling step, where the field is asked in any case."""
        node = self.node
        phase_us, interval_us = self.on_due(node)
        period_us = node.period_steps * node.step_us
        past_us = step // node.period_steps * period_us
        due_us = past_us + interval_us - (past_us - phase_us) % interval_us
        self.report_step: int = -(-due_us // period_us) * node.period_steps
