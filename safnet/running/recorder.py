"""One schedule as it runs, streamed to its folder, and what is kept of it afterwards."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from safemu.world.faults import Fault
from safgate.graph import Ints
from safgate.planning.activity import Activity
from safgate.slots.journal import Event, Journal, TranscriptRows
from safgate.slots.meter import Meter, RadioRows, Usage
from safgate.slots.timeline import Timeline
from safnet.running import csv_rows
from safnet.running.preparation import Setup
from safnode.actions import purpose_name


@dataclass(eq=False)
class Outcome:
    """Lists and arrays are by node index."""

    setup: Setup  # at the schedule's own pace
    timeline: Timeline
    usage: Usage
    by_purpose: dict[int, Ints]
    events: dict[tuple[int, int], Event]
    receptions: int
    fingerprint: int
    results: list[Any]
    built: list[Any] = field(default_factory=list)  # what Build-MSC found
    missed: list[tuple[int, int]] = field(default_factory=list)  # (step, deliveries)
    backoff_failures: int = 0
    struck: list[Fault] = field(default_factory=list)
    # Of a pilot run:
    activity: Activity | None = None
    listening: list[RadioRows] = field(default_factory=list)
    # Of a testbed:
    joules: Any = None  # if measured, in place of what the profile makes of `usage`
    columns: dict[str, Sequence[Any]] = field(default_factory=dict)  # more for nodes.csv
    figures: dict[str, Any] = field(default_factory=dict)  # summary.json's `testbed`
    notes: list[str] = field(default_factory=list)

    @property
    def energy(self) -> Ints:
        return np.asarray(self.usage.tx_slots + self.usage.rx_slots)

    @property
    def energy_on_batteries(self) -> Ints:
        """With 0 for the nodes on mains."""
        return np.where(np.isin(np.arange(len(self.results)), self.setup.mains), 0, self.energy)

    def travel_steps(self) -> list[int]:
        """Of each event that arrived: from its sampling step to the end of its last arrival."""
        return [
            it.last_arrival_step + 1 - step for (_, step), it in self.events.items() if it.arrivals
        ]

    def happened_us(self, origin: int, step: int) -> int:
        """Of the event that was sampled, or made, at that step."""
        setup, key = self.setup, (origin, step)
        if setup.event_times_us and key in setup.event_times_us:
            return setup.event_times_us[key]
        return self.timeline.start_of(setup.happened_steps.get(key, step)) * setup.profile.slot_us

    def delay_us(self, origin: int, step: int) -> int | None:
        """To that event's last arrival, or None if it arrived nowhere."""
        event = self.events.get((origin, step))
        if event is None or not event.arrivals:
            return None
        end_slot = self.timeline.end_of(event.last_arrival_step)
        return end_slot * self.setup.profile.slot_us - self.happened_us(origin, step)

    def delays_us(self) -> list[int]:
        delays = (self.delay_us(*key) for key in self.events)
        return [delay for delay in delays if delay is not None]


class Recording(ExitStack):
    """The meter and the journal of one paced run. Leaving it writes out all that they still hold.

    `progress` takes the share of the schedule that is done.
    """

    def __init__(
        self, setup: Setup, folder: Path | None, progress: Callable[[float], None]
    ) -> None:
        super().__init__()
        self.setup = setup
        self.folder = folder
        self.progress = progress
        self.meter = Meter(setup.field.graph.size, setup.profile.wake_slots)
        self.journal = Journal()
        self._steps = setup.settings.steps
        self._files: list[BinaryIO] = []
        if folder is not None:
            folder.mkdir(exist_ok=True)
            self._ids = csv_rows.numbers(np.array(setup.field.ids))
            self._radio = self._open(folder / "radio.csv", b"node,slot,slots,op,purpose,stride\n")
            self._transcript = self._open(folder / "transcript.csv", b"step,node,event,message\n")
            self.meter.sinks.append(self._write_radio)
            self.journal.sinks.append(self._write_transcript)
        self.callback(self.flush, self._steps)

    def flush(self, before_step: int) -> None:
        """Write out the radio log, and the transcript of earlier steps."""
        self.meter.flush()
        self.journal.settle(before_step)
        for file in self._files:
            file.flush()

    def outcome(self, timeline: Timeline, results: list[Any], **more: Any) -> Outcome:
        self.flush(self._steps)
        meter, journal = self.meter, self.journal
        return Outcome(
            self.setup,
            timeline,
            meter.usage(),
            meter.by_purpose,
            journal.events,
            journal.receptions,
            journal.fingerprint,
            results,
            **more,
        )

    def _open(self, path: Path, header: bytes) -> BinaryIO:
        file = self.enter_context(path.open("wb"))
        file.write(header)
        self._files.append(file)
        return file

    def _write_radio(self, rows: RadioRows) -> None:
        purposes = [purpose_name(purpose) for purpose in range(int(rows.purpose.max()) + 1)]
        self._radio.write(
            csv_rows.rows(
                self._ids.take(rows.node),
                csv_rows.numbers(rows.slot),
                csv_rows.numbers(rows.slots),
                csv_rows.words(("rx", "tx"), rows.sending),
                csv_rows.words(purposes, rows.purpose),
                csv_rows.numbers(rows.stride),
            )
        )

    def _write_transcript(self, rows: TranscriptRows) -> None:
        codes = {message: code for code, message in enumerate(set(rows.message))}
        chosen = np.fromiter(map(codes.__getitem__, rows.message), np.int64, len(rows.message))
        self._transcript.write(
            csv_rows.rows(
                csv_rows.numbers(rows.step),
                csv_rows.numbers(rows.node_id),
                csv_rows.words(("send", "receive"), rows.kind),
                csv_rows.words([message.hex() for message in codes], chosen),
            )
        )
