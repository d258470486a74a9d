"""What reached the sink, decoded: a number with its name, its node and its time."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from safemu.event_files.numbers import Number, decoded
from safemu.field import Field
from safgate.slots.timeline import Timeline
from safnet.running.run import Run


class Reading(NamedTuple):
    time_s: float  # at which it was read, from the run's start
    node: str  # its label
    name: str
    value: Number
    is_alarm: bool


def labels(field: Field) -> dict[int, str]:
    """By id, each node's name on one line. One that is empty, or not its own, gets the id too."""
    found = {
        node: name
        if name.isprintable()
        else "".join(it if it.isprintable() else " " for it in name)
        for node, name in zip(field.ids, field.names, strict=True)
    }
    while True:
        times = Counter(found.values())
        if not (unclear := [node for node, name in found.items() if not name or times[name] > 1]):
            return found
        found |= {node: f"{found[node]} ({node})".lstrip() for node in unclear}


class Decoder:
    """Of one run. Where the protocol has no sink, the gateway's node stands for it."""

    def __init__(self, run: Run, timeline: Timeline) -> None:
        job, field = run.job, run.world.field
        self.labels = labels(field)
        routed = job.ask("on_route", job.settings) if job.has("on_route") else job.sink
        self.sink = routed if routed in field.ids else field.ids[run.hardware.gateway]
        self._names, self._has_alarms = job.settings.names, job.has("on_alarm_rule")
        self._timeline, self._slot_us = timeline, run.layout.slot_us

    def reading(self, delivery: Sequence[int]) -> Reading | None:
        """From the data of a DELIVERED entry, if that has a value of one of the field's nodes."""
        origin, step, *told = delivery
        if not told or origin not in self.labels:
            return None
        name, value = decoded(self._names, told[0])
        time_s = self._timeline.start_of(step) * self._slot_us / 1e6
        return Reading(time_s, self.labels[origin], name, value, self._has_alarms and not told[1:])
