"""A sensor on a board: sending it there, and a trial reading, which shows its numbers' names."""

import json
from typing import Protocol

from safgate.boards.image import module_requests
from safgate.boards.link import Hello, Link
from safgate.protocol_source.sensor import SensorSource
from safnode.link import testbed_kinds


class _Asked(Protocol):
    def request(self, kind: int, payload: bytes = b"") -> object: ...


def load_sensor(link: _Asked, hello: Hello, sensor: SensorSource) -> None:
    for kind, payload in module_requests(sensor.module_files, hello):
        link.request(kind, payload)
    link.request(testbed_kinds.SENSOR, json.dumps(sensor.arguments).encode())


def tried_names(link: Link, sensor: SensorSource, node_id: int) -> list[str]:
    """In a session of its own, so the run's sensor begins afresh."""
    for kind, payload in module_requests(sensor.module_files, link.greet()):
        link.request(kind, payload)
    asked = json.dumps([node_id, *sensor.arguments]).encode()
    names: list[str] = json.loads(link.request(testbed_kinds.TRY_SENSOR, asked))
    return names
