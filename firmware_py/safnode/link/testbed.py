"""The board's side of a testbed: the gateway's requests, and the waiting that the runner asks for.

Chores (serving the link, collecting garbage) are done only in waits that are long enough for them.
"""

import gc
import json
import sys
from time import sleep_us, ticks_us  # type: ignore[attr-defined]

from safnode.actions import MAX_MESSAGE_BYTES, SENT
from safnode.link import testbed_kinds
from safnode.link.frames import MAX_PAYLOAD_BYTES
from safnode.radios import MAX_FRAME_BYTES, open_radio
from safnode.random import Random
from safnode.realtime.clock import POLL_US, TICKS_MASK, ticks_between
from safnode.realtime.framing import Framing
from safnode.realtime.records import Records
from safnode.realtime.sensors import open_sensor, values_of
from safnode.realtime.station import Station

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from safnode.link.lockstep import Lockstep
    from safnode.radios import AnyRadio

    class Server(Protocol):
        node: Lockstep
        realtime: Any
        task: Callable[[], None] | None

        def poll(self, timeout_ms: int = 0) -> None: ...
        def tell(self, kind: int, payload: bytes) -> None: ...


_TRIALS = 5
_TRIAL_US = 5000
_LAST_WIFI_CHANNEL = 14
_POLL_OVERRUN_US = 11_000 if sys.platform == "esp32" else 1000  # its scheduler ticks every 10 ms
_NAP_US = 250
_CHORE_EVERY_US = 500_000


def handle(server: "Server", kind: int, payload: bytes) -> bytes:
    station: Station = server.realtime
    if kind == testbed_kinds.TIME:
        return str(ticks_us() & TICKS_MASK).encode()
    if kind == testbed_kinds.REPORT:
        if not station.has_started:
            server.task = _task(server, station)
        return station.report(payload, MAX_PAYLOAD_BYTES)
    if kind == testbed_kinds.CHECK:
        return station.check()
    if kind == testbed_kinds.MEASURE:
        return json.dumps(_measure(server, station.radio, station.channel)).encode()
    if kind == testbed_kinds.TRY_SENSOR:
        node_id, *source = json.loads(payload)
        reading = open_sensor(*source)(node_id, 0)
        names = [str(it) for it in reading] if isinstance(reading, dict) else []
        values_of(reading, names)  # it refuses now what would stop the node in the field
        return json.dumps(names).encode()
    if kind == testbed_kinds.RADIO:
        wiring = json.loads(payload)
        server.realtime = Station(open_radio(*wiring), ticks_us, wiring[1])
    elif kind == testbed_kinds.SENSOR:
        station.open_sensor(*json.loads(payload))
    elif kind == testbed_kinds.ARM:
        node = server.node
        node.firmware = station.arm(node.config, node.protocol_class, *json.loads(payload))
    elif kind == testbed_kinds.HALT:
        server.task = None
    return b""


def _task(server: "Server", station: Station) -> "Callable[[], None]":
    def run() -> None:  # not wrapped in another call, which would cost a protocol some stack
        collected_at = served_at = ticks_us()
        port = getattr(station.radio, "port", None)
        try:
            for wait_us in station.waits:
                spare_us = wait_us - station.timing.chore_us
                if wait_us < 0 and _is_long_ago(served_at):  # a search may last for minutes
                    server.poll(0)
                    served_at = ticks_us()
                elif spare_us <= 0:
                    sleep_us(min(-wait_us, POLL_US) if wait_us < 0 else wait_us)
                elif _is_long_ago(collected_at):
                    gc.collect()  # or a full heap would choose the moment
                    collected_at = ticks_us()
                else:
                    if port:  # with no tick, until the gateway asks
                        port.doze(max(spare_us - _POLL_OVERRUN_US, 0))
                    poll_within(server, 0 if port else spare_us)
                    served_at = ticks_us()
                if server.task is not run:
                    return
        except (Exception, SystemExit) as error:
            station.failure = error
        finally:
            station.radio.sleep()

    return run


def _is_long_ago(ticks: int) -> bool:
    return not 0 <= ticks_between(ticks, ticks_us()) < _CHORE_EVERY_US


def poll_within(server: "Server", spare_us: int) -> None:
    if spare_us > _POLL_OVERRUN_US + 1000:
        server.poll((spare_us - _POLL_OVERRUN_US) // 1000)
    else:
        sleep_us(min(spare_us, _NAP_US))
        server.poll(0)


def _measure(server: "Server", radio: "AnyRadio", channel: int) -> "list[int]":
    """Microseconds on the air, and the medians to send, turn, wake, think, tell and collect."""
    trials, framing = [], Framing(b"", 0)
    try:
        for _ in range(_TRIALS):
            times_us = (_time_timed if hasattr(radio, "is_timed") else _time_calls)(radio, channel)
            tell_us = _time_us(server.tell, testbed_kinds.MEASURE, bytes(MAX_PAYLOAD_BYTES))
            think_us, collect_us = _time_us(_think, framing), _time_us(gc.collect)
            trials.append(times_us + (think_us, tell_us, collect_us))
    finally:
        radio.sleep()
    return [radio.airtime_us(MAX_FRAME_BYTES)] + [sorted(row)[_TRIALS // 2] for row in zip(*trials)]


def _time_calls(radio: "Any", channel: int) -> "tuple[int, int, int]":
    wake_us = _time_us(radio.wake)
    send_us = _time_us(radio.send, bytes(MAX_FRAME_BYTES))
    radio.tune(_near(channel))  # a chip may skip a change to the channel that it is on
    radio.listen()
    turn_us = _time_us(radio.tune, channel) + _time_us(radio.listen) + _time_us(radio.receive)
    return send_us, turn_us, wake_us + _time_us(radio.sleep)


def _time_timed(radio: "Any", channel: int) -> "tuple[int, int, int]":
    """A send that does not come about would make every slot late, so it is tried here."""
    for _ in range(_TRIALS):
        ticks = ticks_us() + _TRIAL_US & TICKS_MASK
        turn_us = _time_us(radio.start, ticks, channel, bytes(MAX_FRAME_BYTES), 0)
        sleep_us(2 * _TRIAL_US)
        if radio.finish():
            return radio.airtime_us(MAX_FRAME_BYTES), turn_us, radio.wake_us
    raise OSError("the radio does not start at its time")


def _near(channel: int) -> int:
    """Another channel that the radio has, in the same band. Nothing is sent on it."""
    if channel > _LAST_WIFI_CHANNEL:
        return channel ^ 1
    return 6 if channel == 1 else 1


def _think(framing: Framing) -> None:
    """The firmware's dearest work between two slots: a journal entry, coins, and a tag."""
    Records().note((0, 0, SENT, bytes(MAX_MESSAGE_BYTES)))
    Random(0, 0, 0, 0, 0).getrandbits(1)
    framing.wrap(0, 0, bytes(MAX_MESSAGE_BYTES))


def _time_us(call: "Callable[..., object]", *arguments: "Any") -> int:
    began = ticks_us()
    call(*arguments)
    return ticks_between(began, ticks_us())
