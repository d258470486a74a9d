"""The radio, the sensor and the run of one session. There is no I/O here but the radio's."""

import struct
from binascii import unhexlify

from safnode.realtime import sensors
from safnode.realtime.clock import SETTING, TICKS_MASK, SlotClock
from safnode.realtime.framing import Framing
from safnode.realtime.records import Records
from safnode.realtime.runner import Runner
from safnode.realtime.stopwatch import metered
from safnode.realtime.timing import Timing
from safnode.runtime.firmware import Firmware
from safnode.slot.config import module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from safnode.protocol import Protocol
    from safnode.radios import AnyRadio
    from safnode.slot.config import Config


class Station:
    def __init__(self, radio: "AnyRadio", ticks_us: "Callable[[], int]", channel: int = 0) -> None:
        self.radio = radio
        self.channel = channel  # on which it was opened
        self.has_started = False
        self.failure: "BaseException | None" = None
        self._ticks_us = ticks_us
        self._clock = SlotClock(ticks_us)
        self._records = Records()
        self._read: "sensors.Read | None" = None

    def open_sensor(self, *source: "Any") -> None:
        self._read = sensors.open_sensor(*source)

    def arm(
        self,
        config: "Config",
        protocol_class: "type[Protocol]",
        key: "str | int",
        timing: "list[int]",
        senses_carrier: bool,
        ids: "Sequence[int]" = (),
        sync: "dict[str, Any] | None" = None,
    ) -> Firmware:
        """Make `waits`, which is to be iterated from the first setting of the clock on.

        `key` is in hex. A gateway of 0.2 gives a number. `sync` has the rest of a `SyncConfig`.
        With none, nothing on the air tells the time, and the gateway goes on setting the clock.
        """
        sensor = sensors.LiveSensor(self._read, config.settings) if self._read else None
        firmware = Firmware(config, protocol_class, self._records.note, sensor)
        if sensor:
            sensor.protocol = firmware.run.protocol
        self.timing = Timing(*timing)
        radio = metered(self.radio, self._ticks_us)
        framing = Framing(
            unhexlify(key) if isinstance(key, str) else b"%d" % key, config.node_id, ids
        )
        records, channels = self._records, config.settings.channels
        if sync:
            from safnode.realtime.air_clock import AirClock
            from safnode.realtime.sync_config import SyncConfig
            from safnode.realtime.time_sync import TimeSync

            told = SyncConfig(
                key=str(key), timing=timing, senses_carrier=senses_carrier, ids=ids, **sync
            )
            self._clock = clock = AirClock(self._ticks_us, told)
            is_root = bool(config.beacons and not config.beacons[3])  # it listens for none
            self._runner: Runner = TimeSync(
                radio,
                clock,
                records,
                framing,
                told,
                channels,
                lambda _: is_root or firmware.leads_time,
                config.mac.is_planned,
            )
        else:
            kind = getattr(module(config.settings.program), "RUNNER", Runner)
            self._runner = kind(
                radio, self._clock, self.timing, records, framing, senses_carrier, channels
            )
        self.waits = self._runner.run(firmware.actions())
        return firmware

    def check(self) -> bytes:
        """Its ticks, and the field's time at those. The records are brought up to the present."""
        clock = self._clock
        slot, ticks = clock.slot(), self._ticks_us()
        time_us = slot * self.timing.slot_us - clock.until_us(slot)
        self._runner.sum_up()
        return b"%d %d" % (ticks & TICKS_MASK, time_us)

    def report(self, setting: bytes, most_bytes: int) -> bytes:
        if self.failure:
            raise self.failure  # in a reply, which unlike an event cannot get lost
        if setting:
            self._clock.take_setting(*struct.unpack(SETTING, setting))
            self._runner.sum_up()
            self.has_started = True
        return self._records.take(most_bytes)
