"""The top of a page: the verdict, and in sentences what the terminal leaves to its table."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

from safgate.schedules import title_of
from safnet.figures import verdict as judging
from safnet.figures.cautions import losses
from safnet.figures.schema import ScheduleFigures, Summary
from safnet.figures.standings import EVEN, standings
from safnet.figures.verdict import FEWER_ARRIVALS, Verdict, has_gaps
from safnet.figures.wording import count, duration, life, listed, medium, percent
from safnet.folder.reading import StoredRun

_MOST_LISTED = 6


class _Entry(NamedTuple):
    """One schedule of one run."""

    label: str
    schedule: str
    figures: ScheduleFigures
    summary: Summary

    @property
    def title(self) -> str:
        return title_of(self.schedule)

    @property
    def name(self) -> str:
        return f"“{self.label}” with {self.title}"

    @property
    def days(self) -> float:
        return self.figures.battery_life_days or 0

    def standing(self, other: "_Entry") -> str | None:
        """As their run's own verdict has it, if that compares the two."""
        saf = self.summary.saf
        if self.summary is not other.summary or self.summary.has_run_flat:
            return None
        rival = other if self.figures is saf else self if other.figures is saf else None
        found = rival and standings(self.summary).get(rival.schedule)
        return found.result if found else None

    @property
    def in_time(self) -> float:
        """About what share of the deliveries was made by the deadline."""
        ratio, late = self.figures.delivery_ratio, self.figures.late_events or 0
        return (1 if ratio is None else ratio) - late / max(self.summary.events, 1)


def verdict(run: StoredRun) -> Verdict:
    summary = run.require_summary()
    found = judging.verdict(summary, lambda node: node_name(run, node))
    lead = next(iter(summary.schedules().values()))
    ran = " and ".join(title_of(name) for name in run.schedules)
    details = [f"Only {ran} {'were' if ' ' in ran else 'was'} run."]
    details *= not (summary.saf and summary.always_on)
    details += [*found.details, *_delay(summary, lead), *_misses(summary, lead)]
    if not (summary.has_run_flat or summary.in_seconds):
        details.append(_first_to_die(run, summary, lead))
    return replace(found, details=details)


def node_name(run: StoredRun, node_id: int) -> str:
    return run.label(run.index(node_id))


def thriftiest(summaries: Sequence[Summary], labels: Sequence[str]) -> str:
    """The headline of a comparison. Only those count that deliver as well as any."""
    every = [
        _Entry(label, name, figures, summary)
        for summary, label in zip(summaries, labels, strict=True)
        for name, figures in summary.schedules().items()
    ]
    lost = [(losses(it.figures), it) for it in every if it.figures.has_lost]
    late = [(count(it.figures.late_events, "event"), it) for it in every if it.figures.late_events]
    unknown = [it for it in every if it.figures.delivery_ratio is None and it.summary.events]
    faults = {"Lost": lost, "Late": late, "Deliveries are unknown": [("", it) for it in unknown]}
    told = [f"{words}: {_listed(_grouped(each))}." for words, each in faults.items() if each]
    known = [it for it in every if it not in unknown] or every
    most = max(it.in_time for it in known)
    rivals = [it for it in known if it.in_time >= most - FEWER_ARRIVALS]
    does, cost = _measure(summaries)
    best = min(rivals, key=cost)
    among = "Of those that deliver the most in time, the" if rivals != every else "The"
    results = [
        (it, best.standing(it) or ("wins" if cost(it) > EVEN * cost(best) else "even"))
        for it in rivals
    ]
    if len(ties := [it for it, result in results if result in ("even", "open")]) > 1:
        lives = _listed([f"{it.name} (lasting {life(it.days)})" for it in ties])
        call = "too short to call" if any(it == "open" for _, it in results) else "a tie"
        return " ".join([*told, f"{among} {does} in {lives}: it is {call}."])
    delay_s, air = best.figures.delay_s, medium(best.summary.medium, best.summary.mac)
    delay = "" if delay_s is None else f", at a mean delay of {duration(delay_s)}"
    lasts = f"The first battery lasts {life(best.days)}{delay}, on the medium {air}."
    return " ".join([*told, f"{among} {does} in {best.name}.", lasts])


