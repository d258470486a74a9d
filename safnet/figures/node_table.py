"""The figures of each node under one schedule: nodes.csv."""

from collections.abc import Sequence
from typing import Any

from safgate.schedules import has_own_steps
from safnet.figures.findings import Findings
from safnet.figures.spending import battery_shares
from safnet.figures.totals import batteries_j, battery_life_s, in_days, rounded
from safnode.actions import purpose_name

Table = dict[str, Sequence[Any]]


def node_table(findings: Findings, schedule: str) -> Table:
    outcome, field = findings.outcomes[schedule], findings.first.world.field
    table: Table = {
        "node": field.ids,
        "name": field.names,
        "energy": outcome.energy.tolist(),
        "joules": outcome.joules.tolist(),
        "result": outcome.results,
    }
    for purpose, slots in sorted(outcome.by_purpose.items()):
        table["energy_" + purpose_name(purpose).replace("-", "_")] = slots.tolist()
    lives_s = battery_life_s(outcome).tolist()
    table["battery_life_days"] = [in_days(it, digits=6) for it in lives_s]
    if mains := outcome.run.hardware.mains:
        table["mains"] = [int(node in mains) for node in range(len(lives_s))]
    if findings.psychic is not None and not has_own_steps(schedule):
        table["psychic"] = findings.psychic.tolist()
        ratios = zip(table["energy"], table["psychic"], strict=True)
        table["psychic_ratio"] = [used / least if least else None for used, least in ratios]
    table |= outcome.columns
    for key in ("tx_share", "tx_share_max"):
        table[key] = [rounded(it, digits=4) for it in getattr(outcome, key).tolist()]
    shares = battery_shares(outcome, batteries_j(outcome))
    return table | {
        f"share_{part}": it.round(4).tolist() for part, it in shares.items() if it.any()
    }
