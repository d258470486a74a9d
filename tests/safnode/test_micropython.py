"""The firmware under a real MicroPython gives what it gives under CPython."""

import contextlib
import io

import pytest

from random_runs import PROTOCOLS, plan_for, prepared, ran, random_keys
from replays import Replay
from support import ROOT, micropython

# A lone node on a made-up air: it hears a fixed message in the second slot of some windows.
DRIVE = """
from safnode.actions import LISTEN
from safnode.slot.config import Config, Settings
from safnode.runtime.firmware import Firmware
from safnode.slot.backoff import Mac
from safnode.macs.saf.epochs import Level
from safnode.macs.saf.notify import NotifySchedule
from safnode.protocols import built_in

def drive(name, message, mac):
    settings = Settings(n=9, max_degree=4, diameter=8, min_id=0, max_id=8, steps=256, seed=5,
                        period_steps=64, mac=mac, program="safnode.macs.saf")
    levels = [NotifySchedule(Level(4, 1, 3), 1, 3)]
    levels += [NotifySchedule(Level(64, 0, 5, 2), 2, 1, 2, 2)]
    config = Config.unpack(Config(3, settings, levels, [[64, 150], [128, 20]]).pack())
    firmware = Firmware(config, built_in(name), print)
    actions, heard, count = firmware.actions(), None, 0
    while True:
        try:
            action = actions.send(heard)
        except StopIteration:
            return print(firmware.result())
        print(action)
        count += 1
        hears = action and action[0] == LISTEN and count % 3
        heard = (action[1], message, 2, None, 0) if hears else None
"""


def on_both(source, tmp_path):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        exec(source, {})
    return micropython(source, tmp_path), printed.getvalue()


@pytest.mark.parametrize("mac", ["Mac()", "Mac(3, 2, True)", "Mac(3, 2, False)"])
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("bfs", bytes([0, 0, 0, 6])),
        ("broadcast", b"hi"),
        ("alarm", bytes([1, 2, 0, 0, 0, 0, 0, 0, 0, 7, 0, 200])),
        ("collect", bytes([0, 0, 0, 1, 0, 0, 0, 2, 255, 255, 255, 255])),
    ],
)
def test_same_actions_journal_and_result(name, message, mac, tmp_path):
    board, host = on_both(f"{DRIVE}\ndrive({name!r}, {message!r}, {mac})", tmp_path)
    assert board == host
    assert len(host.splitlines()) > 20


@pytest.mark.parametrize(
    ("seed", "medium", "shape", "more"),
    [
        (0, "no-cd", "long epochs", {}),
        (1, "cd", "beeps over news", {"channel": {"noise": 0.02}}),
        (2, "no-cd", "news over clusters", {"channel": {"delivery": 0.7}, "miss_budget": 0.9}),
        (4, "cd", "news", {"channel": {"delivery": 0.6}, "miss_budget": 0.9}),
    ],
)
def test_same_actions_on_tdma(seed, medium, shape, more, tmp_path, monkeypatch):
    setup = prepared(random_keys(seed, medium, shape, size=16 if seed else 140), **more)
    replay = Replay(monkeypatch)
    assert ran(setup, plan_for(setup)).receptions
    (tmp_path / "gossip.py").write_text((ROOT / "tests/gossip.py").read_text())
    assert replay.on_micropython("gossip", PROTOCOLS[seed % 3], tmp_path) == replay.on_host()


def test_same_random_stream(tmp_path):
    source = """
from safnode.random import Random
for keys in [(0,), (1, 0), (0, 1), (2**40 + 5, 2, 77)]:
    stream = Random(*keys)
    print([stream.getrandbits(bits) for bits in (1, 16, 30, 32, 70)], stream.randrange(1000))
"""
    board, host = on_both(source, tmp_path)
    assert board == host
    assert len(set(host.splitlines())) == 4
