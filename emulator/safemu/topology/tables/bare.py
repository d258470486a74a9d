"""Tables with no header. Where the cells could be two things, the user is told which two."""

import re

import numpy as np

from safemu.topology.draft import Draft, Measure
from safemu.topology.tables.links import link_list
from safemu.topology.tables.positions import counts_up, positions, repeats
from safgate.errors import InputError
from safgate.files.columns import Table
from safgate.files.tables import BLANKS, is_number
from safgate.graph import Floats

EXPECTED = "source,target for links, or x,y or latitude,longitude for positions"
_SIGNALS = "links with signal strengths", "source target rssi"
_DISTANCES = "links with distances", "source target distance"
_COOJA = "positions over time", "node time x y"
_RATIOS = "links with delivery ratios", "source target delivery"


def without_header(table: Table, *, has_range: bool, is_dat: bool) -> Draft:
    kinds = [_kind(column) for column in table.columns[:50]]
    _refuse_broken_matrix(table)
    _refuse_log_of_one_link(table, has_range)
    if 2 <= len(kinds) <= 3 and _is_link_list(table, kinds, has_range):
        return _links(table, kinds, has_range)
    while len(kinds) > 3 and kinds[-1] == "text":
        kinds.pop()
    width = len(kinds)
    if width in (4, 5) and "text" not in kinds[1:] and (order := _moves(table, kinds, is_dat)):
        roles = [*(("node", "time")[at] for at in order), *"xyz"[: width - 2]]
        draft = positions(table, order[0], list(range(2, width)), order[1])
    else:
        is_named = width > 2 and kinds[0] != "fractions"
        could_be_x = width == 3 and kinds[0] == "whole" and repeats(table)
        if not 2 <= width <= 3 + is_named or "text" in kinds[is_named:] or could_be_x:
            advice = "if it is a table, add a header line with"
            first_rows = "".join(cell for column in table.columns[:50] for cell in column[:200])
            if width < 2 or re.search("[={}<>]", first_rows):
                advice = "its lines are no rows of a table, so convert it to CSV with"
            raise InputError(f"{table.path}: not a known kind of field file; {advice} {EXPECTED}")
        roles = ["name"] * is_named + list("xyz")[: width - is_named]
        draft = positions(table, 0 if is_named else None, list(range(is_named, width)))
    roles += ["not used"] * (len(table.columns) > width)
    if roles != ["name", "x", "y"]:
        table.notices.append(f"no header, so took the columns as {', '.join(roles)}")
    draft.has_axis_names = False
    return draft


def _refuse_broken_matrix(table: Table) -> None:
    """Three rows of 0 and 1 can be neither three nodes nor three links."""
    rows, width = len(table.lines), len(table.columns)
    if rows > 2 and width > 2 and all({*column} <= {"0", "1", ""} for column in table.columns):
        raise InputError(
            f"{table.path}: looks like an adjacency matrix, but has {rows:,} rows and {width:,} "
            f"columns; if it is a table, add a header line with {EXPECTED}"
        )


def _refuse_log_of_one_link(table: Table, has_range: bool) -> None:
    """Beside a count of packets stand readings: negative, or a few values that are no nodes."""
    if len(table.columns) != 2 or not counts_up(table.columns[0]):
        return
    if not all(re.fullmatch(r"-?\d{1,3}", cell) for cell in table.columns[1]):
        return
    counts, readings = table.numbers(0, 1).T
    distinct = len(set(readings))
    # A list of parents has few too, but its root has the lowest number.
    is_few = 4 * distinct <= len(readings) and readings.min() > counts[0]
    is_unlike_links = distinct > 1 and not has_range and (is_few or not _shared(table))
    if is_unlike_links or (readings.max() <= -10 and np.median(np.diff(counts)) == 1):
        raise InputError(
            f"{table.path}: looks like the log of one link, with sequence numbers and RSSI, which "
            f"is no field; if it is one, add a header line with {EXPECTED}"
        )


def _kind(cells: list[str]) -> str:
    """What most of a column holds, so that one bad cell is reported as such."""
    filled = [cell for cell in cells[:1000] if cell.casefold() not in BLANKS]
    numbers = [cell for cell in filled if is_number(cell.rstrip("%"))]
    if 2 * len(numbers) <= len(filled):
        return "text"
    return "whole" if all(re.fullmatch(r"\d+([.,]0+)?", it) for it in numbers) else "fractions"


def _is_link_list(table: Table, kinds: list[str], has_range: bool) -> bool:
    """Whole numbers could be ends or coordinates."""
    sources, targets = table.columns[:2]
    if "fractions" in kinds[:2] or "" in targets or BLANKS.issuperset(targets):
        return False
    if kinds[1] == "text":  # prose and program text have signs that names have not
        is_plain = not re.search(r"[={}<>\"]|[,;:]$", "\n".join(sources + targets), re.MULTILINE)
        return is_plain and len({*sources, *targets}) < 2 * len(sources)
    if len(kinds) == 2 or kinds[2] == "text":
        return not has_range and (len(kinds) == 2 or repeats(table))
    third, is_loop = _third(table), np.array(sources) == np.array(targets)
    meaning = _meaning(third[~is_loop])
    is_like_coordinate = (
        meaning == _DISTANCES and kinds[2] == "whole" and _is_like_coordinate(table)
    )
    if repeats(table):  # so the first column is not a name
        varies = len(np.unique(third[~is_loop])) > 1 or (meaning == _SIGNALS and not is_loop.any())
        fits = meaning in (_SIGNALS, _DISTANCES) and varies and not third[is_loop].any()
        are_ends = _shared(table) >= 0.5 or len(set(sources)) == 1
        if has_range and not (fits and are_ends and (is_loop.sum() > 1 or not is_like_coordinate)):
            raise _either(table, meaning or _DISTANCES, ("positions", "x y z"))
        return True
    if meaning == _RATIOS and not has_range:
        return kinds[2] == "fractions" and _shared(table) > 0
    is_star = len(set(targets)) == 1
    if (
        meaning is None
        or is_loop.any()
        or len(sources) < 2
        or not (is_star or _shared(table) >= 0.5)
    ):
        return False
    if meaning == _SIGNALS and not has_range and _shared(table) > 0:
        return True
    is_grid = kinds[2] == "whole" and (not third.all() or 2 * len(set(third)) <= len(third) + 1)
    if meaning == _SIGNALS or not (is_like_coordinate or is_grid or is_star):
        raise _either(table, meaning, ("positions", "id x y"))
    return False


