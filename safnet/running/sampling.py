"""When a run's sensors are read, and what a function gives then. Boards go by the same rule."""

from collections.abc import Iterator
from typing import Any

from safemu.world.events import MAX_EVENTS, MAX_REPORTS
from safgate.errors import InputError, RunError
from safgate.protocol_source import describe, users_lines
from safgate.protocol_source.sensor import SensorSource
from safgate.protocol_source.watching import watched
from safgate.slots.timeline import Timeline
from safgate.survey import SensorEvent
from safnet.running.run import Run
from safnode.realtime.sensors import EACH_PERIOD, values_of

_ADVICE = "shorten the duration, or lengthen sensor.every"


def readings_of(run: Run, source: SensorSource) -> list[SensorEvent]:
    if (reads := run.sensor_reads.sum()) > MAX_REPORTS:
        raise InputError(
            f"{source.path} would be called {reads:,.0f} times, and the limit is "
            f"{MAX_REPORTS:,}; {_ADVICE}"
        )
    found, timeline = list[SensorEvent](), run.timeline()
    with watched("the sensor"):
        for node in run.world.field.ids:
            found += _of_node(run, timeline, source, node)
            if len(found) > MAX_EVENTS:
                raise InputError(f"{source.path} gives over {MAX_EVENTS:,} readings; {_ADVICE}")
    return found


def _of_node(
    run: Run, timeline: Timeline, source: SensorSource, node: int
) -> Iterator[SensorEvent]:
    step, names, read = 0, run.settings.names, None
    try:
        for step in _steps(run, node):
            read, moment = read or source.load(), moment_of(run, timeline, node, step)
            for value in values_of(_plain(read(node, step)), names):
                yield moment, node, value
    except (Exception, SystemExit) as error:
        lines = f"{source.path}, node {node}, step {step}: {describe(error)}", users_lines(error)
        raise RunError("\n".join(filter(None, lines))) from None


def _steps(run: Run, node: int) -> list[int]:
    """Those at which the node reads."""
    settings = run.settings
    if EACH_PERIOD in (rhythms := run.rhythms[node]):
        return [*range(0, settings.steps, settings.period_steps)]
    found = {
        step
        for first_us, every_us in rhythms
        for step in run.steps_due(first_us % every_us, every_us)
    }
    return sorted(step for step in found if step < settings.steps)


def _waited_us(run: Run, node: int, step: int) -> int:
    """Since the reading of that step fell due. An event has that moment, so that a schedule whose
    report leaves sooner has the reading too."""
    settings, rhythms = run.settings, run.rhythms[node]
    told_us = settings.period_steps * settings.step_us
    if EACH_PERIOD in rhythms or not step:
        return 0
    waits_us = ((step * settings.step_us - first_us) % every_us for first_us, every_us in rhythms)
    true_us = run.schedule.pace.period_slots * run.layout.slot_us
    return max((it for it in waits_us if it < told_us), default=0) * true_us // told_us


def moment_of(run: Run, timeline: Timeline, node: int, step: int) -> int:
    """Of the event that a reading at that step is, in the workload's unit."""
    if not run.world.workload.in_seconds:
        return step
    return timeline.start_of(step) * run.layout.slot_us - _waited_us(run, node, step)


def _plain(reading: Any) -> Any:
    """NumPy's ints, which no board has, count as ints."""
    return reading.item() if hasattr(reading, "item") else reading
