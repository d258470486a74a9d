"""The top of a page: the verdict, and in sentences what the terminal leaves to its table."""

from collections.abc import Sequence
from dataclasses import replace

from safgate.schedules import title_of
from safnet.figures import verdict as judging
from safnet.figures.schema import ScheduleFigures, Summary
from safnet.figures.verdict import Verdict, has_gaps
from safnet.figures.wording import count, duration, life, medium, percent
from safnet.folder.reading import StoredRun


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


def longest_lived(summaries: Sequence[Summary], labels: Sequence[str]) -> str:
    """The headline of a comparison."""
    lives = [
        (figures, f"“{label}” with {title_of(name)}", summary)
        for summary, label in zip(summaries, labels, strict=True)
        for name, figures in summary.schedules().items()
    ]
    figures, which, best = max(lives, key=lambda each: each[0].battery_life_days or 0)
    days, delay_s = figures.battery_life_days or 0, figures.delay_s
    delay = "" if delay_s is None else f", at a mean delay of {duration(delay_s)}"
    air = medium(best.medium, best.mac)
    return f"Batteries last longest in {which}: {life(days)}{delay}, on the medium {air}."


def _delay(summary: Summary, lead: ScheduleFigures) -> list[str]:
    rival = summary.always_on if summary.saf else None
    if lead.delay_s is None:
        against = f", against {duration(rival.duration_s)} always-on" if rival else ""
        return [f"The run takes {duration(lead.duration_s)}{against}."] * (not summary.in_seconds)
    more = f", against {duration(rival.delay_s)} always-on" if rival and rival.delay_s else ""
    if summary.in_seconds and lead.delay_max_s is not None:
        more = f", and {duration(lead.delay_max_s)} at worst"
        more += "; none was late" if lead.late_events == 0 else ""
    return [f"An event takes {duration(lead.delay_s)} on average to be delivered{more}."]


def _misses(summary: Summary, lead: ScheduleFigures) -> list[str]:
    lines = []
    if summary.missed_deliveries:
        missed = count(summary.missed_deliveries, "delivery", "deliveries")
        lines.append(f"Sleeping nodes missed {missed} ({percent(summary.missed_share)}).")
    elif summary.saf and not lead.testbed:  # on air, nobody sees what a sleeping node missed
        lines.append("No node slept through a message.")
    elif summary.transcripts_equal:
        lines.append("The boards sent and received the same in both schedules.")
    elif summary.saf and summary.transcripts_equal is None:
        lines.append("On air, only a run of both schedules can tell whether anything was missed.")
    if summary.transcripts_equal is False:
        lines.append("The protocol's traffic was not the same in the two schedules.")
    ours = lead.delivery_ratio
    theirs = summary.always_on.delivery_ratio if summary.saf and summary.always_on else None
    if ours is not None and (ours < 1 or theirs not in (None, 1)):
        against = "" if theirs is None else f", against {percent(theirs)} always-on"
        lines.append(f"Events reached {percent(ours)} of their audience{against}.")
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
