"""Looking on through the board that stays attached: it gets the time, and tells what reaches it."""

import json
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from safgate.boards.address import Address
from safgate.boards.link import Link, LinkError
from safgate.errors import Log, RunError
from safgate.testbed import detached
from safgate.testbed.fleet import REPORT_EVERY_S
from safgate.testbed.reports import Note
from safgate.testbed.sync import MAX_DRIFT
from safnet.running.backend import Progress
from safnet.running.run import Run
from safnet.scenario.settings import Scenario
from safnet.testbed.detached.attending import Attendant
from safnet.testbed.detached.deployment import Deployment
from safnet.testbed.detached.node_topics import Publish
from safnet.testbed.detached.outlets import Outlets
from safnode.actions import DELIVERED, RECEIVED, SENSED

_MOST_DRIFT = 1e-3  # of the source's crystal from this computer's clock, with much to spare
_SPARE_S = 5


def run_time_us(deployment: Deployment) -> int:
    return round((time.time() - deployment.starts_at.timestamp()) * 1e6)


def offered_time_us(deployment: Deployment) -> int:
    """No earlier than the field's can be, as a node takes an earlier time for a recording."""
    time_us = run_time_us(deployment)
    return time_us + round(max(time_us, 0) * MAX_DRIFT)


def overtime_s(deployment: Deployment) -> float:
    """Since every board that has the time must have finished."""
    length_s = (deployment.ends_at - deployment.starts_at).total_seconds()
    return time.time() - deployment.ends_at.timestamp() - _MOST_DRIFT * length_s - _SPARE_S


def follow(
    link: Link,
    deployment: Deployment,
    scenario: Scenario,
    log: Log,
    progress: Progress,
    attendant: Attendant | None,
    run: Run | None,
    folder: Path,
) -> None:
    """Until the run ends. The board may be reset or unplugged meanwhile.

    `run` is None for boards of an earlier release, which tell no reading.
    """
    length_us = (deployment.ends_at - deployment.starts_at).total_seconds() * 1e6
    is_lost, failure = False, None
    with ExitStack() as stack:
        publish, live = stack.enter_context(_publisher(scenario, log))
        outlets = run and Outlets(run, folder, deployment.starts_at, scenario, publish)
        if outlets:
            stack.enter_context(outlets).announce()

        def say(words: str | None, details: dict[str, Any]) -> None:
            if words:
                log(words)
            now = datetime.now(UTC).isoformat(timespec="seconds")
            message = {"format": 1, "time": now, "node": deployment.source} | details
            if publish:
                publish(live, json.dumps(message).encode(), False)

        while overtime_s(deployment) < 0:
            try:
                if is_lost:
                    link.greet()
                    if attendant:
                        attendant.call()
                state, is_lost = detached.follow(link, offered_time_us(deployment)), False
                if attendant and state and state.run == deployment.run:
                    attendant.attend(link, say)
            except LinkError as error:
                if not is_lost:
                    log(f"{error}; the field goes on with its last plan")
                is_lost = True
                continue
            if state is None or state.run != deployment.run:
                raise RunError(f"{link.name} has left the run")
            if state.failure != failure:
                log(f"{link.name}: {(failure := state.failure)}")
            for note in state.notes:
                if isinstance(note, Note) and (told := _told(note, state.node_id)):
                    words, details = told
                    if outlets and (reading := outlets.take(note)):
                        words += f": {reading.name} {reading.value}"
                        details |= {"name": reading.name, "value": reading.value}
                        details["is_alarm"] = reading.is_alarm
                    say(words, details)
            if outlets and state.notes:
                outlets.flush()
            if state.is_done:
                return
            share = run_time_us(deployment) / length_us
            progress(
                "saf, on air" if share >= 0 else "waiting for the start", min(max(share, 0), 1)
            )
            time.sleep(REPORT_EVERY_S)


def _told(note: Note, node: int) -> tuple[str, dict[str, Any]] | None:
    """In words, and as a message."""
    details: dict[str, Any]
    if note.kind == DELIVERED:
        words = "got node {}'s event of step {:,}".format(*note.data)
        details = {"event": "deliver", "origin": note.data[0], "origin_step": note.data[1]}
    elif note.kind == RECEIVED:
        words = f"received {note.data.hex()}"
        details = {"event": "receive", "message": note.data.hex()}
    elif note.kind == SENSED:
        words, details = f"read {note.data}", {"event": "sense", "value": note.data}
    else:
        return None
    return f"step {note.step:,}: node {node} {words}", {"step": note.step} | details


@contextmanager
def _publisher(scenario: Scenario, log: Log) -> Iterator[tuple[Publish | None, str]]:
    if scenario.testbed is None or scenario.testbed.publish is None:
        yield None, ""
        return
    from safgate.boards.mqtt import Connection

    address = Address.of_board(scenario.testbed.publish)
    topic = f"safnet/{address.name}/live"
    # It listens to itself, as a broker tells only a subscriber that it forbids a topic.
    opened = Connection(address, scenario.link, {topic: lambda _: None}, log, holds_board=True)
    with closing(opened) as connection:
        if connection.trouble:
            log(f"{connection.trouble}; nothing is published until it does")
        yield connection.publish, topic
