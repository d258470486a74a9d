"""A connection to a broker that mends itself, and a board behind one as a wire.

A link's frames go at quality of service 0: it has its own retries, and a broker's would only add
stale copies.
"""

import secrets
import socket
import ssl
import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from safgate.boards.address import Address
from safgate.boards.settings import PASSWORD_VARIABLE, LinkSettings
from safgate.boards.wire import TICK_S
from safgate.errors import InputError, RunError
from safnode.link import topics

_RECONNECT_AFTER_S: Any = (0.05, 0.5)  # at first and at most; paho's annotations say whole seconds


class Connection:
    """`listeners` take, by topic, each message; they and `notice` are called on another thread.

    With `holds_board` or `tells_status`, it keeps the status topic true, by a last will if need be.
    """

    def __init__(
        self,
        address: Address,
        settings: LinkSettings,
        listeners: Mapping[str, Callable[[MQTTMessage], None]],
        notice: Callable[[str], None],
        holds_board: bool = False,
        tells_status: bool = False,
    ) -> None:
        self.connections = 0
        self.confirmed: deque[int] = deque()  # for the caller of `publish_surely`, among other ids
        self.trouble = f"the broker at {address.host_and_port} does not answer"
        self._address, self._topics, self._notice = address, list(listeners), notice
        self._status_topic = topics.status_topic(address.name) * (holds_board or tells_status)
        self._is_refused = False
        self._has_tried = threading.Event()
        self._client = client = _client(address, settings, holds_board)
        if self._status_topic:
            client.will_set(self._status_topic, topics.OFFLINE, retain=True)
        for topic, listener in listeners.items():
            client.message_callback_add(topic, lambda _, __, message, to=listener: to(message))  # type: ignore[misc]
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_connect_fail, client.on_disconnect = self._on_connect_fail, self._on_disconnect
        client.connect_async(address.host, address.port, topics.KEEP_ALIVE_S)
        client.loop_start()
        self._has_tried.wait(settings.connect_timeout_s)
        if self._is_refused:
            self.close()
            raise InputError(self.trouble)

    def publish(self, topic: str, message: bytes, retain: bool = False) -> None:
        if not self.trouble:
            self._client.publish(topic, message, retain=retain)

    def publish_surely(self, topic: str, message: bytes, retain: bool) -> int:
        """At quality of service 1, and again after each break until the broker confirms it."""
        self._client.on_publish = lambda _, __, sent, *___: self.confirmed.append(sent)
        return self._client.publish(topic, message, 1, bool(retain)).mid

    def close(self) -> None:
        self._client.on_disconnect = self._client.on_connect_fail = None
        if self._status_topic:
            self.publish(self._status_topic, topics.OFFLINE, retain=True)
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            advice = f"give the user as mqtt://USER@HOST, and the password in {PASSWORD_VARIABLE}"
            self._fail(f"refused the connection ({reason}): {advice}", is_refused=True)
        else:
            client.subscribe([(topic, 0) for topic in self._topics])

    def _on_subscribe(self, _: Client, __: Any, ___: int, reasons: list[Any], ____: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            self._fail(f"forbids the topics under safnet/{self._address.name}/", is_refused=True)
            return
        if self._has_tried.is_set():
            self._notice(f"connected to the broker at {self._address.host_and_port}")
        self.trouble, self.connections = "", self.connections + 1
        if self._status_topic:
            self.publish(self._status_topic, topics.ONLINE, retain=True)
        self._has_tried.set()

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error
        if isinstance(error, ssl.SSLCertVerificationError):
            advice = "name its authority's certificate as the CA file"
            self._fail(f"is not trusted ({error.verify_message}): {advice}", is_refused=True)
        else:
            self._fail(f"cannot be reached ({getattr(error, 'strerror', None) or error})")

    def _on_disconnect(self, *_: Any) -> None:
        if not self._has_tried.is_set():
            self._fail("hung up; does it want TLS (mqtts://), or a certificate?")
        elif not self.trouble:
            self._fail("is lost; trying again")

    def _fail(self, cause: str, is_refused: bool = False) -> None:
        was_connected = not self.trouble
        self.trouble = f"the broker at {self._address.host_and_port} {cause}"
        self._is_refused = is_refused
        self._has_tried.set()
        if was_connected:
            self._notice(self.trouble)


class MqttWire:
    def __init__(
        self, address: Address, settings: LinkSettings, notice: Callable[[str], None]
    ) -> None:
        run = secrets.token_hex(6)
        self._request_topic = topics.request_topic(address.name, run)
        self._notice = notice
        self._inbox: SimpleQueue[bytes] = SimpleQueue()
        self._absence = f"nothing on that broker is called {address.name}; is its bridge running?"
        listeners = {
            topics.reply_topic(address.name, run): self._on_reply,
            topics.status_topic(address.name): self._on_status,
        }
        self._connection = Connection(address, settings, listeners, notice)
        if cause := self._connection.trouble:
            self.close()
            raise RunError(f"{cause}. With no broker of your own, use the embedded one")

    @property
    def trouble(self) -> str:
        return self._connection.trouble or self._absence

    def send(self, line: bytes) -> None:
        self._connection.publish(self._request_topic, line)

    def receive(self) -> bytes:
        try:
            return self._inbox.get(timeout=TICK_S)
        except Empty:
            return b""

    def restart(self) -> None:
        """A bridge does that by itself, for a board that leaves a hello unanswered."""

    def close(self) -> None:
        self._connection.close()

    def _on_reply(self, message: MQTTMessage) -> None:
        if not message.retain:
            self._absence = ""
            self._inbox.put(bytes(message.payload))

    def _on_status(self, message: MQTTMessage) -> None:
        """A status may be stale, so it only explains a silence, and never ends a run."""
        is_gone = message.payload == topics.OFFLINE
        self._absence = "its bridge, or the board itself, has left the broker" if is_gone else ""
        if is_gone and not message.retain:
            self._notice(self._absence)


def _client(address: Address, settings: LinkSettings, holds_board: bool) -> Client:
    name = address.name if holds_board else f"run-{secrets.token_hex(6)}"
    client = Client(CallbackAPIVersion.VERSION2, topics.client_id(name))
    client.on_socket_open = _send_without_delay
    client.reconnect_delay_set(*_RECONNECT_AFTER_S)
    if address.user:
        client.username_pw_set(address.user, address.password or None)
    if address.is_secure:
        client.tls_set_context(_tls_context(settings))
    return client


def _send_without_delay(_: Client, __: Any, opened: Any) -> None:
    """Or a frame can wait 40 ms for the acknowledgement of the one before."""
    with suppress(OSError):
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _tls_context(settings: LinkSettings) -> ssl.SSLContext:
    files = settings.tls_ca_file
    try:
        context = ssl.create_default_context(cafile=files or None)
        if settings.tls_cert_file:
            files = " and ".join(filter(None, (settings.tls_cert_file, settings.tls_key_file)))
            context.load_cert_chain(settings.tls_cert_file, settings.tls_key_file or None, "")
    except (ssl.SSLError, ValueError):
        raise InputError(f"{files}: not a PEM certificate, or not its unencrypted key") from None
    except OSError as error:
        raise InputError(f"{files}: {error.strerror}") from None
    return context
