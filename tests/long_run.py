"""The stored farm, rewritten by hand as a run of ten years with a third schedule.

A step has four slots. SAF's sender of step S sends in the slot of its id modulo 4, and the rows of
its listeners interleave, come in no order and stand for millions of slots.
"""

import csv
import json
import shutil

from safnet.folder.reading import StoredRun

SLOT_US = 1000
PERIOD_SLOTS = 2**14  # one step, after a long sleep
STEPS = {"saf": 2**24, "always-on": 2**24, "slow-clock": 2**23}
SLOTS = 2**38
STEP = 2**24 - 6  # in which nodes 0 and 2 send
OWN_SLOT = (STEP + 1) * PERIOD_SLOTS - 4
RADIO = [  # node, slot, slots, op, purpose, stride
    (0, OWN_SLOT, 1, "tx", "protocol", 1),
    (2, OWN_SLOT + 2, 1, "tx", "protocol", 1),
    (1, OWN_SLOT, 1, "rx", "protocol", 1),
    (3, PERIOD_SLOTS - 2, 2**24, "rx", "protocol", PERIOD_SLOTS),
    (3, PERIOD_SLOTS - 4, 2**24, "rx", "protocol", PERIOD_SLOTS),
    (3, 70, 1, "tx", "notify-1", 1),
    (4, PERIOD_SLOTS - 1, 2**22, "rx", "protocol", 4 * PERIOD_SLOTS),  # not in STEP
    (5, 50, 2**24, "rx", "sync", PERIOD_SLOTS),
]
TRANSCRIPT = [(0, "send"), (1, "receive"), (2, "send"), (3, "receive")]
MESSAGE = b"<b>hi"
LIVES_DAYS = ["", 400, 500, 100, 900, 800]


def long_run(farm):
    summary = json.loads((farm / "summary.json").read_text()) | {"format": 2, "medium": "or"}
    for name, steps in STEPS.items():
        folder = farm / name
        if name != "saf":
            shutil.copytree(farm / "saf", folder, dirs_exist_ok=True)
        stretch = {"first_step": 0, "first_slot": 0, "overheads": [[1, SLOTS // steps - 4]]}
        timeline = {"format": 2, "steps": steps, "step_slots": 4, "stretches": [stretch]}
        summary[name.replace("-", "_")] |= {"steps": steps, "slot_us": SLOT_US, "receptions": 2}
        (folder / "timeline.json").write_text(json.dumps(timeline))
        _write(folder / "radio.csv", [["node", "slot", "slots", "op", "purpose", "stride"], *RADIO])
        rows = [(STEP * steps // STEPS["saf"], *each, MESSAGE.hex()) for each in TRANSCRIPT]
        _write(folder / "transcript.csv", [["step", "node", "event", "message"], *rows])
        if name == "saf":
            header, *nodes = csv.reader((folder / "nodes.csv").read_text("utf-8").splitlines())
            header += ["energy_sync", "mains", "battery_life_days"]
            nodes = [[*row, 7, int(not it), it] for row, it in zip(nodes, LIVES_DAYS, strict=True)]
            _write(folder / "nodes.csv", [header, *nodes])
    (farm / "summary.json").write_text(json.dumps(summary))
    return StoredRun(farm)


def _write(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
