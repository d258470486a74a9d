"""Three nRF52840s in Renode, flashed, and run detached with hopping and tags.

    python benchmarks/renode --renode PROGRAM --image FILE.bin

docs/results.md says where to get those two. Times are the chips'. It exits with 1 if the
transcript is not the emulator's, or a board is late.
"""

import argparse
import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from chips import chips

import safnet
from safgate.boards.flash import flash
from safgate.boards.settings import LinkSettings

RELAY = 1
FIELD = {
    "topology": "line:3",
    "protocol": str(Path(__file__).with_name("heap.py")) + ":Heap",
    "schedule": "saf",
    "testbed": {"driver": "nrf52840", "detached": True, "start_after": "12s"},
    "levels": 1,  # or the idle field would do without calls
    "period": "1s",
}
RUNS = {
    "alarms": {"duration": "16s", "events": [("2s", 2, 999), ("9s", 0, 999)]},
    "idle": {"duration": "1min", "event_rate": "1/day"},
}


def flash_all(ports: list[str]) -> None:
    began_s = time.monotonic()
    with ThreadPoolExecutor(len(ports)) as pool:
        flashed, *_ = pool.map(lambda port: flash(port, LinkSettings()), ports)
    print(f"{flashed}; {time.monotonic() - began_s:.0f} s", flush=True)


def is_sound(name: str, ports: list[str], out: Path) -> bool:
    """Run it, and print its figures."""
    run = safnet.run(FIELD | RUNS[name], boards=dict(enumerate(ports)), out=out / name)
    saf, nodes = run.summary.saf, run.nodes["saf"]
    figures, periods = saf.testbed, saf.duration_s / saf.period_s
    lapses = {key: figures[f"{key}_slots"] for key in ("late", "adrift", "gap")}
    is_same = figures["transcript_as_predicted"] and (saf.receptions > 0) == (name == "alarms")
    print(
        f"{name}: slots of {figures['slot_us']} µs on {len(run.summary.world.channels)} channels; "
        f"{lapses}; {saf.receptions} receptions, {'as' if is_same else 'NOT as'} the emulator's\n"
        f"longest thought {figures['longest_thought_us']} µs; largest correction of a clock "
        f"{figures['largest_correction_us']} µs; free heap {min(nodes['result']) // 1000} kB\n"
        f"the boards' own times: {figures['board_times']}"
    )
    for node in range(RELAY, len(ports)):
        print(
            f"node {node}, in a period: {nodes['energy'][node] / periods:.1f} actions, awake for "
            f"{nodes['awake_us'][node] / periods / 1000:.1f} ms; joules over the emulator's "
            f"{nodes['joules'][node] / nodes['predicted_joules'][node]:.2f}"
        )
    if any(lapses.values()):
        print((out / name / "saf/lapses.csv").read_text())
    return is_same and not any(lapses.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--renode", default="renode", help="the program")
    parser.add_argument("--image", type=Path, required=True, help="MicroPython for the PCA10056")
    given = parser.parse_args()
    if not given.image.is_file():
        parser.error(f"{given.image}: no such file")
    if not shutil.which(given.renode):
        parser.error(f"{given.renode} is not installed")
    try:
        with chips(3, given.renode, given.image) as ports, TemporaryDirectory() as out:
            flash_all(ports)
            verdicts = [is_sound(name, ports, Path(out)) for name in RUNS]
        sys.exit(not all(verdicts))
    except (safnet.InputError, safnet.RunError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
