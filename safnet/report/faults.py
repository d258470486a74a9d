"""The faults that struck a run, for the page's table and its map."""

from collections import Counter
from dataclasses import dataclass

from safemu.world.events import sampling_step
from safnet.figures.schema import FaultFigures
from safnet.figures.wording import TITLES, duration, later, number
from safnet.folder.reading import StoredRun

MAX_LISTED = 100
_WORDS = {"die": "died", "reboot": "rebooted", "battery": "ran flat"}

_Identity = tuple[str, int, frozenset[int]]  # a fault's kind, step and nodes


@dataclass(frozen=True)
class Row:
    fault: FaultFigures
    what: str
    at: str
    recovered: str
    back: str


class Faults:
    """`rows` has a fault once if it struck all schedules alike; `unlisted` counts the rest."""

    def __init__(self, run: StoredRun) -> None:
        self._run = run
        self.struck = sorted(run.summary.faults if run.summary else (), key=_moment)
        self._ends = self._find_ends() if any(it.time_s is None for it in self.struck) else {}
        self._twins = self._find_twins()
        distinct = [it for it in self.struck if it not in self._twins]
        gravest = sorted(distinct, key=lambda it: (not it.missed_deliveries, it.schedule != "saf"))
        listed = sorted(gravest[:MAX_LISTED], key=_moment)
        self.rows = list(map(self._row, listed))
        self.unlisted = len(distinct) - len(listed)

    def until(self, fault: FaultFigures) -> int | None:
        """The step of its schedule at which the node or the link came back, if it did."""
        return self._ends.get(_identity(fault)) if fault.time_s is None else fault.back_step

    def _row(self, fault: FaultFigures) -> Row:
        summary, until = self._run.require_summary(), self.until(fault)
        at, recovered, back = number(fault.step), number(fault.recovered_step), number(until or 0)
        if summary.in_seconds and fault.time_s is not None and fault.recovered_s is not None:
            at = duration(fault.time_s)
            recovered = later(fault.recovered_s - fault.time_s)
            back = later((fault.back_s or fault.time_s) - fault.time_s)
        if fault.recovered_step >= (summary.schedules()[fault.schedule].steps or summary.steps):
            recovered = "the run ended first"
        return Row(fault, self._what(fault), at, recovered, "never" if until is None else back)

    def _find_twins(self) -> dict[FaultFigures, FaultFigures]:
        """The first schedule's fault for each other's. The scenario's own strike in one order."""
        turns: Counter[tuple[object, ...]] = Counter()
        by_schedule: dict[str, dict[object, FaultFigures]] = {it: {} for it in self._run.schedules}
        for fault in self.struck:
            what = fault.kind, frozenset(nodes_of(fault)), fault.kind == "battery" and fault.step
            turns[fault.schedule, what] += 1
            by_schedule.setdefault(fault.schedule, {})[what, turns[fault.schedule, what]] = fault
        tables = list(by_schedule.values())
        return {
            it: tables[0][key]
            for each in tables[1:]
            for key, it in each.items()
            if key in tables[0]
        }

    def _what(self, fault: FaultFigures) -> str:
        run = self._run
        node = f"Node {run.label(run.index(fault.node))}"
        what = _WORDS.get(fault.kind, fault.kind)
        if fault.peer is not None:
            what = f"lost its link to node {run.label(run.index(fault.peer))}"
        is_first = fault.schedule == run.schedules[0]
        return f"{node} {what}" + ("" if is_first else f", in the {TITLES[fault.schedule]} run")

    def _find_ends(self) -> dict[_Identity, int]:
        """A summary of format 1 leaves them to the scenario, whose steps its schedules share."""
        field, scenario = self._run.field, self._run.scenario
        ends: dict[_Identity, int] = {}
        for spec in scenario.faults:
            if spec.step is not None and (spec.end or spec.kind == "reboot"):
                named = [each for each in (spec.node, spec.peer) if each is not None]
                nodes = frozenset(field.ids[field.find(each, "faults")] for each in named)
                end = sampling_step(spec.end or spec.step, int(scenario.period))
                if end < self._run.require_summary().steps:
                    ends[spec.kind, spec.step, nodes] = end
        return ends


def nodes_of(fault: FaultFigures) -> list[int]:
    return [fault.node] if fault.peer is None else [fault.node, fault.peer]


def _identity(fault: FaultFigures) -> _Identity:
    return fault.kind, fault.step, frozenset(nodes_of(fault))


def _moment(fault: FaultFigures) -> float:
    return fault.step if fault.time_s is None else fault.time_s
