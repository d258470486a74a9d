"""Boards for a run: connect to each one that a scenario names, whatever wire it is on."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from safgate.boards.settings import LinkSettings, public_url, refuse_password
from safgate.errors import InputError, RunError

if TYPE_CHECKING:
    from safgate.boards.board import Board
    from safgate.boards.wire import Wire

__all__ = ["LinkSettings", "open_boards", "public_url"]

_MQTT_SCHEMES = ("mqtt:", "mqtts:")


@contextmanager
def open_boards(
    urls: Mapping[int, str], settings: LinkSettings, log: Callable[[str], None]
) -> Iterator[Mapping[int, "Board"]]:
    """Connect, check each firmware's version, and yield the boards by node id."""
    if not urls:
        yield {}
        return
    from concurrent.futures import ThreadPoolExecutor

    check_urls(list(urls.values()))
    with ExitStack() as stack:
        if settings.embedded_broker:
            _embed_brokers(urls, stack, log)
        with ThreadPoolExecutor(len(urls)) as pool:
            opening = {
                node: pool.submit(_open, node, url, settings, log, stack)
                for node, url in urls.items()
            }
        errors = [error for future in opening.values() if (error := future.exception())]
        if len(errors) > 1 and all(isinstance(error, InputError | RunError) for error in errors):
            is_input = any(isinstance(error, InputError) for error in errors)
            raise (InputError if is_input else RunError)("\n".join(map(str, errors)))
        yield {node: future.result() for node, future in opening.items()}


def check_urls(urls: list[str]) -> None:
    """Refuse a password, and one board named twice."""
    seen = set()
    for url in urls:
        refuse_password(url)
        if not url or not url.isprintable():
            raise InputError(f"{url!r} is not a board: give a serial port or a URL")
        board = url if "://" in url else os.path.realpath(url)
        if board in seen and not is_virtual(url):
            raise InputError(f"the board {url} is named twice")
        seen.add(board)


def is_virtual(url: str) -> bool:
    return url.startswith("micropython:")


def plug_in(url: str, stack: ExitStack) -> str:
    """The serial port for a URL. For micropython: that starts a blank virtual board."""
    from safemu.virtual_board import VirtualBoard

    return stack.enter_context(VirtualBoard(url)).port if is_virtual(url) else url


def open_serial(url: str, name: str, settings: LinkSettings, stack: ExitStack) -> "Wire":
    from safgate.boards.flash import flash
    from safgate.boards.serial_wire import SerialWire

    port = plug_in(url, stack)
    if is_virtual(url):
        flash(port, LinkSettings(), name=name)
    return SerialWire(port, settings.baud_rate)


def _open(
    node: int, url: str, settings: LinkSettings, log: Callable[[str], None], stack: ExitStack
) -> "Board":
    from safgate.boards.board import Board
    from safgate.boards.image import check_version
    from safgate.boards.link import Link

    name = f"node {node}'s board ({url})"
    wire: Wire
    if url.lower().startswith(_MQTT_SCHEMES):
        from safgate.boards.mqtt import MqttWire

        wire = MqttWire(url, settings, lambda text: log(f"{name}: {text}"))
    else:
        wire = open_serial(url, name, settings, stack)
    board = Board(Link(wire, name, settings, log), is_virtual(url))
    stack.callback(board.close)
    check_version(name, board.link.greet(settings.connect_timeout_s, restarts=True))
    return board


def _embed_brokers(urls: Mapping[int, str], stack: ExitStack, log: Callable[[str], None]) -> None:
    from safgate.boards.broker import embedded_broker
    from safgate.boards.mqtt import Address

    addresses = [
        Address.parse(url) for url in urls.values() if url.lower().startswith(_MQTT_SCHEMES)
    ]
    for address in {(address.host, address.port): address for address in addresses}.values():
        stack.enter_context(embedded_broker(address, log))