def _measure(summaries: Sequence[Summary]) -> tuple[str, Callable[[_Entry], float]]:
    """That of a run's own verdict, over the run's length, and what the best by it does."""
    if any(it.has_run_flat for it in summaries):
        return "first battery lasts longest", lambda it: 1 / it.days if it.days else inf
    by_time = any(it.in_seconds for it in summaries)
    judge = max(summaries, key=lambda it: it.never_sleeps)

    def cost(it: _Entry) -> float:
        lead, *_ = it.summary.schedules().values()
        return judge.cost(it.figures) / (lead.duration_s if by_time else it.summary.steps)

    return f"worst node {'has its radio on' if judge.never_sleeps else 'spends'} least", cost


def _grouped(amounts: Sequence[tuple[str, _Entry]]) -> list[str]:
    """The schedules of one run that have the same amount are named together."""
    titles = defaultdict(list)
    for amount, it in amounts:
        titles[f"{amount} in “{it.label}”".strip()].append(it.title)
    return [f"{words} with {listed(each)}" for words, each in titles.items()]


def _listed(parts: Sequence[str]) -> str:
    more = len(parts) - _MOST_LISTED
    return "; ".join(parts[:_MOST_LISTED]) + f" and {more:,} more" * (more > 0)


def _delay(summary: Summary, lead: ScheduleFigures) -> list[str]:
    rival = summary.always_on if summary.saf else None
    if lead.delay_s is None:
        against = f", against {duration(rival.duration_s)} always-on" if rival else ""
        return [f"The run takes {duration(lead.duration_s)}{against}."] * (not summary.in_seconds)
    more = f", against {duration(rival.delay_s)} always-on" if rival and rival.delay_s else ""
    if summary.in_seconds and lead.delay_max_s is not None:
        more = f", and {duration(lead.delay_max_s)} at worst"
        more += "; none was late" if lead.late_events == 0 else ""
    reports = lead.reports if lead.readings and lead.readings.delay_s else None
    what = "An alarm" if reports else "An event"
    told = [f"{what} takes {duration(lead.delay_s)} on average to be delivered{more}."]
    if reports and reports.delay_s and reports.delay_max_s:
        mean, worst = duration(reports.delay_s), duration(reports.delay_max_s)
        told.append(f"A report takes {mean} from when it was due, and {worst} at worst.")
    return told


def _misses(summary: Summary, lead: ScheduleFigures) -> list[str]:
    lines = []
    if summary.missed_deliveries:
        missed = count(summary.missed_deliveries, "message")
        lines.append(f"Sleeping nodes missed {missed} ({percent(summary.missed_share)}).")
    elif summary.saf and not lead.testbed:  # on air, nobody sees what a sleeping node missed
        lines.append("No node slept through a message.")
    elif summary.transcripts_equal:
        lines.append("The boards sent and received the same in both schedules.")
    elif summary.saf and summary.transcripts_equal is None:
        lines.append("On air, only a run of both schedules can tell whether anything was missed.")
    if summary.transcripts_equal is False:
        lines.append("The protocol's traffic was not the same with SAF as with always-on.")
    if summary.plan and not summary.plan.certified:
        lines.append("The plan is not certified safe.")
    if has_gaps(summary):
        lines.append("Some of the boards' records were lost, so these figures are incomplete.")
    return lines


def _first_to_die(run: StoredRun, summary: Summary, lead: ScheduleFigures) -> str:
    if lead.battery_life_days is None:
        return "No battery is drawn on."
    pace = "If the run were repeated without pause,"
    if summary.events:
        pace = f"At one event every {duration(lead.duration_s / summary.events)},"
    return (
        f"{pace} node {node_name(run, lead.first_to_die)} would be the first to run flat, "
        f"after {life(lead.battery_life_days)}."
    )
