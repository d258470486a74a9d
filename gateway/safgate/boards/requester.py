"""The gateway's half of the link protocol. There is no I/O here.

One frame is out at a time. It may be sent any number of times, and only a reply with its session
and number moves the exchange on.
"""

from safnode.link import frames


class Requester:
    def __init__(self, session: int, number: int = 0) -> None:
        self.session = session
        self.line = b""  # what to send until it is answered; empty once the reply is whole
        self.kind = frames.NEXT  # the request's, and then the reply's
        self.reply = b""
        self._number = number
        self._unsent = b""

    def begin(self, kind: int, payload: bytes) -> None:
        self.kind, self.reply, self._unsent = kind, b"", payload
        self._next_line(kind)

    def accept(self, frame: "frames.Frame") -> bool:
        """Take a frame from the board, and say whether it was the one awaited."""
        _, flags, kind, session, number, payload = frame
        is_reply = flags & (frames.FROM_BOARD | frames.EVENT) == frames.FROM_BOARD
        if not (self.line and is_reply and session == self.session and number == self._number):
            return False
        if kind == frames.LOST:
            self.reply = b""
        if kind in (frames.LOST, frames.FAILED):
            self._unsent = b""
        self.kind = kind
        self.reply += payload
        if self._unsent or flags & frames.MORE:
            self._next_line(kind if self._unsent else frames.NEXT)
        else:
            self.line = b""
        return True

    def _next_line(self, kind: int) -> None:
        piece = self._unsent[: frames.MAX_PAYLOAD_BYTES]
        self._unsent = self._unsent[len(piece) :]
        self._number = self._number + 1 & frames.NUMBER_MASK
        flags = frames.MORE if self._unsent else 0
        self.line = frames.encode(flags, kind, self.session, self._number, piece)
