"""The gateway of a deployment, as a service that may be killed at any moment.

Its board forgets a delivery only when told that it is taken. That is after readings.csv has it,
and the store has the messages that it makes.
"""

import json
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from safemu.event_files.numbers import decoded
from safgate.boards.link import Link, LinkError
from safgate.errors import Log, RunError
from safgate.files.text import shown
from safgate.testbed import detached
from safgate.testbed.fleet import REPORT_EVERY_S
from safgate.testbed.reports import Note, parse
from safnet.running.backend import Progress
from safnet.scenario.settings import Scenario
from safnet.testbed.detached.attending import Attendant
from safnet.testbed.detached.commanding import Commanding, in_words
from safnet.testbed.detached.configuration import Configuration
from safnet.testbed.detached.deployment import Deployment
from safnet.testbed.detached.field_time import FieldTime, overtime_s, run_time_us
from safnet.testbed.detached.gateway_store import GatewayStore, serving_alone
from safnet.testbed.detached.health import Health
from safnet.testbed.detached.outlets import Outlets
from safnet.testbed.detached.publishing import Publisher
from safnode.actions import DELIVERED, RECEIVED, SENSED

_REVIEW_EVERY_S = 5  # for the health that changes with time alone
_BUSY_S = 0.02  # between two looks, while the board or the broker has a backlog


