"""The answer in words. Schedules are judged in joules, which include waking and sleeping."""

from collections.abc import Sequence
from dataclasses import dataclass

from safnet.stored_run import StoredRun
from safnet.summary import ScheduleFigures, Summary
from safnet.wording import TITLES, count, duration, number, percent

_EVEN = 1.1  # a ratio closer to 1 than this is no gain and no loss


@dataclass(frozen=True)
class Verdict:
    """`tone` is good, mixed, bad or plain; `label` says the same in a few words."""

    tone: str
    label: str
    headline: str
    details: list[str]


def verdict(run: StoredRun) -> Verdict:
    summary = run.require_summary()
    schedules = summary.schedules()
    name, lead = next(iter(schedules.items()))
    rivals = {TITLES[other]: figures for other, figures in schedules.items() if other != name}
    details = [_delay(summary, lead), *_misses(summary, lead), _first_to_die(run, name)]
    if lead.joules_max < _EVEN * min((it.joules_max for it in rivals.values()), default=0):
        details = _mean_loss(lead, rivals) + details  # the headline alone would flatter SAF
    if "always-on" not in rivals:
        details.insert(0, f"Only {TITLES[name]} was run.")
    if rivals:
        ratios = [
            f"{_against(lead.joules_max, it.joules_max)} {other}" for other, it in rivals.items()
        ]
        ratios[1:] = [each.replace(" joules", "") for each in ratios[1:]]
        headline = f"With SAF the worst node spends {', and '.join(ratios)}."
    else:
        headline = (
            f"With {TITLES[name]} the worst node spends {number(lead.joules_max)} J in "
            f"{duration(lead.duration_s)}, its radio on {percent(lead.duty_cycle_max)} of the time."
        )
    return Verdict(*_judge(summary, lead, rivals), headline, details)


def longest_lived(summaries: Sequence[Summary], labels: Sequence[str]) -> str:
    """The headline of a comparison."""
    lives = [
        (figures.battery_life_days or 0, f"“{label}” with {TITLES[name]}", figures.delay_s)
        for summary, label in zip(summaries, labels, strict=True)
        for name, figures in summary.schedules().items()
    ]
    days, which, delay_s = max(lives, key=lambda life: life[0])
    delay = "" if delay_s is None else f", at a mean delay of {duration(delay_s)}"
    return f"Batteries last longest in {which}: {duration(days * 86_400)}{delay}."


def _judge(
    summary: Summary, lead: ScheduleFigures, rivals: dict[str, ScheduleFigures]
) -> tuple[str, str]:
    if summary.lossless and summary.missed_deliveries:
        return "bad", "SAF missed deliveries"
    if summary.lossless and summary.transcripts_equal is False:
        return "bad", "The transcripts differ"
    if _has_gaps(summary):
        return "bad", "Records are missing"
    if "always-on" not in rivals:
        return "plain", "One schedule"
    beaten = {name for name, it in rivals.items() if it.joules_max > _EVEN * lead.joules_max}
    if "always-on" not in beaten:
        return "mixed", "SAF does not pay here"
    if beaten != set(rivals):
        return "mixed", "SAF beats always-on, but not slow-clock"
    if summary.missed_deliveries:
        return "mixed", "SAF saves energy, but missed deliveries"
    if lead.testbed and summary.transcripts_equal is False:
        return "mixed", "SAF saves energy, but the traffic differed"
    if _mean_loss(lead, rivals):
        return "mixed", "SAF pays for the worst node only"
    return "good", "SAF pays"


def _has_gaps(summary: Summary) -> bool:
    testbeds = [figures.testbed or {} for figures in summary.schedules().values()]
    return any(each.get("gap_slots") or each.get("lost_boards") for each in testbeds)


def _against(ours: float, theirs: float) -> str:
    """To be followed by whose `theirs` is."""
    if ours <= _EVEN * theirs and theirs <= _EVEN * ours:
        return "about as many joules as"
    if not (ours and theirs):
        return f"{'more' if ours else 'fewer'} joules than"
    if ours < theirs:
        return f"{_times(theirs / ours)} times fewer joules than"
    return f"{_times(ours / theirs)} times as many joules as"


def _times(ratio: float) -> str:
    return f"{ratio:.1f}" if ratio < 9.95 else f"{ratio:,.0f}"


def _mean_loss(lead: ScheduleFigures, rivals: dict[str, ScheduleFigures]) -> list[str]:
    return [
        f"The average node spends {_against(lead.joules_mean, it.joules_mean)} {name}."
        for name, it in rivals.items()
        if lead.joules_mean > _EVEN * it.joules_mean
    ]


def _delay(summary: Summary, lead: ScheduleFigures) -> str:
    rival = summary.always_on if summary.saf else None
    if lead.delay_s is None:
        against = f", against {duration(rival.duration_s)} always-on" if rival else ""
        return f"The run takes {duration(lead.duration_s)}{against}."
    against = f", against {duration(rival.delay_s)} always-on" if rival and rival.delay_s else ""
    return f"An event takes {duration(lead.delay_s)} on average to be delivered{against}."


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
    if lead.delivery_ratio is not None and lead.delivery_ratio < 1:
        rival = summary.saf and summary.always_on and summary.always_on.delivery_ratio
        against = "" if rival is None else f", against {percent(rival)} always-on"
        lines.append(f"Events reached {percent(lead.delivery_ratio)} of their audience{against}.")
    if summary.plan and not summary.plan.certified:
        lines.append("The plan is not certified safe.")
    if _has_gaps(summary):
        lines.append("Some of the boards' records were lost, so these figures are incomplete.")
    return lines


def _first_to_die(run: StoredRun, schedule: str) -> str:
    summary = run.require_summary()
    lead = summary.schedules()[schedule]
    if flat := [it for it in summary.faults if (it.schedule, it.kind) == (schedule, "battery")]:
        first = min(flat, key=lambda fault: fault.step)
        after_s = run.timeline(schedule).start_of(first.step) * run.slot_us(schedule) / 1e6
        return f"Node {run.label(run.index(first.node))} ran flat first, after {duration(after_s)}."
    if lead.battery_life_days is None:
        return "No battery is drawn on."
    pace = "If the run were repeated without pause,"
    if summary.events:
        pace = f"At one event every {duration(lead.duration_s / summary.events)},"
    return (
        f"{pace} node {run.label(run.index(lead.first_to_die))} would be the first to run flat, "
        f"after {duration(lead.battery_life_days * 86_400)}."
    )
