"""The collected records as the outcome of a schedule, beside what the emulator predicted."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from safgate.energy.times import StateTimes, Usage
from safgate.errors import InputError
from safgate.graph import Ints
from safgate.slots.timeline import Timeline
from safgate.testbed.reports import Gap, Lost, Summed, Upto, parse
from safnet.running.outcome import Outcome
from safnet.running.recorder import Recording
from safnet.testbed.comparison import notes_on_air
from safnet.testbed.detached.configuration import Configuration
from safnet.testbed.detached.deployment import Collected, Meter
from safnet.testbed.record_log import RecordLog
from safnode.actions import HEALTH, LISTEN, SEND
from safnode.realtime.runner import THINKING_US

_MOST_DRIFT = 0.01  # of the clock by which a board meters
_EDGE_SLOTS = 4  # and time to think: by that much it starts its meter before slot 0
_NOTES = {  # by figure, which comes with the ending of its plural
    "adrift_slots": "SAF: boards were unsure of the time in {:,} slot{}, and did nothing in them "
    "(see lapses.csv).",
    "stale_sends": "SAF: boards sent {:,} frame{} by a time that was old or may have slipped, or "
    "before they knew their drift. A neighbour may have been listening too briefly for those.",
    "resets": "SAF: {:,} reset{} made a board's protocol start afresh.",
    "estimated_boards": "SAF: {:,} board{} did not meter the whole run. Joules and battery life "
    "are then at the mean current that a board did meter, or with none, the emulator's.",
    "summed_boards": "SAF: {:,} board{} filled the room for single slots, so radio.csv ends early. "
    "The energy is complete.",
}


class Accounts:
    """Making one writes the schedule's files. Totals are the meters', as a log may be cut short."""

    def __init__(
        self,
        configuration: Configuration,
        collected: Mapping[int, Collected],
        timeline: Timeline,
        recording: Recording,
        is_live: bool,
    ) -> None:
        self._ids = ids = configuration.run.world.field.ids
        self._configuration, self._timeline, self._recording = configuration, timeline, recording
        self._meters = [collected[node].meter if node in collected else None for node in ids]
        self.record_log = RecordLog(ids, timeline, recording, is_live)
        for index, node in enumerate(ids):
            if node in collected:
                self._enter(index, collected[node])
            else:
                self.record_log.take(index, Lost("it was not collected"))

    def outcome(self, predicted: Outcome) -> Outcome:
        results, built = zip(*map(_result, self._meters), strict=True)
        logged = self._recording.outcome(self._timeline, list(results), built=list(built))
        rows = (it.used_slots if it else [] for it in self._meters)
        used = np.array([row + [0] * (2 * HEALTH + 2 - len(row)) for row in rows])
        used, gateway = used.reshape(len(used), -1, 2), self._configuration.gateway
        sent, listened = used[:, :, SEND].sum(axis=1), used[:, :, LISTEN].sum(axis=1)
        figures = self._figures(logged, predicted)
        return replace(
            logged,
            usage=Usage(sent, listened, self._each("heard"), logged.usage.wakes, 0 * sent),
            by_purpose={
                int(it): used[:, it].sum(axis=1) for it in np.flatnonzero(used.any((0, 2)))
            },
            times=self._times(predicted),
            columns=self._columns(predicted),
            struck=predicted.struck,
            lapses=self.record_log.lapses,
            roll_calls=gateway.roll_calls if gateway else [],
            health=gateway.manager.health if gateway else {},
            figures=figures,
            notes=notes_on_air("SAF", figures, logged, predicted) + self._notes(figures),
        )

    def _enter(self, index: int, collected: Collected) -> None:
        record_log, meter, end = self.record_log, collected.meter, self._timeline.slots
        for line in collected.log.encode().splitlines():
            try:
                record = parse(line)
            except (ValueError, LookupError, TypeError):
                node = self._ids[index]
                raise InputError(f"the log of node {node} is damaged: {line[:60]!r}") from None
            record_log.take(index, record)
        rest_us = tuple((meter.times_us - record_log.times_us[index]).tolist())
        record_log.take(index, Upto(meter.slot, 0, 0, 0, rest_us))
        if meter.summed_from is not None and meter.summed_from < meter.slot:
            record_log.take(index, Summed(meter.summed_from, meter.slot))
        record_log.take(index, Gap(meter.slot if meter.full_from is None else meter.full_from, end))

    def _each(self, key: str) -> Ints:
        return np.array([getattr(meter, key) if meter else 0 for meter in self._meters])

    def _times(self, predicted: Outcome) -> StateTimes:
        """Time with no record must not pass for sleep, or a dead board would last longest."""
        times, run_us = np.array(self._predicted_times(predicted)), predicted.slots_us
        dead_us = predicted.dead_us
        for index, meter in enumerate(self._meters):
            if meter and meter.metered_us:
                span_us = run_us if self._is_whole(meter) else meter.metered_us
                metered = StateTimes.over(span_us, meter.awake_us, *meter.times_us)
                times[:, index] = np.array(metered) * (run_us - dead_us[index]) / span_us
        alive = StateTimes(*times)
        # An outcome takes the time for which a fault held a node off its sleep.
        return alive._replace(asleep=alive.asleep + dead_us, cpu_asleep=alive.cpu_asleep + dead_us)

    def _predicted_times(self, predicted: Outcome) -> StateTimes:
        """While each node is alive. The gateway's board never sleeps."""
        times, source = StateTimes(*np.array(predicted.times)), self._configuration.source
        for asleep_us in (times.asleep, times.cpu_asleep):
            np.maximum(asleep_us - predicted.dead_us, 0, out=asleep_us)
        times.cpu_awake[source] = predicted.slots_us - predicted.dead_us[source]
        times.cpu_asleep[source] = 0
        return times

    def _columns(self, predicted: Outcome) -> dict[str, Sequence[Any]]:
        joules = predicted.run.joules(self._predicted_times(predicted)).total
        columns: dict[str, Sequence[Any]] = {
            "radio_on_us": self.record_log.times_us.sum(axis=1).tolist(),
            "predicted_energy": predicted.energy.tolist(),
            "predicted_joules": [float(f"{each:.9g}") for each in joules],
            "gap_slots": self.record_log.gap_slots.tolist(),
        }
        for key in ("late_slots", "adrift_slots", "awake_us", "search_us"):
            columns[key] = [meter and getattr(meter, key) for meter in self._meters]
        return columns | {
            "resets": [meter and max(meter.boots - 1, 0) for meter in self._meters],
            "sync_error_us": [meter and meter.error_us for meter in self._meters],
            "drift_ppm": [
                None if not meter or meter.drift_ppb is None else round(meter.drift_ppb / 1000)
                for meter in self._meters
            ],
        }

    def _figures(self, logged: Outcome, predicted: Outcome) -> dict[str, Any]:
        configuration, ids = self._configuration, self._ids
        return {
            "driver": configuration.boards.settings.driver,
            "virtual_air": configuration.boards.is_virtual,
            "detached": True,
            "gateway": ids[configuration.source],
            "slot_us": configuration.timing.slot_us,
            "guard_us": configuration.timing.guard_us,
            "sync_error_us": int(self._each("error_us").max()),
            "largest_correction_us": int(self._each("correction_us").max()),
            "sync_breaks": int(self._each("breaks").sum()),
            "late_slots": int(self._each("late_slots").sum()),
            "adrift_slots": int(self._each("adrift_slots").sum()),
            "stale_sends": int(self._each("stale_sends").sum()),
            "gap_slots": int(self.record_log.gap_slots.sum()),
            "resets": int(np.maximum(self._each("boots") - 1, 0).sum()),
            "stray_frames": int(self._each("stray").sum()),
            "lost_boards": [ids[index] for index in sorted(self.record_log.lost)],
            "estimated_boards": sum(not self._is_whole(meter) for meter in self._meters),
            "summed_boards": sum(bool(it and it.summed_from is not None) for it in self._meters),
            "predicted_receptions": predicted.receptions,
            "transcript_as_predicted": logged.fingerprint == predicted.fingerprint,
            "think_us": configuration.timing.think_us,
            "longest_thought_us": int(self._each("thought_us").max()),
            "board_times": configuration.boards.costs._asdict(),
        }

    def _notes(self, figures: dict[str, Any]) -> list[str]:
        found = [(text, figures[key]) for key, text in _NOTES.items() if figures[key]]
        return [text.format(count, "s" * (count > 1)) for text, count in found] + [
            f"Node {node} stopped its protocol: {meter.failure}"
            for node, meter in zip(self._ids, self._meters, strict=True)
            if meter and meter.failure
        ]

    def _is_whole(self, meter: Meter | None) -> bool:
        """A board that was turned on late, or found the time late, has metered another span."""
        if meter is None or not meter.is_done or meter.boots > 1:
            return False
        slot_us = self._configuration.timing.slot_us
        run_us, edge_us = self._timeline.slots * slot_us, _EDGE_SLOTS * slot_us + THINKING_US
        return abs(meter.metered_us - run_us) <= edge_us + _MOST_DRIFT * run_us


def _result(meter: Meter | None) -> tuple[Any, Any]:
    """The protocol's result, and what Build-MSC found."""
    try:
        result, built = json.loads(meter.outcome) if meter and meter.outcome else (None, None)
    except ValueError:  # the prediction has refused any result() that is always no JSON value
        return None, None
    return result, built
