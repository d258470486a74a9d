"""The figures of one schedule: energy, battery life, delivery and delay."""

from typing import Any

import numpy as np

from safgate.graph import Floats
from safnet.figures.deliveries import delay_figures, event_figures
from safnet.figures.findings import Findings
from safnet.figures.spending import event_share, shares_by_purpose
from safnet.figures.wording import DAY_S
from safnet.running.outcome import Outcome
from safnode.actions import purpose_name


def schedule_figures(findings: Findings, name: str) -> dict[str, Any]:
    """The fields of `schema.ScheduleFigures`."""
    outcome = findings.outcomes[name]
    timeline, slot_us = outcome.timeline, outcome.run.layout.slot_us
    return {
        **_energy_figures(outcome),
        **_event_figures(findings, outcome),
        "slots": timeline.slots,
        "steps": timeline.steps,
        "slot_us": slot_us,
        "dilation": timeline.slots / timeline.steps,
        "duration_s": outcome.duration_s,
        "period_s": timeline.mean_period_slots * slot_us / 1e6,
        "period_steps": timeline.period_steps,
        "slots_per_step": timeline.mean_period_slots / timeline.period_steps,
        "beacon_every_s": outcome.run.schedule.round_slots * slot_us / 1e6 or None,
        "receptions": outcome.receptions,
        "backoff_failures": outcome.backoff_failures,
        "testbed": outcome.figures or None,
    }


def battery_life_s(outcome: Outcome) -> Floats:
    """By node, at what it drew while alive. Infinite on mains, and if only others ever lived.
    For a node that ran flat, the moment when it did."""
    profile, joules = outcome.run.hardware.profile, outcome.per_whole_run(outcome.joules)
    life_s = profile.battery_life_s(joules, outcome.duration_s, batteries_j(outcome))
    life_s[outcome.alive_share <= 0] = np.inf if outcome.alive_share.any() else 0
    for fault in outcome.struck:
        if fault.kind == "battery":
            life_s[fault.node] = outcome.start_us(fault.at or 0) / 1e6
    return life_s


def in_days(life_s: float, digits: int) -> float | None:
    """None for ever. Further digits would tell only which frames a radio happened to hear."""
    return rounded(life_s / DAY_S, digits) if np.isfinite(life_s) else None


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def batteries_j(outcome: Outcome) -> Floats:
    hardware = outcome.run.hardware
    battery_j = np.full(len(outcome.results), float(hardware.profile.battery_j))
    for fault in outcome.run.workload.faults:
        if fault.joules is not None:
            battery_j[fault.node] = fault.joules
    battery_j[list(hardware.mains)] = np.inf
    return battery_j


def _energy_figures(outcome: Outcome) -> dict[str, Any]:
    """Nodes on mains count in no figure of the worst node, and in every mean. A rate is over the
    time for which a node was alive."""
    hardware, ids = outcome.run.hardware, outcome.run.world.field.ids
    energy, joules = outcome.energy, outcome.joules
    on_battery = np.setdiff1d(np.arange(len(energy)), hardware.mains)
    worst, most_joules = on_battery[energy[on_battery].argmax()], joules[on_battery].max()
    duty = outcome.per_whole_run(energy) / outcome.timeline.slots
    watts, lived = outcome.per_whole_run(joules) / outcome.duration_s, outcome.alive_share > 0
    most_watts, living = watts[on_battery].max(), max(int(lived.sum()), 1)
    life_s, by_purpose = battery_life_s(outcome), sorted(outcome.by_purpose.items())
    first = on_battery[life_s[on_battery].argmin()]
    return {
        "energy_mean": energy.mean(),
        "energy_max": int(energy[worst]),
        "worst_node": ids[worst],
        "energy_by_purpose": {purpose_name(key): used.mean() for key, used in by_purpose},
        "worst_energy_by_purpose": {
            purpose_name(key): int(used[worst]) for key, used in by_purpose
        },
        "duty_cycle_mean": duty.sum() / living,
        "duty_cycle_max": duty[on_battery].max(),
        "joules_mean": joules.mean(),
        "joules_max": most_joules,
        "current_ua_max": float(hardware.profile.mean_current_ua(most_watts, 1)),
        "power_mean_mw": 1e3 * watts.sum() / living,
        "power_max_mw": 1e3 * most_watts,
        "tx_share_max": rounded(outcome.tx_share_max.max(), digits=4),
        "first_to_die": ids[first],
        "battery_life_days": in_days(life_s[first], digits=7),
        "battery_shares": shares_by_purpose(outcome, batteries_j(outcome), first),
        "event_share": event_share(outcome, on_battery[joules[on_battery].argmax()]),
    }


def _event_figures(findings: Findings, outcome: Outcome) -> dict[str, Any]:
    """A routine report and an alarm are not waited for alike, so their delays are not mixed."""
    events, deadline_us, job = (
        findings.deliveries.of[outcome],
        findings.deadline_us,
        outcome.run.job,
    )
    figures = event_figures(events, deadline_us)
    readings, reports = ([it for it in events if it.is_own == own] for own in (False, True))
    if reports and job.senses and (readings or job.makes_events):
        figures["readings"] = event_figures(readings, deadline_us)
        figures["reports"] = event_figures(reports, deadline_us)
        figures |= delay_figures(readings or reports)
    return figures
