"""Measure which boards hear each other, and write that as a field."""

from collections.abc import Callable
from pathlib import Path

import networkx
import numpy as np

from safemu.field import Field
from safemu.topology import load_field, write_field
from safemu.topology.write import ending_of
from safemu.virtual_air import reach_of
from safemu.virtual_board import SCHEME, is_virtual
from safemu.world.air import Air
from safgate.errors import InputError, Log, RunError
from safgate.files.whole_files import check_free
from safgate.testbed.survey import Counts, count_beacons
from safnet.scenario.settings import Scenario
from safnet.testbed.connect import open_fleet


def survey(
    scenario: Scenario, out: Path, log: Log, progress: Callable[[float], None] = lambda share: None
) -> Field:
    """The nodes are the scenario's boards. Its topology is not read, as it may be `out`."""
    settings, names = scenario.testbed, list(scenario.boards)
    if settings is None:
        raise InputError("a survey needs a radio: give --testbed DRIVER")
    if len(names) < 2:
        raise InputError("a survey needs two boards or more: give --board NODE=URL for each")
    if any(map(is_virtual, scenario.boards.values())):
        raise InputError(f"{SCHEME} boards have no air to survey; safnet air makes some that do")
    _check_target(out, scenario.overwrite)
    ids = _ids_by_name(names)
    urls = {ids[name]: url for name, url in scenario.boards.items()}
    with open_fleet(urls, settings, scenario.link, log) as fleet:
        counts = count_beacons(fleet, settings.beacons, progress)
    _check_trials(counts, names, fleet.timing.slot_us, log)
    field = load_field(_graph(counts, names), min_delivery=scenario.min_delivery)
    for notice in (*field.notices, *write_field(field, out)):
        log(notice)
    return field


def _check_target(out: Path, overwrite: bool) -> None:
    if ending_of(out) == ".positions.csv":
        raise InputError(f"{out}: a survey finds links, not positions; end the name in .json")
    check_free(out, overwrite)


def _ids_by_name(names: list[str]) -> dict[str, int]:
    """The ids that the field will give the nodes."""
    field = load_field(networkx.path_graph(names))
    return dict(zip(field.names, field.ids, strict=True))


def _check_trials(counts: Counts, names: list[str], slot_us: int, log: Log) -> None:
    trials = np.where(np.eye(len(names)), counts.trials.max() + 1, counts.trials)
    sender, listener = np.unravel_index(trials.argmin(), trials.shape)
    if not trials.min():
        raise RunError(
            f"no beacon from {names[sender]} to {names[listener]} was in time; "
            f"set testbed.slot_us above {slot_us}"
        )
    if counts.late_slots:
        log(
            f"boards were late in {counts.late_slots:,} slots, which are not counted; "
            f"every pair still had {trials.min():,} beacons or more"
        )


def _graph(counts: Counts, names: list[str]) -> "networkx.DiGraph":
    graph = networkx.DiGraph()
    graph.add_nodes_from(names)
    for sender, listener in np.argwhere(counts.heard + counts.heard.T):
        delivery = counts.heard[sender, listener] / counts.trials[sender, listener]
        graph.add_edge(names[sender], names[listener], delivery=round(float(delivery), 4))
    return graph


def links_as_text(field: Field) -> list[str]:
    """A line for each board, with the share of its beacons that each other board heard."""
    lines = []
    for name, reached in zip(field.names, reach_of(Air(field, field.links)), strict=True):
        heard = [f"{field.names[node]} ({share:.0%})" for node, share in reached.items() if share]
        lines.append(f"{name} is heard by {', '.join(heard) or 'nobody'}")
    return lines
