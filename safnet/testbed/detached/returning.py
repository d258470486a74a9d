"""A deployment that is under way: boards join it, or come back one by one. The run's figures follow
once all have."""

import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import timedelta
from functools import partial
from pathlib import Path

from safemu.topology import load_field
from safemu.topology.stored import stored_text
from safemu.virtual_board import is_virtual
from safgate.boards.link import Link
from safgate.energy.times import StateTimes
from safgate.errors import InputError, Log, RunError
from safgate.planning.schedule import Schedule
from safgate.schedules import lead
from safgate.testbed import detached
from safnet.compat.deployments import digest_of_format_1, schedule_of_format_1
from safnet.compat.detached_slots import EarlierHardware
from safnet.running.backend import Backend, Progress
from safnet.running.boards import check_urls
from safnet.running.frozen import FILE, Frozen, stored
from safnet.running.mending import Join, Mending
from safnet.running.planning import Planning
from safnet.running.preparation import Prepared, prepare
from safnet.running.readings import labels
from safnet.running.readings_file import FILE as READINGS
from safnet.running.run import Run
from safnet.scenario.files import load_scenario
from safnet.scenario.settings import Scenario
from safnet.testbed.connect import open_fleet
from safnet.testbed.detached.backend import Detached
from safnet.testbed.detached.collecting import collect, connect, identify
from safnet.testbed.detached.configuration import Boards, Configuration
from safnet.testbed.detached.deployment import Collected, Deployment
from safnet.testbed.detached.field_time import overtime_s
from safnet.testbed.detached.gateway_store import is_served
from safnet.testbed.detached.joining import admit, load_board, tell_gateway
from safnet.testbed.detached.serving import Service
from safnet.testbed.session import sensor_of
from safnet.testbed.time_sync import rest_per_search


