"""Levels of beeps: the paper's SAF.

The paper's recursion is unrolled into a loop, so the stack does not grow with the levels.
"""

from safnode.actions import NOTIFY, PROTOCOL
from safnode.macs.saf.epochs import slots_per_epoch
from safnode.macs.saf.notify import notify

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from safnode.actions import Parts, Simulate
    from safnode.runtime.execution import Execution


def saf(
    run: "Execution",
    schedules: "Sequence[Any]",
    step: int,
    end: int,
    slot: int,
    lowest: int = 0,
    below: "Simulate | None" = None,
) -> "Parts":
    """Simulate steps `step` to `end` from `slot` on. `step` is the start of a top-level epoch.

    `below` runs the levels under `lowest`.
    """
    if not schedules:
        yield run.execute(step, end, slot)
        return
    mac, top = run.mac, len(schedules) - 1
    epoch_slots = slots_per_epoch([schedule.level for schedule in schedules], mac)
    idle_so_far = 0  # bit j: every level-j epoch of the current higher epoch was idle
    j = top
    while step < end:
        schedule = schedules[j]
        level = schedule.level
        stop = min(step + level.epoch_steps, end)
        if step >= run.call_step:
            yield run.attend(step, slot)
        if (
            level.infers
            and idle_so_far >> j & 1
            and (stop == end or stop % schedules[j + 1].level.epoch_steps == 0)
        ):
            awake = True
        else:
            purpose = NOTIFY + 1 + j if run.purpose == PROTOCOL else run.purpose
            awake = yield notify(schedule, run.due < stop, slot, purpose, mac, run.seed, run.id)
        if awake:
            idle_so_far &= ~(1 << j)
            if j > lowest:
                slot += level.notify_beeps * mac.beep_slots
                j -= 1
                idle_so_far |= 1 << j
                continue
            first_slot = slot + level.notify_beeps * mac.beep_slots
            if below and lowest:
                yield from below(run, schedules[:lowest], step, stop, first_slot)
            else:
                yield run.execute(step, stop, first_slot)
        step, slot = stop, slot + epoch_slots[j]
        while j < top and step % schedules[j + 1].level.epoch_steps == 0:
            j += 1
