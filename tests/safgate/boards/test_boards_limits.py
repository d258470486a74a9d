"""The firmware on small machines: a 64 kB heap, and a MicroPython whose small ints have 31 bits."""

import csv
import io
import json
import re

import networkx
import pytest

import safnet
from board_rig import MPX_NO_CD, Cable, flashed_board, recorded
from support import ROOT

WATCHED_ALARM = """
import gc, sys
from safnode.protocols import alarm

class Watched(alarm.Alarm):
    def sense(self, step, value):
        super().sense(step, value)
        if value == 1 and sys.implementation.name == "micropython":
            gc.collect()
            print("heap", gc.mem_alloc(), gc.mem_free())
"""
DRAWS = """
from safnode import Protocol

class Draws(Protocol):
    due = 2**33 + 5

    def next_send(self):
        return self.due and self.due + 2 * self.node.id

    def send(self, step):
        self.due = None
        return self.node.random.getrandbits(96).to_bytes(12, "big")

    def receive(self, step, message):
        self.heard = step

    def result(self):
        draw = self.node.random
        numbers = [draw.getrandbits(bits) for bits in range(1, 71)]
        return [self.heard, numbers, [draw.randrange(3**power) for power in range(45)]]
"""
HOARDS = """
import sys
from safnode import Protocol

class Hoards(Protocol):
    hoard, due = None, 0

    def next_send(self):
        return None if self.node.id else self.due

    def send(self, step):
        self.due = step + 1
        try:
            while sys.implementation.name == "micropython":
                self.hoard = (self.hoard, bytearray(40))
        except MemoryError:
            pass
        return b"x"
"""
NESTS = """
from safnode import Protocol

def nested_calls():
    try:
        return 1 + nested_calls()
    except RuntimeError:
        return 1

class Nests(Protocol):
    due = calls = 0

    def next_send(self):
        return None if self.node.id else self.due

    def send(self, step):
        self.due, self.calls = step + 2, nested_calls()
        return str(self.calls).encode()

    def result(self):
        return self.calls
"""


@pytest.fixture(scope="module")
def pico():
    with flashed_board("micropython:pico") as board:
        yield board


@pytest.fixture(scope="module")
def small_board():
    with flashed_board("micropython:64k") as board:
        yield board.port


def rows(table):
    return list(csv.DictReader(io.StringIO(table)))


