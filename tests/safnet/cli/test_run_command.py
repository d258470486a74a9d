"""The main job from the command line: figures, folders, and what bad input is told."""

import json
import signal
import subprocess
import sys

import pytest

import safnet as api
from support import rows, safnet, write

SMALL = {"topology": "grid:4x4", "protocol": "alarm", "steps": 4096}


def files(folder):
    paths = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def protocol(tmp_path, body):
    text = "from safnode import Protocol\n\nclass Mine(Protocol):\n"
    text += "    due = 5\n    def next_send(self): return self.due if self.node.id == 2 else None\n"
    (tmp_path / "mine.py").write_text(text + "".join(f"    {line}\n" for line in body))
    return f"{tmp_path / 'mine.py'}:Mine"


@pytest.mark.slow
def test_with_no_arguments_it_compares_four_schedules_and_writes_nothing(tmp_path):
    done = safnet("run", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[2].split() == ["SAF", "always-on", "slow-clock", "tree"]
    assert "The two transcripts are the same; sleep missed 0 messages." in done.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["bench", "building", "pipeline"])
def test_the_bundled_scenarios_run(name):
    summary = api.run(name, steps=8192, event_rate=0.0005).summary
    assert summary.saf.energy_max < summary.always_on.energy_max
    assert summary.saf.delivery_ratio == summary.always_on.delivery_ratio > 0.9


def test_json_is_the_summary_alone_and_flags_win_over_the_file(tmp_path):
    body = ["def send(self, step):", "    print('hello'); self.due = None; return b'x'"]
    scenario = write(tmp_path / "s.toml", 'topology = "line:9"\nsteps = 99\n')
    done = safnet(
        "run", scenario, "--protocol", protocol(tmp_path, body), "--steps", 20, "--json",
        "--out", tmp_path / "run",
    )  # fmt: skip
    assert done.stdout == (tmp_path / "run/summary.json").read_text()
    assert [json.loads(done.stdout)[key] for key in ("nodes", "edges", "steps")] == [9, 8, 20]
    assert rows(tmp_path / "run/saf/transcript.csv") == [
        ["5", "1", "receive", "78"],
        ["5", "2", "send", "78"],
        ["5", "3", "receive", "78"],
    ]


def test_a_seed_gives_the_same_files_in_another_process_and_from_the_folder(tmp_path):
    field = write(tmp_path / "f.csv", "name,x,y\n" + "".join(f"n{i},{i},0\n" for i in range(30)))
    api.run(topology=field, range=2, steps=4096, seed=7, out=tmp_path / "first")
    field.unlink()
    again = safnet("run", tmp_path / "first/scenario.toml", "--out", tmp_path / "again")
    assert again.returncode == 0, again.stderr
    assert files(tmp_path / "again") == files(tmp_path / "first")
    api.run(tmp_path / "first", seed=8, out=tmp_path / "other")
    assert rows(tmp_path / "other/saf/radio.csv") != rows(tmp_path / "first/saf/radio.csv")


