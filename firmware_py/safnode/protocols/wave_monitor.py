"""Monitor: all nodes report to a sink at an interval, in a wave, and alarms leave at once."""

from safnode.protocols.gathering import Gathering
from safnode.protocols.readings import AlarmRule, due_step, interval_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.protocol import Node

# Numbers, for each hop of the diameter. Two branches bring a sink about 4 readings in a step, so a
# wave then takes twice as long as an alarm from afar, and a deadline can hold for both.
_WAVE = 8


class WaveMonitor(Gathering):
    """Parameters: sink, interval_s (600), those of AlarmRule. The result is as for Gathering."""

    on_params = (
        "sink", "interval_s", "threshold", "alarm_below", "alarm_above", "hysteresis", "alarm_on",
    )  # fmt: skip
    on_alarm_rule = AlarmRule
    on_names = True
    turn_step: int  # when the next report is made

    def __init__(self, node: "Node") -> None:
        super().__init__(node)
        self.alarm_rule = self.on_alarm_rule(node)
        self.latest: "dict[int, int]" = {}  # what the sensor last read, by the place of its name
        self.plan_report(node.start_step)

    @classmethod
    def steps_needed(cls, node: "Node") -> int:
        return 2 * interval_us(node) // node.step_us + max(32768, 8 * node.diameter)

    @classmethod
    def on_audience(cls, node: "Node", value: int, nodes: int) -> int:
        return int(cls.on_alarm_rule(node).raises(value))

    @classmethod
    def on_own_audience(cls, node: "Node", nodes: int) -> int:
        return 1

    @classmethod
    def on_due(cls, node: "Node") -> "tuple[int, int]":
        """A field that is too large for one wave has several, of nodes with neighbouring ids."""
        numbers, every_us = node.n * (len(node.names) or 1), interval_us(node)
        waves = -(-numbers // (_WAVE * max(node.diameter, 1)))
        wave = (node.id - node.min_id) * waves // (node.max_id - node.min_id + 1)
        return (2 * wave + 1) * every_us // (2 * waves), every_us

    def sense(self, step: int, value: int) -> None:
        if self.node.names:  # a report that was held back must not pass this off as older
            self.report(step - 1)
        self.latest[value % (len(self.node.names) or 1)] = value
        if self.alarm_rule.raises(value):
            self.add(step, value, False)
            self.turn_step = max(self.turn_step, step)  # one that was held back delays no alarm

    def on_set(self, step: int, names: "list[str]") -> None:
        if self.report_step > step:
            self.plan_report(step)

    def next_send(self) -> int:
        return self.turn_step if self.due is None else min(self.due, self.turn_step)

    def send(self, step: int) -> "bytes | None":
        self.report(self.node._step)
        is_due = self.due is not None and self.due <= self.node._step  # the sink sends no report
        return super().send(step) if is_due else None

    def report(self, step: int) -> None:
        """Those that are due by then. A plain int is repeated, and a named number is told once."""
        while self.report_step <= step:
            self.node.announce(self.report_step, len(self.latest) or 1)
            for value in self.latest.values() if self.latest else (None,):
                self.add(self.report_step, value, True)
            if self.node.names:
                self.latest.clear()
            self.plan_report(self.report_step)

    def plan_report(self, step: int) -> None:
        """The next report waits for a sampling step, where the field is asked in any case."""
        self.report_step = due_step(self.node, step, *self.on_due(self.node))
        self.turn_step = self.report_step + self.turn()
