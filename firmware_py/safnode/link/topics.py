"""The link on an MQTT broker, for whoever holds a board: itself or a bridge. There is no I/O here.

- Each run has its own two topics, and a board's frame goes to the run whose session it bears.
- Nothing but a whole frame gets from a broker to a board, so no message can press Ctrl-C.
"""

from safnode.link.frames import MARK, MAX_LINE_BYTES, decode, line_of

ONLINE = b"online"
OFFLINE = b"offline"
KEEP_ALIVE_S = 5  # a broker sends the last will after one and a half times this
ANY_RUN = "+"
_SESSIONS_KEPT = 8


def request_topic(name: str, run: str) -> str:
    return "safnet/%s/%s/request" % (name, run)


def reply_topic(name: str, run: str) -> str:
    return "safnet/%s/%s/reply" % (name, run)


def status_topic(name: str) -> str:
    return "safnet/%s/status" % name


def client_id(name: str) -> str:
    """Always the same, so that a broker drops the board's dead connection when it returns."""
    return "safnet-" + name


class Routes:
    def __init__(self) -> None:
        self._recent: "list[tuple[int, str]]" = []  # (session, reply topic), the latest first

    def admit(self, topic: str, message: bytes) -> bytes:
        """The line to give the board, which is empty if the message is no frame."""
        fits = message.startswith(MARK) and len(message) <= MAX_LINE_BYTES
        frame = decode(message[len(MARK) :]) if fits else None
        if frame is None:
            return b""
        others = [route for route in self._recent if route[0] != frame[3]]
        self._recent = [(frame[3], topic[: -len("request")] + "reply")] + others[:_SESSIONS_KEPT]
        return line_of(frame)

    def topic(self, session: "int | None" = None) -> str:
        """Where a session's frames go, if anywhere. Text has none, and goes to the latest run."""
        for known, topic in self._recent:
            if session in (known, None):
                return topic
        return ""
