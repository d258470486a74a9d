"""A run folder, read back. Each file is read when first asked for, and none of its code is run."""

import json
import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, Field, NonNegativeInt, PositiveInt, ValidationError

from safemu import field as fields
from safemu.topology import load_field
from safgate.energy.profiles import load_profile
from safgate.errors import InputError
from safgate.files.text import MIB, read_text, shown
from safgate.graph import Ints
from safgate.schedules import kinds
from safgate.slots.journal import TranscriptRows
from safgate.slots.meter import RadioRows
from safgate.slots.timeline import Stretch, Timeline
from safnet.compat.summaries import upgraded
from safnet.figures.run_result import Result
from safnet.figures.schema import Summary
from safnet.folder import tables
from safnet.folder.results import SUMMARY
from safnet.folder.writing import MARKER
from safnet.scenario.files import load_scenario
from safnet.scenario.settings import Scenario
from safnode.slot.backoff import Mac
from safnode.slot.config import Settings

MAX_NAME_CHARS = 60
_Model = TypeVar("_Model", bound=BaseModel)


class _Stretch(BaseModel):
    first_step: NonNegativeInt
    first_slot: NonNegativeInt
    overheads: tuple[tuple[PositiveInt, NonNegativeInt], ...]
    step_slots: PositiveInt | None = None


class _Timeline(BaseModel):
    format: int = 2
    step_slots: PositiveInt
    steps: PositiveInt | None = None  # format 1 has the summary's, back to back
    slots: NonNegativeInt = 0
    period_steps: PositiveInt = 1
    period_slots: NonNegativeInt = 0
    channels: list[NonNegativeInt] = []
    stretches: list[_Stretch] = Field(min_length=1)


class _Level(BaseModel):
    clusters: list[list[int]]


class _Plan(BaseModel):
    format: int = 3
    levels: list[_Level]
    colours: list[list[int]] = []


def load(folder: str | os.PathLike[str]) -> Result:
    """The result of a finished run, from its folder. Raises InputError if it is not one."""
    run = StoredRun(Path(folder))
    summary = run.require_summary()
    # The field's names are exact, where reading a CSV file as text would change their line ends.
    nodes = {each: run.nodes(each) | {"name": run.field.names} for each in run.schedules}
    return Result(run.scenario, summary, nodes, run.folder)


def clipped(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: limit - 1] + "…"