@pytest.mark.slow
def test_six_levels_in_64_kb_with_no_growth_over_a_million_slots(small_board, tmp_path, caplog):
    """The board takes 256 readings. Every eighth is an alarm, and it weighs its heap between."""
    steps, period = 2**20, 4096
    values = [{0: 500, 4: 1}.get(index % 8, 0) for index in range(steps // period)]
    lines = [f"{index * period},4,{value}" for index, value in enumerate(values)]
    (tmp_path / "events.csv").write_text("\n".join(["step,node,value", *lines]))
    (tmp_path / "watched.py").write_text(WATCHED_ALARM)
    settings = {
        "protocol": f"{tmp_path / 'watched.py'}:Watched",
        "events": tmp_path / "events.csv",
        "event_rate": None,
        "steps": steps,
        "period": period,
        "levels": None,
        "plan": {"levels": [{"epoch": epoch} for epoch in (4, 16, 64, 256, 1024, 4096)]},
        "schedule": "saf",
    }
    mixed = recorded(tmp_path / "mixed", boards={4: small_board}, **settings)
    assert mixed == recorded(tmp_path / "virtual", **settings)

    radio = [row for row in rows(mixed["saf/radio.csv"]) if row["node"] == "4"]
    assert {row["purpose"] for row in radio} >= {f"notify-{level}" for level in range(1, 7)}
    assert max(int(row["slot"]) for row in radio) > 10**6
    used, free = zip(
        *(map(int, pair) for pair in re.findall(r"saf, node.* heap (\d+) (\d+)", caplog.text)),
        strict=True,
    )
    print(f"heap in use: {used}; free: {min(free)}")
    assert len(used) == 32
    assert used[0] + free[0] <= 64 * 1024
    assert max(used[16:]) <= max(used[:16])


def test_a_protocol_too_long_to_compile_in_64_kb_runs_there(small_board, tmp_path):
    mine = tmp_path / "mine.py"
    mine.write_bytes((ROOT / "firmware_py/safnode/protocols/alarm.py").read_bytes())
    mixed = recorded(tmp_path / "mixed", protocol=mine, boards={4: small_board})
    assert mixed == recorded(tmp_path / "virtual", protocol=mine)


def test_a_heap_with_no_room_for_a_frame_is_named(small_board, tmp_path):
    (tmp_path / "hoards.py").write_text(HOARDS)
    with pytest.raises(safnet.RunError, match=r"^node 0, step \d+: MemoryError"):
        safnet.run(
            topology="line:2",
            protocol=tmp_path / "hoards.py",
            steps=8,
            boards={0: small_board},
            schedule="always-on",
        )


def test_a_picos_stack_leaves_a_protocol_room_also_in_a_replay(pico, tmp_path):
    """The official firmware gave `send` 20 calls when the link was deeper, and now gives it 25."""
    (tmp_path / "nests.py").write_text(NESTS)
    settings = {"topology": "line:2", "protocol": tmp_path / "nests.py", "steps": 64, "levels": 1}
    with Cable(pico.port, at={20: pico.reset}) as cable:
        safnet.run(settings, boards={0: cable.url}, schedule="saf", out=tmp_path / "run")
    assert len(cable.requests) > 20
    calls = json.loads(rows((tmp_path / "run/saf/nodes.csv").read_text())[0]["result"])
    assert 21 <= calls <= 25


def test_recursion_is_named_in_the_first_line(pico):
    protocol = ROOT / "tests/users_protocols/too_deep.py"
    with pytest.raises(safnet.RunError) as caught:
        safnet.run(
            topology="line:2",
            protocol=protocol,
            steps=8,
            boards={1: pico.port},
            schedule="always-on",
        )
    first, _, *calls = str(caught.value).splitlines()
    assert first.startswith("node 1, step 1: RuntimeError: maximum recursion depth exceeded")
    assert len(calls) == 2
    assert re.fullmatch(r'  File "too_deep.py", line \d+, in down \(2\d times\)', calls[1])


def test_late_imports_fit_a_picos_stack(pico, tmp_path):
    mixed = recorded(tmp_path / "mixed", boards={4: pico.port}, **MPX_NO_CD)
    assert mixed == recorded(tmp_path / "virtual", **MPX_NO_CD)


def test_building_clusters_fits_too(small_board, tmp_path):
    mixed = recorded(tmp_path / "mixed", boards={4: small_board}, **MPX_NO_CD)
    assert mixed == recorded(tmp_path / "virtual", **MPX_NO_CD)


@pytest.mark.parametrize("settings", [{}, {"medium": "cd", "steps": 256}, MPX_NO_CD])
def test_a_32_bit_board_in_a_mixed_run(settings, board32, tmp_path):
    mixed = recorded(tmp_path / "mixed", boards={4: board32}, **settings)
    assert mixed == recorded(tmp_path / "virtual", **settings)


@pytest.mark.parametrize("protocol", ["alarm", "collect"])
def test_a_32_bit_board_takes_ids_beyond_its_small_ints(protocol, board32, tmp_path):
    field = networkx.path_graph([7, 2**31, 3100000002, 2**32 - 2])
    settings = {"topology": field, "protocol": protocol}
    mixed = recorded(tmp_path / "mixed", boards={3100000002: board32}, **settings)
    assert mixed == recorded(tmp_path / "virtual", **settings)


def test_the_random_stream_and_slots_past_2_to_the_31(board32, tmp_path):
    (tmp_path / "draws.py").write_text(DRAWS)
    settings = {
        "topology": "line:3",
        "protocol": tmp_path / "draws.py",
        "event_rate": None,
        "steps": 2**34,
        "seed": 2**62 + 1,
        "levels": None,
        "plan": {"levels": [{"epoch": 2**power} for power in (4, 8, 12, 16, 20, 24, 28, 32)]},
    }
    mixed = recorded(tmp_path / "mixed", boards={0: "micropython:", 1: board32}, **settings)
    assert mixed == recorded(tmp_path / "virtual", **settings)
    heard, numbers, _ = json.loads(rows(mixed["saf/nodes.csv"])[1]["result"])
    assert heard == 2**33 + 9
    assert len(set(numbers)) > 60
    assert max(int(row["slot"]) for row in rows(mixed["saf/radio.csv"])) > 2**33
