"""What the page's script shows of a run: the map, the events, and each node."""

import json
from collections.abc import Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from safgate.errors import InputError
from safgate.graph import Ints
from safgate.schedules import lead, title_of
from safgate.slots.journal import TranscriptRows
from safgate.slots.timeline import Timeline
from safnet.figures.remarks import RADIO_WORDS
from safnet.figures.wording import percent
from safnet.folder.reading import StoredRun, clipped
from safnet.folder.tables import PURPOSES
from safnet.report.atlas import Atlas
from safnet.report.events import Events
from safnet.report.faults import Faults, nodes_of
from safnet.report.frames import BareSlots, Frames, Times, steps_in
from safnet.report.messages import first_batches, packed_messages
from safnet.report.packing import pack_numbers, pack_text
from safnet.report.spells import BASELINE, LEAD, Spells
from safnet.report.traffic import LinkTally, count_messages
from safnode.protocols import BUILT_IN, built_in

MAX_RESULT_CHARS = 120
MAX_GAPS = 10_000
_SHOWN_COLUMNS = ("energy", "joules", "battery_life_days", "mains", "psychic", "share_")
_SHOWN_COLUMNS_ON_AIR = ("radio_on_us", "late_slots", "gap_slots")
_QUANTILES = np.linspace(0, 1, 201)