class StoredRun:
    """`summary` is None if the run did not finish, unless the run itself hands it in."""

    def __init__(self, folder: Path, summary: Summary | None = None) -> None:
        self.folder = folder
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder; `safnet run --out DIR` writes one")
        if summary is None and not (folder / MARKER).exists():
            if not (folder / SUMMARY).exists():
                raise InputError(f"{folder} is not a run folder: it has no {SUMMARY}")
            summary = upgraded(_read_json(folder / SUMMARY, Summary), lambda: self.scenario)
        self.summary = summary

    def require_summary(self) -> Summary:
        if self.summary is None:
            raise InputError(f"{self.folder} is marked {MARKER}: {shown(self.why_unfinished, 300)}")
        return self.summary

    @property
    def why_unfinished(self) -> str:
        return read_text(self.folder / MARKER).strip()

    @cached_property
    def scenario(self) -> Scenario:
        return load_scenario(self.folder / "scenario.toml")

    @cached_property
    def field(self) -> fields.Field:
        return load_field(self.folder / "field.json")

    @cached_property
    def ids(self) -> Ints:
        return np.array(self.field.ids)

    @property
    def schedules(self) -> list[str]:
        """Those that ran, or began to; the lead first."""
        if self.summary is None:
            return [name for name in kinds() if (self.folder / name).is_dir()]
        return self.summary.ran()

    def index(self, node_id: int) -> int:
        """Of a node that the summary names."""
        return self.field.find(node_id, str(self.folder / SUMMARY))

    def label(self, node: int) -> str:
        """A node's id, with its name if that says more."""
        node_id, name = str(self.field.ids[node]), clipped(self.field.names[node], MAX_NAME_CHARS)
        return node_id if name == node_id else f"{node_id} “{name}”"

    def slot_us(self, schedule: str) -> int:
        if self.summary is None:
            return load_profile(str(self.folder / "radio.toml")).slot_us
        figures = self.summary.schedules()[schedule]
        return figures.slot_us or round(1e6 * figures.duration_s / max(figures.slots, 1))

    def nodes(self, schedule: str, chosen: Sequence[int] | None = None) -> dict[str, Sequence[Any]]:
        path = self.folder / schedule / "nodes.csv"
        return tables.node_columns(path, self.field.ids, chosen)

    def amounts(self, schedule: str) -> dict[str, Ints]:
        """Every node's `energy`, and its `psychic` bound if the run has that."""
        path = self.folder / schedule / "nodes.csv"
        return tables.node_amounts(path, ("energy", "psychic"))

    def radio(self, schedule: str) -> Iterator[RadioRows]:
        path = self.folder / schedule / "radio.csv"
        slots = 0
        for rows in tables.radio_rows(path, self.ids, may_be_cut=self.summary is None):
            slots += int(rows.slots.sum())
            yield rows
        if self.summary and not any(self.gaps(schedule)) and not self._has_searched(schedule):
            metered = round(self.summary.schedules()[schedule].energy_mean * len(self.ids))
            _check_whole(path, slots, metered, f"slots that {SUMMARY} counts")

    def _has_searched(self, schedule: str) -> bool:
        """A detached board's search for the time is metered, but keeps to no slots."""
        is_on_boards = self.summary and self.summary.schedules()[schedule].testbed
        return bool(is_on_boards) and any(self.nodes(schedule).get("search_us", ()))

    def gaps(self, schedule: str) -> Iterator[tuple[int, int, int]]:
        """(node index, first slot, slots) of each time for which a board's record was lost."""
        path = self.folder / schedule / "lapses.csv"
        if path.exists():
            yield from tables.gaps(path, self.ids, may_be_cut=self.summary is None)

    def transcript(self, schedule: str) -> Iterator[TranscriptRows]:
        path, receptions = self.folder / schedule / "transcript.csv", 0
        for rows in tables.transcript_rows(path, self.ids):
            receptions += int(rows.kind.sum())
            yield rows
        if self.summary:
            counted = self.summary.schedules()[schedule].receptions
            _check_whole(path, receptions, counted, f"receptions that {SUMMARY} counts")

    def events(self, schedule: str) -> Iterator[tables.Event]:
        return tables.events(self.folder / schedule / "deliveries.csv", self.ids)

    def timeline(self, schedule: str) -> Timeline:
        steps, path = self.require_summary().steps, self.folder / schedule / "timeline.json"
        stored = _read_json(path, _Timeline)
        # A timeline asks its settings only for their pace.
        unused: dict[str, Any] = dict.fromkeys(("n", "max_degree", "diameter", "min_id", "max_id"))
        pace = stored.model_dump(include={"slots", "period_steps", "period_slots", "channels"})
        timeline = Timeline(
            Settings(steps=stored.steps or steps, mac=Mac(1, stored.step_slots), **pace, **unused)
        )
        timeline.stretches = [Stretch(**dict(each)) for each in stored.stretches]
        return timeline

    def colours(self) -> list[list[int]]:
        """The ids of the nodes that send in each slot of a step, if the MAC is planned."""
        path = self.folder / "plan.json"
        return _read_json(path, _Plan).colours if path.exists() else []

    def centres(self) -> list[Ints]:
        """For each level of the first plan, the index of the centre of each node's cluster."""
        if self.summary is None or self.summary.plan is None:
            return []
        path, index_of, levels = self.folder / "plan.json", self.field.index_of, []
        for level in _read_json(path, _Plan).levels:
            members = [node for cluster in level.clusters for node in cluster]
            if sorted(members) != self.field.ids:
                raise InputError(f"{path}: its clusters do not hold each node of field.json once")
            centres = [index_of[cluster[0]] for cluster in level.clusters for _ in cluster]
            levels.append(np.array(centres)[np.argsort(members)])
        return levels


def _check_whole(path: Path, found: int, counted: int, what: str) -> None:
    if found < counted:
        raise InputError(f"{path}: it was cut short: it has {found:,} of the {counted:,} {what}")


def _read_json(path: Path, model: type[_Model]) -> _Model:
    text, known = read_text(path, 512 * MIB), model.model_fields["format"].default
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not JSON: {error}") from None
    found = document.get("format") if isinstance(document, dict) else None
    if isinstance(found, int) and found > known:
        raise InputError(f"{path}: format {found} needs a newer safnet; this one reads {known}")
    try:
        return model.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"])) or "the whole file"
        raise InputError(f"{path}: {shown(where)}: {first['msg']}") from None
