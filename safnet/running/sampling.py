"""When a run's sensors are read, and what a function gives then. Boards go by the same rule."""

from collections.abc import Iterator
from typing import Any

from safemu.world.events import MAX_EVENTS, MAX_REPORTS, sampling_step
from safgate.errors import InputError, RunError
from safgate.protocol_source import describe, users_lines
from safgate.protocol_source.sensor import SensorSource
from safgate.protocol_source.watching import watched
from safgate.survey import SensorEvent
from safnet.running.run import Run
from safnode.realtime.sensors import EACH_PERIOD, values_of

_ADVICE = "shorten the duration, or lengthen sensor.every"


def readings_of(run: Run, source: SensorSource) -> list[SensorEvent]:
    """Each has the moment at which it fell due, so that another schedule gets it in time too."""
    if (reads := run.sensor_reads.sum()) > MAX_REPORTS:
        raise InputError(
            f"{source.path} would be called {reads:,.0f} times, and the limit is "
            f"{MAX_REPORTS:,}; {_ADVICE}"
        )
    found: list[SensorEvent] = []
    with watched("the sensor"):
        for node in run.world.field.ids:
            found += _of_node(run, source, node)
            if len(found) > MAX_EVENTS:
                raise InputError(f"{source.path} gives over {MAX_EVENTS:,} readings; {_ADVICE}")
    return found


def _of_node(run: Run, source: SensorSource, node: int) -> Iterator[SensorEvent]:
    step, names, read = 0, run.settings.names, None
    try:
        for step, moment in sorted(_moments(run, node).items()):
            read = read or source.load()
            for value in values_of(_plain(read(node, step)), names):
                yield moment, node, value
    except (Exception, SystemExit) as error:
        lines = f"{source.path}, node {node}, step {step}: {describe(error)}", users_lines(error)
        raise RunError("\n".join(filter(None, lines))) from None


def _moments(run: Run, node: int) -> dict[int, int]:
    """By the sampling step at which the node reads. It tells time by its steps."""
    settings, in_seconds = run.settings, run.world.workload.in_seconds
    length, told_us = settings.period_steps, settings.period_steps * settings.step_us
    true_us = run.schedule.pace.period_slots * run.layout.slot_us
    rhythms, found = run.job.rhythms(settings, node), dict[int, int]()
    for first_us, every_us in [(0, told_us)] if EACH_PERIOD in rhythms else rhythms:
        for due_us in range(first_us % every_us, settings.steps * settings.step_us, every_us):
            step = sampling_step(-(-due_us // settings.step_us), length)
            if step < settings.steps:
                found[step] = due_us * true_us // told_us if in_seconds else step
    return found


def _plain(reading: Any) -> Any:
    """NumPy's ints, which no board has, count as ints."""
    return reading.item() if hasattr(reading, "item") else reading
