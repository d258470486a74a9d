"""Faults: nodes that die, reboot or run flat, links that go down, and interference.

- A fault strikes just before its step, in every schedule alike.
- The gateway learns of it by the next multiple of the period, and then hands out a new plan.
- Whatever comes back does so at such a multiple, since no plan allows for it before.
- Interference is the medium's, and goes by the clock. Nobody plans again for it.
- Batteries are read at those multiples too, so a node outlives its own by at most a period.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from typing import Protocol

from safemu.world.batteries import Batteries
from safemu.world.events import sampling_step
from safgate.graph import Floats

Link = tuple[int, int]


@dataclass(frozen=True)
class Fault:
    """Nodes are indices. A battery has `joules` and no moment, until it has run out."""

    kind: str
    node: int | None  # None for interference everywhere
    peer: int | None = None
    at: int | None = None  # a step, or in a workload in seconds a microsecond
    until: int | None = None
    joules: float | None = None
    delivery: float | None = None  # what interference leaves of it

    @property
    def victim(self) -> int | None:
        """The node that it stops, if it is one that does."""
        return self.node if self.peer is None and self.delivery is None else None

    @property
    def link(self) -> Link | None:
        """The one that it cuts, with the lower index first."""
        if self.node is None or self.peer is None:
            return None
        return min(self.node, self.peer), max(self.node, self.peer)

    def back_step(self, period_steps: int) -> int | None:
        if self.until is None and self.kind != "reboot":
            return None
        return sampling_step(self.until or self.at or 0, period_steps)


class Target(Protocol):
    """A run in progress."""

    def run_until(self, step: int) -> None: ...
    def joules(self) -> Floats: ...
    def most_joules(self) -> float:
        """That a node can spend in one period."""

    def quiet_until(self) -> int:
        """The step before which no pending action ends."""

    def kill(self, node: int, step: int) -> None: ...
    def revive(self, node: int, step: int) -> None: ...
    def set_link(self, link: Link, is_up: bool) -> None: ...
    def replan(self, step: int, dead: set[int], cut: set[Link]) -> None: ...


class Injector:
    def __init__(
        self, faults: Sequence[Fault], target: Target, size: int, steps: int, period_steps: int
    ) -> None:
        self.struck: list[Fault] = []
        self._target = target
        self._steps = steps
        self._period = period_steps
        self._batteries = Batteries(size)
        self._starts: dict[int, list[Fault]] = {}
        self._ends: dict[int, list[Fault]] = {}
        self._dead: Counter[int] = Counter()  # counted, since faults may overlap
        self._cut: Counter[Link] = Counter()
        for fault in faults:
            self._book(fault)

    def run(self) -> None:
        """Run the target up to the last moment at which something happens to it."""
        planned_for: tuple[set[int], set[Link]] = (set(), set())
        moments = [
            *self._starts,
            *self._ends,
            *(sampling_step(s, self._period) for s in self._starts),
        ]
        moments += [self._period] * self._batteries.are_watched
        heapify(moments)
        last = -1
        while moments and moments[0] < self._steps:
            if (step := heappop(moments)) == last:
                continue
            last = step
            self._target.run_until(step)
            for fault in self._starts.get(step, ()):
                self._strike(fault, step)
            if step % self._period:
                continue
            if self._batteries.are_watched:
                self._read_batteries(step)
            returning = [node for fault in self._ends.get(step, ()) for node in self._lift(fault)]
            state = (set(+self._dead), set(+self._cut))
            if state != planned_for:
                planned_for = state
                self._target.replan(step, *state)
            for node in returning:
                self._target.revive(node, step)
            if self._batteries.are_watched:
                most_j, quiet_until = self._target.most_joules(), self._target.quiet_until()
                period = self._batteries.next_reading(most_j, quiet_until // self._period)
                heappush(moments, period * self._period)

    def _book(self, fault: Fault) -> None:
        if fault.at is None:
            self._batteries.full_j[fault.node] = fault.joules
            return
        self._starts.setdefault(fault.at, []).append(fault)
        if (back := fault.back_step(self._period)) is not None:
            self._ends.setdefault(back, []).append(fault)

    def _strike(self, fault: Fault, step: int) -> None:
        self.struck.append(fault)
        if (link := fault.link) is not None:
            self._cut[link] += 1
            self._target.set_link(link, False)
        elif (node := fault.victim) is not None:
            self._dead[node] += 1
            if self._dead[node] == 1:
                self._target.kill(node, step)

    def _lift(self, fault: Fault) -> list[int]:
        """End a fault. Returns the node that this brings back, if any."""
        if (link := fault.link) is not None:
            self._cut[link] -= 1
            self._target.set_link(link, not self._cut[link])
        elif (node := fault.victim) is not None:
            self._dead[node] -= 1
            return [] if self._dead[node] else [node]
        return []

    def _read_batteries(self, step: int) -> None:
        flat = self._batteries.read(step // self._period, self._target.joules())
        for node, joules in flat.items():
            self._strike(Fault("battery", node, at=step, joules=joules), step)
