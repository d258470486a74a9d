"""A radio that never sleeps. It needs no beacon to keep time.

The steps of a period come back to back, as under SAF. The radio also listens in all other slots,
and drops what it hears there. Only the protocol's own rest turns it off.
"""

from safnode.actions import KEEP_LISTENING, LISTEN, NO_NEIGHBOUR, PROTOCOL, REST

TYPE_CHECKING = False
if TYPE_CHECKING:
    from safnode.actions import Actions, Heard
    from safnode.runtime.firmware import Firmware
    from safnode.slot.config import Settings


def program(firmware: "Firmware") -> "Actions[None]":
    run, settings = firmware.run, firmware.config.settings
    step = settings.start_step
    actions = run.execute(step, settings.steps, step * run.mac.step_slots)
    return _never_sleeping(actions, settings) if settings.period_slots else actions


def _never_sleeping(actions: "Actions[None]", settings: "Settings") -> "Actions[None]":
    """`actions` count slots as if nothing lay between one period's steps and the next's."""
    period_slots, busy = settings.period_slots, settings.period_steps * settings.mac.step_slots
    rest = period_slots - busy
    now, is_resting, open_until = settings.start_slot, False, -1
    heard: "Heard" = None
    while True:
        try:
            action = actions.send(heard)
        except StopIteration:
            break
        if action is not KEEP_LISTENING:
            op, start, end, purpose, data, channel = action
            if op == REST and data == NO_NEIGHBOUR:
                op, data = LISTEN, (1, ())
        last = end + (end - 1) // busy * rest
        if op != LISTEN:
            first = start + start // busy * rest
            if not is_resting:
                yield from _ignoring(now, first)
            now, heard, open_until = max(first, last), None, -1
            yield op, first, now, purpose, data, channel
        elif now < last:
            stride, offsets = (data, (0,)) if isinstance(data, int) else data
            if last == open_until:
                heard = yield KEEP_LISTENING
            else:
                heard = yield LISTEN, now, last, purpose, 1, channel
            now, open_until = last, -1
            while heard is not None:
                slot = heard[0] - heard[0] // period_slots * rest
                if slot >= start and (slot - start) % stride in offsets:
                    now, open_until = heard[0] + 1, last
                    heard = slot, heard[1], heard[2], heard[3], heard[4]
                    break
                heard = yield KEEP_LISTENING
        else:
            heard = None
        is_resting = op == REST and (is_resting or end > start)
    if not is_resting:
        yield from _ignoring(now, settings.slots)


def _ignoring(start: int, end: int) -> "Actions[None]":
    heard = (yield LISTEN, start, end, PROTOCOL, 1, 0) if start < end else None
    while heard is not None:
        heard = yield KEEP_LISTENING
