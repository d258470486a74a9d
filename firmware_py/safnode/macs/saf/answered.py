"""SAF on calls that the root always answers, so that silence shows a loss and never means sleep.

- News goes up by several ways, and the answer comes down by several. A node stops at the first
  copy, and passes it on once. The answer "nothing" is one byte, and is the time beacon.
- A node that gets no answer stays awake. After many periods of that it is cut off, and backs off:
  it wakes only for news of its own or from below, and passes a beep down to say so.
- The root has its answer only when it hears it passed on. If it does not, it may be deaf to news
  too, and sends a beep in place of "nothing", which keeps the field awake.
- A node whose news is not in the answer knows that nobody will wake for it. It holds its sends
  back, and it and those who passed the news on offer it again.
- Each frame ends in a tag: the low bits of the plan's version, and whether anyone calls for upkeep.
"""

import json

from safnode.actions import (
    BEACON_FRAME,
    BEEP_FRAME,
    HEALTH,
    IDLE,
    LISTEN,
    NEWS_FRAME,
    NOTIFY,
    PLAN_FRAME,
    REPLAN,
    SEND,
    SYNC,
)
from safnode.macs.saf.epochs import Level
from safnode.macs.saf.news import (
    NEWS_BYTES,
    STEP_BYTES,
    NewsSchedule,
    as_frame,
    merged,
    steps_ahead,
)
from safnode.slot.config import module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from safnode.actions import Actions, Frame
    from safnode.runtime.execution import Execution
    from safnode.runtime.firmware import Firmware

# A cell is (first slot, slots, kind, channel offset). The root has a cell of no slots to ANSWER in.
HEAR_NEWS = 0
HEAR_SPARE = 1
SEND_NEWS = 2
ANSWER = 3
HEAR_ANSWER = 4
SEND_ANSWER = 5
SEND_ROUND = 6  # news, by a way that does not lead nearer the root
SPARE_EVERY = 8  # periods: in the others, nobody listens for a way that is only a spare
CHECK_AT = 7  # of those: upkeep checks on children, and no listener for a spare need hear that
DOUBT = 2  # periods with no answer, before the root stops saying "nothing"
PATIENCE = 64  # periods with no answer, before a node backs off
CUT_OFF_LISTENS = 2  # for the answer, of a node that has backed off, but for the spares' periods
CALLING = 1  # in a tag
_UPKEEP = "safnode.macs.saf.upkeep"


def unpack(packed: "list[Any]") -> "list[NewsSchedule]":
    return [NewsSchedule(Level(*level), *place) for level, place in packed]


def program(firmware: "Firmware") -> "Actions[None]":
    run, settings, (schedule,) = firmware.run, firmware.config.settings, firmware.config.schedules
    length, period_slots = settings.period_steps, settings.period_slots
    period, misses, news, tag = settings.start_step // length, 0, None, 0
    upkeep: "Any" = firmware.config.upkeep and module(_UPKEEP).Upkeep(firmware, schedule)
    while period * length < run.steps:
        slot, busy = period * period_slots, min(run.due, run.call_step, run.steps) // length
        if busy > period and settings.skips_idle and not (news or DOUBT <= misses < PATIENCE):
            busy = min(busy, upkeep.next_duty(period)) if upkeep else busy
            state = (upkeep.in_force << 1 if upkeep else 0) | (misses >= PATIENCE)
            if busy > period:
                heard: "Any" = yield IDLE, slot, busy * period_slots, SYNC, state, 0
                if heard[0] > slot:
                    misses = misses + heard[0] // period_slots - period if state & 1 else 0
                period, slot = heard[0] // period_slots, heard[0]
        step, end = period * length, min((period + 1) * length, run.steps)
        if settings.replans and step < end:
            heard = yield LISTEN, slot, slot + 1, REPLAN, 1, 0
            if heard and heard[4] == PLAN_FRAME:
                (schedule,), misses = unpack(json.loads(heard[1])), 0
            slot += 1
        if upkeep:
            tag = upkeep.open_period(period)
            if schedule is not upkeep.schedule:
                schedule, misses, news = upkeep.schedule, 0, None
        epoch, call_slots = schedule.level.epoch_steps, schedule.level.notify_beeps
        misses += 1
        has_spares = not period % SPARE_EVERY
        check = upkeep and period % SPARE_EVERY == CHECK_AT and upkeep.checks and upkeep.check
        while step < end:
            yield from _catch_up(run, step, slot)
            if not schedule.cells:  # it has no place in the field's plan, so its sends must wait
                break
            if run.due < end:
                own = as_frame(run.due - step, 1 << schedule.near[0])
                news = merged(news, own, epoch) if news else own
            news, answer, is_woken, misses, tag = yield from call(
                firmware, schedule.cells, epoch, slot, news, has_spares, misses, tag, check
            )
            wake, check = 0, None
            if answer is None:
                if misses > PATIENCE and not is_woken:
                    break
                news = None
            else:
                is_told = not news or (answer and merged(answer, news, epoch) == answer)
                # What is offered again names the same regions, from the first step on.
                news = None if is_told or not news else bytes(STEP_BYTES) + news[STEP_BYTES:]
                if not answer:
                    break
                skipped, wake = divmod(steps_ahead(answer), epoch)
                step += skipped * epoch
                slot += skipped * (call_slots + epoch * run.mac.step_slots)
                hops = schedule.hops_to(answer)
                # One who was not heard wakes a step later, when its neighbours are awake too.
                wake = epoch if hops is None else wake + max(hops - bool(is_told), 0)
            stop, slot = min(step + epoch, end), slot + call_slots
            if step + wake < stop:
                woken = slot + wake * run.mac.step_slots
                yield from _catch_up(run, step + wake, woken)
                yield from run.execute(step + wake, stop, woken)
            step, slot = stop, slot + epoch * run.mac.step_slots
        if upkeep:
            yield from upkeep.close_period(period, tag & CALLING, misses, bool(news))
        period += 1
    hold(run, run.steps)
    run.call_timers(run.steps)


