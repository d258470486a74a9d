"""From what the boards measured and a run, to what each board is told."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np

from safgate.planning.beacons import Beacons
from safgate.planning.detached_slots import Detachment
from safgate.testbed.slots import (
    CHIP_JITTER_US,
    HOST_JITTER_US,
    Costs,
    beacon_errors,
    lay_out,
    with_longer_guards,
)
from safnet.running.hardware import Measured
from safnet.running.run import Run
from safnet.scenario.testbed import TestbedSettings
from safnet.scenario.units import duration_us
from safnode.realtime.timing import Timing
from safnode.slot.config import Config

_SEARCH_SHARE = 0.05
_STARTING_US = 5_000_000  # for every board to load its code
_ROUNDS_TO_JOIN = 2


@dataclass(frozen=True)
class Boards:
    """What was measured while they were attached."""

    settings: TestbedSettings
    costs: Costs
    is_virtual: bool
    channels: Sequence[int]

    @cached_property
    def measured(self) -> Measured:
        jitter_us = HOST_JITTER_US if self.is_virtual else CHIP_JITTER_US
        costs, hops = self.costs._replace(sync_error_us=0), len(self.channels) > 1
        bare = lay_out(costs, self.settings.slot_us, jitter_us, hops)
        return Measured(self.costs.airtime_us, bare, beacon_errors(self.costs, self.is_virtual))


class Configuration:
    """Boards with real sensors get no readings."""

    def __init__(self, run: Run, boards: Boards) -> None:
        assert run.schedule.beacons
        assert run.hardware.detachment
        self.boards, self.is_live = boards, boards.settings.sensor is not None
        self.run = run.with_readings([]) if self.is_live else run
        self.timing: Timing = with_longer_guards(boards.measured.timing, run.layout.slot_us)
        self._beacons: Beacons = run.schedule.beacons
        self._detachment: Detachment = run.hardware.detachment
        self.source = self._detachment.tree.source
        self.round_us = self._beacons.every_slots * self.timing.slot_us

    @property
    def lead_us(self) -> int:
        """From loading the boards to slot 0."""
        asked_us = duration_us(self.boards.settings.start_after or "0s")
        return max(_STARTING_US + _ROUNDS_TO_JOIN * self.round_us, asked_us)

    @cached_property
    def configs(self) -> list[Config]:
        return list(self.run.configs())

    def sync_config(self, index: int, run: int) -> dict[str, Any]:
        """The arguments of `safnode.detached.sync_config.SyncConfig`."""
        beacons, detachment = self._beacons, self._detachment
        rest = ceil(1 / (self.boards.settings.search_share or _SEARCH_SHARE)) - 1
        return {
            "run": run,
            "timing": self.timing.pack(),
            "senses_carrier": self.run.world.medium == "cd",
            "is_source": index == self.source,
            "round_slots": beacons.every_slots,
            "passing_slots": int(np.ptp(beacons.cells(is_sending=True)[1])),
            "cells": detachment.tree.cells(beacons, index),
            "tolerance_ppb": max(ceil(detachment.drift * 1e9), 1),
            "wander_ppb": ceil(detachment.wander * 1e9),
            "latency_us": self.boards.measured.errors.latency_us,
            "rest_per_search": 0 if index == self.source else rest,
        }

    def digest(self) -> str:
        """Of what the boards' records are read by. It does not depend on how they were told."""
        run, settings = self.run, self.run.settings
        pace = settings.steps, settings.slots, settings.period_steps, settings.period_slots
        job = settings.seed, settings.params, run.job.source.name, run.job.source.text
        told = run.world.field.ids, pace, run.layout.slot_us, job, sorted(run.readings.items())
        return hashlib.sha256(json.dumps(told, sort_keys=True).encode()).hexdigest()[:16]
