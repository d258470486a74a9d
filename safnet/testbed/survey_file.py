"""The file of a survey. It is whole after every round, so an interruption loses no finished one."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import networkx
import numpy as np

from safemu.field import Field
from safemu.topology import load_field, write_field
from safemu.topology.write import MEANS_ONLY, ending_of
from safemu.topology.write_k7 import ENDINGS, Site, check_names, is_k7_name, write_k7
from safgate.errors import InputError
from safgate.files.whole_files import check_free
from safgate.graph import Graph


def check_target(out: Path, names: list[str], overwrite: bool) -> None:
    if is_k7_name(out):
        check_names(out, names)
    else:
        try:
            ending = ending_of(out)
        except InputError as error:
            raise InputError(f"{error}, {', '.join(ENDINGS)}") from None
        if ending == ".positions.csv":
            raise InputError(f"{out}: a survey finds links, not positions; end the name in .json")
    check_free(out, overwrite)


def save(site: Site, out: Path, about: dict[str, Any], min_delivery: float | None) -> list[str]:
    """Returns what the file could not keep. `about` is for the JSON line of a trace."""
    if is_k7_name(out):
        write_k7(site, out, about)
        return []
    losses = write_field(means_of(site, min_delivery), out)
    return losses + [f"{out}: {MEANS_ONLY}"] * (len(site.rounds) * len(site.channels) > 1)


def means_of(site: Site, min_delivery: float | None) -> Field:
    """Each round and each channel counts alike."""
    names, graph = site.names, networkx.DiGraph()
    delivery = np.mean([each.delivery.mean(axis=0) for each in site.rounds], axis=0)
    graph.add_nodes_from(names)
    for sender, listener in np.argwhere(delivery + delivery.T):
        share = round(float(delivery[sender, listener]), 4)
        graph.add_edge(names[sender], names[listener], delivery=share)
    field = load_field(graph, min_delivery=min_delivery)
    if site.disturbs is None:
        return field
    index = np.array([field.names.index(name) for name in names])
    return replace(field, disturbs=Graph(len(names), index[site.disturbs.edges]))