class Explorer:
    """`data` goes to the script; `omissions` says what did not fit."""

    def __init__(self, run: StoredRun) -> None:
        self._run = run
        self.faults = Faults(run)
        self._sink = _sink(run)
        self._transcripts: list[dict[str, Any]] = []  # schedules with the same traffic share one
        key_nodes = [run.index(node) for node in self._key_ids()]
        self._is_key = np.isin(np.arange(len(run.ids)), key_nodes)
        self.atlas = atlas = Atlas(run.field, key_nodes)
        self.omissions = atlas.omissions()
        summary = run.summary
        self.data = {
            "field": atlas.packed(),
            "isFinished": summary is not None,
            "inSeconds": bool(summary and summary.in_seconds),
            "purposes": PURPOSES,
            "purposeWords": RADIO_WORDS,
            "keyNodes": self._key_ids(),
            "boards": summary.boards if summary else [],
            "hasEveryNode": len(atlas.chosen) == len(run.ids),
            "reachesPastLinks": bool(summary) and run.scenario.channel.model == "path-loss",
            "sink": self._sink,
            "centres": [pack_numbers(run.ids[each[atlas.chosen]]) for each in run.centres()],
            "schedules": [self._schedule(name) for name in run.schedules],
            "transcripts": self._transcripts,
            "workedOut": [  # in format 1, with only its worst node
                {"name": name, "title": title_of(name), "most": it.energy_max}
                for name, it in (summary.schedules() if summary else {}).items()
                if name not in run.schedules
            ],
        }

    def _key_ids(self) -> list[int]:
        """The nodes that the page names. It opens on the first."""
        if (summary := self._run.summary) is None:
            return []
        named = [(it.first_to_die, it.worst_node) for it in summary.schedules().values()]
        ids = [*(node for pair in named for node in pair), *summary.boards]
        ids += [node for row in self.faults.rows for node in nodes_of(row.fault)]
        return [node for node in dict.fromkeys([*ids, self._sink]) if node is not None]

    def _schedule(self, name: str) -> dict[str, Any]:
        run = self._run
        spells = Spells(self.atlas.places, self._is_key, LEAD if name == lead() else BASELINE)
        # A run that did not finish has no nodes.csv, so its sums come from here.
        by_purpose: dict[int, Ints] = {}
        slots = 1
        for rows in run.radio(name):
            spells.add(rows)
            if run.summary is None:
                slots = max(slots, int((rows.slot + (rows.slots - 1) * rows.stride).max()) + 1)
                for purpose in np.unique(rows.purpose).tolist():
                    sums = by_purpose.setdefault(purpose, np.zeros_like(run.ids))
                    np.add.at(sums, rows.node, rows.slots * (rows.purpose == purpose))
        times: Times = BareSlots(slots)
        if run.summary:
            times = run.timeline(name)
            figures, events = self._finished(name, times), self._events(name, times)
        else:
            figures, events = self._unfinished(by_purpose), []
        packed = spells.packed()
        faults = self.faults.marks(name, times, set(run.ids[self.atlas.chosen].tolist()))
        moments = [it[key] for it in faults for key in ("from", "until", "mended") if it[key]]
        marked = [it["step"] for it in (*moments, *events)]
        frames = Frames(times, spells.protocol.rows(), spells.protocol.until, marked)
        figures |= {"faults": pack_text(faults), "events": pack_text(events)}
        figures |= {"steps": steps_in(times), "slots": times.slots, "frames": frames.packed()}
        cuts = {
            "playback": frames.until,
            "playback and the protocol’s part of the timelines": spells.protocol.until,
            "wake-up calls and other overhead in most nodes’ timelines": spells.scheduler.until,
            "that overhead for boards and the nodes named above": spells.key_until,
        }
        for what, until in cuts.items():
            self._note_cut(name, what, until, times)
        gaps = list(islice(run.gaps(name), MAX_GAPS + 1))
        if len(gaps) > MAX_GAPS:
            self.omissions.append(
                f"{title_of(name)}: later gaps in boards' records look like sleep."
            )
        gaps = [(int(self.atlas.places[node]), slot, slot + length) for node, slot, length in gaps]
        return {"name": name, "title": title_of(name), "spells": packed, "gaps": gaps, **figures}

    def _events(self, name: str, timeline: Timeline) -> list[dict[str, Any]]:
        events = Events(self._run, name, timeline, self.atlas.places)
        if len(events.listed) < events.count:
            self.omissions.append(
                f"{title_of(name)}, events: only {len(events.listed):,} of {events.count:,}; "
                "the lost and the late first, then the earliest."
            )
        return events.listed

    def _finished(self, name: str, times: Timeline) -> dict[str, Any]:
        run = self._run
        table = run.nodes(name, self.atlas.chosen.tolist())
        results = [json.dumps(each, ensure_ascii=False) for each in table["result"]]
        if max(map(len, results)) > MAX_RESULT_CHARS:
            self.omissions.append(
                f"{title_of(name)}: results are cut to {MAX_RESULT_CHARS} characters."
            )
        columns = {key: _finite(cells) for key, cells in table.items() if _is_shown(key)}
        columns["result"] = [clipped(each, MAX_RESULT_CHARS) for each in results]
        summary, spread = run.require_summary(), run.amounts(name)
        try:
            traffic = self._traffic(name, times, columns)
        except InputError:  # people delete it to save room, and the rest of the page does without
            self.omissions.append(f"{title_of(name)}, all messages: transcript.csv cannot be read.")
            traffic = {}
        return traffic | {
            "firstToDie": summary.schedules()[name].first_to_die,
            "worstNode": summary.schedules()[name].worst_node,
            "slotSeconds": run.slot_us(name) / 1e6,
            "nodes": pack_text(columns),
            "spread": {key: _quantiles(values) for key, values in spread.items()},
        }

    def _traffic(self, name: str, times: Timeline, columns: dict[str, list[Any]]) -> dict[str, Any]:
        """Adds each node's messages to `columns`. Only the first schedule has its links counted:
        a rival's nodes do not listen to all their neighbours."""
        run, has_links = self._run, self.atlas.has_links and name == self._run.schedules[0]
        links = LinkTally(run.field.graph, times) if has_links else None
        first = first_batches(rest := run.transcript(name))
        counts = count_messages(chain(first, rest), run.ids, links)
        columns |= {key: it[self.atlas.chosen].tolist() for key, it in counts.items()}
        return {
            "transcript": self._transcript(name, times, first),
            "links": links and links.packed(),
        }

    def _transcript(self, name: str, times: Times, first: list[TranscriptRows]) -> int:
        packed = packed_messages(first, self._run.ids, self.atlas.places)
        if packed["until"] is not None:
            self._note_cut(
                name, "messages’ bytes and hearers", times.start_of(packed["until"]), times
            )
        if packed not in self._transcripts:
            self._transcripts.append(packed)
        return self._transcripts.index(packed)

    def _unfinished(self, by_purpose: dict[int, Ints]) -> dict[str, Any]:
        sums = {f"energy_{PURPOSES[key].replace('-', '_')}": it for key, it in by_purpose.items()}
        sums["energy"] = sum(by_purpose.values(), np.zeros_like(self._run.ids))
        columns = {key: it[self.atlas.chosen].tolist() for key, it in sums.items()}
        return {"nodes": pack_text(columns)}

    def _note_cut(self, name: str, what: str, until: int | None, times: Times) -> None:
        if until is not None and until < times.slots:
            share = percent(until / times.slots)
            self.omissions.append(f"{title_of(name)}, {what}: only the first {share} of the run.")


def _sink(run: StoredRun) -> int | None:
    """The node that the parameter `sink` names. Built-in protocols default to the lowest id."""
    if run.summary is None:
        return None
    protocol, named = run.scenario.protocol.lower(), run.scenario.params.get("sink")
    if named is None:
        has_one = protocol in BUILT_IN and "sink" in getattr(built_in(protocol), "on_params", ())
        return run.field.ids[0] if has_one else None
    try:
        return run.field.ids[run.field.find(named, "sink")] if type(named) in (int, str) else None
    except InputError:  # a user's protocol may mean something else by it
        return None


def _is_shown(column: str) -> bool:
    return column.removeprefix("predicted_").startswith(_SHOWN_COLUMNS + _SHOWN_COLUMNS_ON_AIR)


def _finite(cells: Sequence[Any]) -> list[Any]:
    return [it if isinstance(it, int | float) and abs(it) < np.inf else None for it in cells]


def _quantiles(values: Ints) -> list[int]:
    return [int(each) for each in np.quantile(values, _QUANTILES, method="nearest")]
