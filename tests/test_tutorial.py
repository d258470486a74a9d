"""The tutorial's commands run as they stand, and print what it says."""

import re
import shlex
import subprocess
import sys

import pytest

import safnet
import support

TEXT = (support.ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
NUMBER = r"\d+(?:\.\d+)?"


def check_printed(shown, output):
    """Its figures may be a sixth off, as a planner's small changes move them."""
    for line in shown.splitlines():
        pattern = f"({NUMBER})".join(map(re.escape, re.split(NUMBER, " ".join(line.split()))))
        found = re.search(pattern, " ".join(output.split()))
        assert found, f"{line!r} is not in:\n{output}"
        told = [float(it) for it in re.findall(NUMBER, line)]
        assert [float(it) for it in found.groups()] == pytest.approx(told, rel=1 / 6), line


@pytest.mark.slow
def test_the_tutorial_from_top_to_bottom(tmp_path):
    support.program("micropython")
    alias, output = f'safnet() {{ {shlex.quote(sys.executable)} -m safnet "$@"; }}\n', ""
    for kind, block in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", TEXT):
        if kind == "python":
            (tmp_path / "heat.py").write_text(block)
        elif kind == "sh":
            command = ["bash", "-ec", alias + block]
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
            output = done.stdout
        elif kind == "text":
            check_printed(block, output)
    assert (tmp_path / "comparison.html").exists()
    first, boards = (safnet.load(tmp_path / "runs" / it).summary for it in ("first", "boards"))
    assert (boards.boards, boards.events > 0) == ([0, 23], True)
    lengths = (
        f"| {first.saf.slot_us / 1000:.0f} ms | {first.step_slots} slots "
        f"| {first.plan.levels[0].epoch} steps | {first.saf.period_s:.0f} s"
    )
    check_printed(" ".join(re.findall(r"(?m)(\| \d+ \w+) \|$", TEXT)), lengths)
