"""Home Assistant's MQTT discovery: a device for each node, whose entities read its topic.

Ids are made of the node's id, so its history outlasts a new name. Users' text reaches a template
only as a string literal, and a topic only as the few characters that discovery allows.
"""

import json
import re
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

from safnode.link.topics import status_topic

Message = tuple[str, bytes]  # its topic and payload, to be retained

# Home Assistant refuses an entity whose class does not go with its unit.
_CLASS_OF_UNIT = {
    **dict.fromkeys(("°C", "°F", "K"), "temperature"),
    **dict.fromkeys(("Pa", "hPa", "kPa", "bar", "mbar", "psi"), "pressure"),
    **dict.fromkeys(("V", "mV"), "voltage"),
    "lx": "illuminance",
}
_IS_AVAILABLE = "{{ 'online' if value_json.health.get('is_available', true) else 'offline' }}"


class Device:
    """`name` is the deployment's, in its topics."""

    def __init__(self, prefix: str, name: str, node_id: int, label: str, topic: str) -> None:
        self._prefix, self._id = prefix, f"safnet_{_slug(name)}_{node_id}"
        shown = f"{name} {label}" if label == str(node_id) else label
        gateway = {"topic": status_topic(name)}
        self._shared = {
            "state_topic": topic,
            "availability": [gateway, {"topic": topic, "value_template": _IS_AVAILABLE}],
            "availability_mode": "all",
            "device": {"identifiers": [self._id], "name": shown, "model": "safnet node"},
            "origin": {"name": "safnet", "sw_version": version("safnet")},
        }

    def number(self, name: str, units: Mapping[str, str]) -> Message:
        keys: dict[str, Any] = {"state_class": "measurement"}
        if unit := units.get(name):
            keys["unit_of_measurement"] = unit
            is_humidity = unit == "%" and "humid" in name.lower()
            if kind := "humidity" if is_humidity else _CLASS_OF_UNIT.get(unit):
                keys["device_class"] = kind
        value = f"value_json.readings.get({json.dumps(name, ensure_ascii=False)})"
        return self._entity("sensor", f"reading_{_slug(name)}", name, value, **keys)

    def alarms(self) -> Iterator[Message]:
        stands = "'ON' if value_json.is_alarm else 'OFF'"
        yield self._entity("binary_sensor", "alarm", "Alarm", stands, device_class="problem")
        time = "value_json.alarm.time if value_json.alarm else none"
        yield self._entity("sensor", "last_alarm", "Last alarm", time, device_class="timestamp")

    def battery(self) -> Iterator[Message]:
        for key, name, kind, unit, digits in (
            ("battery_v", "Battery voltage", "voltage", "V", 2),
            ("life_days", "Battery life", "duration", "d", 0),
        ):
            yield self._entity(
                "sensor",
                key,
                name,
                f"value_json.health.get('{key}')",
                device_class=kind,
                unit_of_measurement=unit,
                suggested_display_precision=digits,
                state_class="measurement",
                entity_category="diagnostic",
            )

    def _entity(self, component: str, key: str, name: str, value: str, **keys: Any) -> Message:
        own = {
            "name": name,
            "unique_id": f"{self._id}_{key}",
            "value_template": f"{{{{ {value} }}}}",
        }
        topic = f"{self._prefix}/{component}/{self._id}/{key}/config"
        return topic, json.dumps(own | keys | self._shared).encode()


def _slug(text: str) -> str:
    """No two texts have the same."""
    return re.sub(r"[^A-Za-z0-9_]", lambda it: f"-{ord(it[0]):x}-", text)
