"""The board's side of a testbed: the gateway's requests, and the waiting that the runner asks for.

The link is served only in waits that are long enough for it, so it never makes an action late.
"""

import gc
import json
from time import sleep_us, ticks_us  # type: ignore[attr-defined]

from safnode import realtime
from safnode.firmware import Firmware
from safnode.link.frames import MAX_PAYLOAD_BYTES
from safnode.radios import MAX_FRAME_BYTES, open_radio
from safnode.realtime import sensors
from safnode.realtime.clock import TICKS_MASK, SlotClock, ticks_between
from safnode.realtime.records import Records
from safnode.realtime.runner import Runner
from safnode.realtime.stopwatch import TimedRadio
from safnode.realtime.timing import Timing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from safnode.link.server import Server

_TRIALS = 5
_POLL_OVERRUN_US = 20_000  # an ESP32's poll wakes only on a scheduler tick, every 10 ms
_NAP_US = 2000
_COLLECT_EVERY_US = 1_000_000


def handle(server: "Server", kind: int, payload: bytes) -> bytes:
    if kind == realtime.TIME:
        return str(ticks_us() & TICKS_MASK).encode()
    if server.realtime is None:
        server.realtime = Station(server)
    station: Station = server.realtime
    if kind == realtime.REPORT:
        return station.report(payload)
    if kind == realtime.RADIO:
        return json.dumps(station.open_radio(*json.loads(payload))).encode()
    if kind == realtime.SENSOR:
        station.open_sensor(*json.loads(payload))
    elif kind == realtime.RUN:
        station.start(*json.loads(payload))
    elif kind == realtime.HALT:
        server.task = None
    else:
        raise ValueError("unexpected request of kind %d" % kind)
    return b""


class Station:
    """The radio, the sensor and the run of one session."""

    def __init__(self, server: "Server") -> None:
        self._server = server
        self._clock = SlotClock(ticks_us)
        self._records = Records()
        self._read: "sensors.Read | None" = None

    def open_radio(self, *wiring: "Any") -> "list[int]":
        """Returns the median microseconds to send, to turn, to wake and to answer the gateway."""
        self._radio = radio = open_radio(*wiring)
        trials = []
        try:
            for _ in range(_TRIALS):
                wake_us = _time_us(radio.wake)
                send_us = _time_us(radio.send, bytes(MAX_FRAME_BYTES))
                turn_us = _time_us(radio.listen)
                wake_us += _time_us(radio.sleep)
                tell_us = _time_us(self._server.tell, realtime.RADIO, bytes(MAX_PAYLOAD_BYTES))
                trials.append((send_us, turn_us, wake_us, 2 * tell_us))  # reading takes as long
        finally:
            radio.sleep()
        return [sorted(times_us)[_TRIALS // 2] for times_us in zip(*trials)]

    def open_sensor(self, *source: "Any") -> None:
        """From a pin, or from the name of a function, its file's name and that file's text."""
        self._read = sensors.adc(*source) if len(source) == 1 else sensors.users_function(*source)

    def start(self, tag: int, timing: "list[int]", setting: "list[int]") -> None:
        node = self._server.node
        config, sensor = node.config, None
        if self._read:
            sensor = sensors.LiveSensor(self._read, config.node_id, config.settings.period_steps)
        node.firmware = Firmware(config, node.protocol_class, self._records.note, sensor)
        self._actions = node.firmware.actions()
        self._timing = Timing(*timing)
        self._clock.set(*setting)
        radio = TimedRadio(self._radio, ticks_us)
        self._runner = Runner(radio, self._clock, self._timing, self._records, tag)
        self._server.task = self._task = self._run

    def report(self, setting: bytes) -> bytes:
        if setting:
            self._clock.set(*json.loads(setting))
            self._runner.sum_up()
        return self._records.take(MAX_PAYLOAD_BYTES)

    def _run(self) -> None:
        server, busy_us = self._server, self._timing.link_us + self._timing.slack_us
        collect_us, collected_at = _time_us(gc.collect), ticks_us()
        try:
            for wait_us in self._runner.run(self._actions):
                spare_us = wait_us - busy_us
                is_due = not 0 <= ticks_between(collected_at, ticks_us()) < _COLLECT_EVERY_US
                if is_due and spare_us > 2 * collect_us:  # or a full heap would choose the moment
                    collect_us, collected_at = _time_us(gc.collect), ticks_us()
                elif spare_us > _POLL_OVERRUN_US + _NAP_US:
                    server.poll((spare_us - _POLL_OVERRUN_US) // 1000)
                elif spare_us > 0:
                    sleep_us(min(spare_us, _NAP_US))
                    server.poll(0)
                else:
                    sleep_us(wait_us)
                if server.task is not self._task:
                    return
        finally:
            self._radio.sleep()


def _time_us(call: "Callable[..., object]", *arguments: "Any") -> int:
    began = ticks_us()
    call(*arguments)
    return ticks_between(began, ticks_us())
