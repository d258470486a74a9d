"""One node's radio log from a run folder, as the state of its radio in every slot."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from safgate.energy.profiles import RadioProfile, load_profile
from safgate.errors import InputError
from safgate.files.tables import column_key, split_line
from safgate.files.text import open_text, read_text, shown
from safgate.schedules import kinds, lead

# IDLE is a gap too short to power down in. WAKING slots hold the wake-up before a spell, and the
# SETTLING slot follows one; neither shows the sleep current.
ASLEEP, TX, RX, IDLE, WAKING, SETTLING = range(6)
STATE_COUNT = 6
MAX_SLOTS = 50_000_000
_OPS = {"tx": TX, "rx": RX}

States = NDArray[np.int8]


@dataclass(frozen=True)
class RadioLog:
    path: Path
    node: int
    profile: RadioProfile  # the run's, with the length of slot that the run had
    states: States  # from slot -profile.layout.wake_slots on, to hold the first wake-up


def read_radio_log(run_dir: Path, node: int, schedule: str | None = None) -> RadioLog:
    ran = [name for name in kinds() if (run_dir / name).is_dir()]
    if schedule not in (None, *kinds()):
        raise InputError(f"--schedule is one of {', '.join(kinds())}, not {shown(schedule)}")
    schedule = schedule or next(iter(ran), lead())
    profile = _run_profile(run_dir, schedule)
    path = run_dir / schedule / "radio.csv"
    spells = _read_spells(path, node)
    if not spells:
        raise InputError(f"{path}: node {node} never has its radio on")
    ahead = profile.layout.wake_slots
    size = ahead + max(slots.stop for slots, _ in spells) + 1
    if size > MAX_SLOTS:
        raise InputError(f"{path}: over the limit of {MAX_SLOTS:,} slots; use a shorter run")
    states = np.zeros(size, dtype=np.int8)
    for slots, state in spells:  # rows with a stride interleave, and come in any order
        states[ahead + slots.start : ahead + slots.stop : slots.step] = state
    _mark_gaps(states, profile.layout.wake_slots)
    return RadioLog(path, node, profile, states)


def _run_profile(run_dir: Path, schedule: str) -> RadioProfile:
    path = run_dir / "summary.json"
    text = read_text(path)
    try:
        summary = json.loads(text)
        own_us = (
            summary.get(schedule.replace("-", "_"))
            or summary.get("baselines", {}).get(schedule)
            or {}
        ).get("slot_us")
        slot_us, is_newer = (
            round(own_us or summary["radio"]["slot_us"]),
            summary.get("format", 1) > 3,
        )
    except (ValueError, LookupError, AttributeError, TypeError, OverflowError, RecursionError):
        slot_us, is_newer = 0, False
    if is_newer:
        raise InputError(f"{path}: this run folder needs a newer safnet")
    if not 0 < slot_us <= 10**10:
        raise InputError(f"{path}: not the summary of a run: it gives no radio.slot_us")
    profile = load_profile(str(run_dir / "radio.toml"))
    frame_us = min(profile.frame_us, slot_us)
    times = {"frame_us": frame_us, "detect_us": frame_us, "guard_us": slot_us - frame_us}
    return profile.as_metered().model_copy(update=times)


def _read_spells(path: Path, node: int) -> list[tuple[range, int]]:
    spells, wanted = [], str(node)
    with open_text(path) as file:
        keys = [column_key(cell) for cell in split_line(file.readline(), ",")]
        if not {"node", "slot", "slots", "op"} <= set(keys):
            raise InputError(
                f"{path}, line 1: a radio log has the columns node, slot, slots and op"
            )
        for number, line in enumerate(file, 2):
            if keys[0] == "node" and not line.startswith((wanted, '"')):
                continue
            row = dict(zip(keys, split_line(line, ","), strict=False))
            try:
                if row.get("node") == wanted:
                    spells.append(_spell(row))
            except (ValueError, KeyError):
                raise InputError(f"{path}, line {number}: not a row of a radio log") from None
    return spells


def _spell(row: dict[str, str]) -> tuple[range, int]:
    slot, slots, stride = int(row["slot"]), int(row["slots"]), int(row.get("stride") or 1)
    if slot < 0 or slots < 1 or stride < 1:
        raise ValueError(row)
    return range(slot, slot + (slots - 1) * stride + 1, stride), _OPS[row["op"]]


def _mark_gaps(states: States, wake_slots: int) -> None:
    edges = np.flatnonzero(np.diff(states > ASLEEP)) + 1
    starts, ends = edges[::2], edges[1::2]
    gaps = starts - np.append(0, ends[:-1])
    states[ends] = SETTLING
    for back in range(1, wake_slots + 1):
        states[starts[gaps >= wake_slots] - back] = WAKING
        states[starts[(gaps < wake_slots) & (gaps >= back)] - back] = IDLE