def _is_like_coordinate(table: Table) -> bool:
    """Whether the third column is of the same size as the second."""
    return bool(np.nanmax(table.numbers(2)) <= 2 * np.nanmax(table.numbers(1)))


def _links(table: Table, kinds: list[str], has_range: bool) -> Draft:
    ratio, measures, role = None, [], " and one not used" * (len(kinds) - 2)
    if len(kinds) == 3 and kinds[2] != "text":
        third = _third(table)
        meaning = _meaning(third)
        if meaning == _RATIOS:
            ratio, role = 2, ", delivery ratio"
        elif meaning == _SIGNALS:
            measures, role = [Measure("signal", "the third column", third)], ", gain, as of TOSSIM"
        elif not (third < 0).any():
            measures, role = [Measure("distance", "the third column", third)], ", metres"
            if not has_range:
                measures = []
                role = " and one not used; if that is metres, pass --range, else add a header"
    table.notices.append(f"no header, so took the columns as source, target{role}")
    return link_list(table, 0, 1, ratio, measures)


def _third(table: Table) -> Floats:
    if any(cell.endswith("%") for cell in table.columns[2]):
        return np.ones(len(table.lines))  # they are ratios, which the list of links will check
    return table.numbers(2)[:, 0]


def _meaning(values: Floats) -> tuple[str, str] | None:
    """What the numbers would be, if they belong to links."""
    known = values[~np.isnan(values)]
    if ((known >= 0) & (known <= 1)).all():
        return _RATIOS
    if (known <= 0).all():
        return _SIGNALS if np.median(known[known < 0]) <= -10 else None
    return _DISTANCES if (known >= 0).all() else None


def _moves(table: Table, kinds: list[str], is_dat: bool) -> tuple[int, int] | None:
    """The columns of node and time, if the first two are those. Cooja has the node first."""
    if not repeats(table):
        is_start = is_dat and len(kinds) == 4 and not table.numbers(1).any()
        return (0, 1) if is_start and kinds[0] == "whole" else None
    if kinds[0] == "text" or kinds[:2] == ["whole", "fractions"]:
        return (0, 1) if _are_times(table, 0, 1) else None
    if kinds[1] != "whole":
        return None
    are_digits = [table.columns[at][0].isdigit() for at in (0, 1)]
    if all(are_digits) and _shared(table) >= 0.5 and not any(map(str.__eq__, *table.names(0, 1))):
        what, header = _meaning(table.numbers(2)[:, 0]) or ("links", "source target value")
        raise _either(table, (what, header + " unused"), _COOJA)
    nodes = [at for at in (0, 1) if kinds[at] == "whole" and _are_times(table, at, 1 - at)]
    if not nodes:
        return None
    # Nodes are written as whole numbers, with few gaps; Cooja plays its lines in order of time.
    are_dense = [len(set(table.columns[at])) > np.ptp(table.numbers(at)) / 2 for at in (0, 1)]
    is_played = bool((np.diff(table.numbers(1)[:, 0]) >= 0).all()) or is_dat
    for signs in (are_digits, are_dense, [is_played, False]):
        nodes = [at for at in nodes if signs[at]] or nodes
    if len(nodes) > 1:
        raise _either(table, _COOJA, ("the same with the time first", "time node x y"))
    return nodes[0], 1 - nodes[0]


def _are_times(table: Table, node: int, time: int) -> bool:
    """Whether nodes share their first time, or most of their times rise, as coordinates do not."""
    order = np.argsort(names := np.array(table.columns[node]), kind="stable")
    times, is_same = table.numbers(time)[order, 0], names[order][1:] == names[order][:-1]
    steps, starts = np.diff(times)[is_same], times[np.append(True, ~is_same)]
    is_rising = (steps < 0).sum() <= len(steps) / 10
    return bool(len(set(starts)) == 1 or (is_rising and len(steps) >= len(starts) / 2))


def _shared(table: Table) -> float:
    """The share of the second column's names that stand in the first too, as ends of links do."""
    sources, targets = map(set, table.names(0, 1))
    return len(sources & targets) / len(targets)


def _either(table: Table, one: tuple[str, str], other: tuple[str, str]) -> InputError:
    headers = []
    for _, header in (one, other):
        names = [*header.split(), "z", *(f"unused{at}" for at in range(9))]
        headers.append(table.dialect.delimiter.join(names[: len(table.columns)]))
    return InputError(
        f"{table.path}: has no header, and could be {one[0]} or {other[0]}; add a header line, "
        f"'{headers[0]}' or '{headers[1]}'"
    )
