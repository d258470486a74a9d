"""The start of a transcript, for the page to show what a message held and who heard it."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from safgate.graph import Ints
from safgate.slots.journal import TranscriptRows
from safnet.report.packing import pack_numbers, pack_rising, pack_text
from safnode.actions import SENT

MAX_ROWS = 100_000
MAX_BYTES = 250_000


def first_batches(transcript: Iterator[TranscriptRows]) -> list[TranscriptRows]:
    """All that `packed_messages` needs. The others stay in `transcript`."""
    batches, count = [], 0
    while count <= MAX_ROWS and (rows := next(transcript, None)):
        batches.append(rows)
        count += len(rows.step)
    return batches


def packed_messages(
    transcript: Iterable[TranscriptRows], ids: Ints, places: Ints
) -> dict[str, Any]:
    """Whole steps: all that come before the step `until`, if that is not None."""
    table, messages = _first_rows(transcript, ids, places)
    limit = MAX_ROWS
    while True:
        until = int(table[0, limit]) if table.shape[1] > limit else None
        table = table if until is None else table[:, : table[0].searchsorted(until)]
        packed = _pack(table[:, table[1] >= 0], messages)
        size = len(packed["texts"]) + sum(len(it["planes"]) for it in packed["columns"].values())
        if size <= MAX_BYTES:
            return packed | {"until": until}
        limit = int(0.9 * table.shape[1] * MAX_BYTES / size)


def _first_rows(
    transcript: Iterable[TranscriptRows], ids: Ints, places: Ints
) -> tuple[Ints, list[bytes]]:
    """Steps, places, whether sent, and places in the list of messages; with a row to spare."""
    codes: dict[bytes, int] = {}
    table, count = np.empty((4, MAX_ROWS + 1), dtype=np.int64), 0
    for rows in transcript:
        code = [codes.setdefault(message, len(codes)) for message in rows.message]
        place = places[np.searchsorted(ids, rows.node_id)]
        part = np.stack([rows.step, place, rows.kind == SENT, code])[:, : MAX_ROWS + 1 - count]
        table[:, count : count + part.shape[1]] = part
        count += part.shape[1]
    return table[:, np.lexsort(table[1::-1, :count])], list(codes)


def _pack(table: Ints, messages: list[bytes]) -> dict[str, Any]:
    """By step, then by node. A step's first gap counts from node 0."""
    step, place, is_sent, code = table
    used, code = np.unique(code, return_inverse=True)
    gaps = place.copy()
    gaps[1:] -= place[:-1] * (step[1:] == step[:-1])
    columns = {"steps": pack_rising(step), "gaps": pack_numbers(gaps)}
    return {
        "columns": columns | {"codes": pack_numbers(2 * code + is_sent)},
        "texts": pack_text([messages[each].hex() for each in used.tolist()]),
    }
