"""A detached board's side of the link: what it keeps in flash, and what it answers once deployed.

It keeps the very requests that load an attached board, and plays them to itself at every power-on.
"""

import gc
import json
import os
import sys
import time
from binascii import hexlify, unhexlify

from safnode.detached.idling import AWAKE_US, Idler
from safnode.detached.node import DetachedNode
from safnode.detached.store import Store
from safnode.link import SETTINGS_FILE, SYNC_CONFIG_FILE, read, testbed_kinds, watchdog
from safnode.link.console import Console
from safnode.link.server import Server
from safnode.link.testbed import poll_within
from safnode.radios import open_radio
from safnode.realtime import sensors
from safnode.realtime.sync_config import SyncConfig

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_FOLDER = "deployed"
_REQUESTS_FILE = _FOLDER + "/requests"
# An STM32's ticks stop in light sleep, and an nRF52840 has its own port. Unix has a stand-in.
_PORTS_THAT_SLEEP = ("rp2", "esp32", "linux", "darwin")


def handle(server: "Any", kind: int, payload: bytes) -> bytes:
    """The requests of a board that is still attached."""
    if kind == testbed_kinds.STORE and payload:
        with open(_REQUESTS_FILE, "ab") as file:
            file.write(hexlify(payload) + b"\n")
    elif kind == testbed_kinds.STORE:
        if "mqtt" in json.loads(read(SETTINGS_FILE) or "{}"):
            raise ValueError("a board that joins a Wi-Fi network cannot be detached")
        _forget()
        os.mkdir(_FOLDER)
    elif kind == testbed_kinds.DETACH:
        with open(SYNC_CONFIG_FILE, "wb") as file:
            file.write(payload)

        def detach() -> None:
            server.open()
            run(True)

        server.task = detach
    else:
        raise ValueError("unexpected request of kind %d" % kind)
    return b""


def run(is_first: bool = False) -> None:
    """Until the board is released. After any error but Ctrl-C, the watchdog starts it again."""
    server = _Deployed(is_first)
    try:
        server.live()
    except KeyboardInterrupt:
        server.stop_watchdog()
        raise
    finally:
        server.close()
    server.stop_watchdog()
    _forget()


def _free_bytes() -> int:
    block_bytes, _, _, free_blocks = os.statvfs(_FOLDER)[:4]
    return int(block_bytes * free_blocks)


def _forget() -> None:
    if _FOLDER in os.listdir():
        for name in sorted(os.listdir(_FOLDER), key=lambda name: name not in SYNC_CONFIG_FILE):
            os.remove(_FOLDER + "/" + name)
        os.rmdir(_FOLDER)


