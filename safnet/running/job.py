"""What the nodes are to do: a protocol, and what all of them are told whatever the schedule."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from safgate.errors import RunError
from safgate.files.text import shown
from safgate.planning.schedule import Schedule
from safgate.protocol_source import ProtocolSource, ask_class
from safgate.protocol_source.sensor import SensorSource
from safnet.scenario.sensor import SensorSettings
from safnode import Protocol
from safnode.protocol import Node, overrides
from safnode.protocols.stand_ins import JOBS
from safnode.realtime.sensors import rhythms
from safnode.slot.config import Settings

_SAMPLE = 512  # readings, by which to tell how often two reasons for one meet


@dataclass(frozen=True, eq=False)
class Job:
    source: ProtocolSource
    protocol_class: type[Protocol]  # for its class methods; each run loads its own
    settings: Settings  # a run adds its seed, its length and its schedule
    counts_by_step: bool = False  # a node's readings of one step are one event, as before format 3
    sensor: SensorSettings = field(default_factory=SensorSettings)
    function: SensorSource | None = None  # that gives an emulated run its readings

    @property
    def senses(self) -> bool:
        return overrides(self.protocol_class, "sense")

    @property
    def samples(self) -> bool:
        """Whether a send can come unforeseen, at a sampling step."""
        return self.senses or overrides(self.protocol_class, "on_next_timer")

    @property
    def makes_events(self) -> bool:
        return self.has("on_own_audience") or self.has("on_due")

    @property
    def sink(self) -> Any:
        """Its id, if the protocol has that parameter."""
        has_one = "sink" in getattr(self.protocol_class, "on_params", ())
        return self.settings.params.get("sink", self.settings.min_id if has_one else None)

    @property
    def suits_rivals(self) -> bool:
        return self.source.path is None and self.source.name in JOBS

    def under(self, schedule: Schedule) -> "Job":
        """A schedule that stands in for the protocol gets only what that sends, and to whom."""
        if not schedule.stands_in:
            return self
        bare = JOBS[self.source.name]
        source = ProtocolSource(self.source.name, live=bare)
        return replace(self, source=source, protocol_class=bare)

    def has(self, hook: str) -> bool:
        return getattr(self.protocol_class, hook, None) is not None

    def ask(self, hook: str, settings: Settings, *arguments: Any, at: int | None = None) -> Any:
        """Call a class method, with a node that has these settings, and the id `at`."""
        node = Node(settings.min_id if at is None else at, settings, lambda entry: None)
        return ask_class(getattr(self.protocol_class, hook), node, *arguments)

    def audience(self, settings: Settings, value: int | None, nodes: int) -> int | None:
        """Of a reading, or with None of an event that a node made itself. None if unknown."""
        hook, reading = "on_audience", [value or 0]
        if value is None and self.has("on_own_audience"):
            hook, reading = "on_own_audience", []
        if not self.has(hook):
            return None
        answer = self.ask(hook, settings, *reading, nodes)
        if type(answer) is not int or answer < 0:
            raise RunError(f"{hook} gave {answer!r}, not a number of nodes")
        return answer

    def reads_between(self, settings: Settings) -> bool:
        """Whether it needs readings other than those for its reports."""
        reports = self.reports(settings, [settings.min_id])
        return len(self.rhythms(settings, settings.min_id)) > len(reports)

    def rhythms(self, settings: Settings, at: int) -> list[tuple[int, int]]:
        """(first_us, every_us) of each reason for which that node reads its sensor."""
        node = Node(at, settings, lambda entry: None)
        found: list[tuple[int, int]] = ask_class(
            rhythms, self.protocol_class, node, settings.read_every_us
        )
        return found if self.senses else []

    def reports(self, settings: Settings, ids: list[int]) -> dict[int, tuple[int, int]]:
        """By node id: when its first report is due, and how often, in microseconds."""
        asked = ids if self.has("on_due") else []
        answers = {node: self.ask("on_due", settings, at=node) for node in asked}
        for answer in answers.values():
            match answer:
                case None:
                    continue
                case (int(first_us), int(every_us)) if first_us >= 0 and every_us > 0:
                    continue
            raise RunError(f"on_due gave {shown(answer)}, not None or (first_us, every_us)")
        return {node: answer for node, answer in answers.items() if answer}


def share_read(rhythms: list[tuple[int, int]], period_us: int) -> float:
    """Of a node's periods, those in which it reads. Reasons that meet in one share a reading."""
    share, rhythms = 0.0, sorted(rhythms, key=lambda it: it[1])
    for place, (first_us, every_us) in enumerate(rhythms):
        read_us = -(-(first_us + every_us * np.arange(_SAMPLE)) // period_us) * period_us
        is_own = np.full(_SAMPLE, True)
        for others_first_us, others_every_us in rhythms[:place]:
            is_own &= (read_us - others_first_us) % others_every_us >= period_us
        share += min(period_us / every_us, 1) * float(is_own.mean())
    return share
