"""SAF on calls that the root always answers, so that silence shows a loss and never means sleep.

- News goes up by several ways, and the answer comes down by several. A node stops at the first
  copy, and passes it on once. The answer "nothing" is one byte, and is the time beacon.
- A node that gets no answer stays awake. After many periods of that it is cut off, and backs off:
  it wakes only for news of its own or from below, and passes a beep down to say so.
- The root has its answer only when it hears it passed on. If it does not, it may be deaf to news
  too, and sends a beep in place of "nothing", which keeps the field awake.
- A node whose news is not in the answer knows that nobody will wake for it. It holds its sends
  back, and it and those who passed the news on offer it again.
"""

import json

from safnode.actions import (
    BEACON_FRAME,
    BEEP,
    BEEP_FRAME,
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
from safnode.macs.saf.news import STEP_BYTES, NewsSchedule, as_frame, merged, steps_ahead

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from safnode.actions import Actions
    from safnode.runtime.execution import Execution
    from safnode.runtime.firmware import Firmware

# A cell is (first slot, slots, kind, channel offset). The root has a cell of no slots to ANSWER in.
HEAR_NEWS = 0
HEAR_SPARE = 1
SEND_NEWS = 2
ANSWER = 3
HEAR_ANSWER = 4
SEND_ANSWER = 5
SPARE_EVERY = 8  # periods: in the others, nobody listens for a way that is only a spare
DOUBT = 2  # periods with no answer, before the root stops saying "nothing"
PATIENCE = 64  # periods with no answer, before a node backs off
CUT_OFF_LISTENS = 2  # for the answer, of a node that has backed off, but for the spares' periods


def unpack(packed: "list[Any]") -> "list[NewsSchedule]":
    return [NewsSchedule(Level(*level), *place) for level, place in packed]


def program(firmware: "Firmware") -> "Actions[None]":
    run, settings, (schedule,) = firmware.run, firmware.config.settings, firmware.config.schedules
    length, period_slots = settings.period_steps, settings.period_slots
    period, misses, news = settings.start_step // length, 0, None
    while period * length < run.steps:
        slot, busy = period * period_slots, min(run.due, run.call_step, run.steps) // length
        if busy > period and settings.skips_idle and not (news or DOUBT <= misses < PATIENCE):
            heard: "Any" = yield IDLE, slot, busy * period_slots, SYNC, misses >= PATIENCE, 0
            if heard[0] > slot and misses < PATIENCE:
                misses = 0
            period, slot = heard[0] // period_slots, heard[0]
        step, end = period * length, min((period + 1) * length, run.steps)
        if settings.replans and step < end:
            heard = yield LISTEN, slot, slot + 1, REPLAN, 1, 0
            if heard and heard[4] == PLAN_FRAME:
                (schedule,), misses = unpack(json.loads(heard[1])), 0
            slot += 1
        epoch, call_slots = schedule.level.epoch_steps, schedule.level.notify_beeps
        misses += 1
        while step < end:
            yield from _catch_up(run, step, slot)
            if run.due < end:
                own = as_frame(run.due - step, 1 << schedule.near[0])
                news = merged(news, own, epoch) if news else own
            news, answer, is_woken, misses = yield from call(
                schedule.cells, epoch, slot, news, not period % SPARE_EVERY, misses
            )
            wake = 0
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
        period += 1
    _hold(run, run.steps)
    run.call_timers(run.steps)


def call(
    cells: "Sequence[Sequence[int]]",
    epoch: int,
    slot: int,
    news: "bytes | None",
    has_spares: bool,
    misses: int,
) -> "Actions[tuple[bytes | None, bytes | None, bool, int]]":
    """It gives the news that the node passed on; the answer, which is b"" for nothing and None if
    lost; whether it knows of any node that will send; and the periods with no answer."""
    answer, is_woken, is_root = None, False, False
    listens = CUT_OFF_LISTENS if misses > PATIENCE and not (has_spares or news) else -1
    for start, slots, kind, offset in cells:
        if kind == ANSWER:
            answer, is_root = news or (None if misses > DOUBT else b""), True
        for at in range(slot + start, slot + start + slots):
            if kind == SEND_NEWS:
                if news:
                    yield SEND, at, at + 1, NOTIFY + 1, (NEWS_FRAME, news), offset
            elif kind == SEND_ANSWER:
                if answer:
                    yield SEND, at, at + 1, NOTIFY + 1, (NEWS_FRAME, answer), offset
                elif answer is not None:
                    yield SEND, at, at + 1, SYNC, (BEACON_FRAME, BEEP), offset
                elif news or is_woken or is_root:
                    yield SEND, at, at + 1, SYNC, (BEEP_FRAME, BEEP), offset
            elif kind == HEAR_ANSWER:
                if answer is None and listens:
                    listens -= 1
                    heard = yield LISTEN, at, at + 1, NOTIFY + 1, 1, offset
                    if heard and (heard[4] == NEWS_FRAME or heard[4] == BEACON_FRAME):
                        answer = heard[1] if heard[4] == NEWS_FRAME else b""
                    elif heard and heard[4] == BEEP_FRAME:
                        is_woken = True
            elif kind == HEAR_NEWS or has_spares:
                heard = yield LISTEN, at, at + 1, NOTIFY + 1, 1, offset
                if heard and heard[4] == NEWS_FRAME:
                    news = merged(news, heard[1], epoch) if news else heard[1]
                    break
        if kind == SEND_ANSWER and answer is not None:
            if not is_root:
                break
            answer = None
    if answer is not None or (is_root and is_woken):
        misses = 0
    return news, answer, is_woken or bool(news), misses


def _catch_up(run: "Execution", step: int, slot: int) -> "Actions[None]":
    if step >= run.call_step:
        _hold(run, step)
        yield from run.attend(step, slot)
    _hold(run, step)  # again, since a timer has the protocol name its send anew


def _hold(run: "Execution", step: int) -> None:
    """A send that was slept through is made at `step`, and those after it are as much later."""
    if run.due < step:
        run.lag, run.due = step - (run.answer or 0), step
    elif run.answer is None or run.answer == run.due:
        run.lag = 0
