"""The files that a run folder gets once its schedules have run."""

import csv
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from safgate.files.tables import guard_cell
from safgate.planning.trial import Passage
from safgate.slots.timeline import Timeline
from safnet.figures.findings import Findings
from safnet.figures.id_ranges import as_ranges
from safnet.figures.node_table import Table
from safnet.figures.schema import Summary

SUMMARY = "summary.json"
_DELIVERY_COLUMNS = (
    "origin", "step", "sampled_step", "audience", "arrivals", "last_step", "delay_slots", "time_s",
    "delay_s", "kind", "missed",
)  # fmt: skip


def write_findings(folder: Path, findings: Findings, tables: dict[str, Table]) -> None:
    for schedule, outcome in findings.outcomes.items():
        _write_nodes(folder / schedule / "nodes.csv", tables[schedule])
        rows = (_delivery(it, outcome.run.layout.slot_us) for it in findings.deliveries.of[outcome])
        _write_csv(folder / schedule / "deliveries.csv", _DELIVERY_COLUMNS, rows)
        timeline = timeline_document(outcome.timeline)
        write_text(folder / schedule / "timeline.json", json.dumps(timeline) + "\n")


def timeline_document(timeline: Timeline) -> dict[str, Any]:
    keys: tuple[str, ...] = ("steps", "slots", "step_slots", "period_steps", "period_slots")
    keys += ("channels",) * bool(timeline.channels)
    stretches = [
        {key: it for key, it in asdict(each).items() if it is not None}
        for each in timeline.stretches
    ]
    return {"format": 2, **{key: getattr(timeline, key) for key in keys}, "stretches": stretches}


def write_summary(folder: Path, summary: Summary) -> None:
    write_text(folder / SUMMARY, summary.as_json())


def _delivery(it: Passage, slot_us: int) -> tuple[object, ...]:
    way = it.step + it.latency_steps - 1, -(-it.delay_us // slot_us), it.delay_us / 1e6
    last_step, delay_slots, delay_s = way if it.arrivals else (None, None, None)
    counts = it.origin, it.happened_step, it.step, it.audience, it.arrivals, last_step, delay_slots
    kind = "report" if it.is_own else "reading"
    return *counts, it.happened_us / 1e6, delay_s, kind, as_ranges(it.missed)


def _write_nodes(path: Path, table: Table) -> None:
    cells = table | {
        "name": [guard_cell(name) for name in table["name"]],
        "joules": [f"{joules:.9g}" for joules in table["joules"]],
        "result": [  # sorted, since a board's dicts keep no order
            each if type(each) is int else json.dumps(each, sort_keys=True)
            for each in table["result"]
        ],
    }
    _write_csv(path, list(cells), zip(*cells.values(), strict=True))


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        # csv quotes a carriage return only if its own rows end with one.
        writer = csv.writer(SimpleNamespace(write=lambda row: file.write(row[:-2] + "\n")))
        writer.writerow(header)
        writer.writerows(rows)


def write_text(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")
