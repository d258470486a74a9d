"""A whole run: plan, freeze, run each schedule, and work out the figures."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from safgate.errors import Log
from safgate.planning.access import mac_name
from safgate.planning.goals import DeadlineError
from safgate.planning.schedule import Schedule
from safgate.schedules import lead, reference
from safnet.figures.findings import Findings
from safnet.figures.node_table import node_table
from safnet.figures.run_result import Result
from safnet.figures.summarise import summarise
from safnet.folder.results import write_findings, write_summary, write_text
from safnet.folder.writing import check_target, open_folder
from safnet.running.backend import Backend, Progress
from safnet.running.boards import open_boards
from safnet.running.frozen import FILE, Frozen, made_for, stored
from safnet.running.outcome import Outcome
from safnet.running.planning import Planning
from safnet.running.preparation import Prepared, prepare
from safnet.running.progress import WholeRun
from safnet.running.run import Run
from safnet.running.sampling import readings_of
from safnet.scenario.bands import unlawful_settings
from safnet.scenario.files import ScenarioLike, load_scenario
from safnet.scenario.settings import Scenario

OpenBackend = Callable[[Prepared, ExitStack, Log, Progress], Backend]
Recall = Callable[[Planning, Log], Frozen | None]  # the schedules that need not be planned again


def run(scenario: ScenarioLike = None, /, **settings: Any) -> Result:
    """Run a Scenario, a mapping, a TOML file or a bundled scenario; `settings` win over its keys.

    Raises InputError for bad input and RunError for a run that cannot finish. Notices, and what
    boards print, go to the logger "safnet".
    """
    return execute(load_scenario(scenario, settings), logging.getLogger("safnet").warning)


def execute(
    scenario: Scenario,
    log: Log,
    progress: Progress = lambda task, share: None,
    open_backend: OpenBackend | None = None,
    recall: Recall | None = None,
) -> Result:
    whole = WholeRun(progress)
    try:
        return _execute(scenario, log, whole, open_backend or _open_backend, recall or _recall)
    except DeadlineError as error:
        if scenario._twin_in_steps is None:
            raise
        log(f"the bundled scenario runs in steps, since with these changes its {error}")
        return execute(scenario._twin_in_steps, log, progress)


def _execute(
    scenario: Scenario, log: Log, progress: WholeRun, open_backend: OpenBackend, recall: Recall
) -> Result:
    out = None if scenario.out is None else Path(scenario.out)
    if out is not None:
        check_target(out, scenario)
    progress("reading the field", 0)
    prepared = prepare(scenario, log_once := cache(log))
    Planning(prepared, None, progress).check()
    with ExitStack() as stack:
        backend = open_backend(prepared, stack, log, progress)
        if backend.sensor_names is not None:
            prepared = prepare(scenario, log_once, backend.sensor_names)
        planning = Planning(prepared, backend.measured, progress)
        progress.schedules = len(planning.names)
        for notice in unlawful_settings(prepared.scenario, planning.hardware.profile.frame_us):
            log(notice)
        if frozen := recall(planning, log):
            planning.schedules |= frozen.schedules
            macs = (it.mac for it in frozen.schedules.values() if isinstance(it, Schedule))
            planning.name_mac(mac_name(next(macs)))
        else:
            planning = planning.with_cheaper_mac()
        prepared, profile = planning.prepared, planning.hardware.profile
        folder = out and stack.enter_context(open_folder(prepared, profile, out))
        findings = run_schedules(planning, backend, folder)
        summary = summarise(findings)
        tables = {name: node_table(findings, name) for name in findings.outcomes}
        if folder is not None:
            progress("writing the run folder", 0)
            write_findings(folder, findings, tables)
            write_summary(folder, summary)
            from safnet.report.page import write_page

            write_page(folder, summary, log)
    return Result(prepared.scenario, summary, tables, out)


def _open_backend(prepared: Prepared, stack: ExitStack, log: Log, progress: Progress) -> Backend:
    scenario = prepared.scenario
    if scenario.is_simulated:
        from safnet.testbed.detached.simulating import Simulated

        return Simulated(prepared, progress)
    if scenario.is_on_air:
        from safnet.testbed.detached.deploying import open_deployment
        from safnet.testbed.session import Testbed

        progress("connecting to the testbed", 0)
        return (open_deployment if scenario.is_detached else Testbed)(
            prepared, stack, log, progress
        )
    if prepared.boards:
        progress("connecting to boards", 0)
    return Backend(progress, stack.enter_context(open_boards(prepared.boards, scenario.link, log)))


def _recall(planning: Planning, log: Log) -> Frozen | None:
    path = planning.prepared.scenario._frozen
    return stored(path, planning, log) if path else None


def run_schedules(planning: Planning, backend: Backend, folder: Path | None) -> Findings:
    prepared, world, outcomes = planning.prepared, planning.prepared.world, dict[str, Outcome]()

    def run_one(name: str) -> None:
        nonlocal world
        if name in outcomes or not isinstance(schedule := planning.schedule(name), Schedule):
            return
        its_world = world
        if schedule.keeps_leads_time:
            its_world = world.timed_by(outcomes[lead()].slots_us, outcomes[lead()].start_us)
        run = Run(its_world, prepared.job, planning.hardware, schedule)
        if prepared.job.function and not outcomes:  # as on a testbed, the others get its readings
            run = run.with_readings(readings_of(run, prepared.job.function))
        host = Backend(backend.progress) if schedule.stands_in else backend  # never on boards
        outcomes[name] = host.run(name, run, planning.repair(schedule), folder)
        world = world if schedule.keeps_leads_time else outcomes[name].run.world

    if reference() in planning.names and not prepared.demand.in_seconds:
        run_one(reference())  # it needs no planning, so a faulty protocol shows at once
    frozen = Frozen(made_for(planning), planning.all_schedules())
    if folder is not None:
        write_text(folder / FILE, frozen.text(world.field.ids))
    for name in planning.names:
        run_one(name)
    outcomes = {
        name: _as_built(planning, outcomes[name]) for name in planning.names if name in outcomes
    }
    if folder is not None and any(it.run.schedule.build for it in outcomes.values()):
        built = {name: it.run.schedule for name, it in outcomes.items()}
        write_text(
            folder / FILE,
            replace(frozen, schedules={**frozen.schedules, **built}).text(world.field.ids),
        )
    psychic = None
    if prepared.scenario.psychic:
        from safnet.running.psychic import psychic_bound

        first = replace(next(iter(outcomes.values())).run, world=world)
        psychic = psychic_bound(first, partial(backend.progress, "the psychic bound"))
    left_out = {name: why for name, why in frozen.schedules.items() if isinstance(why, str)}
    is_fitted = planning.foresees or bool(prepared.demand.events)
    is_fitted &= world is prepared.world  # or real sensors gave others
    return Findings(
        prepared.scenario,
        prepared.airs,
        outcomes,
        left_out,
        sorted(prepared.boards),
        is_fitted,
        psychic,
    )


def _as_built(planning: Planning, outcome: Outcome) -> Outcome:
    """Clusters that the nodes build can be checked only once they have formed."""
    run, schedule = outcome.run, outcome.run.schedule
    if not (schedule.build and schedule.outline):
        return outcome
    from safgate.planning.levels import outline_of
    from safgate.planning.theory import formed

    ids, network = run.world.field.ids, planning.prepared.access().network
    plan, witness = formed(network, schedule.levels, ids, outcome.built)
    plan = replace(plan, predicted_energy=schedule.outline.predicted_energy)
    outline = outline_of(plan, ids, witness)
    return replace(outcome, run=replace(run, schedule=replace(schedule, outline=outline)))
