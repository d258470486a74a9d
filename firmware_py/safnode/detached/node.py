"""A detached board's life from power-on: get the time, run the protocol, and keep the records.

After a reset the protocol starts afresh at the next period, as after a reboot in the emulator.
"""

import json

from safnode.detached.clock import AirClock
from safnode.detached.flash_log import FlashLog
from safnode.detached.search import FREE_TRIES
from safnode.detached.time_sync import TimeSync
from safnode.realtime.sensors import LiveSensor
from safnode.realtime.stopwatch import ASLEEP, TimedRadio
from safnode.runtime.firmware import Firmware
from safnode.slot.config import Config

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from safnode.detached.store import Store
    from safnode.detached.sync_config import SyncConfig
    from safnode.protocol import Protocol
    from safnode.radios import Radio
    from safnode.realtime.runner import Waits
    from safnode.realtime.sensors import Read

_LOADING_US = 1_000_000  # for the code of a protocol and its schedule


class DetachedNode:
    def __init__(
        self,
        config: Config,
        sync_config: "SyncConfig",
        radio: "Radio",
        store: "Store",
        ticks_us: "Callable[[], int]",
    ) -> None:
        self.config = config
        self.sync_config = sync_config
        self.clock = AirClock(ticks_us, sync_config)
        self._radio = TimedRadio(radio, ticks_us)
        self.flash_log = FlashLog(store, self.clock, self._radio, config.settings.slots)
        self._time_sync = TimeSync(
            self._radio,
            self.clock,
            self.flash_log,
            sync_config,
            config.node_id,
            config.settings.channels,
        )

    @property
    def is_radio_off(self) -> bool:
        return self._radio.state == ASLEEP

    def offer_time(self, time_us: int, is_first: bool) -> None:
        """The gateway's. After a reset the field's is better, so the source listens for that."""
        is_needed = is_first or self._time_sync.search.tries >= FREE_TRIES
        if self.sync_config.is_source and not self.clock.has_time and is_needed:
            self.clock.become_source(time_us)

    def live(self, protocol_class: "type[Protocol]", read: "Read | None") -> "Waits[None]":
        """It yields waits as a runner does, and those of `safnode.detached.beacon`."""
        settings, time_sync, flash_log = self.config.settings, self._time_sync, self.flash_log
        if flash_log.meter["is_done"]:
            return
        yield from time_sync.join()
        loading_slots = _LOADING_US // self.clock.slot_us + 1
        soonest = max(self.clock.slot() + loading_slots, flash_log.meter["slot"])
        period = max(-(-soonest // settings.period_slots), 0)
        step, slot = period * settings.period_steps, period * settings.period_slots
        flash_log.miss(min(slot, settings.slots))
        if step < settings.steps:
            yield from time_sync.rest(slot - loading_slots)
            try:
                firmware = self._firmware(protocol_class, read, step, slot)
                yield from time_sync.run(firmware.actions())
                flash_log.meter["outcome"] = json.dumps((firmware.result(), firmware.built))
            except (Exception, SystemExit) as error:  # its neighbours still need its beacons
                self.fail(error)
                flash_log.miss(settings.slots)
        yield from time_sync.finish(settings.slots)
        flash_log.meter["is_done"] = True
        flash_log.save()

    def fail(self, error: BaseException) -> None:
        self.flash_log.meter["failure"] = ("%s: %s" % (type(error).__name__, error))[:200]
        self._radio.sleep()

    def _firmware(
        self, protocol_class: "type[Protocol]", read: "Read | None", step: int, slot: int
    ) -> Firmware:
        own = self.config
        settings = own.settings.but(start_step=step, start_slot=slot)
        config = Config(
            own.node_id, settings, own.schedules, own.readings, own.mac, None, own.peers
        )
        sensor = LiveSensor(read, own.node_id, settings.period_steps) if read else None
        return Firmware(config, protocol_class, self.flash_log.note, sensor)
