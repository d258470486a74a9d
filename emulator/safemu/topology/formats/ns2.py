"""ns-2 movement files, as setdest, BonnMotion and SUMO write them. They are Tcl, but never run."""

import re

from safemu.topology.draft import Draft, check_size, count
from safemu.topology.records import Record, add_points
from safemu.topology.source import Source
from safgate.errors import InputError
from safgate.files.text import lines_of, shown

_COMMAND = re.compile(
    r"\$(?P<array>\w{1,99}+)(?:\((?P<index>[^()\n]{1,99})\))?[ \t]+"
    r'(?:set[ \t]+(?P<axis>[XYZ])_[ \t]+"?(?P<value>[^\s";]+)|setdest\b)'
)
_PROGRAM = "this is an ns-2 program, which is never run; give the movement file that it makes"


def read(source: Source) -> Draft | None:
    where = source.where
    if not _COMMAND.search(source.head):
        if re.search(r"\[new Simulator\b", source.head):
            raise InputError(f"{where}: {_PROGRAM}")
        return None
    starts: dict[tuple[str, str | None], Record] = {}
    moving = set()
    for number, line in enumerate(lines_of(source.text), 1):
        code = line.partition("#")[0]
        is_later = re.search(r"\sat\s", code) is not None
        for command in _COMMAND.finditer(code):
            node = command["array"], command["index"]
            if re.search(r"[$\[]", f"{node[1]}{command['value']}"):
                if is_later:
                    continue
                raise InputError(f"{where}, line {number}: {shown(command[0])}: {_PROGRAM}")
            start = starts.setdefault(node, {})
            axis = (command["axis"] or "").lower()
            if axis and not (is_later and axis in start):
                start[axis] = command["value"]
            else:
                moving.add(node)
        check_size(where, len(starts))
    if not starts:
        return None
    draft = Draft(_names(list(starts)))
    add_points(where, draft, list(starts.values()))
    draft.unit = "metres"
    if moving:
        draft.notices.append(
            f"moves {count(len(moving), 'node')} over time; took each node's first position"
        )
    return draft


def _names(nodes: list[tuple[str, str | None]]) -> list[str]:
    """$node_(3) is node 3, unless there are several arrays."""
    is_one_array = len({array for array, _ in nodes}) == 1
    return [
        array if index is None else index.strip() if is_one_array else f"{array}({index})"
        for array, index in nodes
    ]
