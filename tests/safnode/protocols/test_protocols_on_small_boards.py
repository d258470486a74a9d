"""The built-in protocols in a 64 kB heap, and with the largest ids and steps on 32 bits."""

import ast
import contextlib
import io
import os
import subprocess
from pathlib import Path

import pytest

import fast_field
from board_rig import flashed_board, recorded
from support import ROOT, program

ON_32_BITS = """
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
const [url, firmware] = process.argv.slice(-2);
const python = await (await import(url)).loadMicroPython({ heapsize: 64 << 20 });
for (const name of readdirSync(firmware, { recursive: true }).filter((it) => it.endsWith(".py"))) {
  python.FS.mkdirTree(dirname(`/lib/${name}`));
  python.FS.writeFile(`/lib/${name}`, readFileSync(join(firmware, name)));
}
python.runPython("import sys; assert sys.maxsize == 2**31 - 1\\n" + readFileSync(0, "utf8"));
"""
LATE = 2**40 - 2**32 - 60  # the low 32 bits of the step wrap as the reading travels
IDS = [3, 2**30, 2**31, 2**32 - 3, 2**32 - 2]
DRIVE = f"""
from safnode.protocols import built_in
ids = {IDS}
line = {{it: ids[max(at - 1, 0) : at] + ids[at + 1 : at + 2] for at, it in enumerate(ids)}}
def drive(name, start_step=0, steps=700, **settings):
    field = FastField(built_in(name, by_format=True), line, 4, start_step=start_step, **settings)
    if start_step:
        field.run(58).sense(ids[-1], 2**30 - 1)
    field.run(steps)
    results = [field.protocols[it].result() for it in ids]
    print([name, results, field.deliveries, [(at, it, list(sent)) for at, it, sent in field.sends]])
drive("alarm", {LATE})
drive("collect", {LATE}, format=1, seed=1)
drive("collect", {LATE})
drive("trickle", {LATE})
drive("monitor", {LATE}, step_us=1_000_000, period_steps=4)
route = {{it: [(peer, 100, 2 * (peer > it), 0) for peer in line[it]] for it in ids}}
drive("wave-monitor", {LATE}, step_us=1_000_000, period_steps=4, peers=route)
drive("routed-collect", {LATE}, peers=route)
for name in ("broadcast", "bfs", "leader"):
    drive(name, params={{"root": ids[-1]}})
drive("count", steps=500)
"""


@pytest.fixture(scope="module")
def source():
    return Path(fast_field.__file__).read_text() + DRIVE


@pytest.fixture(scope="module")
def on_host(source):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(source, {})
    return printed.getvalue()


def test_the_last_steps_and_the_highest_ids_arrive_whole(on_host):
    runs = list(map(ast.literal_eval, on_host.splitlines()))
    for name, _, deliveries, _ in runs[:7]:
        assert (IDS[0], IDS[-1], LATE + 58) in [row[1:] for row in deliveries], name
    assert {row[2] for row in runs[4][2]} == {row[2] for row in runs[5][2]} == set(IDS)
    assert [run[1] for run in runs[7:10]] == [["hello"] * 5, [4, 3, 2, 1, 0], [IDS[-1]] * 5]


def test_a_32_bit_micropython_sends_the_same(source, on_host):
    folder = os.environ.get("SAFNET_MICROPYTHON_WASM")
    if not folder:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("SAFNET_MICROPYTHON_WASM is not set")
    url = (Path(folder).resolve() / "micropython.mjs").as_uri()
    command = [program("node"), "--input-type=module", "-e", ON_32_BITS, url, ROOT / "firmware_py"]
    done = subprocess.run(command, input=source, capture_output=True, text=True, timeout=120)
    assert done.stdout == on_host, done.stderr[-2000:]


@pytest.fixture(scope="module")
def small_board():
    with flashed_board("micropython:64k") as board:
        yield board.port


@pytest.mark.parametrize(
    ("protocol", "params"), [("monitor", {"interval_s": 1}), ("trickle", {}), ("collect", {})]
)
def test_a_relay_fits_64_kb(protocol, params, small_board, tmp_path):
    keys = {"protocol": protocol, "params": params, "event_rate": 0.03}
    on_board = recorded(tmp_path / "board", boards={1: small_board}, **keys)
    assert on_board == recorded(tmp_path / "virtual", **keys)
