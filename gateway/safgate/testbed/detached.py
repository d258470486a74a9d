"""A detached board from the gateway's end of the link: loading it, looking on, and emptying it."""

import json
from contextlib import suppress
from typing import Any, NamedTuple, cast

from safgate.boards.board import load
from safgate.boards.link import BoardError, BoardResetError, Hello, Link
from safgate.errors import RunError
from safgate.protocol_source import ProtocolSource
from safgate.protocol_source.sensor import SensorSource
from safgate.testbed.fleet import Wiring
from safgate.testbed.reports import Record, parse
from safgate.testbed.sensors import load_sensor
from safnode.link import testbed_kinds
from safnode.slot.config import Config

_PIECE_BYTES = 1024


class State(NamedTuple):
    run: int
    node_id: int
    has_time: bool
    is_done: bool
    failure: str | None
    notes: list[Record]  # the latest of the gateway's node, each told once
    spooled: str = ""  # the first lines of its deliveries, told until they are said to be taken
    dropped: int = 0  # deliveries that found its spool full, in the whole run
    slot: int | None = None


class _Storing:
    """A link on which a board keeps each request that it has carried out."""

    def __init__(self, link: Link) -> None:
        self._link = link

    def greet(self) -> Hello:
        hello = self._link.greet()
        self._link.request(testbed_kinds.STORE)
        return hello

    def request(self, kind: int, payload: bytes = b"") -> None:
        self._link.request(kind, payload)
        self._link.request(testbed_kinds.STORE, bytes([kind]) + payload)


def store(
    link: Link,
    config: Config,
    protocol: ProtocolSource,
    wiring: Wiring,
    sensor: SensorSource | None,
) -> None:
    """The board stays attached, and is so again after a reset."""
    storing = _Storing(link)
    hello = load(cast(Link, storing), config, protocol)
    storing.request(testbed_kinds.RADIO, json.dumps(wiring).encode())
    if sensor:
        load_sensor(storing, hello, sensor)


def detach(link: Link, sync_config: dict[str, Any]) -> None:
    with suppress(BoardResetError):  # the reply was lost, and the new life knows no such session
        link.request(testbed_kinds.DETACH, json.dumps(sync_config, separators=(",", ":")).encode())
    link.greet()
    state = follow(link)
    if state is None or state.failure:
        raise RunError(f"{link.name} did not start: {state.failure if state else 'no sync_config'}")


def follow(link: Link, time_us: int | None = None, taken_bytes: int | None = None) -> State | None:
    """None if the board is not deployed. The gateway's takes the run's time if it has no other.

    `taken_bytes` asks for its spool, and says how much of the last reply it may forget."""
    payload = b"" if time_us is None else b"%d" % time_us
    payload += b"" if taken_bytes is None else b" %d" % taken_bytes
    try:
        state = State(*json.loads(link.request(testbed_kinds.FOLLOW, payload)))
    except BoardError:
        return None
    return state._replace(notes=[*map(parse, cast(str, state.notes).encode().splitlines())])


def swap_mail(link: Link, orders: bytes) -> list[bytes]:
    """The manager's orders, for the mails that the gateway's node has for it."""
    reply, mails = link.request(testbed_kinds.MAIL, orders), []
    while reply:
        end = 2 + int.from_bytes(reply[:2])
        mails.append(reply[2:end])
        reply = reply[end:]
    return mails


def read_records(link: Link) -> tuple[dict[str, Any], bytes]:
    """Its meter and its log."""
    meter, log = json.loads(link.request(testbed_kinds.METER)), b""
    while (left := meter["log_bytes"] - len(log)) > 0:
        piece = link.request(testbed_kinds.LOG, b"[%d,%d]" % (len(log), min(left, _PIECE_BYTES)))
        if not piece:
            raise RunError(f"{link.name} has lost the end of its log")
        log += piece
    return meter, log


def release(link: Link) -> None:
    with suppress(BoardResetError):
        link.request(testbed_kinds.RELEASE)
    link.greet()  # it answers once it has forgotten the run
