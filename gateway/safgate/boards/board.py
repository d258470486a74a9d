"""A board as a node of the slot loop.

The firmware depends only on its configuration and on what it heard, so a board that resets is
brought back by telling it all that again. A checksum over its replies proves that it is back.
"""

import json
from binascii import crc32
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from tempfile import SpooledTemporaryFile
from typing import Any

from safgate.boards.failures import BoardError
from safgate.boards.image import protocol_requests
from safgate.boards.link import BoardResetError, Hello, Link, LinkError
from safgate.boards.readings import Readings
from safgate.errors import InputError
from safgate.protocol_source import ProtocolSource
from safgate.slots.nodes import Action, Heard, NodeError
from safnode.actions import SENSED
from safnode.link import frames
from safnode.slot.config import Config

Note = Callable[[tuple[int, int, int, Any]], object]

MAX_RESETS_IN_A_ROW = 3
_REPLAY_BATCH_LINES = 64
_REPLAY_BATCH_BYTES = 512


class Board:
    """A board that has said hello. It runs one node at a time."""

    def __init__(self, link: Link, is_virtual: bool = False) -> None:
        self.link = link
        self.is_virtual = is_virtual
        self._nodes: list[BoardNode] = []

    def start(self, config: Config, protocol: ProtocolSource, note: Note) -> "BoardNode":
        self._nodes.append(BoardNode(self.link, config, protocol, note))
        return self._nodes[-1]

    def close(self) -> None:
        for node in self._nodes:
            node.close()
        self.link.close()


def load(link: Link, config: Config, protocol: ProtocolSource) -> Hello:
    """Open a new session, and give the board its protocol and its configuration."""
    try:
        packed = json.dumps(
            config.pack(), ensure_ascii=False, allow_nan=False, separators=(",", ":")
        )
    except ValueError:
        raise InputError("params: a board cannot take inf or nan") from None
    named = replace(protocol, name=protocol.successor or protocol.name)
    for kind, payload in protocol_requests(named, hello := link.greet()):
        link.request(kind, payload)
    link.request(frames.CONFIG, packed.encode())
    return hello


class BoardNode:
    def __init__(self, link: Link, config: Config, protocol: ProtocolSource, note: Note) -> None:
        self.id = config.node_id
        self._link, self._protocol, self._note = link, protocol, note
        self._config = Config(
            config.node_id,
            config.settings,
            config.schedules,
            (),
            config.mac,
            None,
            config.peers,
            config.upkeep,
        )
        self._readings = Readings(config)
        self._first_readings = self._readings.top_up()
        self._next_readings = b""
        self._session = 0  # the one in which the board holds this node's state
        self._step = config.settings.start_step  # the latest that the board has told of
        self._is_prompted = False
        self._told = SpooledTemporaryFile(max_size=2**20)  # noqa: SIM115
        self._started = b""
        self._checksum = 0  # of the replies to all that is in `_told`
        try:
            self._ask(None, b"")
        except Exception as error:
            self.close()
            raise self.explain(error) from None
        self._has_windows = self._take_journal(self._started)
        self.actions = self._actions()

    def prompt(self, heard: Heard) -> None:
        if self._session == self._link.session:
            self._link.begin(frames.RESUME, self._pack(heard))
            self._is_prompted = True

    def _actions(self) -> Generator[Action | None, Heard, None]:
        heard = None
        while True:
            told = self._pack(heard)
            reply = self._ask(frames.RESUME, told)
            self._told.write(told + b"\n")
            self._checksum = crc32(reply, self._checksum)
            action = self._take_journal(reply)
            if action is None:
                heard = yield None
            elif action:
                op, start, end, purpose, data, channel = action
                heard = yield op, start, end, purpose, _unpacked(data), channel
            else:
                return

    def explain(self, error: Exception) -> Exception:
        return error.of_node(self.id, self._step) if isinstance(error, BoardError) else error

    def wants_to_listen(self, step: int) -> bool:
        if not self._has_windows:
            return True
        try:
            return bool(json.loads(self._ask(frames.WINDOW, b"%d" % step))[0] <= step)
        except BoardError as error:
            error.step = step
            raise self.explain(error) from None

    def outcome(self) -> tuple[Any, Any]:
        try:
            reply = self._ask(frames.OUTCOME, b"")
        except BoardError as error:
            raise self.explain(error) from None
        self._link.flush_text()
        try:
            result, built = json.loads(reply)
        except ValueError:
            raise NodeError(self.id, self._step, "result() is no JSON value") from None
        return result, built

    def close(self) -> None:
        self._told.close()

    def _ask(self, kind: int | None, payload: bytes) -> bytes:
        """Make a request (or none), with the board first brought to this node's state."""
        link = self._link
        is_prompted, self._is_prompted = self._is_prompted, False
        for _ in range(MAX_RESETS_IN_A_ROW):
            try:
                if is_prompted:
                    return link.finish()
                if not self._session or self._session != link.session:
                    self._restore()
                return b"" if kind is None else link.request(kind, payload)
            except BoardResetError:
                link.notice("it has reset; replaying what it was told")
                self._session, is_prompted = 0, False
        raise LinkError(
            f"{link.name} reset {MAX_RESETS_IN_A_ROW} times without getting any further; "
            "check its power supply, and whether the protocol crashes it or fills its memory"
        )

    def _restore(self) -> None:
        link = self._link
        load(link, self._config, self._protocol)
        started = link.request(frames.START, self._first_readings)
        self._started = self._started or started
        checksum = 0
        for batch in self._batches():
            checksum = int(link.request(frames.REPLAY, b"%d\n%s" % (checksum, batch)))
        if (started, checksum) != (self._started, self._checksum):
            raise LinkError(
                f"{link.name} acted differently when replayed after a reset: a protocol may "
                "depend only on its node and on what it hears, not on a clock or other randomness"
            )
        self._session = link.session

    def _batches(self) -> Iterator[bytes]:
        self._told.seek(0)
        try:
            batch, lines = b"", 0
            for line in self._told:
                batch, lines = batch + line, lines + 1
                if lines == _REPLAY_BATCH_LINES or len(batch) > _REPLAY_BATCH_BYTES:
                    yield batch
                    batch, lines = b"", 0
            if batch:
                yield batch
        finally:
            self._told.seek(0, 2)

    def _take_journal(self, reply: bytes) -> Any:
        value, journal = json.loads(reply)
        for self._step, kind, data in journal:
            self._note((self._step, self.id, kind, _unpacked(data)))
            if kind == SENSED:
                self._readings.mark_read(self._step)
        self._next_readings = self._readings.top_up()
        return value

    def _pack(self, heard: Heard) -> bytes:
        told = b""
        if heard is not None:
            slot, frame, sender, rssi_dbm, frame_type = heard
            known = [] if sender is None else [sender] if rssi_dbm is None else [sender, rssi_dbm]
            told = " ".join(map(str, (f"{frame_type}/{slot}", frame.hex(), *known))).encode()
        return told + b";" + self._next_readings if self._next_readings else told


def _unpacked(data: Any) -> Any:
    if isinstance(data, str):
        return bytes.fromhex(data)
    return tuple(map(_unpacked, data)) if isinstance(data, list) else data
