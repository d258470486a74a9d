"""A folder that is in use is not written over, and input at the edge gets an answer."""

import json
import shutil
import subprocess
import sys
from importlib.metadata import version

import pytest

import safnet
import support
from board_rig import wait_until

TINY = {"topology": "line:3", "steps": 256}
HOUR = {"topology": "line:3", "duration": "1h", "deadline": "5s"}
WAITS = """
    import os, time
    from safnode import Protocol

    class Waits(Protocol):
        def result(self):
            while not os.path.exists(self.node.params["go"]):
                time.sleep(0.01)
    """


def test_a_second_run_into_one_folder_is_refused_and_the_first_ends_whole(tmp_path):
    out, go = tmp_path / "run", tmp_path / "go"
    safnet.run(TINY, out=out)
    flags = ["--topology=line:2", "--steps=8", "--schedule=always-on", f"--param=go={go}"]
    flags += [f"--protocol={support.write(tmp_path / 'waits.py', WAITS)}", f"--out={out}"]
    with subprocess.Popen([sys.executable, "-m", "safnet", "run", *flags, "--overwrite"]) as first:
        try:
            wait_until(lambda: any(out.glob("unfinished-*")), 60)
            for overwrite in (True, False):
                with pytest.raises(safnet.InputError, match="another run is writing to"):
                    safnet.run(TINY, out=out, overwrite=overwrite)
        finally:
            go.touch()
    assert first.returncode == 0
    assert safnet.load(out).summary.nodes == 2
    assert not [*out.glob(".*"), *out.glob("unfinished-*")]


def test_the_lock_of_a_run_that_was_killed_is_no_obstacle(tmp_path):
    (tmp_path / ".lock").touch()
    assert safnet.run(TINY, out=tmp_path).summary == safnet.load(tmp_path).summary


def test_boards_that_never_come_back_can_be_given_up(tmp_path):
    stored = support.ROOT / "tests/safnet/stored_runs/format-2-detached"
    left_out = shutil.ignore_patterns("saf", "*-on", "*-clock", "summary.json", "*-node?.json")
    out = shutil.copytree(stored, tmp_path / "run", ignore=left_out)
    (out / "INCOMPLETE").write_text("This run has not finished.\n")
    before = sorted(out.rglob("*"))
    with pytest.raises(safnet.InputError, match=r"awaits detached boards.*--finish"):
        safnet.run(TINY, out=out, overwrite=True)
    assert sorted(out.rglob("*")) == before
    done = support.safnet("collect", "--finish", out)
    assert safnet.run(TINY, out=out, overwrite=True).summary.nodes == 3, done.stderr


def test_a_deployment_that_was_to_replace_a_run_is_guarded_too(tmp_path):
    safnet.run(TINY, out=tmp_path)
    (tmp_path / "unfinished-x/deployment").mkdir(parents=True)
    (tmp_path / "unfinished-x/INCOMPLETE").touch()
    with pytest.raises(safnet.InputError, match=r"safnet collect \S*unfinished-x"):
        safnet.run(TINY, out=tmp_path, overwrite=True)


def test_a_folder_names_the_safnet_that_wrote_it(tmp_path):
    safnet.run(TINY, out=tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["version"] == version("safnet")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"duration": "1us"}, "duration: 1us is too short"),
        ({"duration": "1us", "deadline": None}, "duration: 1us is too short"),
        ({"duration": "1us", "protocol": "monitor"}, "duration: 1us is too short"),
        ({"event_rate": "2700/s"}, "the limit is 1,000,000"),
        ({"duration": "1y", "protocol": "monitor", "params": {"interval_s": 1}}, "would be due"),
        ({"params": {"threshold": float("nan")}}, "threshold: it must be a number"),
        ({"params": {"threshold": float("inf")}}, "threshold: it must be a number"),
    ],
)
def test_what_cannot_be_run_is_refused_with_its_cause(changes, cause):
    with pytest.raises(safnet.InputError, match=cause):
        safnet.run(HOUR | changes)


@pytest.mark.filterwarnings("error")
def test_a_battery_beyond_all_use_never_runs_flat():
    summary = safnet.run(HOUR, faults=[{"kind": "battery", "joules": 1e308}]).summary
    assert not summary.faults
    assert sum(summary.saf.battery_shares.values()) == pytest.approx(1)
