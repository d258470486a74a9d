"""Requests to one board over any wire: the retries, the deadlines and the board's own output.

Every wait ends: a frame that is unanswered for `timeout_s` is a LinkError that says what is known.
One thread at a time may use a link.
"""

import json
import secrets
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from safgate.boards.failures import BoardError as BoardError
from safgate.boards.requester import Requester
from safgate.boards.settings import REPL_BAUD_RATE, LinkSettings
from safgate.boards.wire import BOOT_S, Wire
from safgate.errors import RunError
from safgate.files.text import printable
from safnode.link import frames

_SHORTEST_RETRY_S = 0.01
_LONGEST_RETRY_S = 0.5
_LONGEST_PRINT_BYTES = 4096


class LinkError(RunError):
    """The board is gone, stuck or not ours. The text is a sentence with the board's name."""


class BoardResetError(LinkError):
    """The board no longer knows the session."""


@dataclass(frozen=True)
class Hello:
    version: str
    build: str  # empty if the firmware was not put there by `safnet flash`
    board: str
    python: str
    mpy_version: int = 0  # of the compiled files that it can import; 0 for none

    def __str__(self) -> str:
        return f"firmware {self.version} on MicroPython {self.python}, {self.board}"


class Link:
    """`name` stands for the board in messages. `log` takes its lines of output, and notices."""

    def __init__(
        self, wire: Wire, name: str, settings: LinkSettings, log: Callable[[str], None]
    ) -> None:
        self.wire = wire
        self.name = name
        self.on_event: Callable[[int, bytes], None] = lambda kind, payload: None
        self.sent_ns = self.received_ns = 0  # time.perf_counter_ns() around the latest frame
        self.was_retried = False  # whether that frame was sent more than once
        self.schedule = ""  # its name, if what a protocol prints is to bear it
        self._settings = settings
        self._log = log
        self._parser = frames.Parser()
        self._requester = Requester(0)
        self._round_trip_s = 0.05
        self._events = 0
        self._may_restart = self._has_echoed = False
        self._printing_step = ""
        self._text = {frames.PRINT: b"", frames.FAILED: b""}
        self._boot_noise: deque[str] | None = deque(maxlen=4)

    @property
    def session(self) -> int:
        return self._requester.session

    def greet(self, timeout_s: float | None = None, restarts: bool = False) -> Hello:
        """Ask who is there; the next request then opens a new session, with nothing loaded.

        With `restarts`, a board that is silent for a while is interrupted and rebooted, once.
        From then on, one that is found at its REPL is rebooted too.
        """
        timeout_s = timeout_s or self._settings.timeout_s
        self.flush_text()
        self._printing_step, self._has_echoed = "", False
        self._requester = Requester(secrets.randbits(30))
        self._may_restart |= restarts
        self.begin(frames.HELLO)
        patience_s = min(BOOT_S, timeout_s / 2) if restarts else 0  # opening a port can reset it
        if restarts and not self._await_frame(patience_s):
            self.wire.restart()
        if self._requester.line and not self._await_frame(timeout_s - patience_s):
            raise self._silence(timeout_s)
        hello = json.loads(self._requester.reply.decode(errors="replace"))
        self._requester, self._events, self._boot_noise = Requester(hello["offer"]), 0, None
        version, build, board, python = (
            printable(hello[key]) for key in ("version", "build", "board", "python")
        )
        return Hello(version, build, board, python, hello.get("mpy", 0))

    def request(self, kind: int, payload: bytes = b"") -> bytes:
        self.begin(kind, payload)
        return self.finish()

    def begin(self, kind: int, payload: bytes = b"") -> None:
        """Start a request without waiting."""
        self._requester.begin(kind, payload)
        self._send_first()

    def finish(self) -> bytes:
        """Wait for the reply to the request that was begun."""
        requester = self._requester
        while requester.line:
            if not self._await_frame(self._settings.timeout_s):
                raise self._silence(self._settings.timeout_s)
            if requester.line:
                self._send_first()
        if requester.kind == frames.FAILED:
            raise BoardError(self.name, requester.reply)
        if requester.kind == frames.LOST:
            if requester.reply:
                raise LinkError(f"{self.name} was taken over by another run")
            raise BoardResetError(f"{self.name} has reset")
        return requester.reply

    def poll(self) -> bool:
        """Take in what arrives within a moment. True if it answers the frame that is out."""
        data = self.wire.receive()
        now_ns, is_answered = time.perf_counter_ns(), False
        for frame in self._parser.feed(data):
            if isinstance(frame, bytes):
                self._show_noise(frame)
            elif frame[0] != frames.FORMAT:
                raise LinkError(
                    f"{self.name} has a firmware of link format {frame[0]}, and this safnet needs "
                    f"format {frames.FORMAT}: run safnet flash on it"
                )
            elif not frame[1] & frames.FROM_BOARD:
                self._has_echoed = True  # only a REPL does
                if self._may_restart:  # line noise can spell Ctrl-C
                    self.wire.restart()
            elif frame[1] & frames.EVENT:
                self._take_event(frame)
            elif self._requester.accept(frame):
                self.received_ns, is_answered, self._has_echoed = now_ns, True, False
        return is_answered

    def notice(self, text: str) -> None:
        self._log(f"{self.name}: {text}")

    def flush_text(self) -> None:
        """Show what the board printed without ending the line."""
        if self._text[frames.PRINT]:
            self._take_text(frames.PRINT, b"\n")

    def close(self) -> None:
        self.flush_text()
        if self._parser.damaged:
            self.notice(f"{self._parser.damaged:,} damaged frames were discarded")
        self.wire.close()

    def _send_first(self) -> None:
        self.sent_ns, self.was_retried = time.perf_counter_ns(), False
        self.wire.send(self._requester.line)

    def _await_frame(self, timeout_s: float) -> bool:
        """The clock starts now: time spent on other nodes is not held against this board."""
        began_s = time.perf_counter()
        pause_s = min(max(4 * self._round_trip_s, _SHORTEST_RETRY_S), _LONGEST_RETRY_S)
        retry_at_s = began_s + pause_s
        while not self.poll():
            now_s = time.perf_counter()
            if now_s > began_s + timeout_s:
                return False
            if now_s > retry_at_s:
                self.was_retried = True
                self.wire.send(self._requester.line)
                pause_s = min(2 * pause_s, _LONGEST_RETRY_S)
                retry_at_s = now_s + pause_s
        # A reply to a frame sent twice times neither, but may mean that the link has slowed.
        sample_s = 2 * self._round_trip_s if self.was_retried else time.perf_counter() - began_s
        self._round_trip_s += (min(sample_s, _LONGEST_RETRY_S) - self._round_trip_s) / 8
        return True

    def _take_event(self, frame: "frames.Frame") -> None:
        _, _, kind, session, number, payload = frame
        skipped = number - self._events - 1 & frames.NUMBER_MASK
        if session != self.session or skipped > frames.NUMBER_MASK // 2:
            return  # left over from another run, or seen before
        self._events = number
        if skipped:
            self._printing_step = ""
            self.notice(f"{skipped:,} frames of its output were lost on the link")
        if kind == frames.STEP:
            self.flush_text()
            self._printing_step = f"step {printable(payload.decode(errors='replace'))}"
        elif kind in self._text:
            self._take_text(kind, payload)
        else:
            self.on_event(kind, payload)

    def _take_text(self, kind: int, piece: bytes) -> None:
        *lines, self._text[kind] = (self._text[kind] + piece).split(b"\n")
        for line in lines:
            if kind == frames.FAILED:
                raise BoardError(self.name, line)
            label = ", ".join(filter(None, (self.schedule, self.name, self._printing_step)))
            self._log(f"{label}: {printable(line.decode(errors='replace'))}")
        if len(self._text[frames.PRINT]) > _LONGEST_PRINT_BYTES:
            self.flush_text()

    def _show_noise(self, line: bytes) -> None:
        text = printable(line.decode(errors="replace"))
        if self._boot_noise is None:
            self.notice(text)
        elif text.strip("> "):
            self._boot_noise.append(text[:200])

    def _silence(self, timeout_s: float) -> LinkError:
        if self.wire.trouble:
            cause = self.wire.trouble
        elif self._has_echoed and self._may_restart:
            cause = "it has MicroPython, but stays at its REPL; has safnet flash been run on it?"
        elif self._has_echoed:
            return LinkError(
                f"{self.name} has MicroPython, and sits at its REPL: "
                "reset it to start the firmware, or run safnet flash if it has none"
            )
        elif self._boot_noise is None:
            cause = "it is gone or stuck"
        elif self._settings.baud_rate != REPL_BAUD_RATE:
            cause = f"leave the baud rate unset: MicroPython's REPL runs at {REPL_BAUD_RATE}"
        else:
            cause = "is it on, and has safnet flash been run on it?"
        if self._boot_noise:
            cause += "\nIts last output:\n  " + "\n  ".join(self._boot_noise)
        return LinkError(f"{self.name} gave no answer in {timeout_s:g} s: {cause}")
