"""Exchanges a second between the gateway and a virtual board, on each wire.

    python benchmarks/board_link.py [--exchanges N]

An exchange is what a run does for a board that hears a message: one request, one step of the
firmware, one reply. It exits with 1 if a wire misses its target.
"""

import argparse
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from safemu.virtual_board import VirtualBoard
from safgate.boards.address import Address
from safgate.boards.broker import embedded_broker
from safgate.boards.flash import flash
from safgate.boards.settings import LinkSettings
from safgate.boards.wifi import network_settings
from safgate.protocol_source import ProtocolSource
from safnet.running.boards import open_boards
from safnode.actions import DATA_FRAME
from safnode.slot.config import Config, Settings

PTY_TARGET, MQTT_TARGET = 1000, 500
ROUNDS = 5
MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
LISTENER = ProtocolSource(
    "Listener", Path("listener.py"), "from safnode import Protocol\nclass Listener(Protocol): pass"
)

Broker = Callable[[int], AbstractContextManager[None]]


def exchanges_per_second(url: str, exchanges: int) -> float:
    """The median of several rounds."""
    steps = ROUNDS * exchanges + 1
    settings = Settings(n=2, max_degree=1, diameter=1, min_id=0, max_id=1, steps=steps)
    journal: list[object] = []
    rates = []
    with open_boards({0: url}, LinkSettings(), print) as boards:
        node = boards[0].start(Config(0, settings), LISTENER, journal.append)
        node.actions.send(None)
        for first_slot in range(0, steps - 1, exchanges):
            began_s = time.perf_counter()
            for slot in range(first_slot, first_slot + exchanges):
                node.actions.send((slot, bytes(24), 1, None, DATA_FRAME))
            rates.append(exchanges / (time.perf_counter() - began_s))
    if len(journal) != steps - 1:
        sys.exit(f"{url} received {len(journal)} messages of {steps - 1}")
    return median(rates)


def embedded(port: int) -> AbstractContextManager[None]:
    return embedded_broker(Address("127.0.0.1", port))


@contextmanager
def mosquitto(port: int) -> Iterator[None]:
    with TemporaryDirectory() as folder:
        file = Path(folder, "mosquitto.conf")
        file.write_text(f"set_tcp_nodelay true\nlistener {port} 127.0.0.1\nallow_anonymous true\n")
        with running([str(MOSQUITTO), "-c", str(file)], "running"):
            yield


def bridge(broker_url: str) -> AbstractContextManager[None]:
    command = [sys.executable, "-m", "safnet", "bridge", broker_url, "a=micropython:"]
    return running(command, "on the broker")


@contextmanager
def wifi_board(broker_url: str) -> Iterator[None]:
    with VirtualBoard() as board:
        network = network_settings(Address.of_board(f"{broker_url}/a"))
        flash(board.port, LinkSettings(), network=network)
        yield


@contextmanager
def running(command: list[str], ready: str) -> Iterator[None]:
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        try:
            if not any(ready in line for line in process.stdout or ()):
                sys.exit(f"{' '.join(command)} did not start")
            yield
        finally:
            process.terminate()


def measure(exchanges: int) -> Iterator[tuple[str, float, int]]:
    yield "pty", exchanges_per_second("micropython:", exchanges), PTY_TARGET
    brokers: list[Broker] = [embedded, mosquitto] if MOSQUITTO else [embedded]
    for broker in brokers:
        for holder in (bridge, wifi_board):
            with socket.create_server(("127.0.0.1", 0)) as probe:
                port = probe.getsockname()[1]
            url = f"mqtt://127.0.0.1:{port}"
            with broker(port), holder(url):
                rate = exchanges_per_second(f"{url}/a", exchanges)
            yield f"{broker.__name__}, {holder.__name__.replace('_', ' ')}", rate, MQTT_TARGET


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--exchanges", type=int, default=1000, help="in each round")
    is_met = True
    for wire, rate, target in measure(parser.parse_args().exchanges):
        print(f"{wire:24}{rate:8,.0f} a second (target {target:,})", flush=True)
        is_met &= rate >= target
    sys.exit(0 if is_met else 1)


if __name__ == "__main__":
    main()
