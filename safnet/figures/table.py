"""A run's figures side by side, for a terminal, a notebook or a page."""

import textwrap
from collections.abc import Callable
from functools import reduce
from typing import Any

from safgate.files.text import printable
from safgate.schedules import title_of
from safnet.figures import worlds
from safnet.figures.remarks import explanation, remarks
from safnet.figures.schema import ScheduleFigures, Summary
from safnet.figures.verdict import verdict
from safnet.figures.wording import count, current, duration, life, medium, number, percent

_MISSING = "-"
_RATIO, _LOST, _LATE = "delivery ratio", "lost deliveries", "late events"

_Rows = dict[str, tuple[str, Callable[[Any], str]]]  # by label: a figure, and how it is shown
_IN_SECONDS: _Rows = {
    "battery life, first to die": ("battery_life_days", life),
    "mean current, worst node": ("current_ua_max", current),
    "delay, mean": ("delay_s", duration),
    "delay, 95th percentile": ("delay_p95_s", duration),
    "delay, worst": ("delay_max_s", duration),
    _LATE: ("late_events", number),
    _RATIO: ("delivery_ratio", percent),
    "energy, worst node (slots/s)": ("slots_a_second_max", number),
    "energy, mean (slots/s)": ("slots_a_second_mean", number),
}
_IN_STEPS: _Rows = {
    "energy, worst node (slots)": ("energy_max", number),
    "energy, mean (slots)": ("energy_mean", number),
    "duty cycle, worst node": ("duty_cycle_max", percent),
    "joules, worst node": ("joules_max", number),
    "joules, mean": ("joules_mean", number),
    "  over a run of": ("duration_s", duration),
    "battery life, first to die": ("battery_life_days", life),
    _RATIO: ("delivery_ratio", percent),
    "delay, mean": ("delay_s", duration),
    "dilation (slots a step)": ("dilation", number),
}


def heading(summary: Summary) -> str:
    return f"{summary.name}: {workload(summary)}"


def workload(summary: Summary) -> str:
    lead = next(iter(summary.schedules().values()))
    parts = [count(summary.nodes, "node"), count(summary.edges, "link")]
    parts += [duration(lead.duration_s) if summary.in_seconds else count(summary.steps, "step")]
    parts += [count(summary.events, "event")] * bool(summary.events)
    parts += [f"deadline {duration(summary.deadline_s)}"] if summary.deadline_s else []
    parts += [f"{len(summary.mains):,} on mains"] * bool(summary.mains)
    parts += [count(len(summary.boards), "board")] * bool(summary.boards)
    return ", ".join(parts)


def setting(summary: Summary) -> str:
    return f"Medium: {medium(summary.medium, summary.mac)}"


def conditions(summary: Summary) -> list[str]:
    """Under which the figures hold."""
    known = worlds.knowledge(summary)
    return [f"World: {worlds.world(summary)}", *[f"The planner knew: {known}"] * bool(known)]


def title(summary: Summary, schedule: str) -> str:
    """Beside detached boards, the baselines did not run on air."""
    figures = summary.schedules()
    is_apart = not figures[schedule].testbed and any(each.testbed for each in figures.values())
    return title_of(schedule) + " (emulated)" * is_apart


def comparison(summary: Summary) -> list[list[str]]:
    """A header, then a row for each figure. In seconds, one that no schedule has is left out."""
    schedules, psychic = summary.schedules(), _psychic(summary)
    table = [["", *(title(summary, name) for name in schedules), *["psychic"] * bool(psychic)]]
    for label, (key, show) in _rows(summary).items():
        missing = "unknown" if _is_wanted(summary, label) else _MISSING
        values = [_value(figures, key) for figures in schedules.values()]
        cells = [missing if value is None else show(value) for value in values]
        if not summary.in_seconds or set(cells) != {_MISSING}:
            bound = show(psychic[key]) if key in psychic else ""
            table.append([label, *cells, *[bound] * bool(psychic)])
        if label == _RATIO and summary.events and summary.unreachable_nodes:
            cells = [f"{summary.unreachable_nodes:,}"] * len(schedules)
            table.append(["  unreachable nodes", *cells, *[""] * bool(psychic)])
    return table


def conclusions(summary: Summary) -> list[list[str]]:
    """Paragraphs: the verdict, the plan in words, and the rest."""
    found = verdict(summary)
    answer = found.headline if found.tone == "plain" else f"{found.label}. {found.headline}"
    return [[answer, *found.details], explanation(summary), remarks(summary)]


def as_text(summary: Summary, width: int = 100) -> str:
    def wrapped(line: str) -> str:
        glued = printable(line).replace(" %", "\0%")
        return textwrap.fill(glued, width, break_on_hyphens=False).replace("\0", " ")

    table = comparison(summary)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]

    lines = [textwrap.fill(printable(heading(summary)), max(width, 100)), setting(summary)]
    for label, *cells in table:
        padded = (cell.rjust(room + 3) for cell, room in zip(cells, widths[1:], strict=True))
        lines.append((label.ljust(widths[0]) + "".join(padded)).rstrip())
    for paragraph in filter(None, [conditions(summary), *conclusions(summary)]):
        lines += ["", *map(wrapped, paragraph)]
    return "\n".join(lines)


def _rows(summary: Summary) -> _Rows:
    """Losses and late events come first if there are any. Each kind of event has its delays."""
    usual, schedules = (
        _IN_SECONDS if summary.in_seconds else _IN_STEPS,
        summary.schedules().values(),
    )
    rows: _Rows = {}
    if any(it.has_lost for it in schedules):
        rows[_RATIO] = usual[_RATIO]
    if any(it.lost_deliveries for it in schedules):
        rows[_LOST] = "lost_deliveries", number
    if any(it.late_events for it in schedules):
        rows[_LATE] = _IN_SECONDS[_LATE]
    if not any(it.readings and it.readings.events for it in schedules):
        return rows | usual
    for label, (key, show) in usual.items():
        rows[label.replace("delay,", "alarms' delay,")] = key, show
    for label, (key, show) in usual.items():
        if key.startswith("delay_") or key == "delivery_ratio":
            rows[f"reports' {label}"] = f"reports.{key}", show
    return rows


def _is_wanted(summary: Summary, label: str) -> bool:
    return bool({_RATIO: summary.events, _LATE: summary.deadline_s}.get(label))


def _value(figures: ScheduleFigures, key: str) -> Any:
    """Where nothing arrived, that nothing was late says nothing."""
    if key == "late_events" and not figures.worst_delay_s:
        return None
    return reduce(lambda it, name: it and getattr(it, name), key.split("."), figures)


def _psychic(summary: Summary) -> dict[str, float]:
    if (bound := summary.psychic) is None:
        return {}
    duration_s = next(iter(summary.schedules().values())).duration_s
    return {
        "energy_max": bound.energy_max,
        "energy_mean": bound.energy_mean,
        "slots_a_second_max": bound.energy_max / duration_s,
        "slots_a_second_mean": bound.energy_mean / duration_s,
    }
