"""The figures of one schedule: energy, battery life, delivery and delay."""

from typing import Any

import numpy as np

from safgate.graph import Floats
from safnet.figures.deliveries import Delivery, delivery_ratio
from safnet.figures.findings import Findings
from safnet.figures.spending import battery_shares, event_share
from safnet.figures.wording import DAY_S
from safnet.running.outcome import Outcome
from safnode.actions import purpose_name


def schedule_figures(findings: Findings, name: str) -> dict[str, Any]:
    """The fields of `schema.ScheduleFigures`."""
    outcome = findings.outcomes[name]
    timeline, slot_us, beacons = (
        outcome.timeline,
        outcome.run.layout.slot_us,
        outcome.run.schedule.beacons,
    )
    rows = findings.deliveries.of(outcome)
    return {
        **_energy_figures(outcome),
        **_delay_figures(rows, findings.deadline_us),
        "slots": timeline.slots,
        "steps": timeline.steps,
        "slot_us": slot_us,
        "dilation": timeline.slots / timeline.steps,
        "duration_s": outcome.duration_s,
        "period_s": outcome.period_slots * slot_us / 1e6,
        "period_steps": timeline.period_steps,
        "slots_per_step": outcome.period_slots / timeline.period_steps,
        "beacon_every_s": beacons and beacons.every_slots * slot_us / 1e6,
        "delivery_ratio": delivery_ratio(rows),
        "receptions": outcome.receptions,
        "backoff_failures": outcome.backoff_failures,
        "testbed": outcome.figures or None,
    }


def battery_life_s(outcome: Outcome) -> Floats:
    """By node. Infinite on mains; for a node that ran flat, the moment when it did."""
    profile = outcome.run.hardware.profile
    life_s = profile.battery_life_s(outcome.joules, outcome.duration_s, _batteries_j(outcome))
    for fault in outcome.struck:
        if fault.kind == "battery":
            life_s[fault.node] = outcome.start_us(fault.at or 0) / 1e6
    return life_s


def in_days(life_s: float, digits: int) -> float | None:
    """None for ever. Further digits would tell only which frames a radio happened to hear."""
    return float(f"{life_s / DAY_S:.{digits}g}") if np.isfinite(life_s) else None


def _batteries_j(outcome: Outcome) -> Floats:
    hardware = outcome.run.hardware
    battery_j = np.full(len(outcome.results), float(hardware.profile.battery_j))
    for fault in outcome.run.workload.faults:
        if fault.joules is not None:
            battery_j[fault.node] = fault.joules
    battery_j[list(hardware.mains)] = np.inf
    return battery_j


def _energy_figures(outcome: Outcome) -> dict[str, Any]:
    """Nodes on mains count in no figure of the worst node, and in every mean."""
    hardware, ids = outcome.run.hardware, outcome.run.world.field.ids
    energy, joules = outcome.energy, outcome.joules
    on_battery = np.setdiff1d(np.arange(len(energy)), hardware.mains)
    worst, most_joules = on_battery[energy[on_battery].argmax()], joules[on_battery].max()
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
        "duty_cycle_mean": energy.mean() / outcome.timeline.slots,
        "duty_cycle_max": energy[worst] / outcome.timeline.slots,
        "joules_mean": joules.mean(),
        "joules_max": most_joules,
        "current_ua_max": float(hardware.profile.mean_current_ua(most_joules, outcome.duration_s)),
        "first_to_die": ids[first],
        "battery_life_days": in_days(life_s[first], digits=7),
        "battery_shares": battery_shares(
            outcome, first, _batteries_j(outcome)[first], outcome.duration_s
        ),
        "event_share": event_share(outcome, on_battery[joules[on_battery].argmax()]),
    }


def _delay_figures(rows: list[Delivery], deadline_us: int | None) -> dict[str, Any]:
    """An event that arrived nowhere is lost, not late."""
    delays_s = np.array([row.delay_s for row in rows if row.delay_s is not None])
    late = {"late_events": deadline_us and int((delays_s > deadline_us / 1e6).sum())}
    if not len(delays_s):
        return late | {"delay_s": None}
    p95_s = np.quantile(delays_s, 0.95, method="inverted_cdf")
    return late | {"delay_s": delays_s.mean(), "delay_p95_s": p95_s, "delay_max_s": delays_s.max()}
