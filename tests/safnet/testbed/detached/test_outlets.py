"""What the gateway makes of a delivery: a row, a retained topic, and Home Assistant's entities."""

import json
import re
from datetime import UTC, datetime
from functools import cache

import jinja2
import networkx
import pytest

import safnet
from safgate.testbed.reports import Note
from safnet.running.planning import Planning
from safnet.running.preparation import prepare
from safnet.running.readings import Reading
from safnet.running.readings_file import ReadingsFile
from safnet.running.run import Run
from safnet.scenario.files import load_scenario
from safnet.testbed.detached.outlets import Outlets
from safnode.actions import DELIVERED, SENSED
from safnode.protocols.numbers import packed
from support import rows

ODD = "=a/b+#;{{ 1 }}%"
NAMES = ["temperature", '-"odd" }} °/+#']
START = datetime(2030, 1, 1, tzinfo=UTC)
TOPIC = "safnet/farm/nodes/=a%2Fb%2B%23;{{ 1 }}%25"


@cache
def planned():
    keys = {"protocol": "monitor", "duration": "1min", "period": "2s", "schedule": "always-on"}
    keys["params"] = {"alarm_below": 0, "hysteresis": 1, "alarm_on": "temperature"}
    keys["sensor"] = {"names": NAMES, "units": {"temperature": "°C"}}
    keys["testbed"] = {"driver": "nrf24l01", "detached": True, "publish": "mqtt://127.0.0.1/farm"}
    scenario = load_scenario(keys | {"topology": networkx.Graph([("gate", ODD)]), "emulate": True})
    it = prepare(scenario, print)
    planning = Planning(it, None, lambda task, share: None)
    return Run(it.world, it.job, planning.hardware, planning.schedule("always-on")), scenario


class Gateway:
    def __init__(self, folder):
        self.run, scenario = planned()
        self.retained, self.states = {}, []
        self.outlets = Outlets(self.run, folder, START, scenario, self.publish)
        self.node = self.run.world.field.ids[self.run.world.field.names.index(ODD)]

    def publish(self, topic, payload, is_retained):
        assert is_retained
        self.retained[topic] = json.loads(payload)
        self.states += [json.loads(payload)] * (topic == TOPIC)

    def get(self, period, number, name="temperature", is_alarm=False):
        step = period * self.run.settings.period_steps
        data = (self.node, step, packed(NAMES, name, number), *[1] * (not is_alarm))
        return self.outlets.take(Note(step + 3, DELIVERED, data))

    def entities(self):
        """By name, each one's state, as its template makes it of the retained message."""
        found, state = {}, self.retained[TOPIC]
        for topic, it in self.retained.items():
            if topic != TOPIC:
                assert re.fullmatch(r"homeassistant/\w+(/[a-zA-Z0-9_-]+){2}/config", topic)
                assert (it["state_topic"], it["device"]["name"]) == (TOPIC, ODD)
                texts = it["value_template"], it["availability"][1]["value_template"]
                strict = jinja2.Environment(undefined=jinja2.StrictUndefined)
                value, online = (strict.from_string(t).render(value_json=state) for t in texts)
                found[it["name"]] = value if online == "online" else "unavailable"
        return found


def test_names_stay_text_in_the_file_the_topic_and_the_entities(tmp_path):
    gateway = Gateway(tmp_path)
    with gateway.outlets as outlets:
        assert outlets.take(Note(0, SENSED, 5)) is None
        assert outlets.take(Note(0, DELIVERED, (gateway.node, 0))) is None
        assert gateway.get(0, 1.25) == (0, ODD, "temperature", 1.25, False)
        gateway.get(0, -48.0, NAMES[1])
        outlets.flush()
        assert rows(tmp_path / "saf/readings.csv") == [
            ["0", "'" + ODD, "temperature", "1.25", "0"],
            ["0", "'" + ODD, "'" + NAMES[1], "-48", "0"],
        ]
        (state,) = gateway.states
        assert (state["node"], state["time"]) == (ODD, "2030-01-01T00:00:00+00:00")
        assert gateway.entities() == {
            "temperature": "1.25",
            NAMES[1]: "-48",
            "Alarm": "OFF",
            "Last alarm": "None",
            "Battery voltage": "None",
            "Battery life": "None",
        }
        outlets.health(gateway.node, {"battery_v": 2.9})
        assert gateway.entities()["Battery voltage"] == "2.9"
        outlets.health(gateway.node, {"is_available": False})
        assert set(gateway.entities().values()) == {"unavailable"}
        assert gateway.states[-1]["health"] == {"battery_v": 2.9, "is_available": False}


def test_an_alarm_stands_until_a_later_reading_clears_it(tmp_path):
    gateway = Gateway(tmp_path)
    with gateway.outlets as outlets:
        gateway.get(2, -1, is_alarm=True)
        gateway.get(1, 5)  # which the alarm overtook
        gateway.get(3, 50, NAMES[1])
        gateway.get(3, 0.5)
        gateway.get(4, 1)
        outlets.flush()
    told = [(it["readings"]["temperature"], it["is_alarm"]) for it in gateway.states]
    assert told == [(-1, True), (0.5, True), (1, False)]
    assert gateway.states[-1]["alarm"]["value"] == -1
    assert [it[4] for it in rows(tmp_path / "saf/readings.csv")] == list("10000")


def test_a_gateway_that_was_killed_anywhere_goes_on_with_each_reading_once(tmp_path):
    def take_all(gateway):
        with gateway.outlets as outlets:
            outlets.announce()
            gateway.get(1, -1, is_alarm=True)
            gateway.get(1, -1)
            gateway.get(2, 7e-7, NAMES[1])
            outlets.flush()
        return path.read_bytes(), gateway.retained

    path = tmp_path / "saf/readings.csv"
    whole = take_all(Gateway(tmp_path))
    for size in range(0, len(whole[0]) + 1, 7):
        path.write_bytes(whole[0][:size])
        assert take_all(Gateway(tmp_path)) == whole
    again = Gateway(tmp_path)
    with again.outlets as outlets:
        assert again.retained == {}
        outlets.announce()
    assert again.retained == whole[1]


def test_a_log_completes_a_long_file_of_which_only_the_tail_is_held(tmp_path):
    path = tmp_path / "readings.csv"
    readings = [Reading(it / 8, "n" * 500, "value", it, False) for it in range(3000)]
    file = ReadingsFile(path)
    file.complete(readings[1:])
    file.close()
    file = ReadingsFile(path)
    assert 0 < len(file.tail) < 2500
    assert file.tail == readings[-len(file.tail) :]
    file.complete(readings[:5])
    file.close()
    assert [int(it[3]) for it in rows(path)] == [*range(1, 3000), 0]


def test_a_file_that_another_program_saved_is_left_as_it_is(tmp_path):
    (path := tmp_path / "readings.csv").write_bytes(text := b"time_s;node;name\r\n1;2;3")
    with pytest.raises(safnet.InputError, match="move it away"):
        ReadingsFile(path)
    assert path.read_bytes() == text