class Returns:
    """Of the run in that folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.deployment = Deployment.read(folder)
        self._scenario = load_scenario(folder / "scenario.toml")
        if self._scenario.testbed is None or not self._scenario.testbed.detached:
            raise InputError(f"{folder} now holds another run, which was not detached")
        self._boards = Boards(
            self._scenario.testbed,
            self.deployment.costs,
            self.deployment.is_virtual,
            self.deployment.channels,
            self._scenario.is_endless,
        )
        self.is_endless = self._scenario.is_endless

    def serve(self, url: str | None, log: Log, progress: Progress) -> None:
        """Until the run ends."""
        if is_served(self.folder):
            raise InputError(f"another gateway serves {self.folder}")
        deployment, scenario, told = self.deployment, self._scenario, self._restarted(log)
        field = told.run.world.field
        own = (
            it for node, it in scenario.boards.items() if field.find(node, "boards") == told.source
        )
        if is_virtual(url := url or next(own, "micropython:")):
            raise InputError(
                "give the PORT of the gateway's board. Virtual ones end with their run, but for "
                "those of safnet air"
            )
        check_urls([url])
        with ExitStack() as stack:
            opened = connect([url], scenario, stack, log)
            # To restart a board that is only busy would lose what it has not yet saved.
            links = identify(opened, deployment, scenario, lambda _: None, restarts=False)
            links = links or identify(opened, deployment, scenario, log)
            if deployment.source not in links:
                raise RunError(f"{url} does not answer as node {deployment.source}, the gateway's")
            with self._service(links, told, log) as service:
                log(f"serving {self.folder} through {url}")
                service.serve(progress)

    def take(
        self, urls: Sequence[str], follows: bool, ends: bool, log: Log, progress: Progress
    ) -> list[int]:
        """The nodes that answered. With no `urls`, it tries those that the run began with."""
        deployment, scenario = self.deployment, self._scenario
        check_urls(urls)
        urls = urls or [url for url in scenario.boards.values() if not is_virtual(url)]
        with ExitStack() as stack:
            links = identify(connect(urls, scenario, stack, log), deployment, scenario, log)
            if follows:
                if deployment.source not in links:
                    raise RunError(
                        f"--follow needs node {deployment.source}, which is the gateway's"
                    )
                with self._service(links, self._restarted(log), log) as service:
                    service.serve(progress)
                links = identify(list(links.values()), deployment, scenario, log)
            progress("collecting", 0)
            drain = partial(self._drain, links, log)
            collect(links, deployment, self.folder, ends or follows, log, drain)
        return sorted(links)

    def join(
        self, name: str, url: str, topology: str | None, range_m: float | None, log: Log
    ) -> None:
        """Load a board as that node. `topology` is the field's file, if the node has moved."""
        deployment, scenario = self.deployment, self._scenario
        if deployment.format == 1:
            raise InputError(
                "an earlier safnet began this deployment, and its boards take no others"
            )
        if overtime_s(deployment) > 0:
            raise InputError(f"the run in {self.folder} is over")
        configuration = self._configuration(log)
        run, settings = configuration.run, self._boards.settings
        node = run.world.field.find(name, "NODE")
        if node == configuration.source and topology:
            raise InputError("the gateway's own node cannot be moved")
        survey = topology and stored_text(load_field(topology, range_m=range_m))
        asked, key = Join(node, survey), deployment.key(self.folder)
        is_new = admit(configuration, deployment, self.folder, asked)
        check_urls([url])
        with ExitStack() as stack:
            found = identify(
                connect([url], scenario, stack, log), deployment, scenario, lambda _: None
            )
            for node_id, link in found.items():
                if node_id != run.world.field.ids[node]:
                    raise InputError(f"{url} is node {node_id} of this run, and is left as it is")
                path = deployment.keep_aside(self.folder, node_id, *detached.read_records(link))
                log(f"its records so far are in {path}, and will count in no figure")
                detached.release(link)
        sensor, channels = sensor_of(settings, run.job), run.schedule.channels
        with open_fleet(
            {run.world.field.ids[node]: url}, settings, scenario.link, log, channels
        ) as fleet:
            link = fleet.remotes[0].link
            load_board(link, configuration, node, fleet.wiring, sensor)
            detached.detach(link, configuration.sync_config(node, deployment.run, key))
        tell_gateway(configuration, deployment, self.folder, asked, is_new)

    def close_endless(self, log: Log) -> dict[str, float]:
        """Such a run has no figures, but for the mean microamperes that each board metered."""
        self.deployment.forget_key(self.folder)
        run, found = self._configuration(log).planned, {}
        names, profile = labels(run.world.field), run.hardware.profile
        for node, it in self.deployment.collected(self.folder).items():
            if (meter := it.meter).metered_us:
                times = StateTimes.over(meter.metered_us, meter.awake_us, *meter.times_us)
                current_ua = profile.mean_current_ua(
                    profile.joules(times).total, meter.metered_us / 1e6
                )
                found[names[node]] = float(current_ua)
        return found

    def scenario(self) -> Scenario:
        """To be run with `backend` and `recall`, into the same folder."""
        changes: dict[str, object] = {"out": str(self.folder), "overwrite": True}
        if self._boards.settings.sensor is not None:
            changes["events"] = None
        scenario = self._scenario.model_copy(update=changes)
        scenario._is_collecting = True
        return scenario

    def backend(
        self, prepared: Prepared, stack: ExitStack, log: Log, progress: Progress
    ) -> Backend:
        """It takes the records for what the boards would do."""

        def gather(configuration: Configuration, folder: Path | None) -> dict[int, Collected]:
            if configuration.gateway:
                configuration.gateway.restart(self.deployment.history(self.folder))
            self.deployment.forget_key(self.folder)
            if folder and (written := self.folder / lead() / READINGS).is_file():
                (folder / lead()).mkdir(exist_ok=True)
                shutil.copyfile(written, folder / lead() / READINGS)
            return self.deployment.collected(self.folder)

        return Detached(self._boards, gather, progress)

    def recall(self, planning: Planning, log: Log) -> Frozen:
        """The schedules that the run began with."""
        if self.deployment.format == 1:
            it, boards = planning.prepared, self._boards
            planning.hardware = EarlierHardware.of(
                planning.hardware,
                it.profile,
                it.access().network,
                boards.costs,
                boards.is_virtual,
                boards.measured,
            )
            frozen = schedule_of_format_1(
                planning, self.deployment.planned_events, self._is_deployed, log
            )
        else:
            frozen = stored(self.folder / FILE, planning, None)
        schedule, it = frozen and frozen.schedules.get(lead()), planning.prepared
        if (
            frozen
            and isinstance(schedule, Schedule)
            and self._is_deployed(Run(it.world, it.job, planning.hardware, schedule))
        ):
            return frozen
        raise RunError(
            f"{self.folder}: its scenario no longer gives what the boards were told. Undo any "
            "change to its files. Their records are safe in the folder"
        )

    def _configuration(self, log: Log) -> Configuration:
        it = prepare(self.scenario(), lambda notice: None)
        planning = Planning(it, self._boards.measured, lambda task, share: None)
        schedule = self.recall(planning, log).schedules[lead()]
        assert isinstance(schedule, Schedule)
        repair, run = planning.repair(schedule), Run(it.world, it.job, planning.hardware, schedule)
        return Configuration(run, self._boards, repair if isinstance(repair, Mending) else None)

    def _restarted(self, log: Log) -> Configuration:
        if gateway := (told := self._configuration(log)).gateway:
            gateway.restart(self.deployment.history(self.folder))
        return told

    def _service(self, links: dict[int, Link], told: Configuration, log: Log) -> Service:
        link = links[self.deployment.source]
        return Service(link, self.deployment, self.folder, self._scenario, told, log)

    def _drain(self, links: dict[int, Link], log: Log) -> None:
        """Before the gateway's board forgets its spool. Its log has the same, until it is full."""
        link = links[self.deployment.source]
        if self.deployment.format == 1:
            return
        try:
            if (state := detached.follow(link, taken_bytes=0)) and state.spooled:
                with self._service(links, self._configuration(log), log) as service:
                    service.drain()
        except (InputError, RunError) as error:
            if self.is_endless:
                raise
            log(str(error))

    def _is_deployed(self, run: Run) -> bool:
        deployment = self.deployment
        configuration = Configuration(run, self._boards)
        length = timedelta(microseconds=configuration.run.settings.slots * run.layout.slot_us)
        if deployment.starts_at + length != deployment.ends_at:
            return False
        if deployment.format == 1:
            rest = rest_per_search(self._boards.settings.search_share)
            told = configuration.run, configuration.timing, rest
            return digest_of_format_1(*told) == deployment.digest
        return configuration.digest() == deployment.digest
