"""How a field notices that it needs a new plan. `mending` is how it then gets one.

Each period ends in a window of steps in which every node has a clear slot. Those slots are the same
under every plan, so they join the field when its call does not.

- In the first step of every so many windows, the watch, all say hello and hear their neighbours'.
  A hello carries one health report a hop nearer the gateway.
- A board with no plan has the time only from a hello, which may come after its own slot. So it says
  hello again in the next step, where those listen that it has fallen silent for.
- A node calls for upkeep if a child or a neighbour falls silent or comes back, if it gets no
  answer, or if its news does not get through. All who hear of that are awake in the next windows.
- Calls that bring no new plan come ever more seldom.
"""

import struct

from safnode.actions import (
    BEACON_FRAME,
    HEALTH,
    HOME,
    HOST,
    LISTEN,
    REPLAN,
    SEND,
    SLOT_BYTES,
    beacon,
)
from safnode.macs.saf.answered import CALLING, DOUBT, PATIENCE, SPARE_EVERY
from safnode.slot.config import module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from safnode.actions import Actions
    from safnode.macs.saf.news import NewsSchedule
    from safnode.runtime.firmware import Firmware

# A kind, a serial number, its address, the version that it holds, calls missed, millivolts, resets
# and whether it is in trouble. Then a bit for each neighbour, twice: unheard of late, and lost.
REPORT = ">BBHHHHB"
REPORT_BYTES = 17
MOST_NEIGHBOURS = 24
HELLO = ">HB"  # after the slot: the version in force, and whether it is about to call, or awake
ROUTINE = 4  # the kind of a report that nobody asked for
AT_ONCE = 2  # for `is_asked`: also in a period with no spares
_AWAKE = 2
HELLO_BYTES = 7  # with the slot, and with no report
NO_PLAN = -1
OWN = -1  # in place of a neighbour, for a cell
_STRANGER = -2
_GONE = 255  # watches of silence, as a node counts a neighbour that the plan has given up
_MOST_SILENCE = 64
_MOST_WAIT = 2048  # periods, before it calls for a change
_MOST_OWN_WAIT = 32768  # and before it calls again for its own trouble
_QUIET = 128  # periods, beyond which a call counts as the first
_MOST_CARRIED = 3


