"""The layout of a slot, which all boards share.

    | guard | slack | send | guard | slack | turn |
    0       send_at                close_at       slot_us

A listener is ready at 0 and looks at `close_at`. A sender begins in the first slack, or not at all.
The guards cover the difference between two clocks. The second slack is for the firmware to choose
its next action, and the turn for the radio to get from standby to receiving.
"""


class Timing:
    def __init__(
        self, guard_us: int, slack_us: int, send_us: int, turn_us: int, wake_us: int, chore_us: int
    ) -> None:
        self.guard_us = guard_us
        self.slack_us = slack_us
        self.send_us = send_us
        self.turn_us = turn_us
        self.wake_us = wake_us  # to power down and up again; it comes out of the gap before a slot
        self.chore_us = chore_us  # to answer the gateway or collect garbage; it comes out of a wait
        self.sent_by_us = guard_us + slack_us + send_us
        self.close_at_us = self.sent_by_us + guard_us
        self.slot_us = self.close_at_us + slack_us + turn_us

    def pack(self) -> "list[int]":
        return [
            self.guard_us,
            self.slack_us,
            self.send_us,
            self.turn_us,
            self.wake_us,
            self.chore_us,
        ]
