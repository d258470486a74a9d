"""One schedule in the emulator: virtual nodes and boards on one medium, under one plan."""

import gc
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from safemu.virtual_node import VirtualNode
from safemu.world.faults import Injector, Link
from safgate.graph import Floats
from safgate.planning.activity import ActivityRecorder
from safgate.planning.seats import seats_of
from safgate.slots.loop import SlotLoop
from safgate.slots.meter import RadioRows
from safgate.slots.nodes import Node
from safgate.slots.timeline import Timeline
from safnet.running.beacon_charges import BeaconCharges
from safnet.running.preparation import Setup
from safnet.running.recorder import Outcome, Recording
from safnet.running.schedules import Schedule, back_to_back, configs
from safnode.slot.config import Config, pack_seats

if TYPE_CHECKING:
    from safgate.boards.board import Board


_INTENTS_KEPT = 1 << 19
_INTENTS_KEPT_PER_NODE = 24


def emulate(
    schedule: Schedule,
    recording: Recording,
    boards: Mapping[int, "Board"],
    sends_beacons: bool = False,
) -> Outcome:
    """The recording's run. Beacons are charged by arithmetic, unless the firmware sends them."""
    with _rare_collections():
        return _Emulation(recording.setup, schedule, recording, boards, None, sends_beacons).run()


def pilot(recording: Recording) -> Outcome:
    """Steps back to back on virtual nodes, watched for what the planner and the psychic bound need.

    Its batteries last, or it would take the rest of the run for silent.
    """
    setup = recording.setup
    setup = replace(
        setup,
        settings=setup.settings.but(
            period_slots=0, slots=0, program="safnode.macs.always_on", build=None
        ),
        faults=[fault for fault in setup.faults if fault.joules is None],
    )
    settings, ids = setup.settings, np.array(setup.field.ids)
    limit = max(_INTENTS_KEPT, _INTENTS_KEPT_PER_NODE * len(ids))
    recorder = ActivityRecorder(
        ids, settings.steps, settings.mac.step_slots, None if setup.scenario.psychic else limit
    )
    listening: list[RadioRows] = []
    recording.meter.sinks.append(recorder.see_radio)
    if setup.scenario.psychic:
        recording.meter.sinks.append(listening.append)
    with _rare_collections():
        outcome = _Emulation(setup, back_to_back(setup), recording, {}, recorder).run()
    outcome.activity, outcome.listening = recorder.activity(outcome.energy), listening
    return outcome


