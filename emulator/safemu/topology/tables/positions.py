"""Tables of positions, of one moment or over time."""

import re

import numpy as np

from safemu.topology import keys
from safemu.topology.draft import Draft
from safemu.topology.moves import are_moves, in_order
from safgate.errors import InputError
from safgate.files.columns import Table


def named_positions(table: Table, axes: keys.Axes) -> Draft:
    columns = [column for key in axes.keys if (column := table.find([key])) is not None]
    key, time_key = keys.find_name(table.keys), keys.find_time(table.keys)
    name = table.find([key]) if key else None
    time = table.keys.index(time_key) if time_key else None
    mover = None if time is None else _mover(table, name, time, columns)
    if mover is not None:
        name = mover
    elif name is None and 0 not in (*columns, time) and not repeats(table):
        name = 0
    if mover is None:
        _check_no_track(table, name, time)
    draft = positions(table, name, columns, None if mover is None else time)
    assert draft.points is not None
    draft.points[:, : len(columns)] *= axes.scales
    draft.unit = axes.unit
    label = table.find(keys.LABEL)
    if name is not None and label is not None and all(map(str.isdigit, draft.names)):
        draft.labels = [
            new or old for new, old in zip(table.names(label)[0], draft.names, strict=True)
        ]
    return draft


def positions(table: Table, name: int | None, columns: list[int], time: int | None = None) -> Draft:
    points = np.full((len(table.lines), 3), np.nan)
    points[:, : len(columns)] = table.numbers(*columns)
    names = [str(row) for row in range(len(points))] if name is None else table.names(name)[0]
    if name is not None and "" in names:
        raise table.error(names.index(""), name, "is empty, but each node needs a name")
    if name is not None and re.fullmatch(r"(?i)(grand )?(totals?|sum|mean|average):?", names[-1]):
        raise table.error(len(names) - 1, name, "looks like a row of totals; remove or rename it")
    times = None if time is None else in_order(table.columns[time])
    return Draft(names, points=points, times=times, notices=table.notices)


def repeats(table: Table) -> bool:
    """Whether a cell of the first column stands twice, so that it names no row."""
    return len(set(table.columns[0])) < len(table.lines)


def _mover(table: Table, name: int | None, time: int, axes: list[int]) -> int | None:
    """The column that names the nodes, if the rows are their positions over time."""
    own = table.keys
    if name is None or own[name] in keys.ROW_NUMBER:
        others = [at for at in range(len(own)) if at not in (name, time, *axes) and at < min(axes)]
    else:
        others = [own.index(key) for key in keys.DEVICE if key in own and own[name] == "id"]
    for column in others[:1] if name is None else [name, *others[:1]]:
        names = table.columns[column]
        if "" not in names and are_moves(names, table.columns[time]):
            table.notices.append(
                f"took the rows of one {table.title(column)} as one node; if each row is a node "
                f"of its own, remove the column {table.title(time)}"
            )
            return column
    return None


def counts_up(cells: list[str]) -> bool:
    """Whether a column could number packets, of which some were lost."""
    is_whole = all(cell.isdecimal() and len(cell) < 16 for cell in cells)
    return is_whole and len(cells) > 3 and bool((np.diff(list(map(int, cells))) > 0).all())


def _check_no_track(table: Table, name: int | None, time: int | None) -> None:
    """A track has a beat. A survey notes each node when it gets there."""
    advice = "add a column node that says which node each row is"
    if name is not None:
        if table.keys[name] in keys.DEVICE or not counts_up(table.columns[name]):
            return
        if keys.PACKET.intersection(table.keys[name].split("_")):
            cause = f"{table.title(name)} numbers packets, so its rows could be one node's track"
            raise InputError(f"{table.path}: {cause}; {advice}")
        if time is not None and len(set(table.columns[time])) < len(table.lines):
            return
    if time is None or len(set(table.columns[time])) < 2 or table.keys[time] in ("date", "day"):
        return
    times = in_order(table.columns[time])
    steps = np.round(np.diff(times[abs(times) < 1e30]), 6)
    _, counts = np.unique(steps[steps != 0], return_counts=True)
    lack = "no names" if name is None else f"{table.title(name)} may only number the rows"
    either = (
        f"has times but {lack}, so its rows could be one node's positions over time, or so many "
        "nodes"
    )
    if 2 * counts.max(initial=0) > counts.sum():
        raise InputError(f"{table.path}: {either}; {advice}")
    table.notices.append(f"{either}; took each as a node, as the times are uneven; else {advice}")
