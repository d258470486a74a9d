"""One frozen schedule in one world: each moment of the world becomes one of its steps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter

import numpy as np

from safemu.world.events import sampling_step
from safemu.world.world import Workload, World
from safgate.energy.profiles import Joules
from safgate.energy.times import SlotLayout, StateTimes
from safgate.errors import InputError
from safgate.graph import Floats
from safgate.planning.hardware import Hardware
from safgate.planning.schedule import ALWAYS_ON, Schedule
from safgate.slots.timeline import Timeline
from safgate.survey import SensorEvent
from safnet.running.job import Job, share_read
from safnet.scenario.quantities import MAX_STEPS
from safnet.scenario.units import duration_text
from safnode.slot.config import Config, Settings

EventKey = tuple[int, int]  # origin, sampling step


@dataclass(frozen=True, eq=False)
class Run:
    world: World
    job: Job
    hardware: Hardware
    schedule: Schedule
    is_pilot: bool = False  # its steps go back to back, whatever its pace

    def __post_init__(self) -> None:
        object.__setattr__(self, "job", self.job.under(self.schedule))

    @cached_property
    def layout(self) -> SlotLayout:
        return self.hardware.layout(self.schedule)

    @cached_property
    def settings(self) -> Settings:
        schedule, pace, slot_us = self.schedule, self.schedule.pace, self.layout.slot_us
        steps, slots = self._length()
        step_us = pace.step_us or pace.period_slots * slot_us // pace.period_steps
        return self.job.settings.but(
            seed=self.world.seed,
            steps=steps,
            slots=0 if self.is_pilot else slots,
            period_steps=pace.period_steps,
            period_slots=0 if self.is_pilot else pace.period_slots,
            step_us=step_us if pace.period_slots else schedule.mac.step_slots * slot_us,
            program=schedule.program,
            mac=schedule.mac,
            build=schedule.build,
            replans=schedule.repairs,
            channels=schedule.channels,
        )

    @cached_property
    def workload(self) -> Workload:
        """In its own steps."""
        workload, pace = self.world.workload, self.schedule.pace
        if not workload.in_seconds:
            return workload
        period_us = pace.period_slots * self.layout.slot_us
        return workload.converted(
            self.settings.steps, lambda time_us: -(-time_us * pace.period_steps // period_us)
        )

    @cached_property
    def readings(self) -> dict[int, list[tuple[int, int]]]:
        """(sampling step, value) by node id."""
        readings: dict[int, list[tuple[int, int]]] = {}
        for step, node, value in sorted(self.workload.events, key=lambda event: event[0]):
            sampled = sampling_step(step, self.settings.period_steps)
            readings.setdefault(node, []).append((sampled, value))
        if reported := self.world.workload.reported:
            for node, due in self.job.reports(self.settings, self.world.field.ids).items():
                made_up = [(step, value) for step in self.steps_due(*due) for value in reported]
                readings[node] = sorted(made_up + readings.get(node, []), key=itemgetter(0))
        return readings

    def steps_due(self, first_us: int, every_us: int) -> set[int]:
        """The sampling steps that follow those moments, for a node that tells time by its steps."""
        step_us, period_steps = self.settings.step_us, self.settings.period_steps
        times_us = range(first_us, self.settings.steps * step_us, every_us)
        return {sampling_step(-(-it // step_us), period_steps) for it in times_us}

    @cached_property
    def rhythms(self) -> dict[int, list[tuple[int, int]]]:
        """By node id: (first_us, every_us) of each reason to read its sensor."""
        return {node: self.job.rhythms(self.settings, node) for node in self.world.field.ids}

    @cached_property
    def sensor_reads(self) -> Floats:
        """By node: how often its sensor is read in a run of this length, on average."""
        settings = self.settings
        period_us = settings.period_steps * settings.step_us
        shares = [share_read(rhythms, period_us) for rhythms in self.rhythms.values()]
        return np.asarray(np.array(shares) * settings.steps / settings.period_steps)

    @cached_property
    def sensor_ua(self) -> Floats | float:
        """By node: the mean current of its sensor, whatever gives the run its readings."""
        sensor = self.job.sensor
        if not sensor.charge_uc:
            return sensor.standing_ua
        duration_s = self.timeline().slots * self.layout.slot_us / 1e6
        return sensor.standing_ua + sensor.charge_uc * self.sensor_reads / duration_s

    def joules(self, times: StateTimes) -> Joules:
        return self.hardware.profile.joules(times, self.sensor_ua)

    def timeline(self) -> Timeline:
        """A new one, since repairs change it."""
        return Timeline(self.settings, self.schedule.levels, self.schedule.build_slots)

    def configs(
        self, *, sends_beacons: bool = False, is_emulated: bool = False
    ) -> Iterator[Config]:
        schedule, beacons, settings = self.schedule, self.schedule.beacons, self.settings
        if schedule.is_answered and not is_emulated:  # nobody stands in for a board on air
            settings = settings.but(skips_idle=False)
        rows = beacons.rows(self.settings.slots) if beacons and sends_beacons else None
        upkeep = schedule.upkeep
        shared, places = (upkeep.shared(schedule.window), upkeep.places()) if upkeep else ([], [])
        for at, node in enumerate(self.world.field.ids):
            told = schedule.node_schedules[at] if schedule.node_schedules else ()
            mac = schedule.macs[at] if schedule.macs else None
            readings, peers = self.readings.get(node, ()), schedule.peers and schedule.peers[at]
            own = [shared, places[at]] if upkeep else ()
            yield Config(node, settings, told, readings, mac, rows and rows[at], peers or (), own)

    def repeats(self, other: "Run") -> bool:
        """Whether both are always-on, and tell each node the same in the same world. A user's
        protocol might still act otherwise, which only running it again can show."""
        ours, theirs = (
            (it.schedule.program, it.schedule.pace, it.world, it.job, it.hardware)
            for it in (self, other)
        )
        return (
            ours == theirs
            and self.schedule.program == ALWAYS_ON
            and self.job.source.is_built_in
            and all(
                a.pack() == b.pack() for a, b in zip(self.configs(), other.configs(), strict=True)
            )
        )

    def back_to_back(self) -> "Run":
        """The same steps, always-on and with no pause between them."""
        own = self.schedule
        always_on = Schedule(ALWAYS_ON, own.pace, own.mac, own.macs, own.channels, own.peers)
        return replace(self, schedule=always_on, is_pilot=True)

    def with_readings(self, readings: list[SensorEvent]) -> "Run":
        """With those of real sensors in place of the world's events."""
        events = sorted(readings, key=itemgetter(0))
        workload = replace(self.world.workload, events=events, reported=())
        return replace(self, world=replace(self.world, workload=workload))

    def _length(self) -> tuple[int, int]:
        """In steps, and in slots if its periods have a length."""
        pace, length, slot_us = self.schedule.pace, self.world.workload.length, self.layout.slot_us
        if not self.world.workload.in_seconds:
            return length, -(-length // pace.period_steps) * pace.period_slots
        if (steps := pace.steps_in(length // slot_us)) < 1:
            raise InputError(
                f"duration: {duration_text(length)} is too short for a period of "
                f"{pace.period_steps:,} steps, which take {pace.busy_slots * slot_us / 1e6:.3g} s; "
                "lengthen it" + ", or give a deadline" * (pace.period_steps > 1)
            )
        if steps > MAX_STEPS:
            raise InputError(f"duration: it would take more than {MAX_STEPS:,} steps at this pace")
        return steps, length // slot_us
