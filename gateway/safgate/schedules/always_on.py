"""Always-on: the protocol as it was written, on a radio that never sleeps."""

from collections.abc import Callable

from safgate.planning.brief import Brief
from safgate.planning.schedule import ALWAYS_ON, Schedule
from safgate.planning.staying_on import staying_on
from safgate.schedules import Kind


def plan(brief: Brief, lead: Callable[[], Schedule] | None) -> Schedule:
    if not brief.demand.in_seconds:
        return brief.back_to_back
    if lead is None:
        return staying_on(brief, brief.back_to_back)
    return brief.schedule(ALWAYS_ON, lead().pace._replace(stays_on=True))


KIND = Kind(
    "always-on", "always-on", "runs the protocol as written", plan, rank=1, is_reference=True
)
