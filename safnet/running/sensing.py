"""What a scenario's sensors are: where readings come from, and the names of their numbers."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from math import ceil, floor
from typing import Any

from safemu.event_files.numbers import PLAIN_NAME, checked_names
from safgate.errors import InputError, Log
from safgate.protocol_source import describe, split_spec, users_lines
from safgate.protocol_source.sensor import SensorSource
from safgate.protocol_source.watching import watched
from safnet.running.job import Job
from safnet.scenario.sensor import SensorSettings
from safnet.scenario.settings import Scenario
from safnode.protocols.numbers import packed

_TYPICAL = 12.34  # as long on the air as most readings


def with_sensor(
    scenario: Scenario, ids: Sequence[int], senses: bool, tried: Collection[str] | None, log: Log
) -> tuple[Scenario, SensorSource | None]:
    """With the names that can be known now; and the function that an emulated run is to call."""
    settings, testbed = scenario.sensor or SensorSettings(), scenario.testbed
    if testbed and scenario.is_on_real_air:
        spec = settings.read if testbed.sensor is None else testbed.sensor
        if spec is None:
            return scenario, None
        if settings.read not in (None, spec):
            log("sensor.read has no effect, as the boards read testbed.sensor")
        changes: dict[str, Any] = {"testbed": testbed.model_copy(update={"sensor": spec})}
        changes["sensor"] = scenario.sensor and settings.model_copy(update={"read": None})
        return with_names(
            scenario.model_copy(update=changes), SensorSource.find(spec), tried or ()
        ), None
    if scenario.events is not None:
        return scenario, None
    if settings.read is not None:
        if not senses:
            raise InputError("sensor.read: the protocol has no sense method to take readings")
        if (source := SensorSource.find(settings.read)).path is None:
            raise InputError("sensor.read: it must be FILE.py or FILE.py:function")
        return with_names(scenario, source, _tried_names(source, ids)), source
    if testbed and testbed.sensor is not None and senses and scenario.format > 2:
        return _with_boards_function(scenario, testbed.sensor, ids, log)
    return scenario, None


def with_names(scenario: Scenario, source: SensorSource, tried: Collection[str]) -> Scenario:
    """`tried` are those of trial readings. The scenario's own list wins, if it has them all."""
    given = scenario.sensor and scenario.sensor.names
    if given and source.path is None:
        raise InputError("sensor.names: a pin gives plain ints; read it in a function to name them")
    found = sorted({*source.spelt_names(), *tried})
    if given and (missing := [name for name in found if name not in given]):
        raise InputError(f"sensor.names lacks {missing[0]!r}, which {source.path} gives")
    try:
        return (
            with_settings(scenario, names=checked_names(found)) if found and not given else scenario
        )
    except ValueError as error:
        raise InputError(f"{source.path}: {error}") from None


def with_settings(scenario: Scenario, **changes: Any) -> Scenario:
    settings = (scenario.sensor or SensorSettings()).model_copy(update=changes)
    return scenario.model_copy(update={"sensor": settings})


def has_function(scenario: Scenario) -> bool:
    return bool(scenario.testbed and split_spec(scenario.testbed.sensor)[0])


