"""One schedule in the emulator: virtual nodes and boards on one medium."""

import gc
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from safemu.virtual_node import VirtualNode
from safemu.world.faults import Injector, Link
from safgate.energy.times import StateTimes
from safgate.graph import Floats
from safgate.planning.activity import Activity, ActivityRecorder
from safgate.planning.answered_call import Cell
from safgate.planning.brief import Repair
from safgate.slots.agenda import NEVER
from safgate.slots.loop import SlotLoop
from safgate.slots.meter import RadioRows
from safgate.slots.nodes import Node
from safnet.running.beacon_charges import BeaconCharges
from safnet.running.hosted import Hosted
from safnet.running.idle_calls import IdleCalls
from safnet.running.idle_upkeep import IdleUpkeep
from safnet.running.mending import Gateway, Join, Mending
from safnet.running.outcome import Outcome
from safnet.running.recorder import Recording
from safnet.running.run import Run
from safnode.actions import PROTOCOL
from safnode.macs.saf.answered import CHECK_AT, SPARE_EVERY
from safnode.slot.config import Config, pack_schedules

if TYPE_CHECKING:
    from safgate.boards.board import Board

_INTENTS_KEPT = 1 << 19
_INTENTS_KEPT_PER_NODE = 24


def emulate(
    recording: Recording,
    repair: Repair | Mending | None = None,
    boards: Mapping[int, "Board"] | None = None,
    sends_beacons: bool = False,
) -> Outcome:
    """The recording's run. Beacons are charged by arithmetic, unless the firmware sends them."""
    with _rare_collections():
        return _Emulation(recording, repair, boards or {}, None, sends_beacons).run()


def pilot(
    run: Run, progress: Callable[[float], None], listening: list[RadioRows] | None = None
) -> tuple[Outcome, Activity]:
    """Its steps back to back and always-on, watched for when each node meant to send.

    Its batteries last, or it would take the rest of the run for silent. With `listening`, which
    takes its radio log, all of the run is kept.
    """
    world, ids = run.world, np.array(run.world.field.ids)
    faults = [fault for fault in world.workload.faults if fault.joules is None]
    world = replace(world, workload=replace(world.workload, faults=faults))
    run = replace(run, world=world).back_to_back()
    limit = max(_INTENTS_KEPT, _INTENTS_KEPT_PER_NODE * len(ids)) if listening is None else None
    recorder = ActivityRecorder(ids, run.settings.steps, run.schedule.mac.step_slots, limit)

    def see_radio(rows: RadioRows) -> None:
        last = rows.slot + (rows.slots - 1) * rows.stride
        recorder.see_radio(rows.node, last * (rows.purpose == PROTOCOL))
        if listening is not None:
            listening.append(rows)

    with Recording(run, None, progress, False) as recording, _rare_collections():
        recording.meter.sinks.append(see_radio)
        outcome = _Emulation(recording, None, {}, recorder).run()
    return outcome, recorder.activity(outcome.energy)


