"""A scenario's schedules on a testbed, each beside what the emulator predicts of it."""

import ast
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from safemu.virtual_board import SCHEME, is_virtual
from safemu.world.events import SensorEvent
from safgate.energy.profiles import RadioProfile
from safgate.errors import InputError, Log, RunError
from safgate.files.text import read_text
from safgate.protocol_source import split_spec
from safgate.protocol_source.watching import watched
from safgate.slots.timeline import Timeline
from safgate.testbed.fleet import Fleet
from safgate.testbed.reports import Lost, Record
from safnet.running.emulation import emulate
from safnet.running.preparation import Setup
from safnet.running.recorder import Outcome, Recording
from safnet.running.schedules import Schedule, configs, paced
from safnet.scenario.testbed import TestbedSettings
from safnet.testbed.comparison import Comparison
from safnet.testbed.connect import open_fleet
from safnet.testbed.logbook import Logbook
from safnet.testbed.virtual import flashed_boards, wired_somehow
from safnode.realtime.timing import Timing
from safnode.slot.config import Config

_LONG_RUN_S = 60


@contextmanager
def open_testbed(setup: Setup, log: Log) -> Iterator["Testbed"]:
    with boards_on_air(setup, log) as (fleet, sensor):
        yield Testbed(setup, fleet, sensor, log)


@contextmanager
def boards_on_air(setup: Setup, log: Log) -> Iterator[tuple[Fleet, list[Any]]]:
    """The fleet, and the arguments of its sensors, if they are real.

    Boards that are all virtual get a virtual air, with the links of the scenario's field.
    """
    scenario, urls = setup.scenario, _urls(setup)
    settings = scenario.testbed
    assert settings is not None
    if scenario.faults:
        raise InputError("faults cannot be put into a testbed; add --emulate, or leave them out")
    sensor = _sensor(settings, setup)
    with ExitStack() as stack:
        if is_virtual(urls[0]):
            settings = wired_somehow(settings)
            urls = stack.enter_context(flashed_boards(setup.air, scenario.seed, urls))
        by_id = dict(zip(setup.field.ids, urls, strict=True))
        fleet = stack.enter_context(open_fleet(by_id, settings, scenario.link, log))
        yield fleet, sensor


class Testbed:
    """`setup` is the scenario's, with what the boards have measured put in: the slot, the readings.

    Only the first schedule reads a real sensor. The next is given the same readings, or the two
    could not be compared.
    """

    __test__ = False

    def __init__(self, setup: Setup, fleet: Fleet, sensor: list[Any], log: Log) -> None:
        profile = with_slot(setup.profile, fleet.costs.airtime_us, fleet.timing)
        settings = setup.settings.but(step_us=setup.settings.mac.step_slots * profile.slot_us)
        self.setup = replace(setup, profile=profile, settings=settings)
        self._fleet = fleet
        self._sensor = sensor
        self._log = log

    def run(self, schedule: Schedule, recording: Recording, predicted: Outcome) -> Outcome:
        setup, fleet, timeline = recording.setup, self._fleet, predicted.timeline
        self._announce(timeline.slots)
        logbook = Logbook(setup.field.ids, timeline, recording, is_live=bool(self._sensor))

        def take(index: int, record: Record) -> None:
            logbook.take(index, record)
            if isinstance(record, Lost):
                self._log(record.cause)
            if len(logbook.lost) == len(fleet.remotes):
                raise RunError("every board is gone")

        for remote in fleet.remotes:
            remote.link.schedule = schedule.name
        senses_carrier = setup.scenario.medium == "cd"
        fleet.arm(self._configs(setup, schedule), setup.source, self._sensor, senses_carrier)
        fleet.run(take, logbook.flush)
        outcomes = [
            (None, None) if index in logbook.lost else remote.outcome()
            for index, remote in enumerate(fleet.remotes)
        ]
        if self._sensor:
            self._sensor, self.setup = [], with_readings(self.setup, logbook.readings, timeline)
            recording.setup = setup = paced(self.setup, schedule)
            with Recording(setup, None, lambda share: None) as replay, watched(None):
                predicted = emulate(schedule, replay, {})
        measured = recording.outcome(
            timeline, [result for result, _ in outcomes], built=[built for _, built in outcomes]
        )
        name = "SAF" if schedule.name == "saf" else schedule.name
        outcome = Comparison(name, setup, fleet, logbook, measured, predicted).outcome()
        pace = {
            "think_us": fleet.timing.think_us,
            "longest_thought_us": logbook.longest_thought_us,
            "board_times": fleet.costs._asdict(),
        }
        return replace(outcome, figures=outcome.figures | pace)

    def _configs(self, setup: Setup, schedule: Schedule) -> list[Config]:
        given = replace(setup, events=[]) if self._sensor else setup
        return list(configs(given, schedule, sends_beacons=True))

    def _announce(self, slots: int) -> None:
        slot_us = self._fleet.timing.slot_us
        if (duration_s := slots * slot_us / 1e6) > _LONG_RUN_S:
            self._log(
                f"this schedule takes {duration_s / 60:,.0f} min on air: {slots:,} slots of "
                f"{slot_us / 1000:g} ms. Fewer --steps or a shorter --duration shorten it"
            )


def with_readings(setup: Setup, readings: list[SensorEvent], timeline: Timeline) -> Setup:
    if setup.timed is None:
        return replace(setup, events=readings)
    slot_us = setup.profile.slot_us
    events = sorted(
        (timeline.start_of(step) * slot_us, node, value) for step, node, value in readings
    )
    return replace(setup, timed=replace(setup.timed, events=events))


def _urls(setup: Setup) -> list[str]:
    """By node index."""
    field = setup.field
    missing = [
        name for node, name in zip(field.ids, field.names, strict=True) if node not in setup.boards
    ]
    if missing:
        more = f" and {len(missing) - 1:,} more have" if len(missing) > 1 else " has"
        raise InputError(
            f"boards: on a testbed every node is a board, and node {missing[0]}{more} none; "
            "give --board NODE=URL, or add --emulate"
        )
    urls = [setup.boards[node] for node in field.ids]
    if len(set(map(is_virtual, urls))) > 1:
        raise InputError(f"boards: {SCHEME} boards cannot share an air with other boards")
    return urls


def _sensor(settings: TestbedSettings, setup: Setup) -> list[Any]:
    """The arguments of `Station.open_sensor`, or none."""
    if settings.sensor is None:
        return []
    if not setup.senses:
        raise InputError(
            f"testbed.sensor: {setup.source.name} has no sense method to take readings"
        )
    path, name = split_spec(str(settings.sensor))
    if path is None:
        return [settings.sensor]
    name, text = name or "read", read_text(path)
    try:
        body = ast.parse(text).body  # it is not run here, as it imports a board's modules
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None
    if not any(isinstance(each, ast.FunctionDef) and each.name == name for each in body):
        raise InputError(f"{path} has no function {name}(node_id, step)")
    return [name, path.name, text]


def with_slot(profile: RadioProfile, airtime_us: int, timing: Timing) -> RadioProfile:
    """The profile's currents with the boards' times. No driver cuts a silent listen short."""
    times = {
        "frame_us": airtime_us,
        "detect_us": airtime_us,
        "guard_us": timing.slot_us - airtime_us,
        "wake_us": timing.wake_us + timing.slack_us,
    }
    doubts = {
        key: [figure for figure in getattr(profile, key) if figure not in times]
        for key in ("assumed", "second_hand")
    }
    return profile.model_copy(update=times | doubts)
