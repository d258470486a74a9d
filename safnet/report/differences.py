"""In what the runs of a comparison differ: the work that they were given, and their settings."""

import zlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from safnet.figures.wording import clock, count, duration
from safnet.folder.inputs import SURVEYED, TRACE
from safnet.folder.reading import StoredRun, clipped
from safnet.report import panels
from safnet.scenario.conditions import FaultSpec

_MAX_CHARS = 300
_COPIES = {"protocol's file": "protocol.py", "radio's file": "radio.toml", "survey": SURVEYED}


class _Told(NamedTuple):
    """Runs agree if `parts` do. Each part has the words for it."""

    text: str
    parts: dict[Hashable, str]


def work(runs: Sequence[StoredRun]) -> list[list[str]]:
    """A row for each of field, length, events and faults that differs."""
    aspects = {"field": _field, "length": _length, "events": _events, "faults": _faults}
    return _rows(runs, aspects)


def settings(runs: Sequence[StoredRun]) -> list[list[str]]:
    every = [panels.settings(run.scenario) for run in runs]
    keys = dict.fromkeys(key for each in every for key in each if key not in ("events", "faults"))
    rows = [[key, *(each.get(key, "-") for each in every)] for key in keys]
    copies = {title: partial(_copy, name) for title, name in _COPIES.items()}
    if not all(str(run.scenario.radio).endswith("radio.toml") for run in runs):
        del copies["radio's file"]  # its name tells
    return [row for row in rows if len(set(row[1:])) > 1] + _rows(runs, copies)


def _rows(
    runs: Sequence[StoredRun], aspects: Mapping[str, Callable[[StoredRun], _Told]]
) -> list[list[str]]:
    rows = []
    for title, tell in aspects.items():
        told = list(map(tell, runs))
        if any(it.parts.keys() != told[0].parts.keys() for it in told):
            rows.append([title, *(clipped(_cell(it, told), _MAX_CHARS) for it in told)])
    return rows


def _cell(own: _Told, every: Sequence[_Told]) -> str:
    """Where two read alike and are not, something that only this one has."""
    twins = [it for it in every if it.text == own.text and it.parts.keys() != own.parts.keys()]
    only = (words for key, words in own.parts.items() if any(key not in it.parts for it in twins))
    return ", ".join(filter(None, [own.text, next(only, "")]))


def _field(run: StoredRun) -> _Told:
    field, ids = run.field, run.field.ids
    parts: dict[Hashable, str] = {node: f"with node {node}" for node in ids}
    for one, other in field.graph.edges.tolist():
        parts[ids[one], ids[other]] = f"with a link from {ids[one]} to {ids[other]}"
    if links := field.links:
        columns = (it.tolist() for it in (links.source, links.target, links.delivery))
        for one, other, share in zip(*columns, strict=True):
            parts[ids[one], ids[other], share] = f"{ids[one]} to {ids[other]} delivers {share:.3g}"
    if field.positions_m is not None:
        for node, place in zip(ids, field.positions_m.round(2).tolist(), strict=True):
            parts[node, str(place)] = f"with node {node} at {place[0]:g} m, {place[1]:g} m"
    text = f"{count(len(ids), 'node')}, {count(len(field.graph.edges), 'link')}"
    return _Told(text, parts | _copy(TRACE, run).parts)


def _length(run: StoredRun) -> _Told:
    summary = run.require_summary()
    seconds = next(iter(summary.schedules().values())).duration_s
    if summary.in_seconds:
        return _Told(duration(seconds), {(seconds, "s"): f"{seconds:,g} s"})
    return _Told(count(summary.steps, "step"), {summary.steps: ""})


def _events(run: StoredRun) -> _Told:
    """Nodes' own reports are due at times that shift with the pace, so they are left aside."""
    in_seconds, parts = run.require_summary().in_seconds, dict[Hashable, str]()
    readings = [it for it in run.events(run.schedules[0]) if it.kind != "report"]
    for it in readings:
        node, moment = run.field.ids[it.origin], it.time_s if in_seconds else it.step
        when = clock(it.time_s or 0) if in_seconds else f"step {it.step:,}"
        parts[node, moment] = f"one at node {node} at {when}"
    if (path := run.folder / "events.csv").exists():
        lines = path.read_text("utf-8", errors="replace").splitlines()[1:]
        parts |= {line: f"with the line {line} in events.csv" for line in lines}
    return _Told(count(len(readings), "event"), parts)


def _faults(run: StoredRun) -> _Told:
    told = list(map(_fault, run.scenario.faults))
    return _Told("; ".join(told) or "none", dict.fromkeys(told, ""))


def _fault(spec: FaultSpec) -> str:
    keys = spec.model_dump(exclude_none=True, exclude={"kind"})
    return f"{spec.kind}: " + ", ".join(f"{key} {value}" for key, value in keys.items())


def _copy(name: str, run: StoredRun) -> _Told:
    """Of an input that the folder holds."""
    if not (path := run.folder / name).exists():
        return _Told("none", {})
    checksum = f"checksum {zlib.crc32(path.read_bytes()):08x}"
    return _Told(name, {checksum: checksum})
