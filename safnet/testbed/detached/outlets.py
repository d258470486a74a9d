"""Where a deployment's readings go as they come: readings.csv, the nodes' topics, Home Assistant.

All that it knows is in the file, so it can be opened again, and be given the last readings again.
"""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from safemu.event_files.numbers import PLAIN_NAME
from safgate.boards.address import Address
from safgate.schedules import lead
from safgate.testbed.reports import Note
from safnet.running.readings import Decoder, Reading
from safnet.running.readings_file import FILE, ReadingsFile
from safnet.running.run import Run
from safnet.scenario.settings import Scenario
from safnet.testbed.detached.home_assistant import Device, Message
from safnet.testbed.detached.node_topics import NodeTopic, Publish
from safnode.actions import DELIVERED
from safnode.protocols.numbers import packed
from safnode.protocols.readings import AlarmRule


class Outlets(ExitStack):
    """`params` are the protocol's, by which it sees that an alarm is over."""

    def __init__(
        self,
        run: Run,
        folder: Path,
        starts_at: datetime,
        scenario: Scenario,
        publish: Publish | None,
        params: dict[str, Any] | None = None,
    ) -> None:
        super().__init__()
        self.params = dict(run.settings.params) if params is None else params
        self._run, self.starts_at = run, starts_at.astimezone(UTC)
        self._decoder = Decoder(run, run.timeline())
        self._units = scenario.sensor.units if scenario.sensor else {}
        testbed = scenario.testbed
        self._name = Address.of_board(testbed.publish).name if testbed and testbed.publish else ""
        self._prefix = testbed.discovery if testbed else None
        self._topics: dict[int, NodeTopic] = {}  # of the nodes of which something is known
        self._rules: dict[int, AlarmRule] = {}
        self._file = ReadingsFile(folder / lead() / FILE)
        self.callback(self._file.close)
        self._publish: Publish | None = None  # what is in the file has been published
        ids = {label: node for node, label in self._decoder.labels.items()}
        names = run.settings.names or (PLAIN_NAME,)
        for reading in self._file.tail:
            if reading.node in ids and reading.name in names:
                with suppress(ValueError):  # someone has changed its value
                    self._show(ids[reading.node], reading)
        self.flush()
        self._publish = publish

    def take(self, note: Note) -> Reading | None:
        """Any note of the gateway's node."""
        reading = self._decoder.reading(note.data) if note.kind == DELIVERED else None
        if reading:
            self._file.add(reading)
            self._show(note.data[0], reading)
        return reading

    def health(self, node_id: int, health: Mapping[str, Any]) -> None:
        """JSON values, which are laid over the earlier ones."""
        topic = self._topic(node_id)
        topic.set_health(health)
        topic.flush()

    def flush(self) -> None:
        """All that it has taken is then on the disk, and published."""
        self._file.sync()
        for topic in self._topics.values():
            topic.flush()

    def announce(self) -> None:
        """At the start, and for a broker that may have forgotten it all."""
        for node_id, topic in self._topics.items():
            self._introduce(node_id, topic.latest, is_new=True)
            topic.flush(is_forced=True)

    def _show(self, node_id: int, reading: Reading) -> None:
        topic = self._topic(node_id)
        if topic.is_news(reading):
            if reading.name not in topic.latest:
                self._introduce(node_id, [reading.name], is_new=False)
            time = self.starts_at + timedelta(seconds=reading.time_s)
            topic.take(reading, time, self._is_alarm(node_id, reading))

    def _is_alarm(self, node_id: int, reading: Reading) -> bool | None:
        """By the node's own rule, as no message says that an alarm is over."""
        job, names = self._run.job, self._run.settings.names
        if names and reading.name != self.params.get("alarm_on", names[0]):
            return None
        if not job.has("on_alarm_rule"):
            return False
        if node_id not in self._rules:
            self._rules[node_id] = job.ask("on_alarm_rule", self._run.settings, at=node_id)
        rule = self._rules[node_id]
        rule.params = self.params
        value = packed(names, reading.name, reading.value) if names else int(reading.value)
        return rule.raises(value) or rule.side != 0 or reading.is_alarm

    def _topic(self, node_id: int) -> NodeTopic:
        if node_id not in self._topics:
            label = self._decoder.labels[node_id]
            self._topics[node_id] = NodeTopic(self._name, node_id, label, self._send)
            self._introduce(node_id, [], is_new=True)
        return self._topics[node_id]

    def _introduce(self, node_id: int, names: Iterable[str], is_new: bool) -> None:
        if not (self._prefix and self._publish):
            return
        label, topic, run = self._decoder.labels[node_id], self._topics[node_id].topic, self._run
        device = Device(self._prefix, self._name, node_id, label, topic)
        messages: list[Message] = [device.number(name, self._units) for name in names]
        if is_new and run.job.has("on_alarm_rule"):
            messages += device.alarms()
        if is_new and run.world.field.index_of[node_id] not in run.hardware.mains:
            messages += device.battery()
        for message in messages:
            self._send(*message, True)

    def _send(self, topic: str, payload: bytes, is_retained: bool) -> None:
        if self._publish:
            self._publish(topic, payload, is_retained)
