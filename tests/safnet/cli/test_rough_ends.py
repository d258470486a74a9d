"""Finding one's bug, and what is left when a run or its output fails."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import safnet as api
from safnet.folder.writing import open_folder
from safnet.running.preparation import prepare
from safnet.scenario.files import load_scenario
from safnode import Protocol
from support import ROOT, program, safnet, write

CASES = ROOT / "tests/users_protocols"
SAFNET = [sys.executable, "-m", "safnet"]
SMALL = {"topology": "line:2", "steps": 8}


class Chatty(Protocol):
    def __init__(self, node):
        super().__init__(node)
        self.due = 5 if node.id else None

    def next_send(self):
        return self.due

    def send(self, step):
        self.due = None
        print("two\nlines", end="")
        return b"x"

    def receive(self, step, message):
        sys.stdout.write("got it\n")


@pytest.mark.parametrize("schedule", ["saf", "always-on", "both"])
def test_what_a_protocol_prints_is_labelled_and_the_pilot_run_is_silent(capsys, schedule):
    stream = sys.stdout
    ran = api.run(SMALL, protocol=Chatty, schedule=schedule).nodes
    assert sys.stdout is stream
    assert sorted(capsys.readouterr().out.splitlines()) == sorted(
        f"[{name}, node {node}, step 5] {text}"
        for name in ran
        for node, text in ((1, "two"), (1, "lines"), (0, "got it"))
    )


def test_what_it_prints_on_a_board_is_labelled_too(caplog):
    program("micropython")
    api.run(SMALL, protocol=Chatty, boards={1: "micropython:"}, schedule="saf")
    assert "saf, node 1's board (micropython:), step 5: two" in caplog.messages


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_names_the_node_the_step_and_the_line(tmp_path, sign):
    text = (CASES / "endless.py").read_text()
    endless = write(tmp_path / "endless.py", text.replace("pass", "print(flush=True)", 1))
    api.run(SMALL, out=tmp_path / "run")
    command = [*SAFNET, "run", "--topology", "line:2", "--steps", "9", "--protocol", endless]
    with subprocess.Popen(
        [*command, "--out", tmp_path / "run", "--overwrite"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stderr.readline()
        process.send_signal(sign)
        told = process.communicate(timeout=60)[1].partition("safnet: interrupted: ")[2]
    assert process.returncode == 130
    assert told.splitlines()[:3] == [
        "in always-on, node 0, step 5",
        f'  File "{endless}", line 5, in send',
        "    while True: print(flush=True)",
    ]
    assert not list((tmp_path / "run").glob("unfinished-*"))


def test_a_failed_run_leaves_the_one_before_as_it_was(tmp_path):
    api.run(SMALL, out=tmp_path)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(api.RunError, match=r"(?s)node 1, step 1: RecursionError.*too_deep\.py"):
        api.run(SMALL, protocol=CASES / "too_deep.py", out=tmp_path, overwrite=True)
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("records", ["", "1,2\n"])
def test_what_real_radios_recorded_is_kept_and_named(tmp_path, records):
    api.run(SMALL, out=tmp_path)
    setup = prepare(
        load_scenario(SMALL, {"testbed": {"driver": "espnow"}, "overwrite": True}), print
    )

    def fail():
        with open_folder(setup, setup.profile, tmp_path) as folder:
            (folder / "saf").mkdir()
            write(folder / "saf/radio.csv", "node,slot\n" + records)
            raise api.RunError("a board is gone")

    with pytest.raises(api.RunError) as raised:
        fail()
    kept = [str(path) in str(raised.value) for path in tmp_path.glob("unfinished-*")]
    assert kept == [True] * bool(records)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
@pytest.mark.parametrize(
    "arguments", [["run", CASES / "title.toml", "--json"], ["topology", "line:3"], ["--help"]]
)
def test_output_to_a_full_disk_is_an_error_in_one_line(arguments):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*SAFNET, *arguments], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert done.stderr == "safnet: cannot write the output: No space left on device\n"


def test_a_closed_pipe_ends_quietly_and_the_folder_is_written(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [*SAFNET, "run", CASES / "title.toml", "--out", tmp_path]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")
    assert json.loads((tmp_path / "summary.json").read_bytes())["name"] == "Łąka"


@pytest.mark.parametrize(("encoding", "sign"), [("ascii", "+/-"), ("cp1252", "±")])
def test_a_narrow_console_gets_what_it_can_show(tmp_path, encoding, sign):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    arguments = ["run", CASES / "title.toml", "--set", "name=Łąka ±"]
    done = safnet(*arguments, env=environment, encoding=encoding)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(f"\\u0141\\u0105ka {sign}: 3 nodes")
