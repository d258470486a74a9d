"""A deployment with no end on real MicroPython processes, with a real broker."""

import json
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager

import pytest

import safnet
import support
from board_rig import Mosquitto, wait_until
from safemu.topology import load_field
from safemu.virtual_air import VirtualAir
from safemu.world.air import Air
from safgate.boards.address import Address
from safgate.boards.flash import flash
from safgate.boards.mqtt import Connection
from safgate.boards.settings import LinkSettings
from safnode.actions import DELIVERED

pytestmark = pytest.mark.slow
BOARD = "micropython:176k,xiao"  # less heap in all than an nRF52840 has free
PUMP = "pump/2+#=x"
COMMANDS = "safnet/field/commands"
TOPICS = ("live", "results", "status", "nodes/+")
# It counts its readings, and shows its output by their sign.
SENSOR = """
from machine import Pin
count = 0
def read(node_id, step):
    global count
    count += 1
    return -count if Pin(25).value() else count
"""


@contextmanager
def started(log, *arguments):
    command = [sys.executable, "-m", "safnet", *map(str, arguments)]
    with log.open("a") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            yield process
        finally:
            process.kill()


class Watcher(Connection):
    def __init__(self, url):
        self.heard = {topic: [] for topic in TOPICS}
        listeners = {
            f"safnet/field/{topic}": lambda it, to=heard: to.append(it.payload.decode())
            for topic, heard in self.heard.items()
        }
        super().__init__(Address.of_board(url), LinkSettings(), listeners, print)

    def of(self, topic):
        return [*map(json.loads, self.heard[topic])]

    def result(self, own_id, state):
        def found():
            return [
                it for it in self.of("results") if (it.get("id"), it["state"]) == (own_id, state)
            ]

        wait_until(found, 90)
        return found()[0]


def test_commands_and_each_reading_once_through_restarts_of_gateway_and_broker(tmp_path):
    support.program("micropython")
    out, log = tmp_path / "run", tmp_path / "log"
    topology = support.write(tmp_path / "field.csv", f"source,target\nsink,{PUMP}\nsink,well\n")
    support.write(tmp_path / "probe.py", SENSOR)

    def readings(node=PUMP):
        rows = support.rows(path) if (path := out / "saf/readings.csv").exists() else []
        return [(float(row[0]), int(row[3])) for row in rows if row[1:2] == [node] and row[4:]]

    def await_readings(more):
        count = len(readings())
        wait_until(lambda: len(readings()) >= count + more, 90)

    with ExitStack() as stack:
        field = load_field(str(topology))
        air = stack.enter_context(VirtualAir(Air(field), 0, [BOARD] * 3, 30))
        broker = stack.enter_context(Mosquitto(tmp_path))
        ports = {name: board.port for name, board in zip(field.names, air.boards, strict=True)}
        for port in ports.values():
            flash(port, LinkSettings())
        scenario = {"topology": str(topology), "protocol": "monitor", "boards": ports}
        scenario |= {"duration": "forever", "deadline": "3s", "schedule": "saf"}
        scenario["params"] = {"sink": "sink", "interval_s": 6, "threshold": 10_000}
        scenario["testbed"] = {"driver": "nrf24l01", "pins": {"spi": 1, "cs": 2, "ce": 3}}
        scenario["testbed"] |= {"detached": True, "gateway": "sink", "sensor": "probe.py"}
        scenario["testbed"] |= {"outputs": {"led": 25}, "publish": f"{broker.url}/field"}
        scenario["testbed"] |= {"commands": True}
        (tmp_path / "field.json").write_text(json.dumps(scenario))
        watcher = stack.enter_context(closing(Watcher(f"{broker.url}/field")))

        with started(log, "run", tmp_path / "field.json", "--out", out):
            wait_until(lambda: "deployed, from" in log.read_text(), 90)
            watcher.publish(COMMANDS, b'{"id": "bad", "set": {"interval_s": 3, "sink": 1}}')
            assert "sink" in watcher.result("bad", "refused")["cause"]
            refused = support.safnet("send", out, PUMP, "lid=1")
            assert (refused.returncode, refused.stdout) == (2, "")
            assert "another gateway serves" in support.safnet("serve", out).stderr
            await_readings(3)
            before = readings()
            done = support.safnet("set", out, "interval_s=3")
            assert done.stdout.startswith("command 3: acknowledged by nodes"), log.read_text()
            set_at_s = readings()[-1][0]
            light = {"id": 7, "node": PUMP, "send": {"led": 1}}
            watcher.publish(COMMANDS, json.dumps(light).encode())
            watcher.result(7, "accepted")
        wait_until(lambda: watcher.heard["status"][-1] == "offline")  # it was killed
        assert not safnet.DeployedField(out).status()["is_served"]
        time.sleep(6)  # the gateway's board keeps what comes meanwhile

        with started(log, "serve", out) as gateway:
            assert watcher.result(7, "acknowledged")["nodes"]["acknowledged"] == [PUMP]
            broker.__exit__()
            await_readings(2)
            gateway.send_signal(signal.SIGSTOP)  # until the watcher is back
            broker.__enter__()
            wait_until(lambda: not watcher.trouble)
            gateway.send_signal(signal.SIGCONT)
            await_readings(2)
            wait_until(lambda: not safnet.DeployedField(out).status()["messages_waiting"])
            shown = support.safnet("status", out).stdout
            gateway.terminate()
            assert gateway.wait(30) == 0
        told_live = {
            (it["origin"], it["origin_step"], it["value"])
            for it in watcher.of("live")
            if it["event"] == "deliver"
        }
        by_then = len(support.rows(out / "saf/readings.csv"))
        collected = support.safnet("collect", out, "--finish")

    assert "Collected: 0, 1, 2" in collected.stdout, collected.stderr
    on_board = json.loads(
        next(out.glob(f"deployment/*-node{field.find('sink', '')}.json")).read_text()
    )
    notes = [line.split() for line in on_board["log"].splitlines() if line.startswith("note")]
    delivered = [tuple(map(int, it[3:6])) for it in notes if int(it[2]) == DELIVERED]
    rows = support.rows(out / "saf/readings.csv")
    names = dict(zip(field.ids, field.names, strict=True))
    in_file = [(row[1], int(row[3])) for row in rows]
    assert in_file[: len(delivered)] == [(names[node], value) for node, _, value in delivered]
    assert len(rows) == len(set(in_file))
    assert set(delivered[: by_then - 3]) <= told_live <= set(delivered)

    times_s = sorted(time_s for time_s, _ in readings() if time_s > set_at_s)
    assert (before[2][0] - before[0][0]) / 2 > 4.5
    assert (times_s[-1] - times_s[0]) / (len(times_s) - 1) == pytest.approx(3, abs=0.5)
    assert readings()[-1][1] < 0 < min(before[-1][1], readings("well")[-1][1])
    (line,) = [it for it in shown.splitlines() if it.startswith(PUMP)]
    assert re.search(r" ok +\d{4}-.* days ", line)
    assert "Set by command: interval_s=3." in shown
    assert {it["node"] for it in watcher.of("nodes/+")} == {"sink", PUMP, "well"}
