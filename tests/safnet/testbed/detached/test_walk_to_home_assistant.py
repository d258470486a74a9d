"""The walk of docs/readings.md, with its own files and commands, on virtual boards."""

import json
import re
import shlex
import signal
import subprocess
import sys
import textwrap
from contextlib import closing, contextmanager

import jinja2
import pytest

import support
from board_rig import Mosquitto, wait_until
from safgate.boards.address import Address
from safgate.boards.mqtt import Connection
from safgate.boards.settings import LinkSettings

PAGE = (support.ROOT / "docs/readings.md").read_text(encoding="utf-8").partition("## The sensor")[0]
BLOCKS = [(kind, textwrap.dedent(it)) for kind, it in re.findall(r"(?s)```(\w+)\n(.*?) *```", PAGE)]
CLIMATE = {"temperature": -1.25, "humidity": 48}


@contextmanager
def until_ctrl_c(line, awaited=None):
    command = [sys.executable, "-m", *shlex.split(line)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        try:
            told = b""
            while awaited and awaited not in told:
                more = process.stdout.readline()
                assert more, told.decode()
                told += more
            yield
        finally:
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=30)


def done(line):
    result = support.safnet(*shlex.split(line)[1:])
    assert result.returncode == 0, result.stderr
    return result.stdout


def entities(retained):
    """Those of node 1 that are available, as Home Assistant works them out."""
    found = {}
    for topic, payload in list(retained.items()):
        if (
            topic.endswith("/config")
            and (it := json.loads(payload))["device"]["name"] == "garden 1"
        ):
            online = [rendered(each, retained.get(each["topic"])) for each in it["availability"]]
            if set(online) == {"online"}:
                state = rendered(it, retained[it["state_topic"]])
                found[it["name"]] = state, it.get("unit_of_measurement")
    return found


def rendered(keys, payload):
    if payload is None or "value_template" not in keys:
        return payload
    return jinja2.Template(keys["value_template"]).render(value_json=json.loads(payload))


def subscribed(broker, retained, only_retained=False):
    def take(message):
        if message.retain or not only_retained:
            retained[message.topic] = message.payload.decode()

    address = Address.of_board(f"{broker.url}/reader")
    return closing(Connection(address, LinkSettings(), {"#": take}, print))


@pytest.mark.slow
def test_two_blank_boards_give_readings_to_home_assistant(tmp_path, monkeypatch):
    support.program("micropython")
    monkeypatch.chdir(tmp_path)
    lines = [line for kind, text in BLOCKS if kind == "sh" for line in text.splitlines()]
    emulate, flash, deploy, serve, cat, status, slow_down = lines
    air, seen = re.search(r"`(safnet air .*?)`", PAGE)[1], {}
    with Mosquitto(tmp_path) as broker, subscribed(broker, seen), until_ctrl_c(air, b"plugged in"):
        for text in (text for kind, text in BLOCKS if kind != "sh"):
            file = tmp_path / text.split()[1]
            support.write(file, text.replace("mqtt://localhost:1883", broker.url))
        assert "battery life" in done(emulate)
        done(flash)
        with until_ctrl_c(deploy, b"deployed"):
            pass
        with until_ctrl_c(serve):
            wanted = {"temperature": ("-1.25", "°C"), "humidity": ("48", "%")}.items()
            wait_until(lambda: wanted <= entities(seen).items(), 120)
            wait_until(lambda: entities(seen)["Battery life"][0].isdigit())
            rows = {(row[1], row[2], float(row[3])) for row in support.rows(cat.split()[1])}
            assert {("1", *it) for it in CLIMATE.items()} <= rows
            with subscribed(broker, late := {}, only_retained=True):
                wait_until(lambda: wanted <= entities(late).items())
            assert json.loads(late["safnet/garden/nodes/1"])["readings"] == CLIMATE
            assert re.search(r"(?m)^1 +ok ", done(status))
            done(slow_down)
        wait_until(lambda: not entities(seen))
