"""Flash, mixed runs and a two-board nRF24 testbed, on the official Pico firmware in rp2040js.

    python benchmarks/pico --emulator DIR --image FILE.uf2 --rom FILE --driver nrf24l01.py

docs/results.md says where to get those four. Times are the chips'. It exits with 1 if a run
differs from the virtual one, a board is late, or the slot misses its target.
"""

import argparse
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from chips import PINS, ROM_BYTES, flash_with, picos

import safnet
from safgate.boards.flash import flash
from safgate.boards.settings import LinkSettings

SLOT_TARGET_US = 20_000
ALARM = {"protocol": "alarm", "steps": 16, "period": 8, "event_rate": 0.2, "levels": 1}
COLLECT = {**ALARM, "protocol": "collect"}
ROOM = {"protocol": str(Path(__file__).with_name("room.py")), "steps": 4, "levels": 1}
MIXED = {
    "or, beeps": {**ALARM, "medium": "or", "notify": "beeps"},
    "no-cd, news": {**ALARM, "medium": "no-cd", "mac": "planned", "notify": "news"},
    "cd, backoff": {**COLLECT, "medium": "cd", "mac": "backoff"},
}
ON_AIR = {  # busy, so that boards send, hear and call Notify in slots that follow each other
    "news": {**COLLECT, "event_rate": 0.5, "mac": "planned", "notify": "news"},
    "backoff": {**ALARM, "mac": "backoff", "notify": "beeps", "backoff_failure": 0.1},
}
DETACHED = {"duration": "6s", "period": "1s", "event_rate": "1/s", "schedule": "saf"}

Line = tuple[str, str, bool]  # what was tried, what came of it, and whether that is good


def flashing(port: str, driver: Path) -> Iterator[Line]:
    began_s = time.monotonic()
    flashed = flash(port, LinkSettings(), extra_files={"lib/nrf24l01.py": driver.read_bytes()})
    yield "flash", f"{flashed}; {time.monotonic() - began_s:.1f} s", True


def mixed_runs(port: str, virtual_calls: int) -> Iterator[Line]:
    for name, keys in MIXED.items():
        mixed, virtual = (
            safnet.run(keys, topology="grid:3x3", boards=boards) for boards in ({4: port}, {})
        )
        is_same = all(
            mixed.nodes[schedule][column] == virtual.nodes[schedule][column]
            for schedule in virtual.nodes
            for column in ("energy", "result")
        )
        is_same &= bool(mixed.summary.transcripts_equal and mixed.summary.saf.receptions)
        verdict = "as" if is_same else "NOT as"
        yield (
            f"mixed: {name}",
            f"{mixed.summary.saf.receptions} receptions, {verdict} virtual",
            is_same,
        )
    calls, free_bytes = room(boards={0: port}, medium="no-cd")
    yield (
        "mixed: room",
        f"{calls} nested calls in send ({virtual_calls} on micropython:pico), "
        f"{free_bytes // 1000} kB free",
        0 < virtual_calls <= calls,
    )


def testbed_runs(ports: list[str]) -> Iterator[Line]:
    testbed = {"boards": dict(enumerate(ports)), "testbed": {"driver": "nrf24l01", "pins": PINS}}
    for name, keys in ON_AIR.items():
        summary = safnet.run(keys | testbed, topology="line:2").summary
        for schedule, totals in (("SAF", summary.saf), ("always-on", summary.always_on)):
            figures = totals.testbed
            is_same = figures["transcript_as_predicted"] and totals.receptions > 0
            lapses = figures["late_slots"] + figures["gap_slots"]
            yield (
                f"testbed: {name}, {schedule}",
                f"{totals.slots} slots of {figures['slot_us'] / 1000:g} ms, {lapses} lapses, "
                f"{totals.receptions} receptions, {'as' if is_same else 'NOT as'} predicted; "
                f"clocks within {figures['sync_error_us'] / 1000:.1f} ms; "
                f"longest thought {figures['longest_thought_us'] / 1000:.1f} ms",
                is_same and not lapses and figures["slot_us"] < SLOT_TARGET_US,
            )
    times = ", ".join(f"{key} {us}" for key, us in figures["board_times"].items())
    yield "testbed: measured µs", times, True
    calls, free_bytes = room(**testbed)
    yield "testbed: room", f"{calls} nested calls in send, {free_bytes // 1000} kB free", calls > 0


def detached_run(ports: list[str]) -> Iterator[Line]:
    testbed = {"driver": "nrf24l01", "pins": PINS, "detached": True}
    with TemporaryDirectory() as out:
        boards = dict(enumerate(ports))
        run = safnet.run(DETACHED, topology="line:2", testbed=testbed, boards=boards, out=out)
    totals, awake_us = run.summary.saf, run.nodes["saf"]["awake_us"]
    figures = totals.testbed
    is_same = figures["transcript_as_predicted"] and totals.receptions > 0
    lapses = figures["late_slots"] + figures["gap_slots"] + figures["adrift_slots"]
    yield (
        "detached",
        f"{totals.slots} slots of {figures['slot_us'] / 1000:g} ms, {lapses} lapses, "
        f"{totals.receptions} receptions, {'as' if is_same else 'NOT as'} predicted; "
        f"clock bounded at {figures['sync_error_us'] / 1000:.1f} ms of "
        f"{figures['guard_us'] / 2000:.1f}, corrected by {figures['largest_correction_us']} µs; "
        f"awake {awake_us[1] / awake_us[0]:.0%} of the time",
        is_same and not lapses,
    )


def room(**keys: Any) -> list[int]:
    run = safnet.run(ROOM | keys, topology="line:2", schedule="saf")
    return list(run.nodes["saf"]["result"][0])


def measure(given: argparse.Namespace, memory: Path) -> Iterator[Line]:
    memory.write_bytes(flash_with(given.image))
    virtual_calls, _ = room(boards={0: "micropython:pico"}, medium="no-cd")
    with picos(1, given.emulator, given.rom, memory) as (port,):
        yield from flashing(port, given.driver)
        yield from mixed_runs(port, virtual_calls)
    with picos(2, given.emulator, given.rom, memory, given.slowdown) as ports:
        yield from testbed_runs(ports)
        yield from detached_run(ports)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name, what in (
        ("emulator", "the folder of the npm package rp2040js"),
        ("image", "MicroPython for the Pico, as a .uf2 file"),
        ("rom", "the RP2040's boot ROM, as a binary file"),
        ("driver", "micropython-lib's nrf24l01.py"),
    ):
        parser.add_argument(f"--{name}", type=Path, required=True, help=what)
    parser.add_argument("--slowdown", type=int, default=4, help="raise it on a busy host")
    given = parser.parse_args()
    for path in (given.emulator / "package.json", given.image, given.rom, given.driver):
        if not path.is_file():
            parser.error(f"{path}: no such file")
    if given.rom.stat().st_size != ROM_BYTES:
        parser.error(f"{given.rom}: a boot ROM has {ROM_BYTES:,} bytes")
    if not shutil.which("node"):
        parser.error("Node.js is not installed")
    is_met = True
    with TemporaryDirectory() as folder:
        try:
            for name, outcome, is_good in measure(given, Path(folder, "flash.bin")):
                print(f"{name:28}{outcome}{'' if is_good else '  FAILS'}", flush=True)
                is_met &= is_good
        except (safnet.InputError, safnet.RunError) as error:
            sys.exit(str(error))
    sys.exit(0 if is_met else 1)


if __name__ == "__main__":
    main()
