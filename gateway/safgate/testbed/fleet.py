"""All the boards of a testbed, with a thread for each, so that a slow one holds up no other."""

import secrets
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Event
from typing import Any, NamedTuple, TypeVar

from safgate.boards.board import load
from safgate.boards.link import BoardError, Link, LinkError
from safgate.errors import RunError
from safgate.protocol_source import ProtocolSource
from safgate.protocol_source.sensor import SensorSource
from safgate.testbed.remote import Remote
from safgate.testbed.reports import Done, Lost, Record
from safgate.testbed.sensors import load_sensor
from safgate.testbed.slots import (
    CHIP_JITTER_US,
    HOST_JITTER_US,
    Costs,
    lay_out,
    with_longer_guards,
    worst,
)
from safnode.link import testbed_kinds
from safnode.radios import TIMED
from safnode.realtime.framing import ADDRESSES, KEY_BYTES
from safnode.slot.config import Config

REPORT_EVERY_S = 0.25
_LEAD_US = 300_000  # for the first setting to reach every board

_Result = TypeVar("_Result")


class Wiring(NamedTuple):
    """The arguments of `safnode.radios.open_radio`."""

    driver: str
    channel: int
    pins: dict[str, Any]
    options: dict[str, Any]


class Fleet:
    """Making one tries every radio and lays out the slot. `advice` follows a missing module."""

    def __init__(
        self, links: Sequence[Link], wiring: Wiring, slot_us: int | None, advice: str, hops: bool
    ) -> None:
        self.remotes = [Remote(link) for link in links]
        self.wiring = wiring
        self._advice = advice
        self.is_virtual = all(self.on_each(self._is_unix_port))
        self.costs = worst(self.on_each(self._measure))
        jitter_us = HOST_JITTER_US if self.is_virtual else CHIP_JITTER_US
        self.timing = self.least_timing = lay_out(self.costs, slot_us, jitter_us, hops)

    def arm(
        self,
        configs: Sequence[Config],
        protocol: ProtocolSource,
        sensor: SensorSource | None = None,
        senses_carrier: bool = False,
        slot_us: int | None = None,
        syncs: Sequence[Mapping[str, Any]] = (),
    ) -> None:
        """Load every board. `syncs` holds what each needs to keep time over the air."""
        self.timing = with_longer_guards(self.least_timing, slot_us or self.least_timing.slot_us)
        channels = configs[0].settings.channels
        key, ids = secrets.token_hex(KEY_BYTES), long_ids([it.node_id for it in configs])
        # A LoRa chip is calibrated for a band, which takes too long to do in a slot.
        channel = channels[0] if channels else self.wiring.channel

        def arm(index: int) -> None:
            remote = self.remotes[index]
            hello = load(remote.link, configs[index], protocol)
            self._open_radio(remote, channel)
            if sensor:
                load_sensor(remote.link, hello, sensor)
            remote.arm(key, self.timing, senses_carrier, ids, syncs[index] if syncs else None)

        self.on_each(arm)

    def run(self, take: Callable[[int, Record], None], on_pause: Callable[[], None]) -> None:
        """Run until each board is Done or Lost. `on_pause` is called several times a second."""
        origin_us = time.perf_counter_ns() // 1000 + _LEAD_US + self.timing.wake_us
        arrived: SimpleQueue[tuple[int, Record | Exception]] = SimpleQueue()
        stop, running = Event(), len(self.remotes)
        with ThreadPoolExecutor(running) as pool:
            try:
                for index in range(running):
                    pool.submit(self._attend, index, origin_us, arrived, stop)
                while running:
                    for index, record in _for_a_while(arrived):
                        if isinstance(record, Exception):
                            raise record
                        take(index, record)
                        running -= isinstance(record, Done | Lost)
                    on_pause()
            finally:
                stop.set()

    def _attend(
        self,
        index: int,
        origin_us: int,
        arrived: SimpleQueue[tuple[int, Record | Exception]],
        stop: Event,
    ) -> None:
        remote = self.remotes[index]
        try:
            while not stop.is_set():
                next_s = time.perf_counter() + REPORT_EVERY_S
                for record in remote.report(origin_us):
                    arrived.put((index, record))
                    if isinstance(record, Done):
                        return
                while (left_s := next_s - time.perf_counter()) > 0 and not stop.wait(left_s):
                    pass
            with suppress(RunError):
                remote.link.request(testbed_kinds.HALT)
        except LinkError as error:
            arrived.put((index, Lost(str(error))))
        except Exception as error:
            arrived.put((index, error))
        finally:
            remote.ahead_us = None

    def _is_unix_port(self, index: int) -> bool:
        """That port has no pins and no Wi-Fi, so any radio that it opens is a stand-in."""
        return self.remotes[index].link.greet().board.startswith(("linux", "darwin"))

    def _measure(self, index: int) -> Costs:
        self._open_radio(self.remotes[index], self.wiring.channel)
        return self.remotes[index].measure(self.wiring.driver in TIMED)

    def _open_radio(self, remote: Remote, channel: int) -> None:
        try:
            remote.ask(testbed_kinds.RADIO, *self.wiring._replace(channel=channel))
        except BoardError as error:
            cause = error.traceback.splitlines()[-1]
            if "it is deployed" in cause:
                raise RunError(f"{remote.link.name}: {cause.partition(': ')[2]}") from None
            advice = "check the wiring and the [testbed] table"
            if cause.startswith(("ImportError", "AttributeError")):
                advice = self._advice
            elif cause.startswith("MemoryError"):
                advice = "its heap is too small for a testbed"
            raise RunError(
                f"{remote.link.name} cannot open its {self.wiring.driver}: {cause}; {advice}"
            ) from None

    def on_each(self, job: Callable[[int], _Result]) -> list[_Result]:
        with ThreadPoolExecutor(len(self.remotes)) as pool:
            return list(pool.map(job, range(len(self.remotes))))


def long_ids(ids: list[int]) -> list[int]:
    """For `Framing`: all of them, if any is too large to be a short address."""
    return ids if max(ids) >= ADDRESSES else []


def _for_a_while(queue: SimpleQueue[_Result]) -> Iterator[_Result]:
    until_s = time.monotonic() + REPORT_EVERY_S / 2
    with suppress(Empty):
        while (left_s := until_s - time.monotonic()) > 0:
            yield queue.get(timeout=left_s)
