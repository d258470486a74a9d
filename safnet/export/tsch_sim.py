"""A run's field and traffic for TSCH-Sim: a configuration, and a script that makes its packets.

There the root is node 1 and ids have no gaps, so nodes are numbered anew. All else of the stack
keeps that simulator's defaults: RPL, and Orchestra.
"""

import json
from collections.abc import Iterator
from math import ceil
from pathlib import Path
from typing import Any

from safemu.world.air import Air
from safgate.errors import InputError, Log
from safnet.compat.scenarios import is_ideal_by_default
from safnet.folder.reading import StoredRun
from safnet.scenario.airs import Airs, airs_of, field_of
from safnet.scenario.radio import board_of
from safnode.actions import MAX_MESSAGE_BYTES

_MOST_NODES = 0xFFFF
_WARM_UP_S = 3600  # for the network to form
_COOL_DOWN_S = 60

_SCRIPT = """\
/* Makes the packets of SAFNET_PACKETS: [seconds after the warm-up, node], each for the root. */
const { config, network, pkt } = state;
const due = {};
for (const [seconds, id] of config.SAFNET_PACKETS) {
    const us = 1e6 * (config.APP_WARMUP_PERIOD_SEC + seconds);
    const asn = Math.max(Math.ceil(us / config.MAC_SLOT_DURATION_US), 1);
    (due[asn] = due[asn] || []).push(network.get_node(id));
}
const callbacks = {};
for (const asn in due) {
    callbacks[asn] = () => due[asn].forEach((node) => {
        const packet = new pkt.Packet(node, 1, config.APP_PACKET_SIZE);
        packet.seqnum = node.seqnum_generator += 1;
        node.add_app_packet(packet);
    });
}
return callbacks;
"""


def script_of(path: Path) -> Path:
    return path.with_name(f"{path.stem}-packets.js")


def tsch_sim(run: StoredRun, schedule: str, path: Path, log: Log) -> dict[Path, str]:
    """The text of each file. `log` is told what they leave out."""
    scenario, summary, ids = run.scenario, run.require_summary(), run.field.ids
    if len(ids) > _MOST_NODES:
        raise InputError(f"TSCH-Sim has addresses for {_MOST_NODES:,} nodes, not {len(ids):,}")
    if summary.format == 1:
        raise InputError(f"{run.folder}: format 1 has no times of events; run the folder again")
    is_ideal = is_ideal_by_default(scenario.format, summary.in_seconds)
    field, channels = field_of(scenario, scenario.topology), board_of(scenario).channels
    airs = airs_of(scenario, field, channels, is_ideal, lambda notice: None)
    root = run.field.find(scenario.params.get("sink", ids[0]), "params.sink")
    order = [root, *(node for node in range(len(ids)) if node != root)]
    number = {node: at for at, node in enumerate(order, 1)}
    events = sorted(run.events(schedule), key=lambda it: (it.time_s, it.origin))
    packets = [[it.time_s, number[it.origin]] for it in events if it.origin != root]
    for notice in _left_out(run, airs, any(it.audience != 1 for it in events)):
        log(notice)
    duration_s = ceil(summary.schedules()[schedule].duration_s)
    keys: dict[str, Any] = {
        "SIMULATION_DURATION_SEC": _WARM_UP_S + duration_s + _COOL_DOWN_S,
        "SIMULATION_SEED": scenario.seed,
        "SIMULATION_SCRIPT_FILE": script_of(path).name,
        "RESULTS_DIR": f"{path.stem}-results",
        "LOG_LEVELS": dict.fromkeys(("Node", "TSCH", "RPL", "Link"), 2),  # warnings
        "APP_WARMUP_PERIOD_SEC": _WARM_UP_S,
        "APP_PACKET_SIZE": MAX_MESSAGE_BYTES,
        **({"MAC_HOPPING_SEQUENCE": airs.true.channels} if airs.true.channels else {}),
        "NODE_TYPES": [{"NAME": "node", "START_ID": 1, "COUNT": len(ids)}],
        "CONNECTIONS": [
            {"FROM_ID": number[one], "TO_ID": number[other], "LINK_QUALITY": quality}
            for (one, other), quality in _qualities(airs.world, airs.true.channels).items()
        ],
        "SAFNET_NODES": [ids[node] for node in order],
        "SAFNET_PACKETS": packets,
    }
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in keys.items())
    return {script_of(path): _SCRIPT, path: "{\n" + ",\n".join(lines) + "\n}\n"}


def _qualities(air: Air, channels: tuple[int, ...]) -> dict[tuple[int, int], Any]:
    """A sender that only disturbs has a link that carries nothing, which there spoils a frame."""

    def pairs(ends: Any) -> Iterator[tuple[int, int]]:
        return zip(*(it.tolist() for it in ends), strict=True)

    found: dict[tuple[int, int], Any] = dict.fromkeys(pairs((air.disturbs or air.graph).arcs), 0)
    if air.replay and air.replay.channels and not air.spells:
        for channel in channels:
            links = air.replay.means(channel)
            for pair, share in zip(
                pairs((links.source, links.target)), links.delivery.tolist(), strict=True
            ):
                found[pair] = (found.get(pair) or {}) | {channel: round(share, 4)}
        return found
    shares = air.links.delivery.round(4).tolist() if air.links else [1] * len(air.arcs[0])
    return found | dict(zip(pairs(air.arcs), shares, strict=True))


def _left_out(run: StoredRun, airs: Airs, has_wider_events: bool) -> Iterator[str]:
    if has_wider_events:
        yield "TSCH-Sim has no flooding, so each event goes to the root alone"
    if airs.world.replay or airs.world.spells or airs.world.signal:
        yield "each link gets its mean delivery, and does not change with time"
    if run.scenario.faults:
        yield "the run's faults are left out"
