"""The gateway's side of a broker. A message is on the disk until the broker has confirmed it."""

import time
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

from safgate.boards.address import Address
from safgate.boards.settings import LinkSettings
from safgate.errors import Log
from safnet.testbed.detached.gateway_store import MOST_MESSAGES, GatewayStore
from safnode.link import topics

if TYPE_CHECKING:
    from paho.mqtt.client import MQTTMessage

MOST_REQUEST_BYTES = 1024
_IN_FLIGHT = 200
_MOST_REQUESTS = 256  # between two looks; one that is dropped was not accepted
_LAST_S = 2


class Publisher:
    def __init__(
        self, url: str, settings: LinkSettings, store: GatewayStore, takes_commands: bool, log: Log
    ) -> None:
        from safgate.boards.mqtt import Connection

        address = Address.of_board(url)
        self.prefix = f"safnet/{address.name}"
        self.requests: deque[bytes] = deque(maxlen=_MOST_REQUESTS)  # commands, as they came
        self._store, self._log = store, log
        self._in_flight: dict[int, int] = {}  # the store's ids, by the connection's
        self._last_id = self._connections = 0
        self._is_full = self._is_misreported = False
        self._status_topic = topics.status_topic(address.name)
        # It listens to itself, as a broker tells only a subscriber that it forbids a topic.
        listeners: dict[str, Callable[[MQTTMessage], None]] = {}
        listeners[f"{self.prefix}/live"] = lambda _: None
        listeners[self._status_topic] = self._on_status
        if takes_commands:
            listeners[f"{self.prefix}/commands"] = self._on_command
        self._connection = Connection(address, settings, listeners, log, tells_status=True)
        if self._connection.trouble:
            log(f"{self._connection.trouble}; messages wait until it answers")

    def publish(self, topic: str, payload: bytes, is_retained: bool) -> None:
        was_full, self._is_full = self._is_full, not self._store.post(topic, payload, is_retained)
        if self._is_full and not was_full:
            self._log(f"{MOST_MESSAGES:,} messages wait for the broker, so the oldest are dropped")

    def is_newly_connected(self) -> bool:
        """Once for each connection, as the broker may have forgotten what it retained."""
        before, self._connections = self._connections, self._connection.connections
        return before != self._connections

    def exchange(self) -> bool:
        """Call it with all committed, and commit again. True while the broker has more to take."""
        connection, confirmed = self._connection, self._connection.confirmed
        ids = [self._in_flight.pop(confirmed.popleft(), 0) for _ in range(len(confirmed))]
        self._store.forget_posted(filter(None, ids))
        if connection.trouble:
            return False
        if self._is_misreported:
            self._is_misreported = False
            connection.publish(self._status_topic, topics.ONLINE, retain=True)
        room = _IN_FLIGHT - len(self._in_flight)
        for own_id, topic, payload, is_retained in self._store.posted(self._last_id, room):
            self._in_flight[connection.publish_surely(topic, payload, is_retained)] = own_id
            self._last_id = own_id
        return bool(self._in_flight)

    def finish(self) -> None:
        until_s = time.monotonic() + _LAST_S
        while self.exchange() and time.monotonic() < until_s:
            time.sleep(0.01)
        self._store.commit()

    def close(self) -> None:
        self._connection.close()

    def _on_status(self, message: "MQTTMessage") -> None:
        """After a power cut, the last gateway's will comes when the next is already there."""
        self._is_misreported = message.payload == topics.OFFLINE

    def _on_command(self, message: "MQTTMessage") -> None:
        if message.retain:
            self._log("a retained command is ignored, as it would come again at each connection")
        elif message.payload:  # or someone has cleared a retained one
            self.requests.append(bytes(message.payload[: MOST_REQUEST_BYTES + 1]))
