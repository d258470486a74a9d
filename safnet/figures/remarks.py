"""The lines under a run's table: its plan in a user's words, and all else that it has to tell."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from safgate.schedules import has_own_steps, title_of
from safnet.figures.schema import FaultFigures, PlanFigures, ScheduleFigures, Summary
from safnet.figures.wording import count, duration, later, number, percent

_FAULTS_LISTED = 5
FAULT_WORDS = {
    "die": "died",
    "reboot": "rebooted",
    "battery": "ran flat",
    "join": "joined",
    "interference": "met interference",
}
RADIO_WORDS = {
    "protocol": "protocol",
    "notify": "wake-up calls",
    "sync": "time beacons",
    "build": "building clusters",
    "replan": "new plans",
    "health": "health reports",
}
_LEAST_SHARE = 0.005
_J_A_WH = 3600


def explanation(summary: Summary, node_name: Callable[[int], str] = str) -> list[str]:
    """How often nodes wake, for how long, and where the first battery goes."""
    if summary.has_run_flat:  # the verdict tells of the batteries
        return []
    lines: list[str] = []
    name, lead = next(iter(summary.schedules().items()))
    if summary.saf and summary.plan and summary.plan.levels:
        lines += _waking_with_saf(summary, summary.saf, summary.plan)
    lines += [
        f"With {title_of(other)} the worst node wakes {_waking(it, it.period_s)}."
        for other, it in summary.schedules().items()
        if has_own_steps(other) and it.period_s
    ]
    if lead.battery_shares:
        node = node_name(lead.first_to_die)
        lines.append(
            f"With {title_of(name)} node {node} runs flat first. {_uses(lead.battery_shares)}"
        )
    return lines


def remarks(summary: Summary) -> list[str]:
    lines = [_sameness(summary)] if summary.saf else []
    if summary.plan and summary.plan.levels:
        lines.append(_plan(summary.plan))
    failures = {
        title_of(name): figures.backoff_failures
        for name, figures in summary.schedules().items()
        if name in summary.ran()
    }
    if any(failures.values()):
        lines.append(f"Backoff failures: {', '.join(f'{n:,} {it}' for it, n in failures.items())}.")
    lines += [*_faults(summary), *summary.notes]
    radio = summary.radio
    assumed = f"; assumed: {', '.join(radio.assumed)}" if radio.assumed else ""
    return [
        *lines,
        f"Radio {radio.name}: a slot lasts {duration(radio.slot_us / 1e6)}, a battery holds "
        f"{number(radio.battery_j / _J_A_WH)} Wh{assumed}.",
    ]


def _waking_with_saf(summary: Summary, saf: ScheduleFigures, plan: PlanFigures) -> Iterator[str]:
    """In seconds all calls of a period come together, and in steps news sleeps through them."""
    if saf.period_s and saf.period_steps:
        top = plan.levels[-1]
        calls = 1 if summary.in_seconds or top.news else saf.period_steps / top.epoch
        yield f"With SAF the worst node wakes {_waking(saf, saf.period_s / calls)}."


def _waking(figures: ScheduleFigures, every_s: float) -> str:
    on_s = figures.duty_cycle_max * every_s
    if 2 * on_s < figures.duration_s / figures.slots:  # no neighbour, or rare listening windows
        return f"less than once in {duration(every_s)}"
    return f"every {duration(every_s)}, for {duration(on_s)} on average"


def _uses(shares: dict[str, float]) -> str:
    def listed(parts: dict[str, float]) -> str:
        return ", ".join(
            f"{use} {100 * share:.0f} %" + (f" ({listed(radio)})" if use == "radio" else "")
            for use, share in sorted(parts.items(), key=lambda part: -part[1])
            if share >= _LEAST_SHARE
        ).replace(" ()", "")

    board: defaultdict[str, float] = defaultdict(float)
    radio: defaultdict[str, float] = defaultdict(float)
    for key, share in shares.items():
        purpose = RADIO_WORDS.get(key.partition("-")[0])
        board["radio" if purpose else key] += share
        if purpose:
            radio[purpose] += share
    return f"Its battery goes on {listed(board)}."


def _sameness(summary: Summary) -> str:
    missed = count(summary.missed_deliveries, "message")
    missed += f" ({percent(summary.missed_share)})" if summary.missed_deliveries else ""
    sleep = f"sleep missed {missed}"
    if summary.saf and summary.saf.testbed:
        sleep = "on air, only the transcripts can tell what sleep missed"
    if summary.transcripts_equal is None:
        return f"{sleep.capitalize()}."
    same = "are the same" if summary.transcripts_equal else "DIFFER"
    return f"The two transcripts {same}; {sleep}."


def _plan(plan: PlanFigures) -> str:
    def listed(key: str) -> str:
        return ", ".join(f"{getattr(level, key)}" for level in plan.levels)

    built = f", built by radio in {plan.build_slots:,} slots" if plan.build_slots else ""
    news = "; the top level carries news" if plan.levels[-1].news else ""
    return (
        f"Plan ({'certified' if plan.certified else 'NOT certified'}{built}): "
        f"epochs {listed('epoch')}; clusters {listed('clusters')}; rounds {listed('rounds')}{news}."
    )


def _faults(summary: Summary) -> list[str]:
    lead = next(iter(summary.schedules()))
    faults = [each for each in summary.faults if each.schedule == lead]
    lines = [_fault(summary, fault) for fault in faults[:_FAULTS_LISTED]]
    more = len(faults) - len(lines)
    return lines + [f"{count(more, 'more fault')} struck."] * bool(more)


def _fault(summary: Summary, fault: FaultFigures) -> str:
    what = FAULT_WORDS.get(fault.kind, f"lost its link to node {fault.peer}")
    when = f"at step {fault.step:,}"
    if summary.in_seconds and fault.time_s is not None:
        when = f"after {duration(fault.time_s)}"
    told = [f"Node {fault.node} {what} {when}."]
    if fault.kind == "interference":
        told = [
            f"Interference began{'' if fault.node is None else f' at node {fault.node}'} {when}."
        ]
    costs = [f"cut off {count(fault.cut_off_nodes, 'node')}"] if fault.cut_off_nodes else []
    if fault.lost_deliveries is not None:
        costs.append(f"cost {count(fault.lost_deliveries, 'delivery', 'deliveries')}")
    told += [f"That {' and '.join(costs)}."] * bool(costs)
    if fault.delivers_again:
        told.append(f"The field had recovered {recovery(summary, fault)}.")
    elif fault.delivers_again is not None:
        told.append("Deliveries did not resume in full.")
    if summary.saf and not summary.saf.testbed:
        missed = count(fault.missed_deliveries, "message")
        until = "Until the new plan" if fault.recovered_step > fault.step else "Meanwhile"
        told.append(f"{until}, sleep missed {missed}.")
    return " ".join(told)


def recovery(summary: Summary, fault: FaultFigures) -> str:
    if summary.in_seconds:
        return later((fault.delivers_again_s or 0) - (fault.time_s or 0))
    return f"by step {fault.delivers_again_step:,}"
