"""What the summary.json of an earlier format leaves to its scenario, or to its reader."""

from collections.abc import Callable

from safemu.field import Field
from safemu.world.events import sampling_step
from safnet.figures.schema import FaultFigures, Summary
from safnet.scenario.settings import Scenario


def upgraded(summary: Summary, scenario: Callable[[], Scenario]) -> Summary:
    changes: dict[str, object] = {}
    if summary.medium is None:  # format 1 had only backoff
        medium = scenario().medium
        changes = {"medium": medium, "mac": None if medium == "or" else "backoff"}
    if summary.format < 3 and summary.saf and not summary.slow_clock:
        why = "at no pace could it sleep, keep time and be quick enough"
        if summary.deadline_s is None and summary.saf.delay_s is None:
            why = "nothing was delivered, so it has no delay to match"
        changes["left_out"] = {"slow-clock": why}
    return summary.model_copy(update=changes)


def back_step(
    fault: FaultFigures, summary: Summary, scenario: Scenario, field: Field
) -> int | None:
    """When the node or the link came back. Format 1 leaves that to the scenario."""
    if summary.format > 1:
        return fault.back_step
    for spec in scenario.faults:
        named = [
            field.ids[field.find(it, "faults")] for it in (spec.node, spec.peer) if it is not None
        ]
        is_it = (spec.kind, spec.step, set(named)) == (
            fault.kind,
            fault.step,
            {fault.node, fault.peer} - {None},
        )
        if is_it and (spec.end or spec.kind == "reboot"):
            end = sampling_step(spec.end or fault.step, int(scenario.period))
            return end if end < summary.steps else None
    return None
