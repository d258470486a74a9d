"""The layout of a slot, which all boards share.

    | guard | slack | send | guard | pause | turn |
    0                   sent_by  close_at      slot_us

A listener is ready at 0 and looks at `close_at`. A sender begins in the slack, or not at all. The
guards cover the difference between two clocks, and the turn tunes a radio and gets it receiving.

The firmware thinks while its radio has nothing to do. From a send to a listen in the next slot, or
from a listen to a send, it has the pause and a guard. Between listens on two channels it has only
the pause.
"""


class Timing:
    def __init__(
        self,
        guard_us: int,
        slack_us: int,
        send_us: int,
        pause_us: int,
        turn_us: int,
        wake_us: int,
        chore_us: int,
    ) -> None:
        self.guard_us = guard_us
        self.slack_us = slack_us  # by how much any wait may end late
        self.send_us = send_us
        self.pause_us = pause_us
        self.turn_us = turn_us
        self.wake_us = wake_us  # to power down and up again; it comes out of the gap before a slot
        self.chore_us = chore_us  # to answer the gateway or collect garbage; it comes out of a wait
        self.think_us = guard_us + pause_us
        self.sent_by_us = guard_us + slack_us + send_us
        self.close_at_us = self.sent_by_us + guard_us
        self.slot_us = self.close_at_us + pause_us + turn_us

    def pack(self) -> "list[int]":
        return [
            self.guard_us,
            self.slack_us,
            self.send_us,
            self.pause_us,
            self.turn_us,
            self.wake_us,
            self.chore_us,
        ]
