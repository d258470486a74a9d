"""A scenario's own schedules, run with the emulator's shortcuts or without."""

from collections import Counter
from dataclasses import replace

from safnet.running.emulation import emulate
from safnet.running.planning import Planning
from safnet.running.preparation import prepare
from safnet.running.recorder import Recording
from safnet.running.run import Run
from safnet.scenario.files import load_scenario
from support import rows


def planning_of(keys):
    return Planning(prepare(load_scenario(keys), print), None, lambda *_: None)


def recorded(planning, schedule, folder=None, *, skips_idle=True, sends_beacons=False):
    """The outcome and, with a folder, what each node did in each slot."""
    world, job = planning.prepared.world, planning.prepared.job
    job = replace(job, settings=job.settings.but(skips_idle=skips_idle))
    with Recording(Run(world, job, planning.hardware, schedule), folder) as recording:
        outcome = emulate(recording, planning.repair(schedule), {}, sends_beacons)
    table = rows(folder / "radio.csv") if folder else []
    slots = [
        (int(node), int(first) + at * int(stride), op, purpose)
        for node, first, count, op, purpose, stride, *_ in table
        for at in range(int(count))
    ]
    assert max(Counter(slot[:2] for slot in slots).values(), default=1) == 1
    return outcome, set(slots)
