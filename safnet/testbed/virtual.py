"""A testbed with no hardware: boards on a virtual air, for one run or until further notice."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

import tomli_w

from safemu.virtual_air import VirtualAir
from safemu.virtual_board import SCHEME, VirtualBoard
from safemu.world.air import Air
from safgate.boards.flash import flash
from safgate.boards.settings import LinkSettings
from safgate.errors import InputError, Log
from safnet.scenario.airs import airs_of, field_of
from safnet.scenario.radio import profile_of, radio_of
from safnet.scenario.settings import Scenario
from safnet.scenario.testbed import NEEDS, TestbedSettings, medium_of

SCENARIO_FILE = "testbed.toml"
FIELD_FILE = "surveyed.json"
_LORA_KHZ = 868_100


def wired_somehow(settings: TestbedSettings) -> TestbedSettings:
    """On a virtual air any pins and any channel will do."""
    needs = NEEDS[settings.driver]
    taken = {*settings.pins.values(), settings.sensor, *settings.outputs.values()}
    free = (number for number in count() if number not in taken)
    pins = dict(zip(needs.pins, free, strict=False)) | settings.pins
    channel = (needs.default_channel or _LORA_KHZ) if settings.channel is None else settings.channel
    return settings.model_copy(update={"pins": pins, "channel": channel})


def with_room(url: str, settings: TestbedSettings) -> str:
    """The model of an nRF52840's registers lives in its board's heap."""
    return f"{SCHEME}320k" if url == SCHEME and settings.driver == "nrf52840" else url


def air_of(scenario: Scenario, log: Log) -> Air:
    """The one that a run in seconds would meet, on the scenario's testbed."""
    assert scenario.testbed is not None
    scenario = scenario.model_copy(update={"medium": medium_of(scenario.testbed)})
    channels = profile_of(radio_of(scenario)).channels
    return airs_of(scenario, field_of(scenario, scenario.topology), channels, False, log).world


@contextmanager
def flashed_boards(
    air: Air, seed: int, urls: list[str], drift_ppm: float | None
) -> Iterator[list[VirtualBoard]]:
    """By node index."""
    with VirtualAir(air, seed, urls, drift_ppm) as virtual:
        ports = [board.port for board in virtual.boards]
        with ThreadPoolExecutor(len(ports)) as pool:
            list(pool.map(lambda port: flash(port, LinkSettings()), ports))
        yield virtual.boards


@contextmanager
def blank_boards(
    air: Air, settings: TestbedSettings, seed: int, folder: Path
) -> Iterator[list[Path]]:
    """Their serial ports, as links in `folder`. A scenario for them is put there if none is."""
    ports = {node_id: folder / f"port{node_id}" for node_id in air.field.ids}
    with ExitStack() as stack:
        urls = [with_room(SCHEME, settings)] * len(ports)
        virtual = stack.enter_context(VirtualAir(air, seed, urls))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for port, board in zip(ports.values(), virtual.boards, strict=True):
                port.symlink_to(board.port)
                stack.callback(port.unlink, missing_ok=True)
            if not (folder / SCENARIO_FILE).exists():
                (folder / SCENARIO_FILE).write_text(_scenario(ports, settings), encoding="utf-8")
        except FileExistsError as error:
            raise InputError(
                f"{error.filename2 or error.filename} exists; if no other safnet air is using it, "
                "remove it"
            ) from None
        except OSError as error:
            raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
        yield list(ports.values())


def _scenario(ports: dict[int, Path], settings: TestbedSettings) -> str:
    wired = wired_somehow(settings)
    if NEEDS[settings.driver].default_channel is not None:  # to name it would forbid hopping
        wired = wired.model_copy(update={"channel": settings.channel})
    return tomli_w.dumps(
        {
            "topology": FIELD_FILE,
            "testbed": wired.model_dump(exclude_defaults=True),
            "boards": {str(node_id): str(port.absolute()) for node_id, port in ports.items()},
        }
    )
