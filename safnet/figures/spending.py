"""What one node's energy goes on."""

from collections.abc import Sequence

from safgate.planning.answered_call import Cell
from safnet.running.outcome import Outcome
from safnode.actions import BUILD, HEALTH, NOTIFY, REPLAN, SYNC, purpose_name
from safnode.macs.saf.answered import HEAR_NEWS, HEAR_SPARE, SPARE_EVERY

_IDLE_CAST_SLOTS = 3  # a relay listens to two children and to its parent
_IDLE_BEEPS = 2  # one up, one down


def battery_shares(
    outcome: Outcome, node: int, battery_j: float, duration_s: float
) -> dict[str, float] | None:
    """They add up to 1. The radio's joules go to each purpose by its slots."""
    profile = outcome.run.hardware.profile
    sleep, processor, radio, sensor = (float(each[node]) for each in outcome.states)
    lost = battery_j * (duration_s / float(profile.battery_life_s(0.0, 1, battery_j)))
    parts = {"sleep": sleep, "processor": processor, "self-discharge": lost}
    parts |= {"sensor": sensor} if sensor else {}
    for purpose, slots in sorted(outcome.by_purpose.items()):
        parts[purpose_name(purpose)] = radio * int(slots[node]) / max(int(outcome.energy[node]), 1)
    if outcome.figures or not (total := sum(parts.values())):
        return None
    return {key: joules / total for key, joules in parts.items()}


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
