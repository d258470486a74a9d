"""What the gateway does when the field calls for upkeep: ask all, plan again, and hand that out.
Between such repairs it passes a user's command on, and counts the receipts.

It has no I/O and no clock. The gateway's node gives it mail in each period in which that is awake
or has a report, and takes its orders at the next window.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from math import ceil
from typing import NamedTuple

from safgate.manager import messages
from safgate.manager.findings import MORE_THAN_A_DEATH, Findings
from safgate.manager.messages import Order, Report
from safgate.manager.replanning import Link, Replanner, Version
from safnode.macs.saf.answered import SPARE_EVERY
from safnode.macs.saf.mending import FIRST_TURN

_Periods = Generator[None, None, None]
_ASKS = 3  # of each roll call, so that a node has heard its neighbours before its turn
_MOST_ROLLS = 3
_MOST_RESENDS = 6
_MOST_JOIN_TRIES = 4
_COMMAND_TRIES = 3
_OBEYING = 3  # periods for a node to obey a command and to save that, at the first try
_QUEUEING = 1.25  # times the steps that reports would take if none had to wait


class RollCall(NamedTuple):
    """What one showed. Nodes are indices."""

    called_period: int
    ended_period: int
    lost: list[int]  # that had been heard from until then
    back: list[int]
    gone: list[int]  # all that did not answer
    cut: list[Link]
    version: int | None = None  # of the plan that it led to
    begins_period: int | None = None  # once that is out
    is_stuck: bool = False  # a new plan was needed, and none fits the period


class Command(NamedTuple):
    number: int  # higher than any before
    node: int | None  # or all
    text: bytes  # as `safnode.runtime.commands` reads it
    # It is told who obeyed, who refused, and whose receipt never came.
    tell: Callable[[list[int], list[int], list[int]], None]


class Manager:
    """`tell` gets each roll call at once, and again with its version when that is out."""

    def __init__(
        self,
        version: Version,
        replanner: Replanner,
        earlier: Sequence[RollCall],
        tell: Callable[[RollCall, Version | None], None],
    ) -> None:
        self.version, self._replanner, self._tell = version, replanner, tell
        self.health: dict[int, Report] = {}  # each node's latest
        self.missing = version.gone.union(*(it.lost for it in earlier[-1:]))
        self._silent = self.missing  # at the last roll call
        self._last_number = max((it.version or 0 for it in earlier), default=0)
        self._begins = max((it.begins_period or 0 for it in earlier), default=0)
        self._is_handed_out = not earlier  # a gateway may have stopped half-way
        self._steps = version.schedule.window.messages
        self._inbox = b""  # what the gateway's node is still to take
        self._orders: deque[Order] = deque()
        self._reports: dict[int, Report] = {}
        self.command: Command | None = None  # until its outcome is told
        self._receipts: dict[int, bool] = {}  # for it: whether the node refused
        self._tries = 0
        self._wants_roll_call = False
        self._period = 0
        self._work: _Periods | None = None

    @property
    def is_busy(self) -> bool:
        return bool(self._work or self._inbox)

    def call(self) -> None:
        """Have the field woken for a roll call."""
        self._wants_roll_call = True
        self._inbox += messages.CALL

    def pass_on(self, command: Command) -> None:
        """One at a time. A repair goes first."""
        assert self.command is None
        self.command, self._receipts, self._tries = command, {}, 0
        self._inbox += messages.CALL_AT_ONCE * (not (self._work or self._wants_roll_call))

    def swap(self, mail: bytes) -> bytes:
        """The node's mail, if it has any, for the orders that have been waiting."""
        orders, self._inbox = self._inbox, b""
        if mail:
            answer = self._answer(mail)
            self._inbox += answer
        return orders

    def _answer(self, mail: bytes) -> bytes:
        neighbours = self._replanner.upkeep.neighbours
        self._period, is_called, reports = messages.read_mail(mail, neighbours)
        self.health |= {it.node: it for it in reports}
        self._reports |= {it.node: it for it in reports if not it.is_routine}
        if command := self.command:
            self._receipts |= {
                it.node: it.refuses for it in reports if it.command == command.number
            }
        if is_called and self._work is None:
            self._reports = {}
            self._work = (
                self._pass_on(command) if command and not self._wants_roll_call else self._mend()
            )
        if self._work is None or next(self._work, True):
            if self._work and (self._wants_roll_call or self.command):
                self._work = None
                needs_spares = self._wants_roll_call or self._tries
                return messages.CALL if needs_spares else messages.CALL_AT_ONCE
            self._work = None
            return messages.CALL * any(map(self._shows_a_lag, reports))
        count = min(len(self._orders), self._steps)
        # Where windows are short, more of those would leave no room for reports.
        holds = [messages.HOLD] * (not self._period % max(self._hops() // self._steps, 1))
        orders = [self._orders.popleft() for _ in range(count)] or holds
        return b"".join(it.packed() for it in orders)

    def _shows_a_lag(self, report: Report) -> bool:
        """A routine report is slow, and may have set out before the version began."""
        if not report.is_routine or report.version == self.version.number:
            return False
        return (
            self._period
            > self._begins + self.version.schedule.window.watch_every * 2 * self._hops()
        )

    def _mend(self) -> _Periods:
        """A node that joins can be heard only once its neighbours have a plan that says so."""
        called, join_tries = self._period, 0
        while True:
            before = self.version.upkeep
            yield from self._roll_call()
            reports, self._reports, known = self._reports, {}, self._replanner.upkeep
            yield from self._act_on(reports, called)
            if before is self.version.upkeep and known is self._replanner.upkeep:
                if before is known or (join_tries := join_tries + 1) == _MOST_JOIN_TRIES:
                    self._wants_roll_call = False
                    return
                yield from self._call_again()  # nobody else will call for it

    def _pass_on(self, command: Command) -> _Periods:
        """One try. A silent node may have died, so a roll call follows the first that fails.
        No later one is made for nodes that are missing."""
        meant = self._everyone() if command.node is None else {command.node}
        silent, awaited = meant - self._receipts.keys(), meant - self.missing or meant
        addressees = [*sorted(silent)] if 2 * len(silent) <= len(meant) else [command.node]
        for node in addressees * 2:
            self._orders += messages.command_pieces(command.number, node, command.text)
        turns = len(self.version.upkeep.colour) if addressees == [None] else len(addressees)
        steps = 2 * self._hops() + _OBEYING * self._steps << self._tries
        steps += FIRST_TURN + ceil(_QUEUEING * turns)
        yield from self._wait(steps, until=lambda: awaited <= self._receipts.keys())
        self._tries += 1
        if meant - self.missing - self._receipts.keys() and self._tries < _COMMAND_TRIES:
            self._wants_roll_call |= self._tries == 1
            return
        self.command, receipts = None, sorted(self._receipts.items())
        obeyed, refused = ([it for it, says in receipts if says == no] for no in (False, True))
        command.tell(obeyed, refused, sorted(meant - self._receipts.keys()))

    def _everyone(self) -> set[int]:
        return {node for node, own in enumerate(self.version.upkeep.neighbours) if own}

    def _roll_call(self) -> _Periods:
        upkeep, everyone = self.version.upkeep, self._everyone()
        asked: list[int] = []
        for tries in range(_MOST_ROLLS):
            ask = messages.asks(asked)
            self._orders += ask * _ASKS
            turns = len(asked) if ask[0].rest else len(upkeep.colour)
            steps = (2 * self._hops() << tries) + FIRST_TURN + ceil(_QUEUEING * turns)
            yield from self._wait(steps, until=lambda: everyone <= self._reports.keys())
            asked = sorted(everyone - self._reports.keys())
            heard = {
                it for report in self._reports.values() for it in report.heard - report.unheard
            }
            new = set(asked) - self._silent
            if len(new) > MORE_THAN_A_DEATH * upkeep.is_certain and not tries:  # they may be asleep
                yield from self._call_again()
            elif heard.isdisjoint(asked):
                return

    def _call_again(self) -> _Periods:
        self._inbox += messages.CALL
        yield from self._wait((SPARE_EVERY + 1) * self._steps)

    def _act_on(self, reports: dict[int, Report], called: int) -> _Periods:
        last, findings = self.version, Findings(self.version, reports)
        gone, cut = findings.gone, findings.cut
        is_needed = findings.call_for_a_plan(last.upkeep is not self._replanner.upkeep)
        missing = gone if is_needed else gone - (findings.still_heard - self.missing)
        self._silent = gone
        changes = sorted(missing - self.missing), sorted(self.missing - missing)
        found, self.missing = (
            RollCall(called, self._period, *changes, sorted(gone), sorted(cut)),
            missing,
        )
        if not (new := is_needed and self._replanner.plan(last, self._last_number + 1, gone, cut)):
            self._tell(found._replace(is_stuck=is_needed), None)
            if self._send_whole(reports.values()) or not self._is_handed_out:
                yield from self._hand_out()
            return
        self._last_number, found = new.number, found._replace(version=new.number)
        self._tell(found, None)
        for node, report in sorted(reports.items()):
            is_up_to_date = report.version == last.number and node not in last.gone
            old = last.sections(node) if is_up_to_date else None
            self._orders += messages.pieces(node, new.number, new.sections(node), old, last.number)
        while self._orders:
            yield
        self.version = new
        crossing = self._periods(2 * self._hops())
        self._begins = self._period + 2 + crossing * (1 if new.upkeep.is_certain else 4)
        self._tell(found._replace(begins_period=self._begins), new)
        yield from self._hand_out()

    def _hand_out(self) -> _Periods:
        """Until it is in force, and nobody says that they lack it."""
        for _ in range(_MOST_RESENDS):
            self._reports = {}
            self._orders += [messages.begin(self.version.number, self._begins)] * 2
            yield from self._wait(2 * self._hops())
            if not self._send_whole(self._reports.values()) and self._period >= self._begins:
                break
        while self._period < self._begins:
            yield
        self._reports, self._is_handed_out = {}, True

    def _send_whole(self, reports: Iterable[Report]) -> bool:
        """To those that lack the version."""
        version = self.version
        nodes = sorted({it.node for it in reports if it.version != version.number} - version.gone)
        for node in nodes:
            self._orders += messages.pieces(node, version.number, version.sections(node))
        return bool(nodes)

    def _wait(self, steps: int, until: Callable[[], bool] = lambda: False) -> _Periods:
        """Until all orders are out, and that many steps of windows have passed."""
        while self._orders:
            yield
        for _ in range(self._periods(steps)):
            if until():
                return
            yield

    def _periods(self, steps: int) -> int:
        return ceil(steps / self._steps)

    def _hops(self) -> int:
        """From the gateway to the farthest node, with some to spare for a detour."""
        return self.version.hops + 2
