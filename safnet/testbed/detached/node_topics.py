"""Each node's retained topic, `safnet/NAME/nodes/NODE`: its latest readings, alarm and health."""

import json
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any
from urllib.parse import quote

from safnet.running.readings import Reading

Publish = Callable[[str, bytes, bool], None]  # a topic, a payload, and whether it is retained


def topic_level(label: str) -> str:
    """As in a URL, but only for what MQTT reserves, and the sign that marks that."""
    return "".join(quote(it, safe="") if it in "/+#%" else it for it in label)


class NodeTopic:
    """Changes wait for `flush`, so that the numbers of one report make one message."""

    def __init__(self, name: str, node_id: int, label: str, publish: Publish) -> None:
        self.topic = f"safnet/{name}/nodes/{topic_level(label)}"
        self.latest: dict[str, Reading] = {}  # by name
        self._publish = publish
        self._state: dict[str, Any] = {
            "format": 1,
            "node": label,
            "id": node_id,
            "time": None,
            "readings": {},
            "is_alarm": False,
            "alarm": None,
            "health": {},
        }
        self._is_changed, self._unsent = False, set[str]()  # names

    def is_news(self, reading: Reading) -> bool:
        """An alarm may overtake an older report."""
        return reading.time_s >= self.latest.get(reading.name, reading).time_s

    def take(self, reading: Reading, time: datetime, is_alarm: bool | None) -> None:
        """`is_alarm` is None if that reading does not tell whether the node's alarm stands."""
        state, name, text = self._state, reading.name, time.isoformat(timespec="seconds")
        if name in self._unsent:
            self.flush()
        self.latest[name], state["readings"][name] = reading, reading.value
        state["time"] = max(state["time"] or text, text)
        if is_alarm is not None:
            state["is_alarm"] = is_alarm
        if reading.is_alarm:
            state["alarm"] = {"time": text, "name": name, "value": reading.value}
        self._unsent.add(name)
        self._is_changed = True

    def set_health(self, health: Mapping[str, Any]) -> None:
        merged = self._state["health"] | dict(health)
        self._is_changed |= merged != self._state["health"]
        self._state["health"] = merged

    def flush(self, is_forced: bool = False) -> None:
        if self._is_changed or is_forced:
            self._publish(self.topic, json.dumps(self._state).encode(), True)
        self._is_changed, self._unsent = False, set()
