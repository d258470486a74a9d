"""Detached boards in simulated time: a month of mishaps, and a short deadline on a real field.

    python benchmarks/deployed.py month
    python benchmarks/deployed.py mote_locs.txt

That file holds the positions of the Intel Berkeley lab's 54 motes. It exits with 1 if a node sent
while unsure, was late, or missed a frame for its timing with nobody to report it; and if a
month's joules are not within 10 % of the emulator's.
"""

import sys
from pathlib import Path

import numpy as np

import safnet

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from watched_deployment import DETACHED, Deployed

BOARDS = {"testbed": DETACHED, "schedule": "saf"}
MONTH = {
    "topology": "grid:4x3",
    "duration": "30d",
    "deadline": "3min",
    "event_rate": "3/day",
    "channel": {"model": "bursty", "delivery": 0.9, "burst": "30s"},
    "faults": [
        {"kind": "die", "node": 5, "at": "4d"},
        {"kind": "join", "node": 11, "at": "8d"},
        {"kind": "die", "node": 3, "at": "12d"},
        {"kind": "reboot", "node": 0, "at": "16d", "until": "385h"},
        {"kind": "join", "node": 8, "at": "20d"},
        {"kind": "die", "node": 6, "at": "24d"},
    ],
}


def tell(run: Deployed) -> bool:
    """False if time was not kept as promised."""
    saf, figures = run.result.summary.saf, run.figures
    print(
        f"slots of {figures['slot_us'] / 1000:.0f} ms, periods of {saf.period_s:.1f} s; worst node"
        f" {saf.current_ua_max / 1000:.2f} mA, {saf.battery_life_days:.1f} days\n"
        f"{saf.events} events, {saf.delivery_ratio:.2%} delivered, {saf.late_events} late;"
        f" the emulator's transcript: {figures['transcript_as_predicted']}\n"
        f"neighbours' clocks differed by {run.worst_error_us / 1000:.1f} ms at most, and by"
        f" {run.worst_share:.0%} of a listener's margin; frames missed so {run.missed_frames}\n"
        f"slots late {figures['late_slots']}, adrift {figures['adrift_slots']};"
        f" sends by a stale time {figures['stale_sends']}, missed {run.missed_stale_frames} times;"
        f" while unsure {run.unsure_sends}"
    )
    return not (run.unsure_sends or figures["late_slots"] or run.missed_frames)


def compare(run: Deployed) -> bool:
    ratio = np.divide(run.table["joules"], run.table["predicted_joules"])
    print(f"joules, metered over the emulator's: {ratio.min():.3f} to {ratio.max():.3f}")
    return bool(abs(ratio - 1).max() <= 0.1)


def month() -> bool:
    run = Deployed(BOARDS | MONTH)
    for it in run.result.summary.roll_calls:
        if it.version:
            print(f"day {it.called_s / 86_400:.2f}: lost {it.lost}, back {it.back}")
    emulated = safnet.run(BOARDS | MONTH, emulate=True).summary.saf
    print(f"emulated: {emulated.delivery_ratio:.2%} delivered, {emulated.late_events} late")
    return tell(run) & compare(run)


def lab(path: str) -> bool:
    keys = {"topology": path, "range": 6, "deadline": "10s", "duration": "20min"}
    run = Deployed(BOARDS | keys | {"event_rate": "12/h"})
    compare(run)
    return tell(run)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.exit(not (month() if sys.argv[1] == "month" else lab(sys.argv[1])))
