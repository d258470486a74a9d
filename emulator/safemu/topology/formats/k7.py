"""K7 connectivity traces: a line of JSON, then a row for each measurement of one direction.

A direction's delivery ratio is the mean of its rows, over all times and channels.
"""

import re

import numpy as np

from safemu.topology.draft import Draft, count, mean_links, number_ends
from safemu.topology.source import Source
from safgate.errors import InputError
from safgate.files.columns import parse_table
from safgate.files.tables import BLANKS

MIN_DELIVERY = 0.5
_COLUMNS = ("src", "dst", "pdr")


def read(source: Source) -> Draft | None:
    return _read(source.where, source.text) if _is_k7(source.head) else None


def _is_k7(head: str) -> bool:
    """Whether a K7 header is among the first lines. The JSON line may have been cut off."""
    lines = [line.lower() for line in head.split("\n", 20)[:20] if line.strip()]
    has_json = bool(lines) and re.match(r'[\s#"]*\{.*\}', lines[0]) is not None
    headers = [line for line in lines if all(key in line for key in _COLUMNS) and "{" not in line]
    return any((has_json or "datetime" in line) and ":" not in line for line in headers)


def _read(where: str, text: str) -> Draft:
    stated = re.search(r'"node_count"+\s*:\s*(\d{1,9})', text[:65536])
    text = re.sub(r'\A([\s#"]*)\{.*', r"\1", text)
    text = re.sub(r"\[[\d,; -]*\]", "", text)  # a list of channels may hold the delimiter
    table = parse_table(where, text, lambda keys: set(_COLUMNS) <= set(keys))
    source, target, ratio = (table.find([key]) for key in _COLUMNS)
    if source is None or target is None or ratio is None:
        raise InputError(f"{where}: a K7 trace needs the columns src, dst and pdr")
    ends = [
        ["" if it.lower() in BLANKS else it for it in end] for end in table.names(source, target)
    ]
    names, start, end = number_ends(*ends)
    delivery = table.numbers(ratio)[:, 0]
    table.refuse((delivery < 0) | (delivery > 1), ratio, "is not a delivery ratio from 0 to 1")
    blank = names.index("") if "" in names else len(names)
    is_used = (start != blank) & (end != blank) & (start != end) & ~np.isnan(delivery)
    start, end = start - (start > blank), end - (end > blank)
    draft = Draft(
        [name for name in names if name], min_delivery=MIN_DELIVERY, notices=table.notices
    )
    size = len(draft.names)
    draft.links = mean_links(size, (start * size + end)[is_used], delivery[is_used])
    if not is_used.all():
        draft.notices.append(
            f"left out {count((~is_used).sum(), 'row')} without two different nodes and a pdr, "
            f"the first on line {table.lines[is_used.argmin()]}"
        )
    if stated and int(stated[1]) != size:
        draft.notices.append(f"its header counts {stated[1]} nodes, but its rows name {size}")
    return draft
