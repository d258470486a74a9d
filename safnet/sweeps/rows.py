"""The tidy table: a row for each run and schedule, or one row for a run that failed."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from safgate.files.tables import guard_cell
from safgate.schedules import lead
from safnet.figures.schema import Summary
from safnet.figures.worlds import world
from safnet.sweeps.axes import as_written
from safnet.sweeps.grid import Labels

Row = dict[str, Any]

# What can be plotted, and its words.
_FIRST_FIGURES = {
    "energy_mean": "energy, mean (slots)",
    "energy_max": "energy, worst node (slots)",
    "joules_mean": "joules, mean",
    "joules_max": "joules, worst node",
    "power_mean_mw": "power, mean (mW)",
    "power_max_mw": "power, worst node (mW)",
    "duty_cycle_mean": "duty cycle, mean",
    "duty_cycle_max": "duty cycle, worst node",
    "battery_life_days": "battery life (days)",
    "delay_s": "delay, mean (s)",
    "delivery_ratio": "delivery ratio",
    "dilation": "dilation (slots a step)",
    "slots": "length of the run (slots)",
    "duration_s": "length of the run (s)",
    "backoff_failures": "backoff failures",
    "nodes": "nodes",
    "edges": "links",
    "steps": "steps",
    "events": "events",
    "missed_deliveries": "missed messages",
    "missed_share": "share of messages missed",
}
_LATER_FIGURES = {
    "current_ua_max": "mean current, worst node (µA)",
    "slots_a_second_max": "energy, worst node (slots/s)",
    "slots_a_second_mean": "energy, mean (slots/s)",
    "delay_p95_s": "delay, 95th percentile (s)",
    "delay_max_s": "delay, worst (s)",
    "late_events": "late events",
    "deadline_s": "deadline (s)",
    "period_s": "period (s)",
    "battery_j": "battery (J)",
    "lost_deliveries": "lost deliveries",
    "report_delay_s": "delay of reports, mean (s)",
}
FIGURES = _FIRST_FIGURES | _LATER_FIGURES
# A column keeps its place from one release to the next.
_COLUMNS = (
    *("seed", "schedule", *_FIRST_FIGURES, "lossless", "transcripts_equal", "error"),
    *("medium", "mac", "in_seconds", *_LATER_FIGURES, "world"),
)


def column_of(key: str) -> str:
    """The column of a setting that is varied. The medium is both a setting and a column."""
    return f"scenario.{key}" if key in _COLUMNS and key != "medium" else key


def header(varied: Iterable[str]) -> list[str]:
    return list(dict.fromkeys([*map(column_of, varied), *_COLUMNS]))


def rows_of(labels: Labels, seed: int, answer: Summary | str) -> list[Row]:
    settings = {column_of(key): label for key, label in labels.items()}
    found = [{"error": answer}] if isinstance(answer, str) else _schedules(answer)
    return [
        settings | {column: (each | {"seed": seed}).get(column) for column in _COLUMNS} | settings
        for each in found
    ]


def csv_text(lines: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    for line in lines:
        # Only with this line end does the writer quote both of its characters.
        csv.writer(text, lineterminator="\r\n").writerow(
            guard_cell(cell) if isinstance(cell, str) else as_written(cell) for cell in line
        )
    return text.getvalue()


def _schedules(summary: Summary) -> list[Row]:
    run, rows = dict(summary) | {"battery_j": summary.radio.battery_j}, []
    run["world"] = world(summary)
    for name, figures in summary.schedules().items():
        rates = {
            "events": summary.events,
            "report_delay_s": figures.reports and figures.reports.delay_s,
            "slots_a_second_max": figures.slots_a_second_max,
            "slots_a_second_mean": figures.slots_a_second_mean,
        }
        row = run | dict(figures) | rates | {"schedule": name}
        if not figures.worst_delay_s:  # a mean over seeds must not count this run as on time
            row["late_events"] = None
        if name != lead() and summary.saf:  # it is sleep that misses deliveries
            row |= {"missed_deliveries": None, "missed_share": None}
        rows.append(row)
    if summary.psychic:
        bound = {"schedule": "psychic", "missed_deliveries": None, "missed_share": None}
        rows.append(run | dict(summary.psychic) | bound)
    return rows
