"""The gateway's half of the link protocol. There is no I/O here.

One frame is out at a time. It may be sent any number of times, and only a reply with its session
and number moves the exchange on.
"""

from typing import TYPE_CHECKING

from safnode.link.frames import (
    EVENT,
    FAILED,
    FROM_BOARD,
    LOST,
    MAX_PAYLOAD_BYTES,
    MORE,
    NEXT,
    NUMBER_MASK,
    encode,
)

if TYPE_CHECKING:
    from safnode.link.frames import Frame


class Requester:
    def __init__(self, session: int, number: int = 0) -> None:
        self.session = session
        self.line = b""  # what to send until it is answered; empty once the reply is whole
        self.kind = NEXT  # the request's, and then the reply's
        self.reply = b""
        self._number = number
        self._unsent = b""

    def begin(self, kind: int, payload: bytes) -> None:
        self.kind, self.reply, self._unsent = kind, b"", payload
        self._next_line(kind)

    def accept(self, frame: "Frame") -> bool:
        """Take a frame from the board, and say whether it was the one awaited."""
        _, flags, kind, session, number, payload = frame
        is_reply = flags & (FROM_BOARD | EVENT) == FROM_BOARD
        if not (self.line and is_reply and session == self.session and number == self._number):
            return False
        if kind == LOST:
            self.reply = b""
        if kind in (LOST, FAILED):
            self._unsent = b""
        self.kind = kind
        self.reply += payload
        if self._unsent or flags & MORE:
            self._next_line(kind if self._unsent else NEXT)
        else:
            self.line = b""
        return True

    def _next_line(self, kind: int) -> None:
        piece, self._unsent = self._unsent[:MAX_PAYLOAD_BYTES], self._unsent[MAX_PAYLOAD_BYTES:]
        self._number = self._number + 1 & NUMBER_MASK
        self.line = encode(MORE if self._unsent else 0, kind, self.session, self._number, piece)
