"""TOSSIM's topology files: `gain SOURCE TARGET DB` for a direction, `noise NODE ...` for a node."""

import re

import numpy as np

from safemu.topology.draft import Draft, Measure, check_size, count
from safemu.topology.measures import add_measure
from safemu.topology.records import number_of
from safemu.topology.source import Source
from safgate.errors import InputError
from safgate.files.tables import is_comment, is_number
from safgate.files.text import lines_of, shown
from safgate.graph import Links

_KINDS = {"gain": 2, "noise": 1}  # how many nodes each names
_ROW = re.compile(r'(?im)^[ \t"]*(gain|noise)(?:[ \t,;|"]+\d[\d.eE+]*)[ \t,;|"]+[-−\d]')


def read(source: Source) -> Draft | None:
    if not (first := _ROW.search(source.head)):
        return None
    where, text = source.where, source.text
    check_size(where, links=text.count("\n") // 2)
    # Commas part the cells only where nothing else does; elsewhere they are decimal marks.
    separators = r'[\s,"]+' if "," in first[0] else r'[\s;|"]+'
    index: dict[str, int] = {}
    gains: dict[tuple[int, int], float] = {}
    rows, others = 0, []
    for number, line in enumerate(lines_of(text), 1):
        kind, *cells = [cell for cell in re.split(separators, line.lower()) if cell] or [""]
        is_comment_or_blank = not kind.strip("\x1a") or is_comment(kind)
        if is_comment_or_blank or (kind not in _KINDS and sum(map(is_number, cells)) < 3):
            others += [number] * (not is_comment_or_blank)
            continue
        try:
            ends = [index.setdefault(_node(it), len(index)) for it in cells[: _KINDS[kind]]]
            if kind == "gain":
                gains[ends[0], ends[1]], rows = _gain_db(cells[2:]), rows + 1
        except (ValueError, LookupError):
            raise InputError(
                f"{where}, line {number}: {shown(line.strip())} is neither TOSSIM's "
                "gain SOURCE TARGET DB nor its noise NODE MEAN VARIANCE"
            ) from None
    draft = Draft(list(index))
    if rows > len(gains):
        draft.notices.append(f"kept the last of {count(rows - len(gains), 'repeated gain')}")
    if others:
        draft.notices.append(f"skipped {count(len(others), 'line')}, the first on line {others[0]}")
    values, pairs = np.array(list(gains.values())), np.array(list(gains), np.int64).reshape(-1, 2)
    listed = Links(pairs[:, 0], pairs[:, 1], values)
    measure = Measure("signal", "TOSSIM gains", values)
    if not add_measure(draft, listed, measure, is_directed=True):
        raise InputError(f"{where}: holds no TOSSIM gains, which are 0 dB or below")
    return draft


def _node(cell: str) -> str:
    if not (number := number_of(cell)).is_integer() or not 0 <= number < 2**53:
        raise ValueError(cell)
    return str(int(number))


def _gain_db(cells: list[str]) -> float:
    if np.isnan(gain_db := number_of(cells[0])) or (cells[1:] and not is_comment(cells[1])):
        raise ValueError(cells)
    return gain_db
