"""Which number each node goes by: its own, wherever it has one that fits in a message."""

import itertools
import re
from collections import Counter

import numpy as np

from safemu.field import MAX_NODE_ID
from safemu.topology.draft import Draft, count, some
from safgate.graph import Ints


def ids_of(draft: Draft) -> Ints:
    """Names that are distinct whole numbers are ids; any others are numbered from 0."""
    names, cause = draft.names, None
    if len(set(names)) < len(names):
        repeated = [name for name, times in Counter(names).items() if times > 1]
        cause = f"names repeat ({some(repeated)}); each is kept as a node of its own"
    elif all(name.isascii() and name.isdigit() for name in names):
        digits = [name.lstrip("0") or "0" for name in names]
        if len(set(digits)) == len(digits):
            return _fitted(draft, np.array([int(number[:12]) for number in digits]))
        cause = "some names differ only in leading zeros"
    elif len(words := [name for name in names if not name.isdigit()]) <= len(names) // 4:
        cause = f"not all names are whole numbers ({some(words or names)})"
    elif clash := _differ_in_case_or_form(names):
        draft.notices.append(f"{some(clash)} are taken as different nodes")
    if cause:
        draft.notices.append(f"{cause}, so nodes are numbered from 0 in file order")
    return np.arange(len(names))


def _fitted(draft: Draft, ids: Ints) -> Ints:
    """A number too large for an id, such as an EUI-64, stays the name of a node with a free id."""
    if len(large := np.flatnonzero(ids > MAX_NODE_ID)):
        taken = set(ids.tolist())
        free = itertools.filterfalse(taken.__contains__, itertools.count())
        ids[large] = list(itertools.islice(free, len(large)))
        if draft.labels:
            for node in large.tolist():
                draft.labels[node] = draft.names[node]
        draft.notices.append(
            f"{count(len(large), 'number')} above the largest id, {MAX_NODE_ID}, such as "
            f"{some([draft.names[large[0]]])}: each is its node's name, which works in events and "
            "flags, and nodes.csv gives the id that stands for it in messages and transcripts"
        )
    return ids


def _differ_in_case_or_form(names: list[str]) -> list[str]:
    """Two names that may be one node typed in two ways: "Gate" and "gate", or "7" and "7.0"."""
    first: dict[str, str] = {}
    for name in names:
        if (other := first.setdefault(re.sub(r"^(\d+)\.0$", r"\1", name.casefold()), name)) != name:
            return [other, name]
    return []
