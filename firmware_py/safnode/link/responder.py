"""The board's half of the link protocol. There is no I/O here.

- It acts only on the next number of the present session, and answers the last number again from
  memory. So a frame that is repeated, late or left over from another run never repeats an action.
- The board draws the sessions: a hello offers one, and the first request that uses it opens it.
  No old frame can hold that offer, so no old frame can end a session.
"""

import json

from safnode.link.frames import (
    EVENT,
    FAILED,
    FORMAT,
    FROM_BOARD,
    HELLO,
    LOST,
    MAX_PAYLOAD_BYTES,
    MORE,
    NEXT,
    NUMBER_MASK,
    encode,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from safnode.link.frames import Frame

    class Service(Protocol):
        def describe(self) -> dict[str, Any]:
            """What a hello tells of this board."""

        def open(self) -> None:
            """Forget the last session."""

        def handle(self, kind: int, payload: bytes) -> bytes:
            """Act on a whole request, and give the reply."""

        def explain(self, error: BaseException) -> bytes:
            """The reply to a request that raised."""


class Responder:
    _number: int  # of the last request acted on
    _events: int
    _request: bytes  # the pieces so far

    def __init__(self, service: "Service", random_bytes: "Callable[[int], bytes]") -> None:
        self._service = service
        self._random_bytes = random_bytes
        self._offer = self._draw_session()
        self._open(0)

    def answer(self, frame: "Frame") -> bytes:
        """The line to send back, which is empty if the frame is best ignored."""
        link_format, flags, kind, session, number, payload = frame
        if link_format == FORMAT and flags & FROM_BOARD:
            return b""
        if link_format != FORMAT or kind == HELLO:
            hello = self._service.describe()
            hello["offer"] = self._offer
            return encode(FROM_BOARD, HELLO, session, number, json.dumps(hello).encode())
        if session == self._offer:
            self._open(session)
            self._offer = self._draw_session()
            self._service.open()
        if session != self._session or not session:
            return encode(FROM_BOARD, LOST, session, number, b"taken" if self._session else b"")
        if number == self._number + 1 & NUMBER_MASK:
            self._number, self._last = number, b""
            self._last = self._act(flags, kind, payload)
        return self._last if number == self._number else b""

    def event(self, kind: int, payload: bytes) -> bytes:
        self._events = self._events + 1 & NUMBER_MASK
        return encode(FROM_BOARD | EVENT, kind, self._session, self._events, payload)

    def _act(self, flags: int, kind: int, payload: bytes) -> bytes:
        if kind != NEXT:
            self._kind, self._reply, self._sent_bytes = kind, b"", 0
            try:
                self._request += payload
                if not flags & MORE:
                    payload, self._request = self._request, b""
                    self._reply = self._service.handle(kind, payload)
            except (Exception, SystemExit) as error:
                self._request = b""
                self._kind, self._reply = FAILED, self._service.explain(error)
        piece = self._reply[self._sent_bytes : self._sent_bytes + MAX_PAYLOAD_BYTES]
        self._sent_bytes += len(piece)
        flags = FROM_BOARD | (MORE if self._sent_bytes < len(self._reply) else 0)
        return encode(flags, self._kind, self._session, self._number, piece)

    def _open(self, session: int) -> None:
        self._session = session
        self._number = self._events = self._sent_bytes = 0
        self._kind = FAILED
        self._request = self._reply = self._last = b""

    def _draw_session(self) -> int:
        return int.from_bytes(self._random_bytes(4), "little") & NUMBER_MASK or 1
