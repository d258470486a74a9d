"""Writing measured rounds as a K7 trace, in the form that the 6TiSCH simulator reads too."""

import csv
import gzip
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from math import isnan
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from safemu.topology.formats.k7 import read_trace
from safgate.errors import InputError
from safgate.files.tables import guard_cell
from safgate.files.text import shown
from safgate.files.whole_files import write_whole
from safgate.graph import Floats, Graph, Ints

ENDINGS = (".k7", ".k7.gz")
_COLUMNS = ("datetime", "src", "dst", "channel", "mean_rssi", "pdr", "tx_count")
_DATE = "%Y-%m-%dT%H:%M:%S.%f"


class Round(NamedTuple):
    """The arrays are by (channel, sender, listener)."""

    start: datetime
    end: datetime  # until which it stands for the links
    delivery: Floats
    frames: Ints
    rssi_dbm: Floats  # NaN where it is not known


@dataclass
class Site:
    names: list[str]
    channels: Sequence[int]
    rounds: list[Round]
    disturbs: Graph | None = None


def is_k7_name(path: Path) -> bool:
    return path.name.lower().endswith(ENDINGS)


def check_names(path: Path, names: list[str]) -> None:
    """Refuse those that would not be read back, such as none and n/a, which stand for blanks."""
    ones, now = np.ones((1, len(names), len(names))), datetime.now()
    site = Site(names, [0], [Round(now, now, 0 * ones, ones.astype(np.int64), np.nan * ones)])
    try:
        kept = read_trace(str(path), _text(site, {})).names
    except InputError:
        kept = []
    if lost := [name for name in names if normalize("NFC", name) not in kept]:
        raise InputError(f"{path}: a K7 trace cannot hold the node name {shown(lost[0])}")


def write_k7(site: Site, path: Path, about: dict[str, Any]) -> None:
    """Write, or overwrite, a file. `about` goes into its JSON line."""
    data = _text(site, about).encode(errors="replace")
    is_packed = path.name.lower().endswith(".gz")
    write_whole(path, [gzip.compress(data, compresslevel=4, mtime=0) if is_packed else data])


def _text(site: Site, about: dict[str, Any]) -> str:
    head = about | {
        "start_date": site.rounds[0].start.strftime(_DATE),
        "stop_date": site.rounds[-1].end.strftime(_DATE),
        "node_count": len(site.names),
        "channels": list(site.channels),
        "rows": "bursts",
    }
    if site.disturbs is not None:
        head["disturbs"] = [[site.names[end] for end in pair] for pair in site.disturbs.edges]
    out = io.StringIO()
    out.write(json.dumps(head) + "\n")
    rows = csv.writer(out, lineterminator="\n")
    rows.writerow(_COLUMNS)
    source, target = _directions(site)
    ends = [[guard_cell(site.names[node]) for node in each] for each in (source, target)]
    for each in site.rounds:
        stamp = each.start.strftime(_DATE)
        for at, channel in enumerate(site.channels):
            arrays = each.rssi_dbm, each.delivery, each.frames
            columns = (array[at, source, target].round(4).tolist() for array in arrays)
            rows.writerows(
                (stamp, sender, listener, channel, "" if isnan(dbm) else dbm, pdr, frames)
                for sender, listener, dbm, pdr, frames in zip(*ends, *columns, strict=True)
            )
    return out.getvalue()


def _directions(site: Site) -> tuple[Ints, Ints]:
    """The same in every burst, so that a reader parts two rounds however close they are.

    First each node to the next, heard or not, which keeps every node and its place. Then all
    others that ever delivered.
    """
    nodes = np.arange(len(site.names))
    ever = np.any([each.delivery.any(axis=0) for each in site.rounds], axis=0)
    ever[nodes, np.roll(nodes, -1)] = False
    source, target = np.nonzero(ever)
    return np.append(nodes, source), np.append(np.roll(nodes, -1), target)