def call(
    firmware: "Firmware",
    cells: "Sequence[Sequence[int]]",
    epoch: int,
    slot: int,
    news: "bytes | None",
    has_spares: bool,
    misses: int,
    tag: int,
    check: "Any",
) -> "Actions[tuple[bytes | None, bytes | None, bool, int, int]]":
    """It gives the news that the node passed on; the answer, which is b"" for nothing and None if
    lost; whether it knows of any node that will send; the periods with no answer; and the tag.

    With `check`, nodes send up even with no news, and it is told whether each child did.
    """
    answer, is_woken, is_root = None, False, False
    listens = CUT_OFF_LISTENS if misses > PATIENCE and not (has_spares or news) else -1
    for start, slots, kind, offset in cells:
        if kind == ANSWER:
            answer = news or (None if misses > DOUBT else b"")
            firmware.leads_time = is_root = True
        for at in range(slot + start, slot + start + slots):
            if kind == SEND_NEWS or kind == SEND_ROUND:  # noqa: SIM109, as that would allocate
                if news or tag & CALLING or (check and misses == 1 and kind == SEND_NEWS):
                    yield SEND, at, at + 1, NOTIFY + 1 if news else HEALTH, _told(news, tag), offset
            elif kind == SEND_ANSWER:
                if answer:
                    yield SEND, at, at + 1, NOTIFY + 1, _told(answer, tag), offset
                elif answer is not None:
                    yield SEND, at, at + 1, SYNC, (BEACON_FRAME, bytes((tag,))), offset
                elif news or is_woken or is_root or tag & CALLING:
                    yield SEND, at, at + 1, SYNC, (BEEP_FRAME, bytes((tag,))), offset
            elif (
                (answer is None and listens)
                if kind == HEAR_ANSWER
                else has_spares or kind == HEAR_NEWS
            ):
                listens -= kind == HEAR_ANSWER
                purpose = SYNC if kind == HEAR_ANSWER else NOTIFY + 1
                heard = yield LISTEN, at, at + 1, purpose, 1, offset
                if heard and not (
                    BEEP_FRAME <= heard[4] <= BEACON_FRAME and heard[1][-1] ^ tag < 2
                ):
                    heard = None  # noise, or of another plan
                if check and kind == HEAR_NEWS:
                    tag |= check(start, bool(heard))
                if not heard:
                    continue
                tag |= heard[1][-1]
                told = heard[1][:-1] if heard[4] == NEWS_FRAME else b""
                told = told and told + bytes(NEWS_BYTES - len(told))
                if kind != HEAR_ANSWER:
                    news = merged(news, told, epoch) if news and told else news or told or None
                    break
                if heard[4] == BEEP_FRAME:
                    is_woken = True
                else:
                    answer = told
        if kind == SEND_ANSWER and answer is not None:
            if not is_root:
                break
            answer = None
    if answer is not None or (is_root and is_woken):
        misses = 0
    return news, answer, is_woken or bool(news), misses, tag


def _told(news: "bytes | None", tag: int) -> "Frame":
    return NEWS_FRAME, (news or b"").rstrip(b"\0") + bytes((tag,))


def _catch_up(run: "Execution", step: int, slot: int) -> "Actions[None]":
    if step >= run.call_step:
        hold(run, step)
        yield from run.attend(step, slot)
    hold(run, step)  # again, since a timer has the protocol name its send anew


def hold(run: "Execution", step: int) -> None:
    """A send that was slept through is made at `step`, and those after it are as much later."""
    if run.due < step:
        run.lag, run.due = step - (run.answer or 0), step
    elif run.answer is None or run.answer == run.due:
        run.lag = 0
