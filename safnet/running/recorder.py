"""One schedule as it runs, streamed to its folder."""

import csv
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np

from safgate.files.tables import guard_cell
from safgate.slots.hours import HOUR_US, Hours
from safgate.slots.journal import Journal, TranscriptRows
from safgate.slots.meter import Meter, RadioRows
from safgate.slots.timeline import Timeline
from safnet.running import csv_rows
from safnet.running.outcome import Outcome
from safnet.running.passages import joins_of_audience
from safnet.running.readings import Decoder, Reading
from safnet.running.readings_file import FILE as READINGS
from safnet.running.readings_file import ReadingsFile
from safnet.running.run import Run
from safnode.actions import purpose_name


class Recording(ExitStack):
    """The meter and the journal of one run. Leaving it writes out all that they still hold.

    `progress` takes the share of the schedule that is done.
    """

    def __init__(
        self,
        run: Run,
        folder: Path | None = None,
        progress: Callable[[float], None] = lambda share: None,
        takes_fingerprint: bool = True,
    ) -> None:
        super().__init__()
        self.run = run
        self.folder = folder
        self.progress = progress
        self.meter = Meter(run.world.field.graph.size, run.layout)
        self._timeline, slot_us = run.timeline(), run.layout.slot_us
        if self._timeline.slots * slot_us > HOUR_US:
            self.meter.hours = Hours(run.world.field.graph.size, slot_us)
        self.journal = Journal(not run.job.counts_by_step, joins_of_audience(run))
        self.journal.takes_fingerprint = takes_fingerprint
        self._steps = run.settings.steps
        self._files: list[IO[Any] | ReadingsFile] = []
        self._outputs: Any = None
        if folder is not None:
            folder.mkdir(exist_ok=True)
            self._ids = csv_rows.numbers(np.array(run.world.field.ids))
            header = b"node,slot,slots,op,purpose,stride" + b",channel" * bool(
                run.schedule.channels
            )
            self._radio = self._open(folder / "radio.csv", header + b"\n")
            self._transcript = self._open(folder / "transcript.csv", b"step,node,event,message\n")
            self.meter.sinks.append(self._write_radio)
            self.journal.sinks.append(self._write_transcript)
            self.journal.on_output = partial(self._write_output, folder / "outputs.csv")
            self._late_files = self.enter_context(ExitStack())  # closed after the last flush
            if (run.job.senses or run.job.makes_events) and not run.schedule.stands_in:
                self._keep_readings(folder / READINGS)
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
            self.run,
            timeline,
            meter.usage(),
            meter.times(timeline.slots),
            meter.by_purpose,
            journal.tallies,
            journal.receptions,
            journal.fingerprint,
            results,
            meter.hours,
            **more,
        )

    def _open(self, path: Path, header: bytes) -> BinaryIO:
        file = self.enter_context(path.open("wb"))
        file.write(header)
        self._files.append(file)
        return file

    def _keep_readings(self, path: Path) -> None:
        """A deployment's gateway has begun the file. The sink's own log may have others."""
        is_begun, logged = path.exists(), list[Reading]()
        decoder = Decoder(self.run, self._timeline)
        self._files.append(file := self.enter_context(closing(ReadingsFile(path))))
        keep = logged.append if is_begun else file.append
        if is_begun:
            self.callback(file.complete, logged)

        def take(node_id: int, delivery: tuple[int, ...]) -> None:
            if node_id == decoder.sink and (reading := decoder.reading(delivery)):
                keep(reading)

        self.journal.on_delivery = take

    def _write_output(self, path: Path, step: int, node: int, name: str, value: int) -> None:
        """Most protocols drive none, and get no such file."""
        if self._outputs is None:
            file = self._late_files.enter_context(path.open("w", encoding="utf-8", newline=""))
            self._files.append(file)
            self._outputs = csv.writer(file, lineterminator="\n")
            self._outputs.writerow(("step", "node", "name", "value"))
        self._outputs.writerow((step, node, guard_cell(name), value))

    def _write_radio(self, rows: RadioRows) -> None:
        purposes = [purpose_name(purpose) for purpose in range(int(rows.purpose.max()) + 1)]
        timeline = self._timeline
        channels = [timeline.channels_of(rows.slot, rows.offset)] * bool(timeline.channels)
        self._radio.write(
            csv_rows.rows(
                self._ids.take(rows.node),
                csv_rows.numbers(rows.slot),
                csv_rows.numbers(rows.slots),
                csv_rows.words(("rx", "tx"), rows.sending),
                csv_rows.words(purposes, rows.purpose),
                csv_rows.numbers(rows.stride),
                *map(csv_rows.numbers, channels),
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