class _Deployed(Server):
    """A gateway may come and go, so a new session changes nothing. It is the idler's port too."""

    def __init__(self, is_first: bool) -> None:
        self._is_loaded = self._is_released = self._was_asked = False
        super().__init__(Console())
        self._is_loaded, self._is_first = True, is_first
        self._sync_config = SyncConfig(**json.loads(read(SYNC_CONFIG_FILE)))
        self._store = Store(_FOLDER, _free_bytes())
        self._radio: "Any" = _NoRadio()
        self.nap = time.sleep_us  # type: ignore[attr-defined]
        self.collect, self.free_bytes = gc.collect, gc.mem_free  # type: ignore[attr-defined]
        self.sleep: "Callable[[int], int] | None" = None
        self.doze: "Callable[[int], int] | None" = None
        self._machine = __import__("machine") if sys.platform in _PORTS_THAT_SLEEP else None
        self._has_watchdog = hasattr(self._machine, "WDT")
        self._feed = watchdog.start(self._machine) if self._has_watchdog else int

    def stop_watchdog(self) -> None:
        if self._has_watchdog:
            watchdog.stop(self._machine, sys.implementation._machine)

    def open(self) -> None:
        self._was_asked = True
        if not self._is_loaded:
            super().open()

    def close(self) -> None:
        self._radio.sleep()
        super().open()

    def live(self) -> None:
        wiring, sensor = self._load()
        fault = None
        try:
            self._radio = open_radio(*wiring)
        except Exception as error:  # its records must be had all the same
            fault = error
        ticks_us = time.ticks_us  # type: ignore[attr-defined]
        self._detached = node = DetachedNode(
            self.node.config, self._sync_config, self._radio, self._store, ticks_us
        )
        if port := getattr(self._radio, "port", None):
            self.nap, self.sleep, node.millivolts = port.nap, port.sleep, port.millivolts
            self._feed, self.doze = port.feed, port.doze
        elif lightsleep := getattr(self._machine, "lightsleep", None):
            from safnode.detached.lightsleep import Sleeper

            self.sleep = Sleeper(lightsleep, node.clock.ticks_us).sleep
        if self._sync_config.is_gateway:
            from safnode.detached.spool import Spool

            free_bytes = self._store.free_bytes + node.flash_log.meter["log_bytes"]
            node.flash_log.spool = Spool(_FOLDER + "/spool", free_bytes, node.clock.local_us)
        idler = Idler(node, self)
        try:
            if fault:
                raise fault
            if self._sync_config.battery:
                pin, full_mv = self._sync_config.battery
                read_pin = sensors.adc(pin)
                node.millivolts = lambda: read_pin(0, 0) * full_mv >> 16
            if self._sync_config.outputs:
                from safnode.detached.outputs import Outputs

                node.outputs = Outputs(self._sync_config.outputs, node.flash_log.note)
            read_sensor = sensors.open_sensor(*sensor) if sensor else None
            for wait_us in node.live(self.node.protocol_class, read_sensor):
                self._feed()
                idler.spend(min(wait_us, watchdog.FEED_EVERY_US))
                if self._is_released:
                    return
        except Exception as error:
            node.fail(error)
        finally:
            if node.outputs:
                node.outputs.clear()
        idler.stay_awake(AWAKE_US)
        while not self._is_released:
            self._feed()
            idler.spend(watchdog.FEED_EVERY_US)

    def serve(self, most_us: int) -> bool:
        self._was_asked = False
        poll_within(self, most_us)
        return self._was_asked

    def describe(self, offer: int) -> bytes:
        self._was_asked = True
        return super().describe(offer)

    def _load(self) -> "tuple[Any, Any]":
        """The arguments for the radio and for the sensor."""
        kept = {}
        with open(_REQUESTS_FILE, "rb") as file:
            for line in file:
                request = unhexlify(line.strip())
                if request[0] in (testbed_kinds.RADIO, testbed_kinds.SENSOR):
                    kept[request[0]] = json.loads(request[1:])
                else:
                    super()._handle(request[0], request[1:])
        return kept[testbed_kinds.RADIO], kept.get(testbed_kinds.SENSOR)

    def _show(self, text: str) -> None:
        """Nobody may be reading, and a write to USB would then block."""

    def _handle(self, kind: int, payload: bytes) -> bytes:
        node, self._was_asked = self._detached, True
        flash_log = node.flash_log
        if kind == testbed_kinds.FOLLOW:
            time_us, _, taken_bytes = payload.partition(b" ")
            if time_us:
                node.offer_time(int(time_us), self._is_first)
            notes, flash_log.live = flash_log.live, b""
            state = node.clock.has_time, flash_log.meter["is_done"], flash_log.meter["failure"]
            reply: "Any" = (node.sync_config.run, node.config.node_id) + state + (notes.decode(),)
            if taken_bytes and (spool := flash_log.spool):
                spool.forget(int(taken_bytes))
                slot = node.clock.slot() if node.clock.has_time else None
                reply += spool.first_lines().decode(), flash_log.meter.get("dropped", 0), slot
            return json.dumps(reply).encode()
        if kind == testbed_kinds.MAIL:
            time_sync = node.time_sync
            mails, time_sync.mails = time_sync.mails, []
            time_sync.orders += payload
            return b"".join(len(it).to_bytes(2, "big") + it for it in mails)
        if kind == testbed_kinds.METER:
            if not flash_log.meter["is_done"]:
                flash_log.save()
            return json.dumps(flash_log.meter).encode()
        if kind == testbed_kinds.LOG:
            return self._store.read_log(*json.loads(payload))
        if kind != testbed_kinds.RELEASE:
            raise ValueError("it is deployed; run safnet collect on it first")
        self._is_released = True
        return b""


class _NoRadio:
    def airtime_us(self, size: int) -> int:
        return 0

    def sleep(self) -> None:
        pass
