"""What a board tells of its run: the lines of `safnode.realtime.records`, as values."""

from binascii import unhexlify
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from safnode.actions import ANNOUNCED, DELIVERED, DRIVEN, RECEIVED, SENT
from safnode.realtime.records import ADRIFT, DONE, GAP, LATE, NOTE, SUMMED, UPTO, USED


@dataclass(frozen=True)
class _Slots:
    start: int
    end: int


@dataclass(frozen=True)
class _Actions(_Slots):
    purpose: int
    op: int  # SEND or LISTEN
    offset: int = 0  # of the channel


class Used(_Actions):
    """Slots with the radio on."""


class Late(_Actions):
    """Slots whose action was dropped, or may have been spoilt."""


class Gap(_Slots):
    """Slots of which records are missing."""


class Summed(_Slots):
    """Slots that a detached board counted, and did not list."""


class Adrift(_Slots):
    """Slots in which a detached board was unsure of the time, and so did nothing."""


@dataclass(frozen=True)
class Note:
    step: int
    kind: int
    data: Any


@dataclass(frozen=True)
class Upto:
    """All before `slot` is told. The counts are since the last of these."""

    slot: int
    heard: int
    stray: int
    thought_us: int  # the longest choice of an action
    times_us: tuple[int, ...]  # sending, receiving, in standby, waking


@dataclass(frozen=True)
class Done:
    pass


@dataclass(frozen=True)
class Lost:
    """The gateway's own record that the board will tell no more."""

    cause: str


Record = Used | Late | Gap | Summed | Adrift | Note | Upto | Done | Lost
_PLAIN: dict[bytes, Callable[..., Record]] = {
    USED: Used, LATE: Late, GAP: Gap, SUMMED: Summed, ADRIFT: Adrift, DONE: Done
}  # fmt: skip


def parse(line: bytes) -> Record:
    word, *rest = line.split()
    if word == NOTE:
        step, kind = int(rest[0]), int(rest[1])
        if kind == DELIVERED or (kind == ANNOUNCED and rest[3:]):
            return Note(step, kind, tuple(map(int, rest[2:6])))
        is_hex = kind in (SENT, RECEIVED, DRIVEN)
        return Note(step, kind, unhexlify(rest[2]) if is_hex else int(rest[2]))
    numbers = [int(each) for each in rest]
    if word == UPTO:
        return Upto(numbers[0], numbers[1], numbers[2], numbers[3], tuple(numbers[4:]))
    return _PLAIN[word](*numbers)
