"""From a scenario to its parts, checked, and with every default filled in."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from safemu.field import Field
from safemu.world.events import random_events
from safemu.world.world import Workload, World
from safgate.energy.profiles import RadioProfile
from safgate.errors import InputError, Log
from safgate.files.text import shown
from safgate.planning.access import Access, access_for
from safgate.protocol_source import ProtocolSource
from safgate.protocol_source.hooks import near_misses
from safgate.survey import Demand, Survey
from safnet.compat.scenarios import is_ideal_by_default, notices_on, successor_of
from safnet.running.job import Job
from safnet.running.parameters import checked_params
from safnet.running.sensing import (
    has_function,
    made_up,
    suited_to_sensor,
    why_no_alarm,
    with_sensor,
)
from safnet.running.workload import demand_in_seconds, demand_in_steps, given_events
from safnet.scenario.airs import Airs, airs_of, field_of
from safnet.scenario.files import load_plan
from safnet.scenario.goals import goals_of, repair_of
from safnet.scenario.idle_keys import idle_keys
from safnet.scenario.on_field import boards_of, bounds_of, faults_of, field_name, joiners_of
from safnet.scenario.radio import board_of, medium_for, radio_of
from safnet.scenario.sensor import SensorSettings
from safnet.scenario.settings import Scenario
from safnet.scenario.units import duration_us
from safnode.protocol import overrides
from safnode.slot.config import Settings


@dataclass(frozen=True, eq=False)
class Prepared:
    scenario: Scenario
    job: Job
    profile: RadioProfile
    boards: dict[int, str]  # node id -> URL
    airs: Airs  # for readers
    world: World  # for runs alone
    survey: Survey  # for planners, as are the two below
    demand: Demand
    access: Callable[[], Access]  # worked out when first needed
    whole_survey: Survey  # with the nodes that join later, for when they do
    repair: str


def prepare(scenario: Scenario, log: Log, tried: Collection[str] | None = None) -> Prepared:
    """`tried` are the names in the boards' trial readings, once those are taken."""
    scenario = scenario.model_copy(update={"radio": radio_of(scenario)})
    source = _source(scenario, log)
    protocol_class, profile = source.load(), board_of(scenario)
    field = field_of(scenario, scenario.topology)
    for notice in (*near_misses(protocol_class), *field.notices):
        log(notice)
    senses = overrides(protocol_class, "sense")
    scenario, function = with_sensor(scenario, field.ids, senses, tried, log)
    given, sensor = given_events(scenario, senses, field, log), scenario.sensor or SensorSettings()
    names = list(given.names) if senses else []
    may_change = scenario.is_on_real_air and tried is None and has_function(scenario)
    in_seconds, events = given.is_timed, given.rows
    if source.path is None:
        source = replace(source, successor=successor_of(source.name, scenario.format, in_seconds))
        protocol_class = source.load()
    medium = medium_for(scenario, profile, in_seconds)
    is_ideal = is_ideal_by_default(scenario.format, in_seconds)
    on_medium = scenario.model_copy(update={"medium": medium})
    airs = airs_of(on_medium, field, profile.channels, is_ideal, log)
    bounds = bounds_of(scenario.bounds, airs.believed)
    settings = Settings(
        **bounds.model_dump(),
        min_id=field.ids[0],
        max_id=field.ids[-1],
        steps=1,
        seed=scenario.seed,
        params=checked_params(
            scenario.params, source, protocol_class, field, None if may_change else names
        ),
        period_steps=scenario.period if isinstance(scenario.period, int) else 1,
        transcribes=bool(scenario.schedule != "always-on" or scenario.testbed or scenario.out),
        format=scenario.format,
        skips_idle=True,
        names=names,
        read_every_us=duration_us(sensor.every) if sensor.every else 0,
    )
    job = Job(source, protocol_class, settings, sensor=sensor, function=function)
    scenario = suited_to_sensor(scenario, job, in_seconds, may_change, log)
    for notice in (*scenario._notices, *notices_on(scenario.format, in_seconds)):
        log(notice)
    for notice in idle_keys(scenario, medium, airs.true):
        log(notice)
    filled: dict[str, Any] = {"medium": medium, "bounds": bounds}
    filled["name"] = scenario.name or f"{source.name} on {field_name(scenario.topology)}"
    if isinstance(scenario.plan, str):
        filled["plan"] = load_plan(Path(scenario.plan))
    scenario = scenario.model_copy(update=filled)
    goals = goals_of(scenario, field, in_seconds)
    if (repair := repair_of(scenario, goals)) == "oracle" and scenario.faults:
        scenario = scenario.model_copy(update={"repair": repair})  # for readers of the folder
    whole = airs.believed.surveyed(medium, airs.told.channels, airs.outage)
    whole = replace(whole, route_to=_route_to(job, field))
    survey = whole.without(joiners_of(scenario, field))
    access = cache(partial(access_for, survey, goals, settings.max_degree))
    if in_seconds:
        demand, filled = demand_in_seconds(scenario, job, field.ids, events, log)
    else:
        demand, filled = demand_in_steps(
            scenario, job, events, lambda: access().mac.step_slots * profile.slot_us, log
        )
    value, reported = made_up(names, settings.params, scenario.event_value)
    demand, reported = replace(demand, value=value), reported * (scenario.events is None)
    may_alarm = demand.rate and job.has("on_alarm_rule") and not may_change
    if may_alarm and job.audience(settings, demand.value, 1) == 0:
        log(why_no_alarm(job, scenario.event_value))
    faults = faults_of(scenario, airs.world, demand.length, log)
    met = (
        random_events(demand, field.ids, scenario.seed) if demand.events is None else demand.events
    )
    world = World(
        airs.world,
        medium,
        scenario.seed,
        Workload(in_seconds, demand.length, met, faults, reported),
    )
    repairs = scenario.repair == "oracle" and any(fault.delivery is None for fault in faults)
    at_once = scenario.survey.simultaneous_events if job.senses and scenario.deadline else 1
    demand = replace(demand, at_once=at_once, has_faults=repairs)
    scenario, boards = scenario.model_copy(update=filled), boards_of(scenario, field)
    return Prepared(
        scenario, job, profile, boards, airs, world, survey, demand, access, whole, repair
    )


def _route_to(job: Job, field: Field) -> int | None:
    if not job.has("on_route"):
        return None
    sink = job.ask("on_route", job.settings)
    if type(sink) is not int or sink not in field.index_of:
        raise InputError(f"on_route gave {shown(sink)}, which is the id of no node")
    return field.index_of[sink]


def _source(scenario: Scenario, log: Log) -> ProtocolSource:
    source = ProtocolSource.find(scenario.protocol)
    if source.path is not None and source.obstacle:
        cause = f"{source.name} cannot be put into a file, as {source.obstacle}"
        if (scenario.boards or scenario.testbed) and not scenario.emulate:
            raise InputError(f"protocol: {cause}; for boards, give it as FILE.py:Class")
        if scenario.out:
            log(f"{cause}; to run the folder again, pass the class again")
    return source