@pytest.mark.parametrize("medium", ["or", "cd", "no-cd"])
def test_the_radio_log_adds_up_to_each_node_s_energy(tmp_path, medium):
    result = api.run(SMALL, medium=medium, out=tmp_path)
    for schedule, table in result.nodes.items():
        logged = dict.fromkeys(table["node"], 0)
        for node, _, slots, *_ in rows(tmp_path / schedule / "radio.csv"):
            logged[int(node)] += int(slots)
        assert list(logged.values()) == table["energy"]
        by_purpose = [table[column] for column in table if column.startswith("energy_")]
        assert [sum(each) for each in zip(*by_purpose, strict=True)] == table["energy"]


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["--set", "stesp=5", "--topology", "line:3"], "stesp"),
        (["--topology", "gone.csv"], "gone.csv"),
        (["gone.toml"], "gone.toml"),
        (["--topology", "spots.csv"], "--range"),
        (["--topology", "line:3", "--protocol", "alram"], "did you mean alarm"),
        (["--topology", "line:3", "--param", "treshold=1"], "did you mean threshold"),
        (["--topology", "line:3", "--radio", "cc9999"], "cc2420"),
        (["--topology", "line:3", "--steps", "0"], "steps"),
        (["--board", "1=a", "--board", "1=b"], "one node is given two boards"),
        (["--param", "repeats=1.5"], "a whole number from 0 up"),
        (["--protocol", "cluster-bfs", "--param", "radius=0"], "a whole number from 1 up"),
        (["--protocol", "broadcast", "--param", "message="], "1 to 24 bytes"),
    ],
)
def test_bad_input_is_named_and_leaves_no_folder(tmp_path, arguments, told):
    write(tmp_path / "spots.csv", "id,x,y\n1,0,0\n2,5,0\n")
    done = safnet("run", *arguments, "--out", "run", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert told in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "run").exists()


def test_an_exception_shows_the_user_s_own_line(tmp_path):
    spec = protocol(tmp_path, ["def send(self, step):", "    return bytes(1 // (step - 5))"])
    done = safnet("run", "--topology", "line:4", "--protocol", spec, "--out", tmp_path / "run")
    assert done.returncode == 1
    assert "node 2, step 5: ZeroDivisionError" in done.stderr
    assert 'mine.py", line 7, in send' in done.stderr
    assert "return bytes(1 // (step - 5))" in done.stderr
    assert "execution.py" not in done.stderr
    assert "ZeroDivisionError" in (tmp_path / "run/INCOMPLETE").read_text()


@pytest.mark.parametrize(
    ("body", "told"),
    [
        ("return b'x'", "node 2, step 5: next_send asked for step 5, which is past"),
        ("self.due = None; return bytes(25)", "node 2, step 5: send gave 25 bytes"),
        ("self.due = None; return 'text'", "node 2, step 5: send gave str, not bytes"),
        ("self.due = 6.5; return b'x'", "node 2, step 5: next_send gave 6.5"),
        ("raise SystemExit", "node 2, step 5: the protocol called exit"),
        ("next(iter([]))", "node 2, step 5: .*StopIteration"),
    ],
)
def test_a_protocol_that_breaks_the_contract_is_stopped(tmp_path, body, told):
    spec = protocol(tmp_path, ["def send(self, step):", f"    {body}"])
    with pytest.raises(api.RunError, match=told):
        api.run(topology="line:4", protocol=spec, steps=10)


def test_a_run_folder_is_replaced_only_when_asked_and_other_folders_never(tmp_path):
    api.run(SMALL, out=tmp_path / "run")
    (tmp_path / "run/notes.txt").write_text("mine")
    before = files(tmp_path / "run")
    with pytest.raises(api.InputError, match="already holds a run"):
        api.run(SMALL, seed=1, out=tmp_path / "run")
    with pytest.raises(api.InputError, match="not a run folder"):
        api.run(SMALL, out=tmp_path, overwrite=True)
    assert files(tmp_path / "run") == before

    api.run(SMALL, schedule="always-on", out=tmp_path / "run", overwrite=True)
    assert (tmp_path / "run/notes.txt").read_text() == "mine"
    assert not (tmp_path / "run/saf").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_leaves_nothing_that_looks_finished(tmp_path):
    body = ["def send(self, step):", "    self.due += 1; print(step, flush=True); return b'x'"]
    command = [sys.executable, "-m", "safnet", "run", "--topology", "line:4", "--steps", "99999999"]
    command += ["--protocol", protocol(tmp_path, body), "--out", tmp_path / "run"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stderr.readline() == "[always-on, node 2, step 5] 5\n"
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode != 0
    assert "interrupted" in (tmp_path / "run/INCOMPLETE").read_text()
    assert not (tmp_path / "run/summary.json").exists()
    assert not (tmp_path / "run/report.html").exists()
