"""A detached board's life from power-on: get the time, run the protocol, and keep the records.

After a reset the protocol starts afresh at the next period, as after a reboot in the emulator.
"""

import hashlib
import json

from safnode.actions import HOME
from safnode.detached.flash_log import FlashLog
from safnode.protocol import Protocol
from safnode.realtime.air_clock import AirClock
from safnode.realtime.framing import Framing
from safnode.realtime.sensors import LiveSensor
from safnode.realtime.stopwatch import ASLEEP, metered
from safnode.realtime.time_sync import TimeSync
from safnode.runtime.firmware import Firmware
from safnode.slot.beacons import with_beacons
from safnode.slot.config import Config, module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from safnode.actions import Actions, Heard
    from safnode.detached.outputs import Outputs
    from safnode.detached.store import Store
    from safnode.radios import AnyRadio
    from safnode.realtime.runner import Waits
    from safnode.realtime.sensors import Read
    from safnode.realtime.sync_config import SyncConfig

_LOADING_US = 1_000_000  # for the code of a protocol and its schedule


class DetachedNode:
    def __init__(
        self,
        config: Config,
        sync_config: "SyncConfig",
        radio: "AnyRadio",
        store: "Store",
        ticks_us: "Callable[[], int]",
        sha256: "Callable[[bytes], Any]" = hashlib.sha256,
    ) -> None:
        self.config = config
        self.sync_config = sync_config
        self.clock = AirClock(ticks_us, sync_config)
        self.millivolts: "Callable[[], int]" = int  # of its battery; 0 if it cannot tell
        self.outputs: "Outputs | None" = None
        self._radio = metered(radio, ticks_us)
        self.is_timed: bool = self._radio.is_timed
        self._firmware: "Firmware | None" = None
        self._has_failed = False
        self.flash_log = FlashLog(store, self.clock, self._radio, config.settings.slots)
        self.flash_log.keeps_live = sync_config.is_gateway
        self.flash_log.slot = max(self.flash_log.slot, sync_config.loaded_slot)
        self.time_sync = TimeSync(
            self._radio,
            self.clock,
            self.flash_log,
            Framing(sync_config.key, config.node_id, sync_config.ids, sha256),
            sync_config,
            config.settings.channels,
            self._leads,
            config.mac.is_planned,
        )

    @property
    def can_sleep(self) -> bool:
        return self.is_timed or self._radio.state == ASLEEP

    def offer_time(self, time_us: int, is_first: bool) -> None:
        """The gateway's. After the start the field's is better, so its node listens for that."""
        is_needed = (is_first and time_us < 0) or self.time_sync.has_searched
        if self.sync_config.is_gateway and not self.clock.has_time and is_needed:
            self.clock.observe(self.clock.local_us(), time_us, 0)

    def live(self, protocol_class: "type[Protocol]", read: "Read | None") -> "Waits[None]":
        """It yields waits as a runner does, and those of `safnode.realtime.time_sync`."""
        settings, time_sync, flash_log = self.config.settings, self.time_sync, self.flash_log
        if flash_log.meter["is_done"]:
            return
        # Loaded before it has the time, so that it can pass the very first beacon on.
        actions = self._start(protocol_class, read, 0)
        slot = yield from time_sync.join()
        if slot < settings.slots:
            flash_log.count_life()
        while True:
            soonest = max(slot + _LOADING_US // self.clock.slot_us + 1, flash_log.meter["slot"])
            if slot > 0 or not actions:
                period = max(-(-soonest // settings.period_slots), 0)
                flash_log.miss(min(period * settings.period_slots, settings.slots))
                actions = self._start(
                    Protocol if self._has_failed else protocol_class, read, period
                )
            try:
                if actions:
                    yield from time_sync.run(self._with_beacons(actions, slot))
                    break
            except (Exception, SystemExit) as error:
                if self._has_failed:
                    raise
                self.fail(error)
            actions, slot = None, self.clock.slot() + 2
        if self._firmware and not self._has_failed:
            try:
                flash_log.meter["outcome"] = json.dumps(
                    (self._firmware.result(), self._firmware.built)
                )
            except (Exception, SystemExit) as error:
                self.fail(error)
        yield from time_sync.finish(settings.slots)
        flash_log.meter["is_done"] = True
        flash_log.save()

    def fail(self, error: BaseException) -> None:
        """The schedule then goes on with no protocol, as its neighbours still need it."""
        self.flash_log.meter["failure"] = ("%s: %s" % (type(error).__name__, error))[:200]
        self._has_failed = True
        if self.outputs:
            self.outputs.clear()
        self._radio.sleep()
        self.flash_log.miss(self.config.settings.slots)

    def _open_commands(self, upkeep: "Any") -> "Any":
        return module("safnode.detached.commands").Commands(upkeep, self.flash_log)

    def _leads(self, slot: int) -> bool:
        if slot < self.sync_config.beacons[1]:
            return self.sync_config.is_gateway
        return bool(self._firmware and self._firmware.leads_time)

    def _with_beacons(self, actions: "Actions[None]", slot: int) -> "Actions[None]":
        every_slots, end, listens, sends = self.sync_config.beacons
        channel, age = HOME if self.config.settings.channels else 0, self.clock.age
        return with_beacons(
            actions, slot, every_slots, end, listens, sends, False, channel, lambda at: age(at) > 0
        )

    def _start(
        self, protocol_class: "type[Protocol]", read: "Read | None", period: int
    ) -> "Actions[None] | None":
        """None if the protocol fails at once."""
        own, length = self.config, self.config.settings.period_steps
        flash_log, params = self.flash_log, dict(own.settings.params)
        params.update(flash_log.meter.get("params", {}))  # that commands have set
        settings = own.settings.but(
            start_step=period * length, start_slot=period * own.settings.period_slots, params=params
        )
        self._firmware = None
        if settings.start_step >= settings.steps:
            return _resumed(None, None)
        config = Config(
            own.node_id, settings, own.schedules, own.readings, own.mac, None, own.peers, own.upkeep
        )
        sensor = LiveSensor(read, settings) if read else None
        try:
            note = (self.outputs or flash_log).note
            self._firmware = Firmware(config, protocol_class, note, sensor)
            if sensor:
                sensor.protocol = self._firmware.run.protocol
            self._firmware.vitals = lambda: (self.flash_log.meter["boots"] - 1, self.millivolts())
            self._firmware.commands = self._open_commands
            self._firmware.heard_version = lambda: self.time_sync.heard_version
            actions = self._firmware.actions()
            return _resumed(next(actions), actions)
        except StopIteration:
            return _resumed(None, None)
        except (Exception, SystemExit) as error:
            if self._has_failed:
                raise
            self.fail(error)
            return None


def _resumed(action: "Any", actions: "Actions[None] | None") -> "Actions[None]":
    """All the actions of a program that has been asked for its first."""
    while actions:
        heard: "Heard" = yield action
        try:
            action = actions.send(heard)
        except StopIteration:
            return