class _Emulation:
    """It is also the target of the scenario's faults."""

    def __init__(
        self,
        setup: Setup,
        schedule: Schedule,
        recording: Recording,
        boards: Mapping[int, "Board"],
        recorder: ActivityRecorder | None = None,
        sends_beacons: bool = False,
    ) -> None:
        plan = schedule.plan
        self._setup = setup
        self._recording = recording
        self._boards = boards
        self._replanner = schedule.replanner if setup.faults and plan.levels else None
        self._recorder = recorder
        self._size = setup.field.graph.size
        has_rival = setup.scenario.schedule != "always-on" or setup.scenario.testbed is not None
        self._settings = setup.settings.but(
            replans=self._replanner is not None,
            **({"program": "safnode.macs.saf"} if plan.levels else {}),
            transcribes=has_rival or recording.folder is not None,
        )
        # Slow-clock has steps of its own, so only a testbed has a transcript to compare with it.
        recording.journal.takes_fingerprint = setup.is_on_air or (
            has_rival and schedule.name != "slow-clock"
        )
        self._protocol_class = setup.source.load()
        self._configs = list(
            configs(replace(setup, settings=self._settings), schedule, sends_beacons=sends_beacons)
        )
        tree = schedule.beacons.tree if schedule.beacons else None
        self._beacon_slots = int((tree.sends + tree.listens).max()) if tree else 0
        self._charges = None
        if schedule.beacons and not sends_beacons:
            self._charges = BeaconCharges(schedule.beacons, recording.meter)
        self._dead: set[int] = set()
        self._medium = setup.air.medium(setup.scenario.medium, setup.scenario.seed)
        self._timeline = Timeline(self._settings, plan.levels, plan.build_slots)
        self._slots = self._timeline.slots
        nodes = [self._start(config) for config in self._configs]
        self._loop = SlotLoop(
            nodes, self._medium, recording.meter, self._timeline, self._tick, setup.profile.slot_us
        )

    def run(self) -> Outcome:
        try:
            return self._run()
        finally:
            del self._loop  # it refers back to this, so its nodes would outlive the schedule

    def _run(self) -> Outcome:
        settings, loop = self._settings, self._loop
        faults = Injector(
            self._setup.faults, self, self._size, settings.steps, settings.period_steps
        )
        try:
            faults.run()
            loop.run()
        except BaseException:
            loop.meter_open_actions()  # so that what was recorded is whole up to here
            raise
        self._charge_beacons(self._timeline.slots)
        outcomes = [
            (None, None) if index in self._dead else node.outcome()
            for index, node in enumerate(loop.nodes)
        ]
        return self._recording.outcome(
            self._timeline,
            [result for result, _ in outcomes],
            built=[built for _, built in outcomes],
            missed=loop.losses.missed,
            backoff_failures=0 if settings.mac.is_planned else loop.losses.backoff_failures,
            struck=faults.struck,
        )

    def run_until(self, step: int) -> None:
        self._loop.run(self._timeline.start_of(step))

    def joules(self) -> Floats:
        self._loop.meter_open_actions()
        self._charge_beacons(self._loop.slot)
        return self._setup.profile.joules(self._recording.meter.usage(), self._loop.slot)

    def most_joules(self) -> float:
        profile, timeline, now = self._setup.profile, self._timeline, self._loop.slot
        end_step = timeline.locate(now)[0] + self._settings.period_steps
        slots = on_slots = timeline.start_of(end_step) - now
        if not self._settings.program.endswith("always_on"):
            on_slots = timeline.end_of(end_step - 1) - now + self._beacon_slots
        most_ma = max(profile.tx_ma, profile.rx_ma, profile.idle_ma, profile.wake_ma)
        on_us = on_slots * (profile.slot_us + profile.wake_us + profile.action_us)
        asleep_nc = slots * profile.slot_us * (profile.sleep_ua + profile.cpu_sleep_ua) / 1000
        return (on_us * (most_ma + profile.cpu_ma) + asleep_nc) * 1e-9 * profile.voltage_v

    def quiet_until(self) -> int:
        return self._timeline.locate(min(self._loop.next_due_slot, self._slots))[0] - 1

    def kill(self, node: int, step: int) -> None:
        self._charge_beacons(self._loop.slot)
        self._dead.add(node)
        self._loop.kill(node)
        self._recording.journal.forget(self._setup.field.ids[node], step)
        if self._recorder:
            self._recorder.intents += (step, self._setup.field.ids[node], self._settings.steps)

    def revive(self, node: int, step: int) -> None:
        self._charge_beacons(self._loop.slot)
        self._dead.remove(node)
        config = copy(self._configs[node])
        config.settings = self._settings.but(start_step=step, start_slot=self._loop.slot)
        self._loop.revive(node, self._start(config))

    def set_link(self, link: Link, is_up: bool) -> None:
        self._medium.set_link(*link, is_up)

    def replan(self, step: int, dead: set[int], cut: set[Link]) -> None:
        if self._replanner is None:
            return
        plan = self._replanner(dead, cut)
        self._timeline.replan(step, plan.levels)
        self._slots = self._timeline.slots
        for node, seats in enumerate(seats_of(plan, self._size)):
            self._configs[node].seats = seats
            if node not in self._dead:
                self._loop.tell(node, json.dumps(pack_seats(seats)).encode())

    def _charge_beacons(self, until_slot: int) -> None:
        if self._charges:
            self._charges.charge_until(until_slot, self._dead)

    def _start(self, config: Config) -> Node:
        setup, note, node_id = self._setup, self._recording.journal.note, config.node_id
        if node_id in self._boards:
            return self._boards[node_id].start(config, setup.source, note)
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
