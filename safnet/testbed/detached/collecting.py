"""Taking the records off boards that are attached again. A board says itself which node it is."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from safgate.boards.address import Address, is_mqtt
from safgate.boards.link import Link
from safgate.boards.serial_wire import SerialWire
from safgate.boards.wire import Wire
from safgate.errors import InputError, Log, RunError
from safgate.testbed import detached
from safnet.scenario.settings import Scenario
from safnet.testbed.detached.deployment import Deployment
from safnet.testbed.detached.field_time import offered_time_us, overtime_s

_NAMED = 10
_LAST_SLOTS_S = 3  # for a board that is about to finish


def connect(urls: Sequence[str], scenario: Scenario, stack: ExitStack, log: Log) -> list[Link]:
    """To those that can be opened. Their firmware may be of an earlier release."""
    links = []
    for url in urls:
        wire: Wire
        try:
            if is_mqtt(url):
                from safgate.boards.mqtt import MqttWire

                wire = MqttWire(Address.of_board(url), scenario.link, log)
            else:
                wire = SerialWire(url, scenario.link.baud_rate)
        except InputError as error:
            log(str(error))
        else:
            links.append(stack.enter_context(closing(Link(wire, url, scenario.link, log))))
    return links


def identify(
    links: Sequence[Link],
    deployment: Deployment,
    scenario: Scenario,
    log: Log,
    restarts: bool = True,
) -> dict[int, Link]:
    """By node id, those that are in this run. One that sleeps through the hello is restarted."""

    def node_of(link: Link) -> int | None:
        try:
            link.greet(scenario.link.connect_timeout_s, restarts)
            state = detached.follow(link)
        except RunError as error:
            log(str(error))
            return None
        if state and state.run == deployment.run:
            return state.node_id
        log(f"{link.name} is {'in another run' if state else 'not deployed'}")
        return None

    with ThreadPoolExecutor(len(links) or 1) as pool:
        nodes = list(pool.map(node_of, links))
    for twice in {it for it in nodes if it is not None and nodes.count(it) > 1}:
        log(f"two boards are node {twice}; only the last is taken now")
    return {node: link for node, link in zip(nodes, links, strict=True) if node is not None}


def collect(
    links: dict[int, Link],
    deployment: Deployment,
    folder: Path,
    ends: bool,
    log: Log,
    drain: Callable[[], None] = lambda: None,
) -> None:
    """A board whose run is over is released, once its records are on the disk. `ends` ends it.

    `drain` takes the spool of the gateway's board, as late as can be.
    """
    finished = {node for node, it in deployment.collected(folder).items() if it.is_final}

    def take(node: int) -> None:
        link, until_s = links[node], time.monotonic() + _LAST_SLOTS_S
        try:
            state = detached.follow(link, offered_time_us(deployment))
            while state and state.has_time and not state.is_done and ends:
                if time.monotonic() > until_s:
                    break
                time.sleep(0.1)
                state = detached.follow(link)
            meter, lines = detached.read_records(link)
            is_final = ends or meter["is_done"] or overtime_s(deployment) > 0
            if node == deployment.source:
                drain()
            if node in finished:
                path = deployment.keep_aside(folder, node, meter, lines)
                log(f"node {node} has had two boards; this one's records are in {path}")
            else:
                deployment.keep(folder, node, meter, lines, is_final)
            if is_final:
                detached.release(link)
        except (InputError, RunError) as error:
            log(str(error))

    with ThreadPoolExecutor(len(links) or 1) as pool:
        list(pool.map(take, links))


def awaited(deployment: Deployment, folder: Path) -> str:
    """The nodes whose last records are still out, in words; or nothing."""
    back = {node for node, each in deployment.collected(folder).items() if each.is_final}
    out = [str(node) for node in deployment.nodes if node not in back]
    more = f" and {len(out) - _NAMED:,} more" * (len(out) > _NAMED)
    return f"node{'s' * (len(out) > 1)} {', '.join(out[:_NAMED])}{more}" if out else ""
