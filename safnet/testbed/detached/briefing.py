"""From what the boards measured and a schedule, to what each board is told."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np

from safgate.planning.detached_slots import drift, wander
from safgate.testbed.slots import (
    CHIP_JITTER_US,
    HOST_JITTER_US,
    Costs,
    beacon_errors,
    lay_out,
    with_longer_guards,
)
from safnet.running.choosing.timekeeping import time_tree, with_room_for_hops
from safnet.running.preparation import Setup
from safnet.running.schedules import Schedule, configs
from safnet.testbed.session import with_slot
from safnode.realtime.timing import Timing
from safnode.slot.config import Config

_SEARCH_SHARE = 0.05


@dataclass(frozen=True)
class Boards:
    """What was measured while they were attached."""

    costs: Costs
    is_virtual: bool

    def bare_timing(self, setup: Setup) -> Timing:
        """The slot of clocks that do not err."""
        assert setup.scenario.testbed is not None
        jitter_us = HOST_JITTER_US if self.is_virtual else CHIP_JITTER_US
        costs = self.costs._replace(sync_error_us=0)
        return lay_out(costs, setup.scenario.testbed.slot_us, jitter_us)

    def fit(self, setup: Setup) -> Setup:
        bare = self.bare_timing(setup)
        profile = with_slot(setup.profile, self.costs.airtime_us, bare)
        errors = beacon_errors(self.costs, self.is_virtual)
        return with_room_for_hops(replace(setup, profile=profile), bare, errors)


@dataclass(frozen=True, eq=False)
class Briefing:
    setup: Setup  # at the schedule's pace
    schedule: Schedule
    boards: Boards

    @cached_property
    def timing(self) -> Timing:
        return with_longer_guards(self.boards.bare_timing(self.setup), self.setup.profile.slot_us)

    @property
    def source(self) -> int:
        return time_tree(self.setup).source

    @property
    def round_us(self) -> int:
        assert self.schedule.beacons is not None
        return self.schedule.beacons.every_slots * self.timing.slot_us

    @cached_property
    def configs(self) -> list[Config]:
        """Boards with real sensors get no readings."""
        settings = self.setup.scenario.testbed
        is_live = settings is not None and settings.sensor is not None
        return list(
            configs(replace(self.setup, events=[]) if is_live else self.setup, self.schedule)
        )

    def orders(self, index: int, run: int) -> dict[str, Any]:
        """The arguments of `safnode.detached.orders.Orders`."""
        setup, beacons, settings = self.setup, self.schedule.beacons, self.setup.scenario.testbed
        assert beacons is not None
        assert settings is not None
        rest = ceil(1 / (settings.search_share or _SEARCH_SHARE)) - 1
        return {
            "run": run,
            "timing": self.timing.pack(),
            "senses_carrier": setup.scenario.medium == "cd",
            "is_source": index == self.source,
            "round_slots": beacons.every_slots,
            "passing_slots": int(np.ptp(beacons.turns(is_sending=True)[1])),
            "turns": time_tree(setup).turns(beacons, index),
            "tolerance_ppb": max(ceil(drift(setup.profile) * 1e9), 1),
            "wander_ppb": ceil(wander(setup.profile) * 1e9),
            "latency_us": beacon_errors(self.boards.costs, self.boards.is_virtual).latency_us,
            "rest_per_search": 0 if index == self.source else rest,
        }

    def digest(self) -> str:
        """Equal if the boards would be told the same."""
        told = [(config.pack(), self.orders(at, 0)) for at, config in enumerate(self.configs)]
        return hashlib.sha256(json.dumps(told, sort_keys=True).encode()).hexdigest()[:16]
