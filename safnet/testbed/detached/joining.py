"""One board enters a field that runs: in place of another, as a new node, or at a new place."""

import time
from contextlib import closing
from pathlib import Path

from safgate.boards.link import BoardError, Link
from safgate.errors import InputError
from safgate.protocol_source.sensor import SensorSource
from safgate.testbed import detached
from safgate.testbed.fleet import Wiring
from safnet.running.mending import Join
from safnet.testbed.detached.configuration import Configuration
from safnet.testbed.detached.deployment import Deployment
from safnet.testbed.detached.field_time import run_time_us
from safnet.testbed.detached.gateway_store import GatewayStore


def load_board(
    link: Link,
    configuration: Configuration,
    index: int,
    wiring: Wiring,
    sensor: SensorSource | None,
) -> None:
    run = configuration.run
    try:
        detached.store(link, configuration.config(index), run.job.source, wiring, sensor)
    except BoardError as error:
        raise error.of_node(run.world.field.ids[index], 0) from None


def admit(configuration: Configuration, deployment: Deployment, folder: Path, asked: Join) -> bool:
    """Bring a configuration with no history up to that join. True if the gateway must learn of it,
    as it need not of a board that only takes another's place."""
    with closing(GatewayStore(folder)) as store:
        configuration.params_set = store.get("params", {})
    configuration.elapsed_us = max(run_time_us(deployment), 0)
    if (gateway := configuration.gateway) is None:
        if asked.survey:
            raise InputError('a node can be moved only in a run with repair = "air"')
        return False
    gateway.restart(deployment.history(folder))
    if is_new := asked.node in gateway.absent or asked.survey is not None:
        gateway.join(asked)
    return is_new


def tell_gateway(
    configuration: Configuration, deployment: Deployment, folder: Path, asked: Join, is_new: bool
) -> None:
    """Once the board is loaded. Its battery is taken for a new one."""
    if is_new:
        deployment.add_join(folder, asked)
    with closing(GatewayStore(folder)) as store:
        node = str(deployment.nodes[asked.node])
        store.put(f"loaded_with/{node}", configuration.params_set)
        store.put("loaded_at", store.get("loaded_at", {}) | {node: time.time()})
        store.commit()
