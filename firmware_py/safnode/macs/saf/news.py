"""A Notify that says when and where. It is not in the paper; docs/algorithm.md has its proof.

- News is the earliest next send, and the regions that will send in that send's epoch. As a
  frame it is that step, counted from the call, and a bit for each region.
- A call gathers news up one tree and passes the root's answer down, each sender in a clear slot.
  A node with nothing to tell is silent.
- All sleep until that epoch. In it, a node wakes when a message from the nearest of those regions
  could first arrive. The next call ends that epoch.
- Every epoch has a place for a call, so slots can be worked out; most go unused.
- A node that was owed an answer and got none stays awake, and tells its children to.
"""

from binascii import hexlify, unhexlify

from safnode.actions import LISTEN, NEWS_FRAME, NOTIFY, SEND
from safnode.macs.saf.epochs import slots_per_epoch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from safnode.actions import Actions, Parts, Simulate
    from safnode.macs.saf.epochs import Level

MAX_REGIONS = 128
MAX_UNITS = 255
STEP_BYTES = 6
_FRAME_BYTES = 22  # and a bit for each region
_NOTHING = b"\xff" * STEP_BYTES + bytes(MAX_REGIONS // 8)  # said only where an answer is owed
_EVERYWHERE = bytes(STEP_BYTES) + b"\xff" * (MAX_REGIONS // 8)


class NewsSchedule:
    """A node's place in the call, and its distances.

    `cells` has a first slot and a number of slots for each child's Upcast, then for my Upcast, my
    parent's Downcast and my Downcast; `answered` has cells of its own. `near` has a region and its
    distance, in `hop_unit`s and rounded down, for each region within reach: my own first, and then
    by distance.
    """

    __slots__ = ("cells", "is_sleepless", "level", "near")

    def __init__(
        self, level: "Level", cells: "Sequence[Any]", near: "bytes | str", is_sleepless: bool
    ) -> None:
        self.level = level
        self.cells = cells
        self.near = unhexlify(near) if isinstance(near, str) else near
        self.is_sleepless = is_sleepless

    def pack(self) -> "list[Any]":
        return [self.level.pack(), [self.cells, hexlify(self.near).decode(), self.is_sleepless]]

    def hops_to(self, news: bytes) -> "int | None":
        """At least how far its nearest region is, or None if all are out of reach."""
        near = self.near
        for at in range(0, len(near), 2):
            if news[STEP_BYTES + (near[at] >> 3)] >> (near[at] & 7) & 1:
                return near[at + 1] * hop_unit(self.level)
        return None


def hop_unit(level: "Level") -> int:
    return (level.epoch_steps + level.lead_hops) // MAX_UNITS + 1


def follow_news(
    run: "Any", schedules: "Sequence[Any]", step: int, end: int, slot: int, below: "Simulate"
) -> "Parts":
    """Simulate steps `step` to `end` under the last level. Only the first may be for sampling."""
    schedule: NewsSchedule = schedules[-1]
    level, purpose = schedule.level, NOTIFY + len(schedules)
    length = level.epoch_steps
    lower_slots, epoch_slots = (
        (run.mac.step_slots,) + slots_per_epoch([it.level for it in schedules], run.mac)
    )[-2:]
    lower_steps = schedules[-2].level.epoch_steps if len(schedules) > 1 else 1
    is_owed = False
    while step < end:
        if step >= run.call_step:
            yield run.attend(step, slot)
        own = as_frame(run.due - step, 1 << schedule.near[0]) if run.due < end else None
        news = yield call(schedule, own, slot, purpose, is_owed)
        if schedule.is_sleepless:
            news = _EVERYWHERE
        if news is None or news == _NOTHING:
            return
        skipped, first = divmod(steps_ahead(news), length)
        step, slot = step + skipped * length, slot + skipped * epoch_slots
        stop, hops = min(step + length, end), schedule.hops_to(news)
        if hops is not None:
            asleep = (first + max(hops - level.lead_hops, 0)) // lower_steps
            wake_step = step + asleep * lower_steps
            wake_slot = slot + level.notify_beeps + asleep * lower_slots
            if wake_step < stop and len(schedules) > 1:
                yield from below(run, schedules[:-1], wake_step, stop, wake_slot)
            elif wake_step < stop:
                yield run.execute(wake_step, stop, wake_slot)
        step, slot = stop, slot + epoch_slots
        is_owed = level.always_answers and not schedule.is_sleepless


def call(
    schedule: NewsSchedule, news: "bytes | None", slot: int, purpose: int, is_owed: bool
) -> "Actions[bytes | None]":
    """One Upcast and Downcast. With `is_owed` the root answers even if it has nothing to tell."""
    cells = schedule.cells
    up, down = len(cells) - 6, len(cells) - 2
    for cell in range(0, len(cells), 2):
        start = slot + cells[cell]
        end = start + cells[cell + 1]
        if cell == up or cell == down:  # noqa: SIM109, as a tuple would be allocated
            while start < end and (news or (is_owed and cell == down)):
                yield SEND, start, start + 1, purpose, (NEWS_FRAME, news or _NOTHING), 0
                start += 1
            continue
        while start < end:
            heard = yield LISTEN, start, end, purpose, 1, 0
            start = end if heard is None else heard[0] + 1
            if heard is not None and heard[4] == NEWS_FRAME:
                news = merged(news, heard[1], schedule.level.epoch_steps) if news else heard[1]
                break
            if start == end and cell > up and (news or is_owed):
                news = _EVERYWHERE
    return news


def merged(one: bytes, other: bytes, epoch_steps: int) -> bytes:
    """The earlier epoch wins. Within one, the earlier step and the regions of both."""
    first, second = steps_ahead(one), steps_ahead(other)
    if first // epoch_steps != second // epoch_steps:
        return one if first < second else other
    regions = int.from_bytes(one[STEP_BYTES:], "little") | int.from_bytes(
        other[STEP_BYTES:], "little"
    )
    return as_frame(min(first, second), regions)


def as_frame(steps: int, regions: int) -> bytes:
    return (regions << 8 * STEP_BYTES | steps).to_bytes(_FRAME_BYTES, "little")


def steps_ahead(news: bytes) -> int:
    return int.from_bytes(news[:STEP_BYTES], "little")
