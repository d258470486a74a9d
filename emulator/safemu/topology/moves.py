"""Positions over time: whether a file holds them, and which came first."""

from contextlib import suppress

import numpy as np

from safemu.topology.draft import Draft, count
from safgate.graph import Floats
from safgate.power.clocks import date_in_seconds, time_of_day


def are_moves(names: list[str], times: list[str]) -> bool:
    """Whether some name stands at more than one time."""
    return len(set(zip(names, times, strict=True))) > len(set(names))


def in_order(times: list[str]) -> Floats:
    """Numbers that sort as the times do. Times in another form count in the file's order."""
    for parse in (_number, date_in_seconds, time_of_day):
        with suppress(ValueError, OverflowError):
            return np.array([parse(time) if time else np.inf for time in times])
    return np.arange(len(times), dtype=np.float64)


def keep_first_positions(draft: Draft) -> None:
    """Of positions over time, keep each node's earliest that is known."""
    if draft.times is None or draft.points is None:
        return
    index: dict[str, int] = {}
    node = np.array([index.setdefault(name, len(index)) for name in draft.names])
    order = np.lexsort((draft.times, np.isnan(draft.points[:, 0]), node))
    draft.keep(order[np.append(True, np.diff(node[order]) > 0)])
    if len(index) < len(node):
        draft.notices.append(
            f"holds {len(node):,} positions over time of {count(len(index), 'node')}; took each "
            "node's first position, as nodes do not move in a run"
        )


def _number(text: str) -> float:
    return float(text.replace(",", "."))
