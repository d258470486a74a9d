"""Mixed runs with real MicroPython boards on serial ports."""

import csv
import logging
import textwrap

import pytest

import safnet
import support
from board_rig import (
    MPX_NO_CD,
    SCENARIO,
    SCENARIO_FLAGS,
    Cable,
    Damage,
    flashed_board,
    press_ctrl_c,
    recorded,
    tables_in,
)
from safgate.boards import image
from safgate.boards.link import Link
from safgate.boards.settings import LinkSettings
from safnet.running.boards import open_boards
from safnode.link import frames

VIRTUAL = "micropython:"


def protocol_file(tmp_path, body):
    """Node 0 sends in step 3; `body` adds to the class."""
    path = tmp_path / "mine.py"
    path.write_text(
        "from safnode import Protocol\n"
        "class Mine(Protocol):\n"
        "    has_sent = False\n"
        "    def next_send(self): return None if self.has_sent or self.node.id else 3\n"
        "    def send(self, step):\n"
        "        self.has_sent = True\n"
        "        return bytes([3, 4, 10, 13, 255])\n"
        + textwrap.indent(textwrap.dedent(body), "    "),
        encoding="utf-8",
    )
    return {"topology": "line:2", "steps": 64, "protocol": f"{path}:Mine", "levels": 1}


@pytest.mark.slow
def test_every_node_a_board(tmp_path, all_virtual):
    boards = (f"--board={node}={VIRTUAL}" for node in range(9))
    done = support.safnet("run", *SCENARIO_FLAGS, *boards, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert tables_in(tmp_path) == all_virtual


@pytest.mark.parametrize(
    "settings",
    [
        {"protocol": "collect", "medium": "cd", "steps": 256, "event_rate": 0.03},
        {"protocol": "leader", "steps": None, "event_rate": None, "levels": 1},
        {"protocol": "count", "steps": None, "event_rate": None, "levels": 1},
        {"channel": {"delivery": 0.9}},
        {"faults": [{"kind": "reboot", "node": 4, "step": 100, "until": 200}]},
        {"faults": [{"kind": "die", "node": 4, "step": 100}]},
        {"faults": [{"kind": "battery", "node": 4, "joules": 0.004}]},
        {
            "channel": {"delivery": 0.9, "noise": 0.01},
            "faults": [{"kind": "link-down", "node": 4, "peer": 5, "step": 70, "until": 300}],
        },
        MPX_NO_CD,
    ],
    ids=["cd", "leader", "count", "lossy", "reboot", "death", "battery", "cut", "mpx and no-cd"],
)
def test_one_flash_serves_every_scenario(settings, board, tmp_path):
    mixed = recorded(tmp_path / "mixed", boards={4: board.port}, **settings)
    assert mixed == recorded(tmp_path / "virtual", **settings)
    assert ("build" in mixed["saf/radio.csv"]) == ("clusters" in settings)


def test_a_pyserial_url(board, tmp_path, all_virtual):
    with Cable(board.port, over_tcp=True) as cable:
        assert recorded(tmp_path, boards={4: cable.url}) == all_virtual


def test_frames_dropped_doubled_and_corrupted(board, tmp_path, all_virtual):
    damage = Damage()
    with Cable(board.port, damage) as cable:
        assert recorded(tmp_path, boards={4: cable.url}) == all_virtual
    assert min(damage.counts.values()) >= 5


def test_a_board_that_resets_is_replayed(board, tmp_path, all_virtual, caplog):
    """While it is being loaded, in each schedule, and in the middle of a replay."""
    with Cable(board.port, at=dict.fromkeys((4, 30, 90, 96), board.reset)) as cable:
        assert recorded(tmp_path, boards={4: cable.url}) == all_virtual
    assert caplog.text.count("it has reset; replaying") == 4


def test_line_noise_that_spells_ctrl_c(board, tmp_path, all_virtual, caplog):
    with Cable(board.port, at={40: lambda: press_ctrl_c(board.port)}) as cable:
        assert recorded(tmp_path, boards={4: cable.url}) == all_virtual
    assert "KeyboardInterrupt" in caplog.text


def test_a_replay_that_differs_is_refused(board, tmp_path):
    body = """
    def next_send(self): return self.due
    def send(self, step):
        import os
        self.due += 1
        return os.urandom(8)
    due = 0
    """
    with (
        Cable(board.port, at={40: board.reset}) as cable,
        pytest.raises(safnet.RunError, match="acted differently when replayed"),
    ):
        safnet.run(protocol_file(tmp_path, body), boards={1: cable.url}, schedule="always-on")


def test_a_board_that_is_gone_leaves_a_readable_folder(tmp_path, all_virtual):
    settings = {**SCENARIO, "link": {"timeout_s": 1.5}, "schedule": "always-on", "levels": None}
    with (
        flashed_board() as board,
        Cable(board.port, at={25: board.close}) as cable,
        pytest.raises(safnet.RunError, match=r"node 4's board .* no answer in 1.5 s"),
    ):
        safnet.run(settings, boards={4: cable.url}, out=tmp_path)
    assert "node 4's board" in (tmp_path / "INCOMPLETE").read_text()
    assert not (tmp_path / "summary.json").exists()
    rows = (tmp_path / "always-on/transcript.csv").read_text().splitlines()
    whole = all_virtual["always-on/transcript.csv"].splitlines()
    assert 10 < len(rows) < len(whole)
    assert set(rows) < set(whole)
    with (tmp_path / "always-on/radio.csv").open() as file:
        assert {int(row["node"]) for row in csv.DictReader(file)} == set(range(9))


@pytest.mark.slow
def test_a_stuck_board_is_named_and_the_next_run_frees_it(board, tmp_path, all_virtual):
    body = """
    def receive(self, step, message):
        import sys
        while sys.implementation.name == "micropython": pass
    """
    with pytest.raises(safnet.RunError, match=r"node 1's board .* in 1 s: it is gone or stuck"):
        safnet.run(protocol_file(tmp_path, body), boards={1: board.port}, link={"timeout_s": 1})
    assert recorded(tmp_path / "next", boards={4: board.port}) == all_virtual


def test_print_parameters_windows_and_result(board, tmp_path, caplog):
    body = """
    def next_listen(self, step): return (2, 5) if step < 5 else None
    def receive(self, step, message): print("heard", list(message), "é\\x1b[2J" + "x" * 300)
    def result(self): return {"z": self.node.params["text"], "a": [2**70, None, 0.5], "m": 1}
    """
    settings = protocol_file(tmp_path, body) | {"params": {"text": 'é😀"\n\x03'}}
    mixed = recorded(tmp_path / "mixed", boards={1: board.port}, **settings)
    assert mixed == recorded(tmp_path / "virtual", **settings)
    line = f"node 1's board ({board.port}), step 3: heard [3, 4, 10, 13, 255] é\\x1b[2J{'x' * 300}"
    for schedule in ("always-on", "saf"):
        assert caplog.record_tuples.count(("safnet", logging.WARNING, f"{schedule}, {line}")) == 1


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            "def receive(self, step, message): self.fail()\ndef fail(self): 1 // 0",
            r"(?s)node 1, step 3: ZeroDivisionError.*on node 1's board"
            r'.*"mine.py", line 8, in receive.*"mine.py", line 9, in fail',
        ),
        ("def receive(self, *_): raise SystemExit", "node 1, step 3: SystemExit"),
        ("def receive(self, *_): bytes(10**6)", "node 1, step 3: MemoryError"),
        ("def receive(self, *_): raise OSError('x' * 90_000)", "MemoryError: the heap is full"),
        ("def next_send(self): return 0.5 if self.node.id else None", "node 1, step 0: next_send"),
        ("def result(self): return {1} if self.node.id else 0", r"node 1, .*result\(\) is no JSON"),
        ("def result(self): return self.node.id and float('nan')", r"result\(\) is no JSON"),
        ("import dataclasses", "ImportError: no module named 'dataclasses'"),
    ],
)
def test_an_exception_arrives_with_its_traceback(body, message, board, tmp_path):
    with pytest.raises(safnet.RunError, match=message):
        safnet.run(protocol_file(tmp_path, body), boards={1: board.port}, schedule="always-on")


