"""What the boards measured of one schedule, beside what the emulator predicted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np

from safgate.energy.profiles import is_built_in
from safgate.energy.times import StateTimes
from safgate.graph import Floats, Ints
from safgate.planning.sync import SyncedLayout
from safgate.testbed.fleet import Fleet
from safgate.testbed.sync import BoardClock
from safnet.running.outcome import Outcome
from safnet.testbed.record_log import RecordLog

_USEFUL_DRIFT_ERROR = 25e-6


@dataclass(frozen=True, eq=False)
class Comparison:
    name: str  # of the schedule, for the notes
    fleet: Fleet
    record_log: RecordLog
    measured: Outcome
    predicted: Outcome

    def outcome(self) -> Outcome:
        figures, name = self._figures(), self.name[0].upper() + self.name[1:]
        notes = notes_on_air(name, figures, self.measured, self.predicted)
        return replace(
            self.measured,
            times=self._never_asleep(self.record_log.times_us),
            columns=self._columns(),
            figures=figures,
            notes=notes + self._notes_on_currents(name, figures["joules_max_if_asleep"]),
        )

    def _predicted_times_us(self) -> Ints:
        """The emulator's slots, as this testbed spends them. Every frame counts as a full one."""
        usage, timing, costs = self.predicted.usage, self.fleet.timing, self.fleet.costs
        standby_us = usage.tx_slots * max(costs.send_us - costs.airtime_us, 0)
        if isinstance(self.predicted.run.layout, SyncedLayout):
            times = self.predicted.times
            parts = [times.tx, times.rx, standby_us, times.waking]
            return np.column_stack(parts).round().astype(np.int64)
        early_us = timing.wake_us - costs.wake_us + timing.slack_us  # a radio wakes with a margin
        standby_us += usage.wakes * early_us + usage.idle_gap_slots * timing.slot_us
        tx_us, rx_us = usage.tx_slots * costs.airtime_us, usage.rx_slots * timing.slot_us
        return np.column_stack([tx_us, rx_us, standby_us, usage.wakes * costs.wake_us])

    def _never_asleep(self, radio_us: Ints) -> StateTimes:
        """As a processor that serves the gateway is."""
        return StateTimes.over(self.measured.slots_us, self.measured.slots_us, *radio_us.T)

    def _joules_if_asleep(self) -> Floats:
        """With each processor awake only when the emulator would have it so."""
        profile, radio_us = self.measured.run.hardware.profile, self.record_log.times_us
        awake_us = radio_us.sum(axis=1) + self.measured.energy * profile.action_us
        times = StateTimes.over(self.measured.slots_us, awake_us, *radio_us.T)
        return self.measured.run.joules(times).total

    def _columns(self) -> dict[str, Sequence[Any]]:
        record_log, remotes = self.record_log, self.fleet.remotes
        times_us = self._predicted_times_us()
        predicted_j = self.measured.run.joules(self._never_asleep(times_us)).total
        return {
            "radio_on_us": record_log.times_us.sum(axis=1).tolist(),
            "predicted_radio_on_us": times_us.sum(axis=1).tolist(),
            "predicted_energy": self.predicted.energy.tolist(),
            "predicted_joules": [float(f"{each:.9g}") for each in predicted_j],
            "joules_if_asleep": [float(f"{each:.9g}") for each in self._joules_if_asleep()],
            "late_slots": record_log.late_slots.tolist(),
            "gap_slots": record_log.gap_slots.tolist(),
            "sync_error_us": [ceil(remote.worst_error_us) for remote in remotes],
            "drift_ppm": [_drift_ppm(remote.clock) for remote in remotes],
        }

    def _figures(self) -> dict[str, Any]:
        record_log, remotes = self.record_log, self.fleet.remotes
        ids = self.measured.run.world.field.ids
        return {
            "driver": self.fleet.wiring.driver,
            "virtual_air": self.fleet.is_virtual,
            "slot_us": self.fleet.timing.slot_us,
            "guard_us": self.fleet.timing.guard_us,
            "sync_error_us": ceil(max(remote.worst_error_us for remote in remotes)),
            "sync_breaks": sum(remote.clock.breaks for remote in remotes),
            "late_slots": int(record_log.late_slots.sum()),
            "gap_slots": int(record_log.gap_slots.sum()),
            "stray_frames": int(record_log.stray.sum()),
            "lost_boards": [ids[index] for index in sorted(record_log.lost)],
            "joules_max_if_asleep": float(self._joules_if_asleep().max()),
            "predicted_receptions": self.predicted.receptions,
            "transcript_as_predicted": self.measured.fingerprint == self.predicted.fingerprint,
        }

    def _notes_on_currents(self, name: str, if_asleep_j: float) -> list[str]:
        profile = self.measured.run.hardware.profile
        notes = [
            f"{name}: the processors stayed awake, and are charged {profile.cpu_ma:g} mA as in "
            f"the profile {profile.name}. Had they slept between slots, the worst node would have "
            f"used {if_asleep_j:.3g} J."
            if profile.cpu_ma
            else f"The processors stayed awake, but the profile {profile.name} has no cpu_ma, so "
            "the time between slots is charged at its sleep_ua."
        ]
        changed = [key for key in ("output_power", "tx_ant") if key in self.fleet.wiring.options]
        if changed and is_built_in(profile.name):
            notes.append(
                f"The sending current of {profile.name} is for the default {changed[0]}; "
                "give a profile with your own tx_ma."
            )
        return notes


def notes_on_air(
    name: str, figures: dict[str, Any], measured: Outcome, predicted: Outcome
) -> list[str]:
    notes = {
        "virtual_air": "The boards and their air were virtual: no radio took part.",
        "late_slots": f"{name}: boards were late in {{:,}} slots (see lapses.csv). "
        "A longer testbed.slot_us gives them more time.",
        "gap_slots": f"{name}: the records of {{:,}} slots are missing (see lapses.csv), "
        "so energy and transcript are incomplete, and what arrived in them counts as lost.",
        "lost_boards": f"{name}: the boards of nodes {{}} were lost on the way.",
        "sync_breaks": f"{name}: a clock jumped or drifted too fast {{:,}} times, "
        "so slots may have been out of line.",
    }
    found = [text.format(figures[key]) for key, text in notes.items() if figures[key]]
    if not figures["transcript_as_predicted"]:
        found.append(
            f"{name}: the transcript on air is not the emulator's. It has "
            f"{measured.receptions:,} receptions, against {predicted.receptions:,}."
        )
    return found


def _drift_ppm(clock: BoardClock) -> int | None:
    """None if the run was too short to tell."""
    return round(clock.drift * 1e6) if clock.drift_error < _USEFUL_DRIFT_ERROR else None
