"""Have the boards send as a script says, and tell who heard which beacon."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from safgate.errors import RunError
from safgate.graph import Bools, Floats
from safgate.protocol_source import ProtocolSource
from safgate.testbed.fleet import Fleet
from safgate.testbed.reports import Gap, Late, Lost, Record, Upto, Used
from safnode.actions import SEND
from safnode.realtime import beacon
from safnode.slot.config import Config, Settings

NOBODY = -1
_MOST_SLOTS = 1024  # in one go, so that a script and its result fit a small heap
_ARMING_S = 1.0  # roughly, for each go
_BEACON = ProtocolSource("Beacon", Path("survey.py"), "from safnode.realtime.beacon import Beacon")


class Turn(NamedTuple):
    """One slot. The jammer sends too, all the while that the beacon may be on the air."""

    channel: int
    sender: int
    jammer: int = NOBODY


@dataclass(frozen=True, eq=False)
class Heard:
    """By (listener, turn). A beacon is a trial only if every board in it was in time.

    Nor is it one if an earlier frame, whose board was held up, may have run into it.
    """

    is_trial: Bools
    was_heard: Bools  # in a trial
    rssi_dbm: Floats  # NaN where nothing was heard, or the radio does not tell


class Sounder:
    """`progress` is told the share of each script that has been played."""

    def __init__(self, fleet: Fleet, progress: Callable[[float], None]) -> None:
        self.size = len(fleet.remotes)
        self.late_slots = 0
        self._fleet, self._progress = fleet, progress

    def time_s(self, slots: int) -> float:
        return slots * (self._fleet.timing.slot_us / 1e6 + _ARMING_S / _MOST_SLOTS) + _ARMING_S

    def play(self, turns: Sequence[Turn]) -> Heard:
        script: list[Turn] = []
        slots = []
        for turn in turns:
            if script and script[-1].jammer == turn.jammer != NOBODY:
                script.append(Turn(turn.channel, NOBODY))  # or it could not answer the gateway
            slots.append(len(script))
            script.append(turn)
        parts = [self._play_from(at, script) for at in range(0, len(script), _MOST_SLOTS)]
        is_trial, levels = (np.hstack(each)[:, slots] for each in zip(*parts, strict=True))
        was_heard = is_trial & (levels > 0)
        has_dbm = was_heard & (levels != beacon.NO_DBM)
        return Heard(is_trial, was_heard, np.where(has_dbm, -levels.astype(float), np.nan))

    def _play_from(self, start: int, script: list[Turn]) -> tuple[Bools, np.ndarray]:
        part = np.array(script[start : start + _MOST_SLOTS])
        channels, places = np.unique(part[:, 0], return_inverse=True)
        boards = np.arange(self.size)[:, None]
        roles = beacon.SENDS * (boards == part[:, 1]) + beacon.JAMS * (boards == part[:, 2])
        is_sound, was_sent = np.ones(roles.shape, dtype=bool), np.zeros(roles.shape, dtype=bool)
        told = [0] * self.size

        def take(index: int, record: Record) -> None:
            if isinstance(record, Lost):
                raise RunError(record.cause)
            if isinstance(record, Late | Gap):
                is_sound[index, record.start : record.end] = False
            elif isinstance(record, Used) and record.op == SEND:
                was_sent[index, record.start : record.end] = True
            elif isinstance(record, Upto):
                told[index] = min(record.slot, len(part))

        scripts = [np.column_stack([places, own]).astype(np.uint8).tobytes() for own in roles]
        self._fleet.arm(_configs(scripts, channels.tolist()), _BEACON)
        self._fleet.run(take, lambda: self._progress((start + max(min(told), 0)) / len(script)))
        results = self._fleet.on_each(lambda index: self._fleet.remotes[index].outcome()[0])
        levels = np.array([np.frombuffer(bytes.fromhex(it), dtype=np.uint8) for it in results])
        self.late_slots += int((~is_sound).sum())
        return trials_among(is_sound, roles != beacon.LISTENS, was_sent), levels


def trials_among(is_sound: Bools, is_due: Bools, was_sent: Bools) -> Bools:
    """All by (board, slot). A board `is_due` where it should send."""
    is_clear = np.asarray((is_sound | ~is_due).all(axis=0))
    for board, slot in np.argwhere(was_sent & ~is_sound):
        is_held_up = np.logical_and.accumulate(~is_sound[board, slot:])
        is_clear[slot:] &= ~is_held_up
    return np.asarray(is_sound & is_clear)


def _configs(scripts: list[bytes], channels: list[int]) -> list[Config]:
    size = len(scripts)
    settings = Settings(
        n=size, max_degree=size, diameter=size, min_id=0, max_id=size - 1, steps=0
    ).but(program=beacon.__name__, channels=channels)
    return [
        Config(index, settings.but(params={"script": script.hex()}))
        for index, script in enumerate(scripts)
    ]
