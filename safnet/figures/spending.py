"""What one node's energy goes on."""

from collections.abc import Sequence

import numpy as np

from safgate.graph import Floats
from safgate.planning.answered_call import Cell
from safnet.running.outcome import Outcome
from safnode.actions import BUILD, HEALTH, NOTIFY, REPLAN, SYNC, purpose_name
from safnode.macs.saf.answered import HEAR_NEWS, HEAR_SPARE, SPARE_EVERY

_IDLE_CAST_SLOTS = 3  # a relay listens to two children and to its parent
_IDLE_BEEPS = 2  # one up, one down


def battery_shares(outcome: Outcome, batteries_j: Floats) -> dict[str, Floats]:
    """By node. They add up to 1, unless it spent nothing. Measured joules cannot be split."""
    if outcome.figures:
        return {}
    shelf_s = outcome.run.hardware.profile.battery_life_s(0.0, 1)
    shelves = outcome.duration_s * outcome.alive_share / shelf_s
    parts = outcome.states._asdict()
    parts["self_discharge"] = np.nan_to_num(batteries_j, posinf=0) * shelves
    total = sum(parts.values())
    return {part: joules / np.where(total > 0, total, np.inf) for part, joules in parts.items()}


def shares_by_purpose(outcome: Outcome, batteries_j: Floats, node: int) -> dict[str, float] | None:
    """Of one node's battery. The radio's share goes to each purpose by its slots."""
    shares = {part: float(it[node]) for part, it in battery_shares(outcome, batteries_j).items()}
    if not any(shares.values()):
        return None
    parts = {
        part: shares[part.replace("-", "_")] for part in ("sleep", "processor", "self-discharge")
    }
    parts |= {"sensor": shares["sensor"]} if shares["sensor"] else {}
    a_slot = shares["radio"] / max(int(outcome.energy[node]), 1)
    by_purpose = sorted(outcome.by_purpose.items())
    return parts | {purpose_name(purpose): a_slot * int(it[node]) for purpose, it in by_purpose}


def event_share(outcome: Outcome, node: int) -> float:
    """About how much of its joules a silent field would save, at the same pace."""
    sleep, processor, radio, sensor = (float(each[node]) for each in outcome.states)
    if not (slots := int(outcome.energy[node])):
        return 0.0
    awake_share = (processor + radio) / (sleep + processor + radio + sensor)
    return awake_share * _busy_slots(outcome, node) / slots


def _busy_slots(outcome: Outcome, node: int) -> float:
    """With no levels a node listens anyway. With levels, only the top one calls in silence."""
    slots = {purpose: int(each[node]) for purpose, each in outcome.by_purpose.items()}
    schedule = outcome.run.schedule
    levels, outline = schedule.levels, schedule.outline
    if not (levels and outline):
        frames = outcome.usage.tx_slots[node] + outcome.usage.heard_slots[node]
        return max(float(frames) - slots.get(SYNC, 0), 0)
    top, settings = levels[-1], outcome.run.settings
    every_steps = settings.period_steps if top.carries_news else top.epoch_steps
    call_slots = (
        _IDLE_CAST_SLOTS if top.tree_slots is not None else _IDLE_BEEPS * settings.mac.beep_slots
    )
    idle_slots: float = outline.repeats[-1] * call_slots
    if schedule.is_answered:
        idle_slots = _idle_listens(schedule.node_schedules[node][0].cells)
    idle_calls = settings.steps / every_steps * idle_slots
    fixed = sum(slots.get(purpose, 0) for purpose in (BUILD, REPLAN, SYNC, HEALTH))
    return sum(slots.values()) - fixed - min(idle_calls, slots.get(NOTIFY + len(levels), 0))


def _idle_listens(cells: Sequence[Cell]) -> float:
    """For news, in an answered call that has none."""
    shares = {HEAR_NEWS: 1, HEAR_SPARE: 1 / SPARE_EVERY}
    return sum(count * shares.get(kind, 0) for _, count, kind, _ in cells)
