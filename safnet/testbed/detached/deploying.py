"""Sending boards out: they are measured and loaded while attached, and then left to themselves."""

import secrets
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from safemu.virtual_board import is_virtual
from safgate.boards.link import BoardError
from safgate.errors import InputError, Log, RunError
from safgate.testbed import detached
from safgate.testbed.fleet import Fleet
from safnet.running.backend import Backend, Progress
from safnet.running.preparation import Prepared
from safnet.scenario.settings import Scenario
from safnet.testbed.detached.backend import Detached, check_schedule
from safnet.testbed.detached.collecting import awaited, collect, identify
from safnet.testbed.detached.configuration import Boards, Configuration
from safnet.testbed.detached.deployment import Collected, Deployment
from safnet.testbed.detached.following import follow, run_time_us
from safnet.testbed.session import boards_on_air


def open_deployment(prepared: Prepared, stack: ExitStack, log: Log, progress: Progress) -> Backend:
    scenario = prepared.scenario
    assert scenario.testbed is not None
    check_schedule(scenario)
    if scenario.testbed.sensor is not None and not prepared.demand.in_seconds:
        raise InputError("testbed.sensor: on detached boards it needs a duration and a deadline")
    if scenario.out is None and not all(map(is_virtual, prepared.boards.values())):
        raise InputError("testbed.detached: give --out, the folder that the records come back to")
    fleet, sensor = boards_on_air(prepared, stack, log)
    scratch = Path(stack.enter_context(TemporaryDirectory()))
    send_out = partial(_send_out, scenario, fleet, sensor, scratch, log, progress)
    boards = Boards(scenario.testbed, fleet.costs, fleet.is_virtual, prepared.survey.channels)
    return Detached(boards, send_out, progress)


def _send_out(
    scenario: Scenario,
    fleet: Fleet,
    sensor: list[Any],
    scratch: Path,
    log: Log,
    progress: Progress,
    configuration: Configuration,
    folder: Path | None,
) -> dict[int, Collected]:
    run, links = configuration.run, [remote.link for remote in fleet.remotes]
    source, folder = configuration.source, folder or scratch
    progress("loading the boards", 0)

    def store(index: int) -> None:
        try:
            detached.store(
                links[index], configuration.configs[index], run.job.source, fleet.wiring, sensor
            )
        except BoardError as error:
            raise error.of_node(run.world.field.ids[index], 0) from None

    def detach(index: int) -> None:
        if index != source:
            detached.detach(links[index], configuration.sync_config(index, deployment.run))

    fleet.on_each(store)
    deployment = _deployment(configuration)
    deployment.write(folder)
    back = f"safnet collect {folder}"
    try:
        detached.detach(links[source], configuration.sync_config(source, deployment.run))
        detached.follow(links[source], run_time_us(deployment))
        fleet.on_each(detach)
        if not fleet.is_virtual or folder != scratch:
            log(
                f"deployed, from {_local(deployment.starts_at)} to {_local(deployment.ends_at)}. "
                f"Only node {deployment.source} must stay attached. Ctrl-C leaves them running"
            )
        follow(links[source], deployment, scenario, log, progress)
        progress("collecting", 0)
        collect(identify(links, deployment, scenario, log), deployment, folder, True, log)
    except (KeyboardInterrupt, RunError, InputError) as error:
        if folder == scratch:
            raise
        if isinstance(error, KeyboardInterrupt):
            error.add_note(f"The boards go on; {back} takes their records")
            raise
        raise RunError(f"{error}\n{back} --finish releases the boards") from None
    if out := awaited(deployment, folder):
        raise RunError(f"the run is over. Attach {out}, and run {back} PORT...")
    return deployment.collected(folder)


def _deployment(configuration: Configuration) -> Deployment:
    run = configuration.run
    starts_at = datetime.fromtimestamp(time.time() + configuration.lead_us / 1e6, UTC)
    return Deployment(
        run=secrets.randbits(30),
        starts_at=starts_at,
        ends_at=starts_at + timedelta(microseconds=run.settings.slots * run.layout.slot_us),
        nodes=run.world.field.ids,
        source=run.world.field.ids[configuration.source],
        costs=configuration.boards.costs,
        is_virtual=configuration.boards.is_virtual,
        channels=list(configuration.boards.channels),
        digest=configuration.digest(),
    )


def _local(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M:%S}"
