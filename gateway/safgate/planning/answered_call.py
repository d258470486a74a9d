"""The slots of a call that is always answered. `safnode.macs.saf.answered` is the node's side.

A node sends after all whose frames it passes on, in slots that are clear at each listener that
counts on it. Where links can be out, or a spare comes too late, the answer's slots then come again
backwards, and forwards once more, so that a node which got it late still passes it on. Senders that
share a slot also get channels apart, in case the survey was wrong.
"""

from collections import Counter
from dataclasses import dataclass
from heapq import heappop, heappush
from math import inf
from typing import NamedTuple

import numpy as np

from safgate.graph import Floats, Ints
from safgate.planning.cast_slots import Bookings
from safgate.planning.clustering import Clustering
from safgate.planning.goals import THINKING_SLOTS
from safgate.planning.network import Network
from safgate.planning.ways import Aim, Ways, find_ways
from safgate.survey import Survey
from safnode.macs.saf import answered
from safnode.macs.saf.answered import ANSWER, HEAR_ANSWER, HEAR_NEWS, HEAR_SPARE

Cell = tuple[int, int, int, int]  # first slot, slots, kind, channel offset

_MOST_ANSWER_CELLS = 12  # that a node listens in, unless its ways are more
_AS_GOOD = 0.9  # of its best way's delivery: so good a link wastes no listen by coming first
_DETOUR_DELIVERY = 0.5  # over so good a link, a neighbour always passes the answer on
_HELD_BUDGETS = 10  # miss budgets, for news that must be offered again: that costs only delay
_MOST_NODES_SHARING = 100  # the budget for lost answers


class Risks(NamedTuple):
    miss_budget: float
    outage: float  # the chance that a link carries nothing for a whole call
    channels: int
    mains: tuple[int, ...]
    idle_between: int = 0  # slots that a node needs between two of its cells

    @classmethod
    def of(
        cls, survey: Survey, miss_budget: float, mains: tuple[int, ...], idle_between: int = 0
    ) -> "Risks":
        return cls(miss_budget, survey.outage, len(survey.channels), mains, idle_between)


@dataclass(frozen=True, eq=False)
class AnsweredCall:
    """All but `slots` and `links` is by node."""

    slots: int
    cells: list[list[Cell]]
    links: Ints  # rows of sender, listener, first slot and slots, for each way
    idle_listens: Floats  # expected in a call with no news
    answers: Floats  # its sends in any call
    offers: Floats  # its sends in a call with news of its own
    most_tries: int
    lost_answers: float  # the chance of the node that is likeliest to get none, by the survey


def plan_call(network: Network, tree: Clustering, risks: Risks) -> AnsweredCall:
    size, budget = network.graph.size, risks.miss_budget
    held = min(_HELD_BUDGETS * budget / max(tree.max_depth, 1), 0.5)
    aims = Aim(held, held), Aim(budget / min(size, _MOST_NODES_SHARING), budget)
    ways = find_ways(network, tree, risks.outage, aims, risks.mains)
    roots = set(np.flatnonzero(tree.depth == 0).tolist())
    listing = _Listing(network, ways, roots, max(risks.channels, 1), risks.idle_between)
    listing.list_news()
    listing.list_answers(bool(risks.outage))
    listens, lost = np.array([listing.hear_answers(node, risks.outage) for node in range(size)]).T
    cells = [sorted(each, key=lambda cell: (cell[0], cell[1] > 0)) for each in listing.cells]
    slots = np.zeros((answered.SEND_ROUND + 1, size))
    for node, own in enumerate(cells):
        for _, count, kind, _ in own:
            slots[kind, node] += count
    if risks.outage or not all(map(listing.one_pass_gets_round, range(size))):
        cells = listing.with_detours(cells)
    return AnsweredCall(
        max(first + count for own in cells for first, count, *_ in own),
        cells,
        np.array(listing.links, dtype=np.int64).reshape(-1, 4),
        listens + slots[HEAR_NEWS] + slots[HEAR_SPARE] / answered.SPARE_EVERY,
        slots[answered.SEND_ANSWER],
        slots[answered.SEND_NEWS] + slots[answered.SEND_ROUND],
        max((way.tries for own in ways.up + ways.down for way in own), default=1),
        float(lost.max(where=tree.depth > 0, initial=0)),
    )


