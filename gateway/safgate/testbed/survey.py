"""A survey: the boards beacon in turn, and each counts what it hears of the others."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from safgate.errors import RunError
from safgate.graph import Ints
from safgate.protocol_source import ProtocolSource
from safgate.testbed.fleet import Fleet
from safgate.testbed.reports import Gap, Late, Lost, Record, Upto, Used
from safnode.actions import SEND
from safnode.slot.config import Config, Settings

_BEACON = ProtocolSource("Beacon", Path("survey.py"), "from safnode.realtime.beacon import Beacon")


@dataclass(frozen=True, eq=False)
class Counts:
    """By (sender, listener). A beacon is a trial only if both boards were in time for it.

    Nor is it one if an earlier beacon, whose board was held up, may have run into it.
    """

    heard: Ints
    trials: Ints
    late_slots: int


def count_beacons(fleet: Fleet, beacons: int, progress: Callable[[float], None]) -> Counts:
    size = len(fleet.remotes)
    steps = size * beacons
    is_sound = np.ones((size, steps), dtype=bool)
    was_sent = np.zeros(steps, dtype=bool)
    told = [0] * size

    def take(index: int, record: Record) -> None:
        if isinstance(record, Lost):
            raise RunError(record.cause)
        if isinstance(record, Late | Gap):
            is_sound[index, record.start : record.end] = False
        elif isinstance(record, Used) and record.op == SEND:
            was_sent[record.start : record.end] = True
        elif isinstance(record, Upto):
            told[index] = record.slot

    bounds = {"n": size, "max_degree": size, "diameter": size, "min_id": 0, "max_id": size - 1}
    settings = Settings(**bounds, steps=steps, params={"steps": steps}, transcribes=False)  # type: ignore[arg-type]
    fleet.arm([Config(index, settings) for index in range(size)], _BEACON)
    fleet.run(take, lambda: progress(min(told) / steps))
    was_heard = np.array([_bits(remote.outcome()[0], steps) for remote in fleet.remotes])
    is_trial = trials_among(is_sound, was_sent)
    heard, trials = (
        each.reshape(size, beacons, size).sum(axis=1).T for each in (was_heard & is_trial, is_trial)
    )
    return Counts(heard, trials, int((~is_sound).sum()))


def trials_among(is_sound: np.ndarray, was_sent: np.ndarray) -> np.ndarray:
    """By (listener, step), as `is_sound` is by (board, step)."""
    size, steps = is_sound.shape
    was_in_time = is_sound[np.arange(steps) % size, np.arange(steps)]
    is_clear = was_in_time.copy()
    for step in np.flatnonzero(was_sent & ~was_in_time):
        is_held_up = np.logical_and.accumulate(~is_sound[step % size, step:])
        is_clear[step:] &= ~is_held_up
    return np.asarray(is_sound & is_clear)


def _bits(text: str, count: int) -> np.ndarray:
    packed = np.frombuffer(bytes.fromhex(text), dtype=np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little").astype(bool)
