"""A scenario's schedules on a testbed, each beside what the emulator predicts of it."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from safemu.field import Field
from safemu.virtual_board import SCHEME, VirtualBoard, is_virtual
from safgate.boards.link import BoardError
from safgate.errors import InputError, Log, RunError
from safgate.planning.brief import Repair
from safgate.protocol_source.sensor import SensorSource
from safgate.schedules import title_of
from safgate.testbed.fleet import Fleet
from safgate.testbed.reports import Lost, Record
from safgate.testbed.sensors import tried_names
from safnet.running.backend import Backend, Progress
from safnet.running.hardware import Measured
from safnet.running.job import Job
from safnet.running.mending import Mending
from safnet.running.outcome import Outcome
from safnet.running.preparation import Prepared
from safnet.running.recorder import Recording
from safnet.running.run import Run
from safnet.scenario.on_field import joiners_of
from safnet.scenario.testbed import TestbedSettings
from safnet.testbed.comparison import Comparison
from safnet.testbed.connect import open_fleet
from safnet.testbed.record_log import RecordLog
from safnet.testbed.time_sync import attached_terms
from safnet.testbed.virtual import flashed_boards, wired_somehow, with_room

_LONG_RUN_S = 60


def boards_on_air(
    prepared: Prepared, stack: ExitStack, log: Log
) -> tuple[Fleet, SensorSource | None, list[VirtualBoard]]:
    """The fleet; its sensor, if that is real; and its boards, if they are not.

    Boards that are all virtual get a virtual air, with the links of the scenario's field.
    """
    scenario, air = prepared.scenario, prepared.world.air
    settings, field, virtual = scenario.testbed, air.field, []
    assert settings is not None
    are_virtual = any(map(is_virtual, prepared.boards.values()))
    later = set() if are_virtual else joiners_of(scenario, field)  # `safnet join` loads those
    by_id = _urls(field, prepared.boards, later)
    kinds = {"join", "die", "reboot"} if are_virtual else {"join"}
    if any(it.kind not in kinds or not settings.detached for it in scenario.faults):
        raise InputError(
            "faults cannot be put into a testbed, but for a join on detached boards, and die and "
            "reboot if those are virtual; add --emulate, or leave them out"
        )
    sensor = sensor_of(settings, prepared.job)
    if are_virtual:
        settings = wired_somehow(settings)
        drift_ppm = prepared.profile.clock_ppm if settings.detached else None
        urls = [with_room(url, settings) for url in by_id.values()]
        virtual = stack.enter_context(flashed_boards(air, scenario.seed, urls, drift_ppm))
        by_id = {node: board.port for node, board in zip(field.ids, virtual, strict=True)}
    opening = open_fleet(by_id, settings, scenario.link, log, prepared.survey.channels)
    return stack.enter_context(opening), sensor, virtual


class Testbed(Backend):
    """Only the first schedule reads a real sensor. The next is given the same readings, or the two
    could not be compared."""

    __test__ = False

    def __init__(self, prepared: Prepared, stack: ExitStack, log: Log, progress: Progress) -> None:
        super().__init__(progress)
        self._fleet, self._sensor, _ = boards_on_air(prepared, stack, log)
        self._log, fleet = log, self._fleet
        self.measured = Measured.attached(fleet.costs, fleet.is_virtual, fleet.timing)
        self.sensor_names = names_on_boards(fleet, self._sensor, prepared)

    def run(
        self, name: str, run: Run, repair: Repair | Mending | None, folder: Path | None
    ) -> Outcome:
        fleet, sensor, self._sensor = self._fleet, self._sensor, None
        run = run.with_readings([]) if sensor else run
        predicted, timeline = self.predicted(run), run.timeline()
        self._announce(timeline.slots, run.layout.slot_us)
        syncs = attached_terms(run, fleet.costs, fleet.is_virtual)

        def take(index: int, record: Record) -> None:
            record_log.take(index, record)
            if isinstance(record, Lost):
                self._log(record.cause)
            if len(record_log.lost) == len(fleet.remotes):
                raise RunError("every board is gone")

        def on_pause() -> None:
            record_log.flush()
            for remote, others in zip(fleet.remotes, run.world.field.graph.neighbours, strict=True):
                for other in others:
                    remote.check_against(fleet.remotes[other])

        for remote in fleet.remotes:
            remote.link.schedule = name
        with Recording(
            run, folder and folder / name, partial(self.progress, f"{name}, on air")
        ) as recording:
            record_log = RecordLog(run.world.field.ids, timeline, recording, is_live=bool(sensor))
            configs = list(run.configs(sends_beacons=True))
            fleet.arm(
                configs, run.job.source, sensor, run.world.medium == "cd", run.layout.slot_us, syncs
            )
            fleet.run(take, on_pause)
            outcomes = [
                (None, None) if index in record_log.lost else remote.outcome()
                for index, remote in enumerate(fleet.remotes)
            ]
            results, built = map(list, zip(*outcomes, strict=True))
            measured = recording.outcome(timeline, results, built=built)
        if sensor:
            measured.run = run.with_readings(record_log.readings)
            predicted = self.predicted(measured.run)
        outcome = Comparison(title_of(name), fleet, record_log, measured, predicted).outcome()
        pace = {
            "think_us": fleet.timing.think_us,
            "longest_thought_us": record_log.longest_thought_us,
            "board_times": fleet.costs._asdict(),
        }
        return replace(outcome, figures=outcome.figures | pace)

    def _announce(self, slots: int, slot_us: int) -> None:
        if (duration_s := slots * slot_us / 1e6) > _LONG_RUN_S:
            self._log(
                f"this schedule takes {duration_s / 60:,.0f} min on air: {slots:,} slots of "
                f"{slot_us / 1000:g} ms. Fewer --steps or a shorter --duration shorten it"
            )


def _urls(field: Field, boards: dict[int, str], later: set[int]) -> dict[int, str]:
    """By id, in order, of the nodes that are there at the start."""
    present = [at for at in range(len(field.ids)) if at not in later]
    missing = [field.names[at] for at in present if field.ids[at] not in boards]
    if missing:
        more = f" and {len(missing) - 1:,} more have" if len(missing) > 1 else " has"
        raise InputError(
            f"boards: on a testbed every node is a board, and node {missing[0]}{more} none; "
            "give --board NODE=URL, or add --emulate"
        )
    urls = {field.ids[at]: boards[field.ids[at]] for at in present}
    if len(set(map(is_virtual, boards.values()))) > 1:
        raise InputError(f"boards: {SCHEME} boards cannot share an air with other boards")
    return urls


def sensor_of(settings: TestbedSettings, job: Job) -> SensorSource | None:
    if settings.sensor is None:
        return None
    if not job.senses:
        raise InputError(f"testbed.sensor: {job.source.name} has no sense method to take readings")
    return SensorSource.find(settings.sensor)


def names_on_boards(
    fleet: Fleet, sensor: SensorSource | None, prepared: Prepared
) -> set[str] | None:
    """Of a trial reading on each, which also shows a bad wire while the board is at hand."""
    if sensor is None or sensor.path is None:
        return None
    ids, found = prepared.world.field.ids, set[str]()
    if len(fleet.remotes) < len(ids):
        later = joiners_of(prepared.scenario, prepared.world.field)
        ids = [node for at, node in enumerate(ids) if at not in later]

    def try_one(at: int) -> None:
        try:
            found.update(tried_names(fleet.remotes[at].link, sensor, ids[at]))
        except BoardError as error:
            raise error.of_node(ids[at], 0) from None

    fleet.on_each(try_one)
    return found
