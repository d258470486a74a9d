"""A node whose radio is the gateway's medium: each request resumes the firmware once.

In requests and replies, bytes travel as hex and numbers as decimal text, so no slot is too large.
"""

import json
from binascii import crc32, hexlify, unhexlify

from safnode.link import frames
from safnode.protocols import built_in
from safnode.runtime.firmware import Firmware
from safnode.runtime.sensor import Sensor
from safnode.slot.config import Config, module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from safnode.actions import Heard
    from safnode.protocol import Protocol


class Lockstep:
    """What one session has loaded. `show` takes the text that the user's protocol prints."""

    def __init__(self, show: "Callable[[str], None]") -> None:
        self.firmware: "Firmware | None" = None
        self._show = show
        self._journal: "list[Any]" = []
        self._replaying = False
        self._compat: "Any" = None

    def handle(self, kind: int, payload: bytes) -> bytes:
        """Any request but those of `resume`."""
        reply: "Any" = None
        if kind == frames.PROTOCOL:
            self.protocol_class = self._load(*payload.decode().split("\0", 2))
        elif kind == frames.CONFIG:
            packed = json.loads(payload)
            if "program" not in packed[1]:
                self._compat = module("safnode.link.compat")
                self._compat.upgrade(packed[1], packed[2])
            self.config = Config.unpack(packed)
        elif kind == frames.START:
            self._sensor = Sensor(json.loads(payload or b"[]"))
            self.firmware = Firmware(self.config, self.protocol_class, self._note, self._sensor)
            actions = self.firmware.actions()
            self._send: "Any" = (self._compat.untyped(actions) if self._compat else actions).send
            return self._with_journal(self.firmware.run.has_windows)
        elif kind == frames.WINDOW and self.firmware:
            reply = self.firmware.run.window(int(payload))
        elif kind == frames.OUTCOME and self.firmware:
            reply = [self.firmware.result(), self.firmware.built]
        else:
            raise ValueError("unexpected request of kind %d" % kind)
        return json.dumps(reply).encode()

    def _load(self, name: str, file_name: str, text: str) -> "type[Protocol]":
        if not file_name:
            return built_in(name, by_format=True)
        names: "dict[str, Any]" = {"__name__": "safnet_user_protocol", "print": self.print}
        exec(compile(text, file_name, "exec"), names)
        protocol_class: "type[Protocol]" = names[name]
        return protocol_class

    def resume(self, kind: int, payload: bytes) -> bytes:
        """RESUME gives the next action: null to keep listening, and [] after the last.

        REPLAY resumes for each line after the first, and carries on that line's CRC of replies.
        One function does both, so that a protocol has as much stack in a replay as it had before.
        """
        lines = payload.split(b"\n")
        self._replaying = kind == frames.REPLAY
        if self._replaying:
            checksum, lines = int(lines[0]), lines[1:-1]
        for told in lines:
            heard, _, readings = told.partition(b";")
            if readings:
                self._sensor.add(json.loads(readings))
            try:
                action = self._send(_heard(*heard.split(b" ")) if heard else None)
            except StopIteration:
                action = ()
            reply = self._with_journal(action and action[:4] + (_plain(action[4]),) + action[5:])
            if not self._replaying:
                return reply
            checksum = crc32(reply, checksum)
        self._replaying = False
        return str(checksum).encode()

    def _note(self, entry: "tuple[int, int, int, Any]") -> None:
        step, _, kind, data = entry
        if self._compat and isinstance(data, tuple):  # it knows a delivery by origin and step alone
            data = data[:2]
        self._journal.append((step, kind, _plain(data)))

    def _with_journal(self, value: "Any") -> bytes:
        journal, self._journal = self._journal, []
        return json.dumps((value, journal)).encode()

    def print(self, *values: "Any", sep: "Any" = None, end: "Any" = None, **_: "Any") -> None:
        if not self._replaying:
            text = (" " if sep is None else sep).join([str(value) for value in values])
            self._show(text + ("\n" if end is None else end))


def _heard(slot: bytes, frame: bytes = b"", sender: bytes = b"", rssi_dbm: bytes = b"") -> "Heard":
    frame_type, _, slot = slot.rpartition(b"/")
    return (
        int(slot),
        unhexlify(frame),
        int(sender) if sender else None,
        int(rssi_dbm) if rssi_dbm else None,
        int(frame_type or b"0"),
    )


def _plain(value: "Any") -> "Any":
    if isinstance(value, tuple) and isinstance(value[1], bytes):  # a frame
        return value[0], hexlify(value[1]).decode()
    return hexlify(value).decode() if isinstance(value, bytes) else value