class Service(ExitStack):
    """A gateway of `configuration` that had a history must have been restarted with it."""

    def __init__(
        self,
        link: Link,
        deployment: Deployment,
        folder: Path,
        scenario: Scenario,
        configuration: Configuration,
        log: Log,
    ) -> None:
        super().__init__()
        self._link, self._deployment, self._log = link, deployment, log
        self._configuration, self._is_endless = configuration, scenario.is_endless
        run, gateway, settings = configuration.run, configuration.gateway, scenario.testbed
        assert settings
        with ExitStack() as stack:
            stack.enter_context(serving_alone(folder))
            self._store = store = stack.enter_context(closing(GatewayStore(folder)))
            self._publisher = None
            if settings.publish:
                opened = Publisher(settings.publish, scenario.link, store, settings.commands, log)
                self._publisher = stack.enter_context(closing(opened))
            self._time = FieldTime(deployment, run.layout.slot_us, store)
            self._health = Health(configuration.planned, store, self._time.starts_at)
            self._commanding = Commanding(configuration, store, self._tell, self._health.take_set)
            publish = self._publisher.publish if self._publisher else None
            starts_at, params = _moment(self._time.starts_at), self._commanding.params
            outlets = Outlets(run, folder, starts_at, scenario, publish, params)
            self._outlets = stack.enter_context(outlets)
            self._attendant = gateway and Attendant(configuration, gateway, deployment, folder)
            self.push(stack.pop_all())
        self._names, self._taken_bytes = run.settings.names, 0
        self._is_linked: bool | None = None  # before the first look
        self._failure: str | None = None
        self._review_at_s = 0.0

    def serve(self, progress: Progress) -> None:
        """Until the run ends. The board may be reset or unplugged meanwhile."""
        deployment = self._deployment
        length_us = (deployment.ends_at - deployment.starts_at).total_seconds() * 1e6
        while True:
            state = self._look(attends=True)
            while self._publisher and self._publisher.requests:
                self._store.add_command(self._publisher.requests.popleft())
            self._commanding.attend(bool(state and state.has_time))
            has_backlog = self._settle() or bool(state and state.spooled)
            if not (state and state.spooled):
                if (state and state.is_done) or overtime_s(deployment) >= 0:
                    break
                self._forecast()
            if (share := run_time_us(deployment) / length_us) < 0:
                progress("waiting for the start", 0)
            elif not self._is_endless:
                progress("saf, on air", min(share, 1))
            time.sleep(_BUSY_S if has_backlog else REPORT_EVERY_S)
        if self._publisher:
            self._publisher.finish()

    def drain(self) -> None:
        """Only take what the board has spooled."""
        while (state := self._look(attends=False)) and state.spooled:
            self._settle()
        if state is None:
            raise RunError(f"{self._link.name} was lost before it had told all its readings")
        self._settle()
        if self._publisher:
            self._publisher.finish()

    def _look(self, attends: bool) -> detached.State | None:
        """None while the board is away. Settle before the next, which says that all is taken."""
        link, deployment = self._link, self._deployment
        try:
            if self._is_linked is False:
                link.greet()
                if self._attendant:
                    self._attendant.call()
            taken_bytes, self._taken_bytes = self._taken_bytes, 0
            has_spool = deployment.format > 1
            state = detached.follow(
                link, self._time.offered_us(), taken_bytes if has_spool else None
            )
            if state is None or state.run != deployment.run:
                raise RunError(f"{link.name} has left the run")
            self._take(state)
            if attends and self._attendant:
                self._attendant.attend(link, self._say)
        except LinkError as error:
            if self._is_linked is not False:
                self._log(f"{error}; the field goes on with its last plan")
                self._health.take({"event": "lost", "nodes": [deployment.source]}, time.time())
            self._is_linked, self._taken_bytes = False, 0
            return None
        if not self._is_linked:
            self._health.take({"event": "back", "origin": deployment.source}, time.time())
        self._is_linked = True
        return state

    def _take(self, state: detached.State) -> None:
        if state.slot is not None and not self._link.was_retried:
            self._time.see(state.slot)
            self._outlets.starts_at = _moment(self._time.starts_at)
        if state.failure != self._failure:
            self._failure = state.failure
            self._log(f"{self._link.name}: {state.failure}")
        if (dropped := state.dropped - self._store.get("dropped", 0)) > 0:
            self._store.put("dropped", state.dropped)
            words = f"{dropped:,} deliveries are lost, as the gateway's board had no room for more"
            self._say(words, {"event": "overflow", "deliveries": dropped})
        notes = list(state.notes)
        for line in filter(self._store.is_new, state.spooled.splitlines()):
            try:
                notes.append(parse(line.partition(" ")[2].encode()))
            except (ValueError, LookupError, TypeError):
                self._log(f"{self._link.name}: a line of its spool is damaged: {shown(line)}")
        for note in notes:
            if isinstance(note, Note) and (told := _told(note, state.node_id, self._names)):
                words, details = told
                if reading := self._outlets.take(note):
                    words += f": {reading.name} {reading.value}"
                    details |= {"name": reading.name, "value": reading.value}
                    details["is_alarm"] = reading.is_alarm
                self._say(
                    words if note.kind == DELIVERED or not self._is_endless else None, details
                )
        self._taken_bytes = len(state.spooled.encode())

    def _settle(self) -> bool:
        """Put all on the disk, and then pass it on. True while the broker has more to take."""
        changed, now = list(self._health.changes()), time.time()
        if time.monotonic() > self._review_at_s:
            changed, self._review_at_s = [*self._health.nodes], time.monotonic() + _REVIEW_EVERY_S
        for node in changed:
            self._outlets.health(node, self._health.nodes[node].shown(now))
        if self._publisher and self._publisher.is_newly_connected():
            self._outlets.announce()
        self._outlets.flush()
        self._store.commit()
        has_more = bool(self._publisher and self._publisher.exchange())
        self._store.commit()
        return has_more

    def _forecast(self) -> None:
        """While the manager has no need of its mail."""
        gateway, params = self._configuration.gateway, self._commanding.params
        if self._health.needs_forecast(params) and not (gateway and gateway.manager.is_busy):
            try:
                self._health.forecast(params, time.time())
            except RunError as error:
                self._log(f"the batteries' life is unknown, as the emulator fails: {error}")
            self._settle()

    def _say(self, words: str | None, details: dict[str, Any]) -> None:
        if words:
            self._log(words)
        at = self._time_of(details["step"]) if "step" in details else time.time()
        self._health.take(
            details, self._time_of(details["origin_step"]) if "origin_step" in details else at
        )
        when = _moment(at).isoformat(timespec="seconds")
        self._publish(
            "live", {"format": 1, "time": when, "node": self._deployment.source} | details
        )

    def _tell(self, result: dict[str, Any]) -> None:
        self._log(in_words(result))
        self._publish("results", result)

    def _publish(self, level: str, message: dict[str, Any]) -> None:
        if publisher := self._publisher:
            publisher.publish(f"{publisher.prefix}/{level}", json.dumps(message).encode(), False)

    def _time_of(self, step: int) -> float:
        told = self._configuration
        return self._time.starts_at + told.timeline.start_of(step) * told.timing.slot_us / 1e6


def _moment(timestamp: float) -> datetime:
    return datetime.fromtimestamp(timestamp, UTC)


def _told(note: Note, node: int, names: Sequence[str]) -> tuple[str, dict[str, Any]] | None:
    """In words, and as a message."""
    details: dict[str, Any]
    if note.kind == DELIVERED:
        words = "got node {}'s event of step {:,}".format(*note.data)
        details = {"event": "deliver", "origin": note.data[0], "origin_step": note.data[1]}
    elif note.kind == RECEIVED:
        words = f"received {note.data.hex()}"
        details = {"event": "receive", "message": note.data.hex()}
    elif note.kind == SENSED:
        name, value = decoded(names, note.data)
        words, details = (
            f"read {name} {value}" if names else f"read {value}",
            {"event": "sense", "name": name, "value": value},
        )
    else:
        return None
    return f"step {note.step:,}: node {node} {words}", {"step": note.step} | details
