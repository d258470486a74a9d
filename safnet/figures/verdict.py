"""Which schedule wins, and what speaks against taking that at its word."""

from collections.abc import Callable
from dataclasses import dataclass

from safgate.schedules import is_rival, title_of
from safnet.figures.cautions import cautions, delays_differ, did_less, shortfalls
from safnet.figures.schema import ScheduleFigures, Summary
from safnet.figures.standings import EVEN, Standing, standings
from safnet.figures.wording import count, current, duration, life, listed, number, percent, times

_TOO_SHORT = "Too short to call"
_DOES_NOT_PAY = "SAF does not pay here"
_AWAKE = "Attached boards never sleep, so their joules hide most of that."
FEWER_ARRIVALS = 0.01  # of the audience


@dataclass(frozen=True)
class Verdict:
    """`tone` is good, mixed, bad or plain; `label` says the same in a few words."""

    tone: str
    label: str
    headline: str
    details: list[str]


def verdict(summary: Summary, node_name: Callable[[int], str] = str) -> Verdict:
    """Lost and late events come first. Where the lead has some, no saving makes up for them."""
    against, details = standings(summary), list(cautions(summary))
    tone, label = _judge(summary, against)
    if summary.has_run_flat:  # a flat node spends nothing more, so joules would mislead
        headline = " ".join(_ran_flat(summary, name, node_name) for name in summary.schedules())
    else:
        headline = _lives(summary) if summary.in_seconds else _spending(summary)
        if summary.never_sleeps:
            headline, details = _radio_times(summary), [f"{_AWAKE} {headline}", *details]
        doubt = _doubt(summary, against) if label == _TOO_SHORT else []
        details = [*_best_rival(summary, against), *doubt, *_mean_loss(summary), *details]
    air = "the ideal medium 'or'" if summary.medium == "or" else f"the medium {summary.medium}"
    headline = " ".join([*shortfalls(summary), f"On {air}, w{headline[1:]}"])
    if tone == "bad" or summary.has_run_flat:
        return Verdict(tone, label, headline, details)
    (_, lead), *rivals = summary.schedules().items()
    if lead.falls_short:
        details = [f"{label}."] * label.startswith(_DOES_NOT_PAY) + details
        tone, label = "bad" if lead.has_lost else "mixed", _shortfall([lead])
    elif short := {title_of(name): it for name, it in rivals if it.falls_short}:
        label = f"{_shortfall(list(short.values()))} with {listed(short)}. {label}"
    return Verdict(tone, label, headline, details)


def _shortfall(schedules: list[ScheduleFigures]) -> str:
    lost, late = any(it.has_lost for it in schedules), any(it.late_events for it in schedules)
    if lost and late:
        return "Deliveries were lost and events were late"
    return "Deliveries were lost" if lost else "Events were late"


def has_gaps(summary: Summary) -> bool:
    testbeds = [figures.testbed or {} for figures in summary.schedules().values()]
    return any(each.get("gap_slots") or each.get("lost_boards") for each in testbeds)


def _judge(summary: Summary, against: dict[str, Standing]) -> tuple[str, str]:
    if summary.lossless and summary.missed_deliveries:
        return "bad", "SAF missed messages"
    if summary.lossless and summary.transcripts_equal is False:
        return "bad", "The transcripts differ"
    if has_gaps(summary):
        return "bad", "Records are missing"
    if summary.has_run_flat:
        return "mixed", "Batteries ran flat"
    if summary.saf is None or not against:
        return "plain", "One schedule"
    results = {name: standing.result for name, standing in against.items()}
    unlike = [
        name
        for name, result in results.items()
        if (did_less(summary, name) and result != "wins")
        or (delays_differ(summary, name) and result == "open")
    ]
    results = {name: result for name, result in results.items() if name not in unlike}
    if unlike and set(results.values()) <= {"wins"}:
        return "mixed", "Not like for like"
    if better := [name for name, result in results.items() if result == "loses"]:
        winner = _best(summary, against, better)
        return "mixed", f"{_DOES_NOT_PAY}: {winner} wins{_price(summary, winner)}"
    if even := [name for name, result in results.items() if result == "even"]:
        return "mixed", f"{_DOES_NOT_PAY}: it ties with {listed(even)}"
    if "open" in results.values():
        return "mixed", _TOO_SHORT
    saves = "SAF saves radio time" if summary.never_sleeps else "SAF saves energy"
    if summary.missed_deliveries:
        return "mixed", f"{saves}, but missed messages"
    if summary.saf.testbed and summary.transcripts_equal is False:
        return "mixed", f"{saves}, but the traffic differed"
    if _mean_loss(summary):
        return "mixed", "SAF pays for the worst node only"
    return "good", saves if summary.never_sleeps else "SAF pays"


