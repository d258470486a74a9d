"""safnet collect: boards come back one by one, and the run's figures follow once all have."""

from collections.abc import Sequence
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path

from safemu.virtual_board import is_virtual
from safgate.errors import InputError, Log, RunError
from safgate.planning.schedule import Schedule
from safgate.schedules import lead
from safnet.compat.deployments import digest_of_format_1, schedule_of_format_1
from safnet.running.backend import Backend, Progress
from safnet.running.boards import check_urls
from safnet.running.frozen import FILE, Frozen, stored
from safnet.running.planning import Planning
from safnet.running.preparation import Prepared
from safnet.running.run import Run
from safnet.scenario.files import load_scenario
from safnet.scenario.settings import Scenario
from safnet.testbed.detached.backend import Detached
from safnet.testbed.detached.collecting import collect, connect, identify
from safnet.testbed.detached.configuration import Boards, Configuration
from safnet.testbed.detached.deployment import Deployment
from safnet.testbed.detached.following import follow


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
        )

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
                    raise RunError(f"--follow needs node {deployment.source}, which has the time")
                follow(links[deployment.source], deployment, scenario, log, progress)
                links = identify(list(links.values()), deployment, scenario, log)
            progress("collecting", 0)
            collect(links, deployment, self.folder, ends or follows, log)
        return sorted(links)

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
        return Detached(self._boards, lambda *_: self.deployment.collected(self.folder), progress)

    def recall(self, planning: Planning, log: Log) -> Frozen:
        """The schedules that the run began with."""
        if self.deployment.format == 1:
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

    def _is_deployed(self, run: Run) -> bool:
        deployment = self.deployment
        length = timedelta(microseconds=run.settings.slots * run.layout.slot_us)
        if deployment.starts_at + length != deployment.ends_at:
            return False
        configuration = Configuration(run, self._boards)
        if deployment.format == 1:
            return (
                digest_of_format_1(configuration.configs, configuration.sync_config)
                == deployment.digest
            )
        return configuration.digest() == deployment.digest
