"""From what the boards measured and a run, to what each board is told."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from safgate.planning.beacons import Beacons
from safgate.testbed.fleet import long_ids
from safgate.testbed.slots import Costs, with_longer_guards
from safnet.running.hardware import Measured
from safnet.running.mending import Gateway, Mending
from safnet.running.run import Run
from safnet.scenario.quantities import MAX_STEPS, MAX_YEARS
from safnet.scenario.testbed import TestbedSettings
from safnet.scenario.units import UNIT_US, duration_us
from safnet.testbed.time_sync import sync_terms
from safnode.realtime.timing import Timing
from safnode.slot.config import Config

_STARTING_US = 5_000_000  # for every board to load its code
_ROUNDS_TO_JOIN = 2
_SURELY = 0.99  # of this computer's time has passed by the field's clock too


@dataclass(frozen=True)
class Boards:
    """What was measured while they were attached."""

    settings: TestbedSettings
    costs: Costs
    is_virtual: bool
    channels: Sequence[int]
    is_endless: bool = False

    @cached_property
    def measured(self) -> Measured:
        hops = len(self.channels) > 1
        return Measured.detached(self.costs, self.is_virtual, self.settings.slot_us, hops)


class Configuration:
    """Boards with real sensors get no readings. `gateway` is None if nobody plans again."""

    def __init__(self, run: Run, boards: Boards, mending: Mending | None = None) -> None:
        self.boards, self.is_live = boards, boards.settings.sensor is not None
        self.planned = run
        run = _without_end(run) if boards.is_endless else run
        self.run = run.with_readings([]) if self.is_live else run
        # For a board that is loaded late: what commands have set, and the time that has passed.
        self.params_set: dict[str, Any] = {}
        self.elapsed_us = 0
        self.timing: Timing = with_longer_guards(boards.measured.timing, run.layout.slot_us)
        self.timeline, self._mending = run.timeline(), mending
        self.gateway = mending and Gateway(self.run, mending, self.timeline)
        self.source = run.hardware.gateway
        self.round_us = run.schedule.round_slots * self.timing.slot_us

    def anew(self) -> "Configuration":
        """With a gateway of its own, that has no history."""
        return Configuration(self.planned, self.boards, self._mending)

    @property
    def lead_us(self) -> int:
        """From loading the boards to slot 0."""
        asked_us = duration_us(self.boards.settings.start_after or "0s")
        round_us = self._beacons.every_slots * self.timing.slot_us
        return max(_STARTING_US + _ROUNDS_TO_JOIN * round_us, asked_us)

    @cached_property
    def _configs(self) -> list[Config]:
        return list(self.run.configs())

    def config(self, index: int) -> Config:
        first = self._configs[index]
        first.settings = first.settings.but(params=first.settings.params | self.params_set)
        return self.gateway.config_of(index, first) if self.gateway else first

    def sync_config(self, index: int, run: int, key: str) -> dict[str, Any]:
        """The arguments of `safnode.realtime.sync_config.SyncConfig`."""
        hardware, schedule, boards = self.run.hardware, self.run.schedule, self.boards
        assert hardware.time_tree
        cells = hardware.time_tree.cells(self._beacons, index)
        end_slot = self.run.settings.slots if schedule.beacons else 0
        battery, share = boards.settings.battery, boards.settings.search_share
        return sync_terms(
            self.run, boards.costs, boards.is_virtual, index == self.source, share
        ) | {
            "run": run,
            "key": key,
            "ids": long_ids(self.run.world.field.ids),
            "timing": self.timing.pack(),
            "senses_carrier": self.run.world.medium == "cd",
            "beacons": [self._beacons.every_slots, end_slot, *cells],
            "battery": [battery.pin, round(1000 * battery.full_scale_v)] if battery else [],
            "outputs": boards.settings.outputs,
            "loaded_slot": round(_SURELY * self.elapsed_us) // self.timing.slot_us,
        }

    @cached_property
    def _beacons(self) -> Beacons:
        """Answered calls need them only until the run starts."""
        schedule, time_tree = self.run.schedule, self.run.hardware.time_tree
        assert time_tree
        slots = max(schedule.pace.period_slots, time_tree.beacons.own_slots + 1)
        return schedule.beacons or Beacons(time_tree.beacons, slots, 1, slots)

    def digest(self) -> str:
        """Of what the boards' records are read by. It does not depend on how they were told."""
        run, settings = self.run, self.run.settings
        pace = settings.steps, settings.slots, settings.period_steps, settings.period_slots
        job = settings.seed, settings.params, run.job.source.name, run.job.source.text
        told = run.world.field.ids, pace, run.layout.slot_us, job, sorted(run.readings.items())
        return hashlib.sha256(json.dumps(told, sort_keys=True).encode()).hexdigest()[:16]


def _without_end(run: Run) -> Run:
    """Boards count on for longer than any lasts. Events and faults stay those that it had."""
    pace = run.schedule.pace
    most_us = (MAX_STEPS // pace.period_steps - 1) * pace.period_slots * run.layout.slot_us
    length_us = min(MAX_YEARS * UNIT_US["y"], most_us)
    workload = replace(run.world.workload, length=length_us, reported=())
    return replace(run, world=replace(run.world, workload=workload))
