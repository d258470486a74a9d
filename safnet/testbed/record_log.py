"""The boards' records of one schedule, written to its folder as they arrive."""

import csv
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from safemu.event_files.writing import cells, columns
from safgate.slots.meter import SENDING
from safgate.slots.timeline import Timeline
from safgate.survey import SensorEvent
from safgate.testbed.reports import Adrift, Done, Gap, Late, Lost, Note, Record, Summed, Upto, Used
from safnet.running.outcome import Lapse
from safnet.running.recorder import Recording
from safnet.running.sampling import moment_of
from safnode.actions import SEND, SENSED, purpose_name

_STATES = ("tx_us", "rx_us", "standby_us", "waking_us")


class RecordLog:
    """Arrays are by node index. With `is_live`, the readings become the run's events.csv."""

    def __init__(
        self, ids: Sequence[int], timeline: Timeline, recording: Recording, is_live: bool = False
    ) -> None:
        self.times_us = np.zeros((len(ids), len(_STATES)), dtype=np.int64)
        self.late_slots, self.gap_slots, self.stray = np.zeros((3, len(ids)), dtype=np.int64)
        self.longest_thought_us = 0
        self.lost: dict[int, str] = {}  # why
        self.lapses: list[Lapse] = []
        self.readings: list[SensorEvent] = []
        self._ids = ids
        self._timeline = timeline
        self._recording = recording
        self._told = [0] * len(ids)  # the slot before which each board has told all
        self._gap_ends = [0] * len(ids)
        self._files: list[TextIO] = []
        folder = recording.folder
        self._write_times = self._open(folder, "radio_on.csv", "node", "slot", "slots", *_STATES)
        self._write_missed = self._open(
            folder, "lapses.csv", "node", "slot", "slots", "kind", "op", "purpose"
        )
        self._write_reading = self._open(
            folder.parent if folder and is_live else None,
            "events.csv",
            "elapsed_s" if recording.run.world.workload.in_seconds else "step",
            *columns(recording.run.settings.names),
        )

    def take(self, index: int, record: Record) -> None:
        node_id, meter = self._ids[index], self._recording.meter
        match record:
            case Used(start, end, purpose, op, offset):
                meter.log.extend((index, start, end, purpose, SENDING if op == SEND else 1, offset))
            case Late(start, end, purpose, op):
                self.late_slots[index] += end - start
                action = ("tx" if op == SEND else "rx", purpose_name(purpose))
                self._write_missed((node_id, start, end - start, "late", *action))
            case Gap(start, end):
                self._gap(index, start, end)
            case Summed(start, end):
                self._write_missed((node_id, start, end - start, "gap", "", "summed"))
            case Adrift(start, end):
                self._lapse(index, start, end, "adrift")
            case Note(step, kind, data):
                self._recording.journal.note((step, node_id, kind, data))
                if kind == SENSED:
                    self._take_reading(step, node_id, data)
            case Upto():
                self._sum_up(index, record)
            case Lost(cause):
                self.lost[index] = cause
                self._gap(index, self._told[index], self._timeline.slots)
                self._told[index] = self._timeline.slots
            case Done():
                self._told[index] = self._timeline.slots

    def flush(self) -> None:
        slot = min(self._told)
        self._recording.flush(self._timeline.locate(slot)[0])
        for file in self._files:
            file.flush()
        self._recording.progress(slot / self._timeline.slots)

    def _take_reading(self, step: int, node_id: int, value: int) -> None:
        run = self._recording.run
        self.readings.append(
            event := (moment_of(run, self._timeline, node_id, step), node_id, value)
        )
        self._write_reading(cells(event, run.world.workload.in_seconds, run.settings.names))

    def _sum_up(self, index: int, upto: Upto) -> None:
        start = self._told[index]
        self._told[index] = end = min(upto.slot, self._timeline.slots)
        self._recording.meter.count_heard(index, upto.heard)
        self.stray[index] += upto.stray
        self.longest_thought_us = max(self.longest_thought_us, upto.thought_us)
        self.times_us[index] += upto.times_us
        if any(upto.times_us):
            self._write_times((self._ids[index], start, end - start, *upto.times_us))

    def _gap(self, index: int, start: int, end: int) -> None:
        start, end = max(start, self._gap_ends[index]), min(end, self._timeline.slots)
        if start < end:
            self._gap_ends[index] = end
            self.gap_slots[index] += end - start
            self._lapse(index, start, end, "gap")

    def _lapse(self, index: int, start: int, end: int, kind: str) -> None:
        self._write_missed((self._ids[index], start, end - start, kind, "", ""))
        first_step, end_step = (self._timeline.locate(slot)[0] for slot in (start, end))
        self.lapses.append(Lapse(first_step, end_step, index))

    def _open(
        self, folder: Path | None, name: str, *header: str
    ) -> Callable[[Sequence[Any]], object]:
        if folder is None:
            return lambda row: None
        file = self._recording.enter_context(
            (folder / name).open("w", encoding="utf-8", newline="")
        )
        self._files.append(file)
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        return writer.writerow