class _Emulation:
    """It is also the target of the world's faults."""

    def __init__(
        self,
        recording: Recording,
        repair: Repair | Mending | None,
        boards: Mapping[int, "Board"],
        recorder: ActivityRecorder | None,
        sends_beacons: bool = False,
    ) -> None:
        run, world, beacons = recording.run, recording.run.world, recording.run.schedule.beacons
        self._recording, self._repair = recording, None if isinstance(repair, Mending) else repair
        self._boards, self._recorder = boards, recorder
        self._ids, self._settings = world.field.ids, run.settings
        self._protocol_class = run.job.source.load()
        self._configs = list(run.configs(sends_beacons=sends_beacons, is_emulated=True))
        self._beacon_slots = (
            int((beacons.tree.sends + beacons.tree.listens).max()) if beacons else 0
        )
        is_charged = beacons and not sends_beacons
        self._charges = BeaconCharges(beacons, recording.meter) if beacons and is_charged else None
        self._dead: set[int] = set()
        self._medium = world.new_medium()
        self._is_answered = run.schedule.is_answered
        self._idle_calls: IdleCalls | None = None
        self._idle_versions: dict[int, int] = {}  # of the nodes, for which those were worked out
        self._changed_period = 0  # the first in which all that the last fault does can be seen
        if self._is_answered:  # noise cannot pass for news, nor for an answer
            self._medium.first_noise = None
        self._timeline = run.timeline()
        self._slots = self._timeline.slots
        self._gateway = (
            Gateway(run, repair, self._timeline) if isinstance(repair, Mending) else None
        )
        nodes = [self._start(config) for config in self._configs]
        parts = nodes, self._medium, recording.meter, self._timeline, self._tick
        self._loop = SlotLoop(*parts, runs_protocol=not run.schedule.stands_in)

    def run(self) -> Outcome:
        try:
            return self._run()
        finally:
            del self._loop  # it refers back to this, so its nodes would outlive the schedule

    def _run(self) -> Outcome:
        settings, loop = self._settings, self._loop
        faults = Injector(
            self._recording.run.workload.faults,
            self,
            len(self._ids),
            settings.steps,
            settings.period_steps,
        )
        try:
            faults.run()
            self._run_to(NEVER)
        except BaseException:
            loop.meter_open_actions()  # so that what was recorded is whole up to here
            raise
        self._charge_beacons(self._timeline.slots)
        outcomes = [
            (None, None) if index in self._dead else node.outcome()
            for index, node in enumerate(loop.nodes)
        ]
        backs_off = not (settings.mac.is_planned or settings.mac.is_plain)
        return self._recording.outcome(
            self._timeline,
            [result for result, _ in outcomes],
            built=[built for _, built in outcomes],
            missed=loop.losses.missed,
            backoff_failures=loop.losses.backoff_failures if backs_off else 0,
            struck=faults.struck,
            roll_calls=self._gateway.roll_calls if self._gateway else [],
            health=self._gateway.manager.health if self._gateway else {},
        )

    def run_until(self, step: int) -> None:
        self._run_to(self._timeline.start_of(step))

    def joules(self) -> Floats:
        self._loop.meter_open_actions()
        self._charge_beacons(self._loop.slot)
        return self._recording.run.joules(self._recording.meter.times(self._loop.slot)).total

    def most_joules(self) -> float:
        run, timeline, now = self._recording.run, self._timeline, self._loop.slot
        end_step = timeline.locate(now)[0] + self._settings.period_steps
        slots = on_slots = timeline.start_of(end_step) - now
        if not run.schedule.pace.stays_on:
            on_slots = timeline.end_of(end_step - 1) - now + self._beacon_slots
        on_us = on_slots * (run.layout.slot_us + run.layout.wake_us + run.layout.action_us)
        in_each_state = StateTimes.over(slots * run.layout.slot_us, on_us, *np.eye(5) * on_us)
        return float(run.hardware.profile.joules(in_each_state, np.max(run.sensor_ua)).total.max())

    def quiet_until(self) -> int:
        if self._is_answered and not self._medium.is_steady:  # its idle periods differ by luck
            return 0
        return self._timeline.locate(min(self._loop.next_due_slot, self._slots))[0] - 1

    def kill(self, node: int, step: int) -> None:
        self._change()
        self._dead.add(node)
        self._loop.kill(node)
        self._recording.journal.forget(self._ids[node], step)
        if self._recorder:
            self._recorder.intents += (step, self._ids[node], self._settings.steps)

    def revive(self, node: int, step: int) -> None:
        self._change()
        self._dead.remove(node)
        if (gateway := self._gateway) and node in gateway.absent:
            gateway.join(Join(node))
            self._configs[node] = gateway.config_of(node, self._configs[node])
        elif gateway and node == gateway.latest.upkeep.gateway:
            gateway.restart()
        config = copy(self._configs[node])
        config.settings = self._settings.but(start_step=step, start_slot=self._loop.slot)
        self._loop.revive(node, self._start(config))

    def set_link(self, link: Link, is_up: bool) -> None:
        self._change()
        self._medium.set_link(*link, is_up)

    def replan(self, step: int, dead: set[int], cut: set[Link]) -> None:
        if self._repair is None:
            return
        self._change()
        repaired = self._repair(dead, cut)
        self._timeline.replan(step, repaired.levels)
        self._slots = self._timeline.slots
        for node, own in enumerate(repaired.node_schedules or [()] * len(self._ids)):
            self._configs[node].schedules = own
            if node not in self._dead:
                self._loop.tell(node, json.dumps(pack_schedules(own)).encode())

    def _run_to(self, limit: int) -> None:
        """Answered calls go period by period, so that idle ones can be skipped."""
        loop, period_slots = self._loop, self._timeline.period_slots
        while self._is_answered and loop.slot < limit and loop.next_due_slot < NEVER:
            period, into = divmod(loop.slot, period_slots)
            idle, is_all = ({}, False) if into else loop.idle_nodes()
            if idle and is_all:
                end = min(limit, *(until for until, _ in idle.values())) // period_slots
                states = {node: state for node, (_, state) in idle.items()}
                if (reached := self._skip(period, min(end, self._duty(period)), states)) > period:
                    loop.run(reached * period_slots)
                    continue
            if idle:
                loop.rouse()
            loop.run(min((period + 1) * period_slots, limit))
        loop.run(limit)

    def _duty(self, period: int) -> int:
        """The first period in which upkeep may find something new, so that it must be run."""
        schedule = self._recording.run.schedule
        if not (upkeep := schedule.upkeep):
            return NEVER
        gateway = self._gateway
        if gateway and gateway.manager.is_busy and upkeep.gateway not in self._dead:
            return period
        since = self._changed_period if self._medium.is_steady else period
        check = since + (CHECK_AT - since) % SPARE_EVERY if upkeep.is_certain else -1
        last = max(self._settings.steps // self._settings.period_steps - 1, period)
        return min(
            it for it in (check, since | schedule.window.watch_every - 1, last) if it >= period
        )

    def _skip(self, period: int, end: int, states: dict[int, int]) -> int:
        """A state is the version in force, and a bit for whether the node has backed off."""
        if period >= end:
            return end
        versions = {node: state >> 1 for node, state in states.items() if state >> 1}
        if self._idle_calls is None or versions != self._idle_versions:
            self._charge_beacons(self._loop.slot)
            cells = [self._cells(node, versions.get(node, 0)) for node in range(len(self._ids))]
            schedule, meter = self._recording.run.schedule, self._recording.meter
            upkeep = None
            if schedule.upkeep:
                latest = self._gateway.latest.upkeep if self._gateway else schedule.upkeep
                upkeep = IdleUpkeep(
                    latest, schedule.window, cells, self._medium, self._timeline, meter, self._dead
                )
            self._idle_versions = versions
            self._idle_calls = IdleCalls(
                cells,
                int(self._settings.replans),
                self._medium,
                self._timeline,
                meter,
                self._dead,
                upkeep,
            )
        return self._idle_calls.skip(period, end, {node for node, it in states.items() if it & 1})

    def _cells(self, node: int, version: int) -> Sequence[Cell]:
        if version > 0 and self._gateway:
            return self._gateway.versions[version].cells(node)
        return () if version else self._configs[node].schedules[0].cells

    def _change(self) -> None:
        """The field or its plan is about to."""
        self._charge_beacons(self._loop.slot)
        self._idle_calls = None
        if period_slots := self._timeline.period_slots:
            self._changed_period = -(-self._loop.slot // period_slots) + 1

    def _charge_beacons(self, until_slot: int) -> None:
        if self._idle_calls:
            self._idle_calls.charge()
        if self._charges:
            self._charges.charge_until(until_slot, self._dead)

    def _start(self, config: Config) -> Node:
        node, upkeep = self._firmware(config), self._recording.run.schedule.upkeep
        if upkeep and config.node_id == self._ids[upkeep.gateway]:
            gateway = self._gateway
            return Hosted(node, lambda mail: gateway.manager.swap(mail) if gateway else b"")
        return node

    def _firmware(self, config: Config) -> Node:
        note, node_id = self._recording.journal.note, config.node_id
        if node_id in self._boards:
            return self._boards[node_id].start(config, self._recording.run.job.source, note)
        watch: Any = self._recorder and self._recorder.intents.extend
        return VirtualNode(config, self._protocol_class, note, watch)

    def _tick(self, slot: int) -> None:
        journal = self._recording.journal
        if journal.is_full:
            journal.settle(self._timeline.locate(slot)[0])
        if self._recorder and self._recorder.is_due:
            self._recorder.settle(self._timeline.locate(slot)[0])
        self._recording.progress(slot / self._slots)


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Nodes live for the whole run, and the collector would walk all of them again and again."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, 50, 100)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
