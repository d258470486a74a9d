"""The faults that struck a run, for the page's table and its map."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from safgate.schedules import lead, title_of
from safnet.compat.summaries import back_step
from safnet.figures.remarks import FAULT_WORDS, recovery
from safnet.figures.schema import FaultFigures
from safnet.figures.wording import clock, later, number
from safnet.folder.reading import StoredRun
from safnet.report.frames import Times

MAX_LISTED = 100


@dataclass(frozen=True)
class Row:
    fault: FaultFigures
    what: str
    at: str
    planned: str
    recovered: str
    back: str


class Faults:
    """`rows` has a fault once if it struck all schedules alike; `unlisted` counts the rest."""

    def __init__(self, run: StoredRun) -> None:
        self._run = run
        self.struck = sorted(run.summary.faults if run.summary else (), key=_moment)
        twins = self._twins()
        distinct = [it for it in self.struck if it not in twins]
        gravest = sorted(
            distinct,
            key=lambda it: (
                not (it.lost_deliveries or it.missed_deliveries),
                it.schedule != lead(),
            ),
        )
        listed = sorted(gravest[:MAX_LISTED], key=_moment)
        self.rows = list(map(self._row, listed))
        self.unlisted = len(distinct) - len(listed)

    def marks(self, name: str, times: Times, shown: set[int]) -> list[dict[str, Any]]:
        """For the map and the timelines. Each moment is a step and its first slot, or None."""

        def moment(step: int | None) -> dict[str, int] | None:
            return None if step is None else {"step": step, "slot": times.start_of(step)}

        return [
            {
                "kind": it.kind,
                "node": it.node,
                "peer": it.peer,
                "deed": self._deed(it),
                "cutOff": it.cut_off_ids or "",
                # A node that joins is out of the field until then.
                "from": moment(0 if it.kind == "join" else it.step),
                "until": moment(it.step if it.kind == "join" else self.until(it)),
                "mended": moment(it.recovered_step if self._is_mended(it) else None),
            }
            for it in self.struck
            if it.schedule == name and shown.issuperset(nodes_of(it))
        ]

    def _is_mended(self, fault: FaultFigures) -> bool:
        """Whether a new plan came into force for it."""
        summary = self._run.require_summary()
        steps = summary.schedules()[fault.schedule].steps or summary.steps
        return fault.schedule == lead() and self._is_planned(fault) and fault.recovered_step < steps

    def _is_planned(self, fault: FaultFigures) -> bool:
        repair, is_at_once = self._run.scenario.repair, fault.recovered_step == fault.step
        is_unnoticed = repair != "oracle" and self._run.require_summary().format > 2 and is_at_once
        return not (fault.kind == "interference" or repair == "none" or is_unnoticed)

    def until(self, fault: FaultFigures) -> int | None:
        """The step of its schedule at which the node or the link came back, if it did."""
        return back_step(fault, self._run.require_summary(), self._run.scenario, self._run.field)

    def _row(self, fault: FaultFigures) -> Row:
        summary, until = self._run.require_summary(), self.until(fault)
        at, planned, back = number(fault.step), number(fault.recovered_step), number(until or 0)
        if summary.in_seconds and fault.time_s is not None and fault.recovered_s is not None:
            at = clock(fault.time_s)
            planned = later(fault.recovered_s - fault.time_s)
            back = later((fault.back_s or fault.time_s) - fault.time_s)
        if not self._is_planned(fault):
            planned = "none"
        elif not self._is_mended(fault):
            planned = "the run ended first"
        recovered = {None: "unknown", False: "no", True: ""}[fault.delivers_again]
        recovered = recovered or recovery(summary, fault)
        what = self._what(fault)
        return Row(fault, what, at, planned, recovered, "never" if until is None else back)

    def _twins(self) -> set[FaultFigures]:
        """Faults that repeat one of the first schedule. The scenario's own strike in one order."""
        turns: Counter[tuple[object, ...]] = Counter()
        by_schedule: dict[str, dict[object, FaultFigures]] = {it: {} for it in self._run.schedules}
        for fault in self.struck:
            what = fault.kind, frozenset(nodes_of(fault)), fault.kind == "battery" and fault.step
            turns[fault.schedule, what] += 1
            by_schedule.setdefault(fault.schedule, {})[what, turns[fault.schedule, what]] = fault
        tables = list(by_schedule.values())
        return {it for each in tables[1:] for key, it in each.items() if key in tables[0]}

    def _what(self, fault: FaultFigures) -> str:
        run = self._run
        node = "Every node" if fault.node is None else f"Node {run.label(run.index(fault.node))}"
        where = f", in the {title_of(fault.schedule)} run" * (fault.schedule != run.schedules[0])
        return f"{node} {self._deed(fault)}{where}"

    def _deed(self, fault: FaultFigures) -> str:
        if fault.peer is None:
            return FAULT_WORDS.get(fault.kind, fault.kind)
        return f"lost its link to node {self._run.label(self._run.index(fault.peer))}"


def nodes_of(fault: FaultFigures) -> list[int]:
    return [node for node in (fault.node, fault.peer) if node is not None]


def _moment(fault: FaultFigures) -> float:
    return fault.step if fault.time_s is None else fault.time_s