class Upkeep:
    """`mending` works on the same state, and is loaded only when a node is first awake."""

    def __init__(self, firmware: "Firmware", schedule: "NewsSchedule") -> None:
        self.firmware, self.schedule = firmware, schedule
        shared, own = firmware.config.upkeep
        self.first_slot, self.steps, self.colours, self.patience, self.linger = shared[:5]
        # A watch is in the last of `watch_every` periods, so that the next has spares.
        self.watch_every, self.least_silence, self.cycle, self.checks, gateway = shared[5:10]
        self.repeats, self.stride = shared[10:12]  # of each message; of the colours in use
        self.is_gateway = own[0] == gateway
        self.version = self.held = self.latest = self.begins = self.trouble = self.missed = 0
        self.in_force = 0 if schedule.cells else NO_PLAN
        self.awake_until = self.unheard = -1
        self.is_asked: int = not schedule.cells  # to call in the next period that has spares
        self.may_call = False
        self.is_settled = not own[4]  # another watch like the last would change nothing
        self.silence: "list[int]" = []  # by neighbour: watches since it was heard
        self.limits: "list[int]" = []  # and those after which it is lost
        self.carried: "list[bytes]" = []
        self.mail = self.last_carried = b""
        self.mender: "Any" = None
        self.commands: "Any" = None
        self.place(own)

    def place(self, own: "Sequence[int]") -> None:
        """Take this node's part of a plan. `feeders` and `gone` have a bit for each neighbour."""
        self.own = own
        self.address, colour, self.feeders, gone = own[:4]
        self.cells = sorted([(colour, OWN)] + [(it, at) for at, it in enumerate(own[5:])])
        self.limits += [self.least_silence] * (len(own) - 5 - len(self.limits))
        self.silence = [_GONE * (gone >> at & 1) for at in range(len(own) - 5)]
        self.is_apart = own[4]  # from the gateway, as far as it knows
        self.silent: "list[int]" = []  # the cells of children that were, at the last check
        self.has_change = False
        self.untold = self.trouble = 0
        self.own_wait, self.fields_wait = [0, SPARE_EVERY], [0, SPARE_EVERY]

    def next_duty(self, period: int) -> int:
        """The first period that may differ from the last of its kind."""
        if self.is_asked or self.awake_until >= period or self.begins >= period > 0:
            return period
        if self._may_be_called_for(period):
            return period
        is_settled = self.is_settled and self.trouble < self.patience
        due = 1 << 60 if is_settled else period | self.watch_every - 1
        if self.trouble >= self.patience:
            due = min(due, self.own_wait[0] - 1)
        return min(due, self.fields_wait[0]) if self.has_change else due

    def open_period(self, period: int) -> int:
        """It gives the tag of the period's calls."""
        # Or a root that was given up would come back with a time of its own, and never hear of it.
        self.latest = max(self.latest, self.firmware.heard_version())
        if self.latest != self.version and period >= self.begins:
            self._mender().change()
        if self.commands:
            self.commands.open_period(period)
        self.firmware.leads_time = False  # until a call shows that it is still the root
        self.may_call = period >= self.fields_wait[0]
        calls = self.is_asked == AT_ONCE
        if not period % SPARE_EVERY:
            calls = self.trouble >= self.patience and period >= self.own_wait[0]
            if calls:
                _back_off(self.own_wait, period, _MOST_OWN_WAIT)
            calls = calls or bool(self.is_asked) or (self.has_change and self.may_call)
        return self.version << 1 & 0xFF | calls * CALLING

    def check(self, cell: int, is_heard: bool) -> int:
        """Of a child, in a call. It gives what to add to the tag."""
        if is_heard == (cell in self.silent):
            self.silent = [it for it in self.silent if it != cell] + [cell] * (not is_heard)
            self.has_change = True
        return CALLING * (self.has_change and self.may_call)

    def close_period(
        self, period: int, is_called: int, misses: int, has_news: bool
    ) -> "Actions[None]":
        """The window. `has_news` is true if some was not in the answer."""
        settings = self.firmware.config.settings
        self.untold = self.untold + 1 if has_news else 0
        self.missed += max(misses - self.trouble, 1) if misses else 0
        self.trouble = max(misses, self.untold)
        slot, step = period * settings.period_slots + self.first_slot, 0
        if slot + self.steps * self.colours > settings.slots:
            return
        if is_called:
            self.is_asked = False
            _back_off(self.fields_wait, period, _MOST_WAIT)
            self._mender().wake(period)
        if self.is_gateway:
            yield from self._swap_mail(slot, b"")
        is_awake, is_watch = self.awake_until >= period, not (period + 1) % self.watch_every
        # Hellos are also how a node with no answer keeps the time, and one that was reset finds it.
        is_seeking = DOUBT <= misses < PATIENCE or self._may_be_called_for(period)
        if is_watch or (self.steps > 1 if is_awake else is_seeking):
            step = 1
            # One that may be cut off listens in every colour, as a new node may be its only way.
            is_open = is_watch and (self.is_apart or self.trouble >= self.patience)
            self.is_settled = is_watch and not is_open
            colours = range(0, self.colours, self.stride) if is_open else sorted(dict(self.cells))
            yield from self._greet(period, slot, is_watch, colours)
        is_awake = self.awake_until >= period
        if is_awake:
            yield from self.mender.window(period, slot, step)
        elif is_watch and self.steps > 1:
            yield from self._greet(period, slot + self.colours, False, self._second_chances())
        if self.is_gateway and (is_awake or self.mail):
            mail, self.mail = struct.pack(">iB", period, is_called) + self.mail, b""
            yield from self._swap_mail(slot + self.steps * self.colours, mail)

    def report(self, kind: int, serial: int) -> bytes:
        vitals, lost = self.firmware.vitals, 0
        if kind != ROUTINE:  # only now is it sure that the gateway heard its call
            self.has_change = False
        resets, millivolts = (
            vitals() if vitals else (self.firmware.config.settings.start_step > 0, 0)
        )
        for at in range(min(len(self.silence), MOST_NEIGHBOURS)):
            lost |= (self.silence[at] >= self.limits[at]) << at
        state = min(resets, 127) << 1 | (self.trouble >= self.patience)
        head = struct.pack(
            REPORT,
            kind,
            serial & 0xFF,
            self.address,
            self.held,
            self.missed & 0xFFFF,
            millivolts,
            state,
        )
        return head + (self.unheard & 0xFFFFFF).to_bytes(3, "big") + lost.to_bytes(3, "big")

    def _may_be_called_for(self, period: int) -> bool:
        """By a neighbour that heard it in the watch. With no plan, only hellos can tell it so."""
        return self.in_force == NO_PLAN and not period % self.watch_every

    def _second_chances(self) -> "list[int]":
        own = self.own[1]
        gone = [it for it, at in self.cells if it < own and at >= 0 and self.silence[at] == _GONE]
        return gone + [own] * (self.in_force == NO_PLAN)

    def _greet(
        self, period: int, slot: int, is_watch: bool, colours: "Sequence[int]"
    ) -> "Actions[None]":
        home = HOME if self.firmware.config.settings.channels else 0
        cells = dict(self.cells)
        if is_watch and period // self.watch_every % self.cycle == 2 * self.address % self.cycle:
            self._carry(self.report(ROUTINE, 0))
        for colour in colours:
            at, neighbour = slot + colour, cells.get(colour, _STRANGER)
            if neighbour == OWN:
                calls = self.trouble >= self.patience and period + 1 >= self.own_wait[0]
                hello = struct.pack(
                    HELLO, self.version, calls | _AWAKE * (self.awake_until >= period)
                )
                if is_watch and self.carried:
                    self.last_carried = self.carried.pop(0)
                    hello += self.last_carried
                yield SEND, at, at + 1, HEALTH, beacon(at, hello), home
                continue
            heard = yield LISTEN, at, at + 1, HEALTH, 1, home
            if heard and heard[4] == BEACON_FRAME and len(heard[1]) >= HELLO_BYTES:
                if colour not in cells:
                    self.cells = sorted(self.cells + [(colour, _STRANGER)])
                self._hear(period, neighbour, heard[1][SLOT_BYTES:])
            elif is_watch and neighbour >= 0:
                silence, limit = self.silence[neighbour] + 1, self.limits[neighbour]
                self.silence[neighbour] = silence if silence < limit else _GONE
                if silence == limit:
                    self.has_change, self.is_apart = True, self.is_apart or self.checks
                self.is_settled = self.is_settled and silence > limit

    def _hear(self, period: int, neighbour: int, hello: bytes) -> None:
        version, state = struct.unpack(HELLO, hello[:3])
        calls = state & 1
        if state & _AWAKE and self.trouble and self.awake_until < period:  # it missed the call
            self._mender().wake(period)
        if version > self.latest:  # one more call in the old cells wakes those who lag with it
            self.latest, self.begins, calls = version, period + 2, True
        self.is_asked = self.is_asked or bool(calls)
        if version != self.version:
            self.has_change, self.is_settled = True, False
        if neighbour < 0:
            return
        silence, limit = self.silence[neighbour], self.limits[neighbour]
        self.unheard &= ~(1 << neighbour)
        if silence:  # so its link can be silent that long, and be none the worse
            self.limits[neighbour] = min(max(2 * min(silence, limit) + 2, limit), _MOST_SILENCE)
            self.silence[neighbour], self.has_change = 0, self.has_change or silence >= limit
        if self.feeders >> neighbour & 1 and hello[3:]:
            self._carry(hello[3:])

    def _carry(self, report: bytes) -> None:
        if self.is_gateway:
            self.mail += report
        elif report != self.last_carried and report not in self.carried:
            self.carried = self.carried[1 - _MOST_CARRIED :] + [report]

    def _swap_mail(self, slot: int, mail: bytes) -> "Actions[None]":
        orders = yield HOST, slot, slot, REPLAN, mail, 0
        if orders and orders[1]:
            self._mender().take_orders(orders[1])

    def _mender(self) -> "Any":
        self.mender = self.mender or module("safnode.macs.saf.mending").Mender(self)
        return self.mender


def _back_off(wait: "list[int]", period: int, most: int) -> None:
    """`wait` is the first period for another call, and the gap that it is a multiple of."""
    gap = SPARE_EVERY if period >= wait[0] + 4 * wait[1] + _QUIET else wait[1]
    wait[:] = (period // gap + 1) * gap, min(4 * gap, most)
