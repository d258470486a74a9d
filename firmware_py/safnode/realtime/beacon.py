"""A board's part in a survey: in each slot it does what the gateway's script says.

The script is in hex, with two bytes for a slot: a place in the list of channels, and a role.
"""

from binascii import hexlify, unhexlify

from safnode.actions import DATA_FRAME, LISTEN, MAX_MESSAGE_BYTES, PROTOCOL, SEND
from safnode.protocol import Protocol
from safnode.realtime.records import LATE, USED
from safnode.realtime.runner import Runner
from safnode.slot.hopping import hop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from safnode.actions import Actions, Frame
    from safnode.protocol import Node
    from safnode.realtime.runner import Waits

LISTENS, SENDS, JAMS = range(3)
NO_DBM = 1
_BEACON = DATA_FRAME, b"\x55" * MAX_MESSAGE_BYTES
_JAM = DATA_FRAME, b"\x33" * MAX_MESSAGE_BYTES


class Beacon(Protocol):
    """The result is in hex, with a byte for a slot: 0 if no beacon came, else -dBm or NO_DBM."""

    def __init__(self, node: "Node") -> None:
        super().__init__(node)
        self.script = unhexlify(node.params["script"])
        self.heard = bytearray(len(self.script) // 2)

    def result(self) -> str:
        return hexlify(self.heard).decode()


def program(firmware: "Any") -> "Actions[None]":
    beacon, channels = firmware.run.protocol, len(firmware.config.settings.channels)
    for slot in range(len(beacon.heard)):
        offset = (beacon.script[2 * slot] - hop(slot, 0, channels)) % channels
        role = beacon.script[2 * slot + 1]
        if role != LISTENS:
            yield SEND, slot, slot + 1, PROTOCOL, _JAM if role == JAMS else _BEACON, offset
            continue
        heard = yield LISTEN, slot, slot + 1, PROTOCOL, 1, offset
        if heard and heard[1] == _BEACON[1]:
            dbm = heard[3]
            beacon.heard[slot] = NO_DBM if dbm is None else min(max(-dbm, NO_DBM + 1), 255)


class JammingRunner(Runner):
    """Clocks differ by more than a frame lasts, so a single frame could miss the beacon."""

    def _send(self, slot: int, purpose: int, content: "Frame", age: int = 0) -> "Waits[None]":
        if content is not _JAM:
            yield from Runner._send(self, slot, purpose, content)
            return
        clock, timing = self._clock, self._timing
        frame = self._framing.wrap(slot, *content)
        if self._radio.is_timed:
            offset_us, is_out = 0, True
            while is_out and offset_us <= timing.guard_us + timing.slack_us + timing.guard_us:
                is_out = yield from self._start(slot, offset_us, frame)
                offset_us = timing.turn_us - clock.until_us(slot)
            if is_out:
                self._records.mark(USED, purpose, SEND)
                return
        elif (yield from self._power_up(slot, -timing.turn_us)):
            self._radio.tune(self._channel(slot))
            yield from self._wait(slot, 0)
            if clock.until_us(slot, timing.guard_us) >= 0:
                is_out = self._radio.send(frame)
                while is_out and clock.until_us(slot, timing.guard_us + timing.slack_us) >= 0:
                    is_out = self._radio.send(frame)
                self._records.mark(USED, purpose, SEND)
                if is_out and clock.until_us(slot, timing.close_at_us) >= 0:
                    return
        self._records.mark(LATE, purpose, SEND)


RUNNER = JammingRunner
