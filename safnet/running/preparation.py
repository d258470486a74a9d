"""From a scenario to all that a run needs, checked, and with every default filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from safemu.field import Field
from safemu.topology import load_field
from safemu.world.air import Air
from safemu.world.events import SensorEvent, readings_by_node, sampling_step
from safemu.world.faults import Fault
from safgate.energy.profiles import RadioProfile
from safgate.errors import InputError, Log
from safgate.planning.network import Network
from safgate.protocol_source import ProtocolSource
from safgate.protocol_source.hooks import near_misses
from safnet.running.macs import Access, access_for
from safnet.running.parameters import checked_params
from safnet.running.workload import Timed, given_events, workload_in_seconds, workload_in_steps
from safnet.scenario.files import load_plan
from safnet.scenario.idle_keys import idle_keys
from safnet.scenario.on_field import air_of, boards_of, bounds_of, faults_of, field_name, mains_of
from safnet.scenario.radio import board_of, medium_for, radio_of
from safnet.scenario.settings import Scenario
from safnode import Protocol
from safnode.protocol import overrides
from safnode.slot.config import Settings


@dataclass(frozen=True, eq=False)
class Setup:
    scenario: Scenario
    field: Field
    air: Air
    source: ProtocolSource
    protocol_class: type[Protocol]  # for its class methods; each schedule loads its own
    settings: Settings
    profile: RadioProfile
    events: list[SensorEvent]
    faults: list[Fault]
    boards: dict[int, str]  # node id -> URL
    access: Access
    mains: tuple[int, ...] = ()  # node indices
    timed: Timed | None = None  # in a run in seconds: its events and faults, until a pace is set
    event_times_us: Mapping[tuple[int, int], int] | None = None  # by origin and sampling step

    @property
    def senses(self) -> bool:
        return overrides(self.protocol_class, "sense")

    @property
    def samples(self) -> bool:
        """Whether a send can come unforeseen, at a sampling step."""
        return self.senses or overrides(self.protocol_class, "on_next_timer")

    @property
    def is_on_air(self) -> bool:
        return self.scenario.testbed is not None and not self.scenario.emulate

    @property
    def is_lossless(self) -> bool:
        return self.air.links is None and not self.has_faults and not self.is_on_air

    @property
    def has_faults(self) -> bool:
        return bool(self.faults or (self.timed and self.timed.faults))

    @property
    def has_batteries(self) -> bool:
        return any(fault.kind == "battery" for fault in self.scenario.faults)

    @cached_property
    def readings(self) -> dict[int, list[tuple[int, int]]]:
        """(sampling step, value) by node id."""
        return readings_by_node(self.events, self.settings.period_steps)

    @cached_property
    def happened_steps(self) -> dict[tuple[int, int], int]:
        """By origin and sampling step: the first step that brought one of its readings."""
        period = self.settings.period_steps
        return {
            (node, sampling_step(step, period)): step
            for step, node, _ in sorted(self.events, reverse=True)
        }

    @property
    def network(self) -> Network:
        return self.access.network

    def with_backoff(self) -> "Setup":
        scenario = self.scenario.model_copy(update={"mac": "backoff"})
        access = access_for(scenario, self.air, self.settings.max_degree)
        step_us = access.mac.step_slots * self.profile.slot_us
        settings = self.settings.but(mac=access.mac, step_us=step_us)
        return replace(self, scenario=scenario, access=access, settings=settings)


def prepare(scenario: Scenario, log: Log) -> Setup:
    scenario = scenario.model_copy(update={"radio": radio_of(scenario)})
    source = _source(scenario, log)
    protocol_class, profile = source.load(), board_of(scenario)
    field = load_field(
        scenario.topology,
        range_m=scenario.range,
        coordinates=scenario.coordinates,
        min_delivery=scenario.min_delivery,
        min_signal_db=scenario.min_signal,
        seed=scenario.seed,
    )
    for notice in (*near_misses(protocol_class), *field.notices):
        log(notice)
    given = given_events(scenario, protocol_class, field, log)
    is_timed, events = given.is_timed, given.rows
    medium = medium_for(scenario, profile, is_timed)
    for notice in idle_keys(scenario, medium):
        log(notice)
    air = air_of(scenario, field)
    bounds = bounds_of(scenario.bounds, air)
    filled: dict[str, Any] = {"medium": medium, "bounds": bounds}
    filled["name"] = scenario.name or f"{source.name} on {field_name(scenario.topology)}"
    if isinstance(scenario.plan, str):
        filled["plan"] = load_plan(Path(scenario.plan))
    scenario = scenario.model_copy(update=filled)
    access = access_for(scenario, air, bounds.max_degree or 1)
    settings = Settings(
        **bounds.model_dump(),
        min_id=field.ids[0],
        max_id=field.ids[-1],
        steps=1,
        seed=scenario.seed,
        params=checked_params(scenario.params, source, protocol_class, field),
        period_steps=scenario.period if isinstance(scenario.period, int) else 1,
        mac=access.mac,
        step_us=access.mac.step_slots * profile.slot_us,
        format=scenario.format,
        skips_idle=True,
    )
    timed, faults = None, []
    if is_timed:
        timed, filled = workload_in_seconds(scenario, protocol_class, field, settings, events, log)
        timed, events = replace(timed, faults=faults_of(scenario, air, timed.duration_us, log)), []
    else:
        events, filled = workload_in_steps(scenario, protocol_class, field, settings, events, log)
        settings, faults = (
            settings.but(steps=filled["steps"]),
            faults_of(scenario, air, filled["steps"], log),
        )
    scenario = scenario.model_copy(update=filled)
    return Setup(
        scenario, field, air, source, protocol_class, settings, profile, events, faults,
        boards_of(scenario, field), access, mains_of(scenario, field), timed,
    )  # fmt: skip


def _source(scenario: Scenario, log: Log) -> ProtocolSource:
    source = ProtocolSource.find(scenario.protocol)
    if source.obstacle:
        cause = f"{source.name} cannot be put into a file, as {source.obstacle}"
        if (scenario.boards or scenario.testbed) and not scenario.emulate:
            raise InputError(f"protocol: {cause}; for boards, give it as FILE.py:Class")
        if scenario.out:
            log(f"{cause}; to run the folder again, pass the class again")
    return source
