"""Real schedulers and worker processes, all on loopback."""

import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pytest

import safnet
from safnet.sweeps.job import Job, perform
from sweep_study import read_table, tags_in, wait_for, write_study

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def python(*arguments, cwd):
    """A process that is gone afterwards, with all that it started."""
    with (cwd / "log").open("a") as log:
        command = [sys.executable, *map(str, arguments)]
        process = psutil.Popen(command, cwd=cwd, stdout=log, stderr=subprocess.STDOUT)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for each in [*process.children(recursive=True), process]:
                each.kill()
        process.wait()


def holder(folder, tag):
    """The id of the process that is held up in this run."""
    trace = folder / f"run-{tag}"
    return int(wait_for(lambda: trace.exists() and trace.read_text()).split()[0])


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_a_cluster_gives_the_serial_rows_without_the_files_and_with_a_worker_killed(tmp_path):
    study = write_study(tmp_path / "study", f"params.trace = '{tmp_path}'")
    settings = {"vary": {"params.Tag": list("abcdef"), "channel.delivery": [1, 0.95]}, "seeds": 2}
    (elsewhere := tmp_path / "elsewhere").mkdir()
    card, out = elsewhere / "scheduler.json", tmp_path / "on-dask"
    scheduler = ("-m", "distributed.cli.dask_scheduler", "--port", 0, "--scheduler-file", card)
    worker = ("-m", "distributed.cli.dask_worker", "--scheduler-file", card, "--no-nanny")
    worker += ("--nthreads", 1, "--local-directory", elsewhere)
    with ThreadPoolExecutor() as thread, ExitStack() as stack:
        stack.enter_context(python(*scheduler, *LOOPBACK, cwd=elsewhere))
        workers = [stack.enter_context(python(*worker, *LOOPBACK, cwd=elsewhere)) for _ in "12"]
        serial = safnet.sweep(study, **settings, serial=True, out=tmp_path / "serial")
        (tmp_path / "run-d").unlink()
        for tag in "ad":
            (tmp_path / f"hold-{tag}").touch()
        (tmp_path / "run-a").unlink()
        address = json.loads(wait_for(lambda: card.exists() and card.read_text()))["address"]
        sweep = thread.submit(safnet.sweep, study, **settings, scheduler=address, out=out)

        both = {each.pid for each in workers}
        holder(tmp_path, "a")
        wait_for(lambda: set(map(int, (tmp_path / "run-a").read_text().split())) == both)
        shutil.rmtree(study.parent)
        (tmp_path / "hold-a").unlink()
        victim = holder(tmp_path, "d")
        wait_for(lambda: "b" in tags_in(out))
        next(each for each in workers if each.pid == victim).kill()
        (tmp_path / "hold-d").unlink()
        on_dask = sweep.result(timeout=120)
    assert len(serial.rows) == 72
    assert on_dask.rows == serial.rows
    assert (out / "results.csv").read_bytes() == (serial.folder / "results.csv").read_bytes()


@pytest.mark.slow
def test_a_killed_sweep_resumes_and_listens_on_loopback_alone(tmp_path):
    study, out = write_study(tmp_path, f"params.trace = '{tmp_path}'"), tmp_path / "out"
    (tmp_path / "hold-c").touch()
    flags = ("--vary", "params.Tag=a,b,c", "--seeds", 1, "--workers", 2, "--out", out)
    with python("-m", "safnet", "sweep", study, *flags, cwd=tmp_path) as process:
        holder(tmp_path, "c")
        wait_for(lambda: tags_in(out))
        family = [process, *process.children(recursive=True)]
        sockets = [socket for each in family for socket in each.net_connections()]
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
        process.kill()
        wait_for(lambda: all(map(is_gone, family)))
    finished = tags_in(out)
    for trace in [*tmp_path.glob("run-*"), tmp_path / "hold-c"]:
        trace.unlink()
    settings = {"vary": {"params.Tag": list("abc")}, "seeds": 1, "serial": True}
    resumed = safnet.sweep(study, **settings, out=out)
    assert not finished & {trace.name[-1] for trace in tmp_path.glob("run-*")}
    assert resumed.rows == safnet.sweep(study, **settings).rows


@pytest.mark.slow
def test_a_run_that_kills_its_process_fails_alone_and_a_script_needs_no_main_guard(tmp_path):
    write_study(tmp_path)
    (tmp_path / "script.py").write_text(
        "import safnet\n"
        "print('started')\n"
        "vary = {'params.Tag': ['fatal', 'a', 'b']}\n"
        "safnet.sweep('study.toml', vary=vary, seeds=1, workers=2, out='out')\n"
    )
    with python("script.py", cwd=tmp_path) as process:
        assert process.wait(timeout=120) == 0
    errors = {row["params.Tag"]: row["error"] for row in read_table(tmp_path / "out")}
    assert "died" in errors.pop("fatal")
    assert errors == {"a": "", "b": ""}
    printed = (tmp_path / "log").read_text()
    assert printed.count("started") == 1
    assert "Traceback" not in printed


def test_a_worker_with_another_version_is_refused():
    with pytest.raises(safnet.RunError, match="a worker has safnet"):
        perform(Job(safnet.Scenario(topology="line:2"), {}, version="0.0.0"))
