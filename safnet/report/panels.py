"""The parts of a page that need no script: bars, faults and settings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from safemu.events import sampling_step
from safnet.scenario import Scenario
from safnet.stored_run import StoredRun, clipped
from safnet.summary import FaultFigures, ScheduleFigures, Summary
from safnet.wording import TITLES, duration, number

# Addresses of boards and brokers are not for a page that gets passed round.
_PRIVATE_SETTINGS = {"format", "name", "out", "overwrite", "boards", "link", "testbed"}
_LONG_SETTINGS = {"plan", "faults"}
_FILE_SETTINGS = {"topology", "protocol", "events", "radio"}
_MAX_SETTING_CHARS = 80
_FAULT_WORDS = {"die": "died", "reboot": "rebooted", "battery": "ran flat"}


@dataclass(frozen=True)
class Bar:
    schedule: str
    label: str
    text: str
    share: float  # of the longest bar of its chart


@dataclass(frozen=True)
class Chart:
    title: str
    hint: str
    groups: list[list[Bar]]  # one for each run


def charts(summaries: Sequence[Summary]) -> list[Chart]:
    """Joules, battery life and time, with a bar for each schedule of each run."""

    def chart(title: str, hint: str, key: str, show: Callable[[float], str]) -> Chart:
        def bars(schedules: dict[str, ScheduleFigures]) -> Iterator[Bar]:
            for name, figures in schedules.items():
                value = getattr(figures, key)
                text = "none" if value is None else show(value)
                yield Bar(name, TITLES[name], text, value / longest if value else 0)

        longest = max(getattr(figures, key) or 0 for figures in everything)
        return Chart(title, hint, [list(bars(summary.schedules())) for summary in summaries])

    everything = [figures for summary in summaries for figures in summary.schedules().values()]
    has_delays = any(figures.delay_s is not None for figures in everything)
    return [
        chart("Joules", "worst node, all steps", "joules_max", lambda it: f"{number(it)} J"),
        chart(
            "Battery life", "first to die", "battery_life_days", lambda it: duration(it * 86_400)
        ),
        chart("Delay", "mean, event to last delivery", "delay_s", duration)
        if has_delays
        else chart("Time", "whole run", "duration_s", duration),
    ]


def faults(run: StoredRun, summary: Summary) -> list[dict[str, Any]]:
    """Each fault that struck, with words for it and the step at which it ended, if it did."""
    return [
        dict(fault) | {"what": _what(run, fault), "until": _end(run, fault, summary.steps)}
        for fault in summary.faults
    ]


def testbed(summary: Summary) -> list[list[str]]:
    """A header and a row for each figure of the schedules that ran on air; or nothing."""
    columns = {
        TITLES[name]: dict(_flat(figures.testbed, ""))
        for name, figures in summary.schedules().items()
        if figures.testbed
    }
    keys = dict.fromkeys(key for column in columns.values() for key in column)
    rows = [[key, *(column.get(key, "-") for column in columns.values())] for key in keys]
    return [list(columns), *rows] if rows else []


def origin(summary: Summary) -> str:
    """Where the figures come from."""
    testbed = next(iter(summary.schedules().values())).testbed
    if not testbed:
        return f"emulated, radio {summary.radio.name}"
    if testbed.get("virtual_air"):
        return "virtual boards on virtual air: no radio took part"
    return f"on air, {testbed.get('driver')}"


def settings(scenario: Scenario) -> dict[str, str]:
    keys = scenario.model_dump(exclude_none=True, exclude=_PRIVATE_SETTINGS | _LONG_SETTINGS)
    keys |= {key: Path(keys[key]).name for key in _FILE_SETTINGS & keys.keys()}
    keys |= {"plan": "by hand"} if scenario.plan else {}
    keys |= {"faults": len(scenario.faults)}
    return dict(_flat(keys, ""))


def _flat(keys: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            text = str(value).lower() if isinstance(value, bool) else str(value)
            yield clipped(prefix + key, _MAX_SETTING_CHARS), clipped(text, _MAX_SETTING_CHARS)


def _what(run: StoredRun, fault: FaultFigures) -> str:
    node = f"Node {run.label(run.index(fault.node))}"
    if fault.peer is not None:
        return f"{node} lost its link to node {run.label(run.index(fault.peer))}"
    return f"{node} {_FAULT_WORDS.get(fault.kind, fault.kind)}"


def _end(run: StoredRun, fault: FaultFigures, steps: int) -> int | None:
    for spec in run.scenario.faults:
        is_same = (spec.kind, spec.step) == (fault.kind, fault.step)
        if is_same and run.field.ids[run.field.find(spec.node, "faults")] == fault.node:
            if spec.until is None and spec.kind != "reboot":
                return None
            end = sampling_step(spec.until or fault.step, run.scenario.period)
            return end if end < steps else None
    return None