def suited_to_sensor(
    scenario: Scenario, job: Job, in_seconds: bool, may_change: bool, log: Log
) -> Scenario:
    """With the names that a file has, and random events only where they can be alarms."""
    names, sensor, params = job.settings.names, job.sensor, job.settings.params
    if names and not getattr(job.protocol_class, "on_names", False):
        raise InputError(
            f"the readings are named numbers, and {job.source.name} takes plain ints. alarm, "
            "collect and monitor of format 3 take them, and so does a class with on_names = True"
        )
    _refuse_namesakes(scenario, job)
    if may_change:
        return scenario
    if unknown := [name for name in sensor.units if name not in (names or [PLAIN_NAME])]:
        has = ", ".join(names or [PLAIN_NAME])
        raise InputError(f"sensor.units: no number has the name {unknown[0]!r}; there are: {has}")
    reads_between = job.senses and job.reads_between(job.settings)
    if sensor.every and not reads_between:
        log("sensor.every has no effect, as the protocol needs no reading between its reports")
    elif sensor.every and job.has("on_alarm_rule"):
        log(f"an alarm may wait {sensor.every} to be read; its delay and deadline count from then")
    if not names:
        return scenario
    changes: dict[str, Any] = {}
    if scenario.events is None and scenario.event_rate is None and not reads_between:
        changes["event_rate"] = "0/h" if in_seconds else 0.0
    is_open = scenario.events is None and "event_value" not in scenario.model_fields_set
    if is_open and (value := _alarming_value(params)) is not None:
        changes["event_value"] = value
    return with_settings(scenario.model_copy(update=changes), names=list(names))


def _refuse_namesakes(scenario: Scenario, job: Job) -> None:
    """A board and a run folder have one place for the modules of both."""
    sensor = job.function
    if scenario.testbed and scenario.is_on_real_air and has_function(scenario):
        sensor = SensorSource.find(scenario.testbed.sensor or "")
    for name, text in sensor.modules.items() if sensor else ():
        if job.source.modules.get(name, text) != text:
            raise InputError(f"the protocol and the sensor import two modules {name}; rename one")


def _alarming_value(params: Mapping[str, Any]) -> int | None:
    """Just beyond a limit, if there is one."""
    for key, beyond in (("alarm_below", -1), ("alarm_above", 1), ("threshold", 1)):
        if isinstance(limit := params.get(key), int | float):
            return (ceil if beyond > 0 else floor)(limit) + beyond
    return None


def why_no_alarm(job: Job, event_value: int) -> str:
    if job.settings.names and _alarming_value(job.settings.params) is None:
        return "nothing raises an alarm, as named numbers have no default limit; see alarm_above"
    return f"the random events read {event_value}, which raises no alarm; see event_value"


def made_up(names: Sequence[str], params: Mapping[str, Any], event: int) -> tuple[int, list[int]]:
    """For a run that reads no sensor: a random event's value, and those of a report."""
    if not names:
        return event, []
    watched_name = params["alarm_on"] if params.get("alarm_on") in names else names[0]
    limits = (params.get(key) for key in ("alarm_below", "alarm_above", "threshold"))
    calm = next((it for it in limits if isinstance(it, int | float)), _TYPICAL)
    try:
        reported = [packed(names, it, calm if it == watched_name else _TYPICAL) for it in names]
        return packed(names, watched_name, event), reported
    except ValueError as error:
        raise InputError(f"params: the limit for {error}") from None


def _with_boards_function(
    scenario: Scenario, spec: int | str, ids: Sequence[int], log: Log
) -> tuple[Scenario, SensorSource | None]:
    """It may well need a board. One that gives plain ints is called only as `sensor.read`."""
    given = scenario.sensor
    try:
        source = SensorSource.find(spec)
        scenario = with_names(scenario, source, ())
        if source.path is None:
            return scenario, None
        tried = _tried_names(source, ids)
    except InputError as error:
        log(f"the readings are made up, since {str(error).splitlines()[0]}")
        return scenario, None
    scenario = with_names(scenario.model_copy(update={"sensor": given}), source, tried)
    if not (scenario.sensor and scenario.sensor.names):
        log(f"the readings are made up; --set sensor.read={spec} takes them from that function")
        return scenario, None
    return with_settings(scenario, read=spec), source


def _tried_names(source: SensorSource, ids: Iterable[int]) -> set[str]:
    try:
        with watched(None):
            readings = [source.load()(node, 0) for node in ids]
    except (Exception, SystemExit) as error:
        cause = f"{source.path} does not run on this computer: {describe(error)}"
        raise InputError(f"{cause}\n{users_lines(error)}".rstrip()) from None
    return {str(name) for it in readings if isinstance(it, dict) for name in it}