def _lives(summary: Summary) -> str:
    def lasts(figures: ScheduleFigures) -> str:
        return "for ever" if figures.battery_life_days is None else life(figures.battery_life_days)

    return _side_by_side(summary, "the first battery lasts", lasts)


def _radio_times(summary: Summary) -> str:
    return _side_by_side(
        summary, "the worst node's radio is on for", lambda it: duration(it.radio_on_s)
    )


def _side_by_side(summary: Summary, claim: str, show: Callable[[ScheduleFigures], str]) -> str:
    (title, first), *others = (
        (title_of(name), show(it)) for name, it in summary.schedules().items()
    )
    against = listed(f"{shown} with {name}" for name, shown in reversed(others))
    return f"With {title} {claim} {first}{against and f', against {against}'}."


def _spending(summary: Summary) -> str:
    (name, lead), *rivals = summary.schedules().items()
    if not rivals:
        return (
            f"With {title_of(name)} the worst node spends {number(lead.joules_max)} J in "
            f"{duration(lead.duration_s)}, its radio on {percent(lead.duty_cycle_max)} of the time."
        )
    ratios = [f"{_against(lead.joules_max, it.joules_max)} {other}" for other, it in rivals]
    ratios[1:] = [each.replace(" joules", "") for each in ratios[1:]]
    return f"With {title_of(name)} the worst node spends {', and '.join(ratios)}."


def _ran_flat(summary: Summary, schedule: str, node_name: Callable[[int], str]) -> str:
    if not any((it.schedule, it.kind) == (schedule, "battery") for it in summary.faults):
        return f"With {title_of(schedule)} no battery runs flat."
    figures = summary.schedules()[schedule]
    node, after = node_name(figures.first_to_die), life(figures.battery_life_days or 0)
    return f"With {title_of(schedule)} node {node} runs flat first, after {after}."


def _against(ours: float, theirs: float) -> str:
    """To be followed by whose `theirs` is."""
    if ours <= EVEN * theirs and theirs <= EVEN * ours:
        return "about as many joules as"
    if not (ours and theirs):
        return f"{'more' if ours else 'fewer'} joules than"
    if ours < theirs:
        return f"{times(theirs / ours)} fewer joules than"
    return f"{times(ours / theirs)} as many joules as"


def _best(summary: Summary, against: dict[str, Standing], names: list[str]) -> str:
    """The thriftiest of those that deliver as well as SAF, if any does."""
    return min(names, key=lambda name: (bool(_price(summary, name)), against[name].ratio))


def _best_rival(summary: Summary, against: dict[str, Standing]) -> list[str]:
    if not (summary.saf and (rivals := list(filter(is_rival, against)))):
        return []
    if summary.never_sleeps:
        return [f"No board ran {listed(rivals, 'or')}: that was emulated, on the field's links."]
    name = _best(summary, against, rivals)
    theirs, ours = (
        current(it.current_ua_max or 0) for it in (summary.baselines[name], summary.saf)
    )
    return [
        f"The best rival that ran is {name}, whose worst node draws {theirs} against SAF's {ours}. "
        "It does this one job in its own way, and can run no protocol."
    ]


def _price(summary: Summary, winner: str) -> str:
    theirs = summary.schedules()[winner]
    if summary.saf and (theirs.late_events or 0) > (summary.saf.late_events or 0):
        return ", but is late"
    ours = summary.saf and summary.saf.delivery_ratio
    return ", but delivers less" * ((ours or 0) > (theirs.delivery_ratio or 0) + FEWER_ARRIVALS)


def _doubt(summary: Summary, against: dict[str, Standing]) -> list[str]:
    """Of a run with no event at all, a note tells."""
    names = listed((name for name, it in against.items() if it.result == "open"), "or")
    return [
        f"With only {count(summary.events, 'event')}, chance may decide whether SAF or {names} "
        "spends less. Run for longer."
    ] * bool(summary.events)


def _mean_loss(summary: Summary) -> list[str]:
    """Where the worst node's figure alone would flatter SAF."""
    lead, *_ = summary.schedules().values()
    return [
        f"The average node spends {_against(lead.joules_mean, it.joules_mean)} {name}."
        for name, it in summary.schedules().items()
        if lead.joules_mean > EVEN * it.joules_mean and lead.joules_max <= EVEN * it.joules_max
    ] * (not summary.never_sleeps)
