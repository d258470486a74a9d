"""The parts of a page that need no script: answers, bars and settings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from safgate.schedules import title_of
from safnet.figures.schema import ScheduleFigures, Summary
from safnet.figures.wording import count, current, duration, life, number, percent
from safnet.folder.reading import StoredRun, clipped
from safnet.scenario.settings import Scenario
from safnet.scenario.sweep import flattened

# Addresses of boards and brokers are not for a page that gets passed round.
_PRIVATE_SETTINGS = {"format", "name", "out", "overwrite", "boards", "link", "testbed"}
_LONG_SETTINGS = {"plan", "faults"}
_FILE_SETTINGS = {"topology", "protocol", "events", "radio"}
_MAX_SETTING_CHARS = 80
_SAME_PACE = 1.1
_TESTBED_WORDS = {
    "virtual_air": "the air was virtual",
    "slot_us": "slot (µs)",
    "guard_us": "guard time (µs)",
    "sync_error_us": "clock error, worst (µs)",
    "sync_breaks": "clock jumps",
    "late_slots": "slots in which a board was late",
    "gap_slots": "slots with no record",
    "lost_boards": "nodes whose boards were lost",
    "joules_max_if_asleep": "joules of the worst node, had its processor slept",
    "gateway": "the node that stayed attached",
    "largest_correction_us": "largest correction of a clock (µs)",
    "adrift_slots": "slots in which a board was unsure of the time",
    "summed_boards": "boards whose single slots end early",
    "predicted_receptions": "receptions, predicted",
}


@dataclass(frozen=True)
class Bar:
    schedule: str
    label: str
    text: str
    share: float  # of the longest bar of its chart, or of all deliveries


@dataclass(frozen=True)
class Chart:
    title: str
    hint: str
    groups: list[list[Bar]]  # one for each run


@dataclass(frozen=True)
class Answer:
    title: str
    figure: str
    note: str
    node: int | None = None  # that a click goes to
    is_bad: bool = False


def answers(run: StoredRun) -> list[Answer]:
    """The first schedule's figures, for the first screen."""
    summary = run.require_summary()
    name, lead = next(iter(summary.schedules().items()))
    found = []
    if lead.battery_life_days is not None:
        title, node = f"First to die, with {title_of(name)}", lead.first_to_die
        note = f"node {run.label(run.index(node))}"
        found.append(Answer(title, life(lead.battery_life_days), note, node))
    if summary.events:
        ratio = "unknown" if lead.delivery_ratio is None else percent(lead.delivery_ratio)
        note = count(summary.events, "event")
        found.append(Answer("Delivered", ratio, note, is_bad=lead.has_lost))
    if lead.worst_delay_s:
        late = lead.late_events
        note = "" if late is None else f"{late or 'none'} late"
        found.append(Answer("Delay, worst", duration(lead.worst_delay_s), note, is_bad=bool(late)))
    return found


def charts(summaries: Sequence[Summary]) -> list[Chart]:
    """With a bar for each schedule of each run. Losses and late events lead, if there are any."""

    def chart(
        title: str, hint: str, key: str, show: Callable[[float], str], full: int = 0
    ) -> Chart:
        def bars(schedules: dict[str, ScheduleFigures]) -> Iterator[Bar]:
            for name, figures in schedules.items():
                value = getattr(figures, key)
                text = "none" if value is None else show(value)
                yield Bar(name, title_of(name), text, value / longest if value else 0)

        longest = full or max(getattr(figures, key) or 0 for figures in everything)
        return Chart(title, hint, [list(bars(summary.schedules())) for summary in summaries])

    everything = [figures for summary in summaries for figures in summary.schedules().values()]
    has_delays = any(figures.delay_s is not None for figures in everything)
    lives = chart("Battery life", "first to die", "battery_life_days", life)
    first = []
    if any(figures.has_lost for figures in everything):
        first.append(
            chart("Delivered", "of what events were meant for", "delivery_ratio", percent, 1)
        )
    if any(figures.late_events for figures in everything):
        first.append(chart("Late events", "past the deadline", "late_events", number))
    if all(summary.in_seconds for summary in summaries):
        return [
            *first,
            lives,
            chart("Mean current", "worst node", "current_ua_max", current),
            chart("Delay", "worst, event to last delivery", "worst_delay_s", duration)
            if has_delays
            else chart("Energy", "worst node, slots a second", "slots_a_second_max", number),
        ]
    return [
        *first,
        chart("Joules", "worst node, whole run", "joules_max", lambda it: f"{number(it)} J"),
        lives,
        chart("Delay", "mean, event to last delivery", "delay_s", duration)
        if has_delays
        else chart("Time", "whole run", "duration_s", duration),
    ]


def pace(summary: Summary) -> str:
    """Why joules and battery life do not stand in the same ratio, if they do not."""
    saf, always_on = summary.saf, summary.always_on
    if not (saf and always_on) or saf.duration_s < _SAME_PACE * always_on.duration_s:
        return ""
    return (
        f"The same steps take {duration(saf.duration_s)} with SAF and "
        f"{duration(always_on.duration_s)} always-on. Joules are for those steps; battery life is "
        "at each schedule's own pace."
    )


def testbed(summary: Summary) -> list[list[str]]:
    """A header and a row for each figure of the schedules that ran on air; or nothing."""
    columns = {
        title_of(name): _flat(figures.testbed)
        for name, figures in summary.schedules().items()
        if figures.testbed
    }
    keys = dict.fromkeys(key for column in columns.values() for key in column)
    rows = [
        [
            _TESTBED_WORDS.get(key, key.replace("_", " ")),
            *(column.get(key, "-") for column in columns.values()),
        ]
        for key in keys
    ]
    return [list(columns), *rows] if rows else []


def origin(summary: Summary) -> str:
    """Where the figures come from."""
    testbed = next(iter(summary.schedules().values())).testbed
    if not testbed:
        losses = "" if summary.lossless else " with faults" if summary.faults else " with losses"
        return f"emulated{losses}, radio {summary.radio.name}"
    if testbed.get("simulated"):
        return "simulated boards: no radio took part"
    if testbed.get("virtual_air"):
        return "virtual boards on virtual air: no radio took part"
    baselines = "; the baselines are emulated" * bool(testbed.get("detached") and summary.always_on)
    return f"on air, {testbed.get('driver')}{baselines}"


def settings(scenario: Scenario) -> dict[str, str]:
    keys = scenario.model_dump(exclude_none=True, exclude=_PRIVATE_SETTINGS | _LONG_SETTINGS)
    for table, key in [*((keys, key) for key in _FILE_SETTINGS), (keys["radio"], "base")]:
        if isinstance(table, dict) and isinstance(table.get(key), str):
            table[key] = Path(table[key]).name
    if scenario.deadline:  # which takes its place
        keys.pop("period", None)
    keys |= {"plan": "by hand"} if scenario.plan else {}
    keys |= {"faults": len(scenario.faults)}
    return _flat(keys)


def _flat(keys: dict[str, Any]) -> dict[str, str]:
    return {
        clipped(key, _MAX_SETTING_CHARS): clipped(_as_text(value), _MAX_SETTING_CHARS)
        for key, value in flattened(keys)
    }


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
