"""The board's program: answer the gateway, for ever. Ctrl-C is never caught.

Kinds from FIRST_REALTIME_KIND on go to `service(kind).handle(server, kind, payload)`.
To run a loop of its own, that sets `server.task` to a function, which is called once the reply is
out. The function calls `poll` often, and returns when `server.task` is no longer itself.
"""

import gc
import io
import json
import os
import sys

from safnode.link import BUILD_FILE, VERSION, packed, read
from safnode.link.frames import (
    FAILED,
    FIRST_REALTIME_KIND,
    MAX_PAYLOAD_BYTES,
    MODULE,
    PRINT,
    REPLAY,
    RESUME,
    START,
    STEP,
    Parser,
)
from safnode.link.lockstep import Lockstep
from safnode.link.responder import Responder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    class Wire(Protocol):
        def read(self, timeout_ms: int) -> bytes:
            """What has arrived, if anything does in that time. A negative time has no end."""

        def write(self, line: bytes) -> None: ...


class Server:
    task: "Callable[[], None] | None"

    def __init__(self, wire: "Wire", service: "Any" = None) -> None:
        self._wire = wire
        self._service = service
        self._build = read(__file__.rsplit("/", 1)[0] + "/" + BUILD_FILE)  # if the flasher left it
        self._parser = Parser()
        self._responder = Responder(self, os.urandom)
        self._resident_modules = list(sys.modules)
        self._users_modules: "Any" = None
        self.open()

    def poll(self, timeout_ms: int = 0) -> None:
        """Wait at most that long for input, and answer the requests that it completes."""
        data, responder = self._wire.read(timeout_ms), self._responder
        if not data:
            return
        for frame in self._parser.feed(data):
            if isinstance(frame, bytes):
                continue
            line = responder.answer(frame)
            if line is None:
                kind = frame[2]
                try:
                    request = responder.gather(frame)
                    if request is None:
                        reply = b""
                    elif kind in (RESUME, REPLAY):
                        reply = self.node.resume(kind, request)
                    else:
                        reply = self._handle(kind, request)
                except (Exception, SystemExit) as error:
                    request = None  # the heap may be full
                    kind, reply = FAILED, self._explain(error)
                line = responder.reply(kind, reply)
            if line:
                self._wire.write(line)

    def run_tasks(self) -> None:
        while self.task:
            task = self.task
            try:
                task()
            except (Exception, SystemExit) as error:
                self.fail(error)
            if self.task is task:
                self.task = None

    def fail(self, error: BaseException) -> None:
        """Tell of an error that is no request's."""
        self._tell_text(FAILED, self._explain(error) + b"\n")

    def tell(self, kind: int, payload: bytes) -> None:
        """Send one frame unasked. If it is lost, the gateway sees a gap in the numbers."""
        self._wire.write(self._responder.event(kind, payload))

    def describe(self, offer: int) -> bytes:
        board = getattr(sys.implementation, "_machine", sys.platform)
        hello = {
            "version": VERSION,
            "build": self._build,
            "board": board[:40],
            "python": "%d.%d.%d" % sys.implementation.version[:3],
            "mpy": getattr(sys.implementation, "_mpy", 0) & 255,
            "offer": offer,
        }
        return json.dumps(hello).encode()

    def open(self) -> None:
        self.task = None
        self.realtime: "Any" = None  # whatever `safnode.realtime` keeps for this session
        self.node: Lockstep = None  # type: ignore[assignment]  # first: the heap may be full
        self._shown_step: "int | None" = None
        if self._users_modules:
            self._users_modules = self._users_modules.close()
        self._unload_modules()
        packed(gc.collect)  # which also ends the last session's threshold
        self.node = Lockstep(self._show)

    def _unload_modules(self) -> None:
        """Or a small heap would fill with the code of every scenario since power-on."""
        for name in sorted(sys.modules, reverse=True):
            if name.startswith("safnode.") and name not in self._resident_modules:
                package, _, module = name.rpartition(".")
                del sys.modules[name]
                if hasattr(sys.modules[package], module):
                    delattr(sys.modules[package], module)

    def _handle(self, kind: int, payload: bytes) -> bytes:
        if kind == MODULE:
            if not self._users_modules:
                from safnode.link.modules import Modules

                self._users_modules = Modules(self.node.print)
            self._users_modules.add(*payload.split(b"\0", 1))
            return b"null"
        if kind <= START:
            reply: bytes = packed(self.node.handle, kind, payload)
            if kind == START:  # if garbage filled the heap, what lasts would end up all over it
                gc.threshold(gc.mem_free() // 4)  # type: ignore[attr-defined]
        elif kind < FIRST_REALTIME_KIND:
            reply = self.node.handle(kind, payload)
        else:
            reply = self._service(kind).handle(self, kind, payload)
        return reply

    def _explain(self, error: BaseException) -> bytes:
        step = self.node.firmware.step if self.node and self.node.firmware else None
        try:
            if isinstance(error, MemoryError):
                self.open()  # makes room for the traceback
            text = io.StringIO()
            sys.print_exception(error, text)  # type: ignore[attr-defined]
            return json.dumps((step, text.getvalue())).encode()
        except MemoryError:
            return b'[null,"MemoryError: the heap is full"]'

    def _show(self, text: str) -> None:
        firmware = self.node.firmware
        if firmware and firmware.step != self._shown_step:
            self._shown_step = firmware.step
            self.tell(STEP, str(firmware.step).encode())
        self._tell_text(PRINT, text.encode())

    def _tell_text(self, kind: int, text: bytes) -> None:
        for start in range(0, len(text), MAX_PAYLOAD_BYTES):
            self.tell(kind, text[start : start + MAX_PAYLOAD_BYTES])
