"""Sending boards out: they are measured and loaded while attached, and then left to themselves."""

import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from safemu.virtual_board import VirtualBoard, is_virtual
from safgate.errors import InputError, Log, RunError
from safgate.protocol_source.sensor import SensorSource
from safgate.testbed import detached
from safgate.testbed.fleet import Fleet
from safnet.running.backend import Backend, Progress
from safnet.running.mending import Join
from safnet.running.preparation import Prepared
from safnet.scenario.on_field import gateway_of
from safnet.scenario.settings import Scenario
from safnet.testbed.detached.backend import Detached, check_schedule
from safnet.testbed.detached.collecting import awaited, collect, identify
from safnet.testbed.detached.commanding import NO_UPKEEP
from safnet.testbed.detached.configuration import Boards, Configuration
from safnet.testbed.detached.deployment import Collected, Deployment
from safnet.testbed.detached.field_time import run_time_us
from safnet.testbed.detached.joining import admit, load_board, tell_gateway
from safnet.testbed.detached.serving import Service
from safnet.testbed.detached.virtual_faults import striking
from safnet.testbed.session import boards_on_air, names_on_boards
from safnode.realtime.framing import KEY_BYTES


def open_deployment(prepared: Prepared, stack: ExitStack, log: Log, progress: Progress) -> Backend:
    scenario = prepared.scenario
    assert scenario.testbed is not None
    check_schedule(scenario)
    _check_sink(prepared, log)
    if scenario.testbed.sensor is not None and not prepared.demand.in_seconds:
        raise InputError("testbed.sensor: on detached boards it needs a duration and a deadline")
    if scenario.out is None and not all(map(is_virtual, prepared.boards.values())):
        raise InputError("testbed.detached: give --out, the folder that the records come back to")
    fleet, sensor, virtual = boards_on_air(prepared, stack, log)
    scratch = Path(stack.enter_context(TemporaryDirectory()))
    send_out = partial(_send_out, scenario, fleet, sensor, virtual, scratch, log, progress)
    channels, is_endless = prepared.survey.channels, scenario.is_endless
    boards = Boards(scenario.testbed, fleet.costs, fleet.is_virtual, channels, is_endless)
    backend = Detached(boards, send_out, progress)
    backend.sensor_names = names_on_boards(fleet, sensor, prepared)
    return backend


def _send_out(
    scenario: Scenario,
    fleet: Fleet,
    sensor: SensorSource | None,
    virtual: Sequence[VirtualBoard],
    scratch: Path,
    log: Log,
    progress: Progress,
    configuration: Configuration,
    folder: Path | None,
) -> dict[int, Collected]:
    run, gateway = configuration.run, configuration.gateway
    source, folder, key = configuration.source, folder or scratch, secrets.token_hex(KEY_BYTES)
    absent = set(gateway.absent if gateway else ())
    links = dict(
        zip(
            sorted({*range(len(run.world.field.ids))} - (set() if virtual else absent)),
            (it.link for it in fleet.remotes),
            strict=True,
        )
    )
    if gateway is None and (scenario.is_endless or configuration.boards.settings.commands):
        log(NO_UPKEEP)
    progress("loading the boards", 0)

    def store(index: int) -> None:
        if index not in absent:
            load_board(links[index], configuration, index, fleet.wiring, sensor)

    def detach(index: int) -> None:
        if index != source and index not in absent:
            detached.detach(links[index], configuration.sync_config(index, deployment.run, key))

    def let_join(index: int) -> None:
        is_new = admit(own := configuration.anew(), deployment, folder, Join(index))
        load_board(links[index], own, index, fleet.wiring, sensor)
        detached.detach(links[index], own.sync_config(index, deployment.run, key))
        tell_gateway(own, deployment, folder, Join(index), is_new)

    def on_each(job: Callable[[int], None]) -> None:
        fleet.on_each(lambda at: job([*links][at]))

    on_each(store)
    deployment = _deployment(configuration)
    deployment.write(folder)
    deployment.write_key(folder, key)
    back = f"safnet collect {folder}"
    try:
        detached.detach(links[source], configuration.sync_config(source, deployment.run, key))
        detached.follow(links[source], run_time_us(deployment))
        on_each(detach)
        now_us = partial(run_time_us, deployment)
        with (
            Service(links[source], deployment, folder, scenario, configuration, log) as service,
            striking(configuration, virtual, now_us, let_join, log) if virtual else nullcontext(),
        ):
            if not fleet.is_virtual or folder != scratch:
                until = "on" if scenario.is_endless else f"to {_local(deployment.ends_at)}"
                log(
                    f"deployed, from {_local(deployment.starts_at)} {until}. Only node "
                    f"{deployment.source} must stay attached. Ctrl-C leaves them running"
                )
            service.serve(progress)
        progress("collecting", 0)
        collect(
            identify([*links.values()], deployment, scenario, log), deployment, folder, True, log
        )
    except (KeyboardInterrupt, RunError, InputError) as error:
        if folder == scratch:
            raise
        if isinstance(error, KeyboardInterrupt):
            error.add_note(f"The boards go on; {back} takes their records")
            error.add_note(f"safnet serve {folder} is their gateway again")
            raise
        raise RunError(f"{error}\n{back} --finish releases the boards") from None
    if out := awaited(deployment, folder):
        raise RunError(f"the run is over. Attach {out}, and run {back} PORT...")
    deployment.forget_key(folder)
    return deployment.collected(folder)


def _check_sink(prepared: Prepared, log: Log) -> None:
    scenario, field = prepared.scenario, prepared.world.field
    source, sink = gateway_of(scenario, field), field.index_of.get(prepared.job.sink)
    if sink is None or sink == source:
        return
    cause = (
        f"readings go to node {field.names[sink]}, so the gateway, on node {field.names[source]}, "
        "gets none; give params.sink and testbed.gateway the same node"
    )
    if scenario.is_endless:
        raise InputError(cause)
    if scenario.testbed and scenario.testbed.publish:
        log(cause)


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