class _Listing:
    def __init__(
        self, network: Network, ways: Ways, roots: set[int], channels: int, idle: int
    ) -> None:
        size, self._roots = network.graph.size, roots
        self.cells: list[list[Cell]] = [[] for _ in range(size)]
        self.links: list[tuple[int, int, int, int]] = []
        self._ways, self._channels = ways, channels
        self._bookings = Bookings(network.disturbs, idle)
        self._idle, self._first = idle, THINKING_SLOTS[idle]
        self._by_rank: list[int] = ways.rank.argsort().tolist()
        self._senders: Counter[int] = Counter()  # by slot
        self._ready = [self._first] * size  # the slot after the last in which it hears news
        self._answers: dict[int, tuple[int, int, int]] = {}  # by sender: first slot, slots, offset
        self._listeners: list[dict[int, int]] = [{} for _ in range(size)]  # and their tries
        self._heard_from: list[set[int]] = [set() for _ in range(size)]

    def list_news(self) -> None:
        """First the ways round, which carry only a node's own news; then from the rim inwards."""
        for is_nearer in (False, True):
            for node in reversed(self._by_rank):
                if ways := [it for it in self._ways.up[node] if it.is_nearer == is_nearer]:
                    tries = {way.neighbour: way.tries for way in ways}
                    earliest = self._ready[node] if is_nearer else self._first
                    sends = answered.SEND_NEWS if is_nearer else answered.SEND_ROUND
                    first, count, offset = self._book(node, tries, earliest, sends)
                    self._ready[node] = max(self._ready[node], first + count)
                    for other, count, _, is_spare in ways:
                        kind = HEAR_SPARE if is_spare else HEAR_NEWS
                        self.cells[other].append((first, count, kind, offset))
                        self._ready[other] = max(self._ready[other], first + count)

    def list_answers(self, has_detours: bool) -> None:
        """Those with the longest chain after them go first, since they set the length."""
        down, size = self._ways.down, len(self.cells)
        listeners = self._listeners
        after = [[it for it in own if it.is_nearer and not it.is_spare] for own in down]
        chain = [0] * size
        for node in reversed(self._by_rank):
            for way in down[node]:
                listeners[way.neighbour][node] = way.tries
            for way in after[node]:
                chain[way.neighbour] = max(chain[way.neighbour], chain[node] + way.tries)
        for node, heard in enumerate(self._ways.heard if has_detours else ()):
            for other in (it for it in heard if heard[it] >= _DETOUR_DELIVERY):
                listeners[other].setdefault(node, 1)
        self._turn = start = max(self._ready)
        for root in self._roots:
            self.cells[root].append((start, 0, ANSWER, 0))
        for node in sorted(self._by_rank, key=lambda it: -chain[it]):
            if listeners[node]:
                ends = (self._answers[way.neighbour][0] + way.tries for way in after[node])
                earliest = max(ends, default=start)
                self._answers[node] = self._book(
                    node, listeners[node], earliest, answered.SEND_ANSWER
                )

    def hear_answers(self, node: int, outage: float) -> tuple[float, float]:
        """In its ways' cells, and in any other that costs nothing unless those fail.

        It gives the expected listens, and the chance that all are in vain.
        """
        heard, ways = self._ways.heard[node], {it.neighbour: it for it in self._ways.down[node]}
        if not ways:
            return 0, 1
        chosen = {other: way.tries for other, way in ways.items()}
        taken = {self._answers[it][0] + at for it, tries in chosen.items() for at in range(tries)}
        last, best = max(taken), max(heard[it] for it in chosen)
        for first, count, *_ in self.cells[node]:
            taken.update(range(first - self._idle, first + count + self._idle) if count else ())
        apart = max(self._idle - 1, 0)  # it goes on listening only after silence, which is quicker
        for other in sorted(heard.keys() & self._answers.keys(), key=lambda it: -heard[it]):
            first, count, _ = self._answers[other]
            is_idle = other in chosen or first > last or heard[other] >= _AS_GOOD * best
            more = range(first + chosen.get(other, 0), first + count)
            has_room = other in chosen or len(chosen) < _MOST_ANSWER_CELLS
            is_clear = not more or taken.isdisjoint(range(more.start - apart, more.stop + apart))
            if is_idle and has_room and is_clear:
                chosen[other] = count
                taken.update(more)
        listens, lost, self._heard_from[node] = 0.0, 1.0, set(chosen)
        for other in sorted(chosen, key=self._answers.__getitem__):
            first, _, offset = self._answers[other]
            self.cells[node].append((first, chosen[other], HEAR_ANSWER, offset))
            in_vain = [
                outage + (1 - outage) * (1 - heard[other]) ** it for it in range(chosen[other] + 1)
            ]
            listens, lost = listens + lost * sum(in_vain[:-1]), lost * in_vain[-1]
        return listens, lost

    def one_pass_gets_round(self, top: int) -> bool:
        """If the node's only way is dead, whether its spare and those of the nodes behind it do."""
        ways = [it.neighbour for it in self._ways.down[top] if not it.is_spare]
        if len(ways) != 1 or len(self._ways.down[top]) == 1 or top in self._roots:
            return True
        doubtful: list[tuple[float, int]] = [(0, top)]
        seen, silent = {top}, set[int]()

        def hears(node: int, before: float) -> bool:
            others = self._heard_from[node] - silent - ({*ways} if node == top else set())
            return any(self._answers[it][0] < before for it in others)

        while doubtful:
            node = heappop(doubtful)[1]
            if node in self._answers and not hears(node, self._answers[node][0]):
                silent.add(node)
                for other in self._listeners[node].keys() - seen - self._roots:
                    seen.add(other)
                    heappush(doubtful, (self._answers.get(other, (inf,))[0], other))
        return all(hears(it, inf) for it in seen)

    def with_detours(self, cells: list[list[Cell]]) -> list[list[Cell]]:
        """A mirror image of clear slots is clear too."""
        end = max((first + count for first, count, _ in self._answers.values()), default=self._turn)
        found, gap = [], self._idle
        for node, own in enumerate(cells):
            kinds = () if node in self._roots else (HEAR_ANSWER, answered.SEND_ANSWER)
            down = [it for it in own if it[2] in kinds]
            back = [(2 * end + gap - it[0] - it[1], *it[1:]) for it in reversed(down)]
            again = [(it[0] + 2 * (end + gap - self._turn), *it[1:]) for it in down]
            found.append([*own, *back, *again])
        return found

    def _book(
        self, node: int, tries: dict[int, int], earliest: int, kind: int
    ) -> tuple[int, int, int]:
        count = max(tries.values())
        first = self._bookings.book(node, list(tries), earliest, count)
        offset = max(self._senders[slot] for slot in range(first, first + count))
        for slot in range(first, first + count):
            self._senders[slot] = offset + 1
        self.cells[node].append((first, count, kind, offset % self._channels))
        self.links += [(node, other, first, it) for other, it in tries.items()]
        return first, count, offset % self._channels