def test_a_sleeping_board_costs_no_traffic(board, tmp_path):
    def requests(steps):
        settings = protocol_file(tmp_path, "") | {"steps": steps, "schedule": "always-on"}
        with Cable(board.port) as cable:
            safnet.run(settings, boards={1: cable.url})
        return len(cable.requests)

    assert requests(64) == requests(2**33) < 15


def test_due_boards_are_all_asked_before_any_is_waited_for(tmp_path, monkeypatch):
    calls, begin, finish = [], Link.begin, Link.finish
    monkeypatch.setattr(Link, "begin", lambda *given: calls.append(given[1]) or begin(*given))
    monkeypatch.setattr(Link, "finish", lambda link: calls.append("wait") or finish(link))
    safnet.run(SCENARIO, boards=dict.fromkeys(range(3), VIRTUAL), schedule="always-on")
    first = calls.index(frames.RESUME)
    assert calls[first : first + 6] == [frames.RESUME] * 3 + ["wait"] * 3


@pytest.mark.parametrize(("name", "value"), [("VERSION", "9.9"), ("build", lambda: "0123abcd")])
def test_a_wrong_firmware_is_named_before_the_run(name, value, board, tmp_path, monkeypatch):
    monkeypatch.setattr(image, name, value)
    with pytest.raises(safnet.RunError, match=r"node 4's board .* has firmware .* safnet flash"):
        recorded(tmp_path / "run", boards={4: board.port})
    assert not (tmp_path / "run").exists()


def test_a_port_that_comes_back_is_opened_again(tmp_path):
    """As a USB port does when its board resets."""
    path = tmp_path / "ttyACM0"

    with flashed_board() as first, flashed_board() as second:

        def replug():
            first.close()
            path.unlink()
            path.symlink_to(second.port)

        path.symlink_to(first.port)
        with open_boards({4: str(path)}, LinkSettings(), print) as boards:
            before = boards[4].link.greet()
            replug()
            assert boards[4].link.greet() == before


@pytest.mark.parametrize(
    ("urls", "message"),
    [
        (["{tmp}/absent"], "no such port"),
        (["{tmp}/file"], "not a serial port"),
        (["{tmp}/absent", "{tmp}/file"], "(?s)no such port.*not a serial port"),
        (["{tmp}/file", "{tmp}/../{name}/file"], "named twice"),
        (["nonsense://x"], "nonsense"),
        (["micropython:big"], "micropython:64k"),
        (["micropython:48k"], "64k or more"),
        (["a\nb"], "is not a board"),
    ],
)
def test_bad_urls(urls, message, tmp_path):
    (tmp_path / "file").write_text("mine")
    boards = {node: url.format(tmp=tmp_path, name=tmp_path.name) for node, url in enumerate(urls)}
    with pytest.raises(safnet.InputError, match=message):
        safnet.run(SCENARIO, boards=boards)
    assert (tmp_path / "file").read_text() == "mine"
