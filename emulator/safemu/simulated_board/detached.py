"""The detached firmware on a simulated board: its flash, its port, and its start at power-on."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from safemu.simulated_board.board import Board
from safemu.simulated_board.chip import Chip
from safemu.simulated_board.nrf52840 import Nrf52840
from safnode.actions import DATA_FRAME, LISTEN, SEND
from safnode.detached.idling import Idler
from safnode.detached.lightsleep import Sleeper
from safnode.detached.node import DetachedNode
from safnode.detached.store import Store
from safnode.link.watchdog import FEED_EVERY_US
from safnode.protocol import Protocol
from safnode.realtime.sync_config import SyncConfig
from safnode.slot.config import Config

if TYPE_CHECKING:
    from safnode.actions import Actions, Heard


class Flash(Store):
    """Files in a folder, which take the chip time to write."""

    def __init__(self, folder: Path, chip: Chip) -> None:
        folder.mkdir()
        super().__init__(str(folder), chip.times.flash_bytes)
        self._chip = chip

    def append(self, start: int, lines: bytes | memoryview) -> None:
        self._chip.spend(self._chip.times.write_us)
        super().append(start, lines)

    def write_meter(self, meter: dict[str, object]) -> None:
        self._chip.spend(self._chip.times.write_us)
        super().write_meter(meter)


class _Port:
    """That of `safnode.detached.idling`. No gateway ever talks to it."""

    def __init__(
        self, chip: Chip, nap: Callable[[int], int | None], sleep: Callable[[int], int]
    ) -> None:
        self._chip, self.nap = chip, nap
        self.sleep: Callable[[int], int] | None = sleep
        self.doze: Callable[[int], int] | None = None

    def collect(self) -> None:
        self._chip.spend(self._chip.times.collect_us)

    def free_bytes(self) -> int:
        self.collect()
        return self._chip.times.free_bytes

    def serve(self, most_us: int) -> bool:
        self._chip.spend(self._chip.times.serve_us)
        if most_us:
            self._chip.sleep_us(most_us)
        return False


def _thought_out(actions: "Actions[None]", chip: Chip) -> "Actions[None]":
    heard: Heard = None
    while True:
        try:
            action = actions.send(heard)
        except StopIteration:
            return
        if action is None or action[0] in (SEND, LISTEN):
            chip.spend(chip.times.choose_us)
        is_sent = action is not None and action[0] == SEND and action[4][0] == DATA_FRAME
        is_taken = heard is not None and heard[4] == DATA_FRAME and heard[2] is not None
        chip.spend(chip.times.protocol_us * (is_sent + is_taken))
        heard = yield action


def boot(
    board: Board,
    flash: Flash,
    config: Config,
    sync_config: SyncConfig,
    protocol_class: type[Protocol],
    read: Callable[[int, int], int | None] | None,
) -> DetachedNode:
    chip, radio = board.chip, board.radio
    if isinstance(radio, Nrf52840):
        driver = radio.power_on()
        own = driver.port
        node = DetachedNode(config, sync_config, driver, flash, own.ticks_us, chip.sha256)
        port, node.millivolts = _Port(chip, own.nap, own.sleep), own.millivolts
        port.doze = own.doze
    else:

        def lightsleep(time_ms: int) -> None:
            if radio.is_awake:
                raise RuntimeError("the chip cannot sleep while its radio is awake")
            chip.lightsleep(time_ms)

        node = DetachedNode(config, sync_config, radio, flash, chip.ticks_us, chip.sha256)
        port = _Port(chip, chip.sleep_us, Sleeper(lightsleep, node.clock.ticks_us).sleep)
    idler, run = Idler(node, port), node.time_sync.run
    if chip.times.choose_us:
        node.time_sync.run = lambda actions: run(_thought_out(actions, chip))  # type: ignore[method-assign]

    def spend_watched(wait_us: int) -> None:
        own.feed()
        idler.spend(min(wait_us, FEED_EVERY_US))

    is_watched = isinstance(radio, Nrf52840)
    board.run(node.live(protocol_class, read), spend_watched if is_watched else idler.spend)
    return node
