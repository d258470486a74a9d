"""Events as a file that reads back exactly."""

import csv
from collections.abc import Sequence
from pathlib import Path

from safemu.event_files.numbers import decoded, number_text
from safemu.event_files.reading import Events
from safemu.event_files.times import UNIX_FROM_US
from safgate.files.tables import could_be_thousands, guard_cell
from safgate.survey import SensorEvent


def write_events(events: Events, path: Path) -> None:
    header = "time_s" if events.is_timed else "step"
    if events.is_timed and any(row[0] >= UNIX_FROM_US for row in events.rows):
        header = "elapsed_s"  # under any other name, these would be taken as dates
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow((header, *columns(events.names)))
        writer.writerows(cells(it, events.is_timed, events.names) for it in events.rows)


def columns(names: Sequence[str]) -> tuple[str, ...]:
    """After the moment's."""
    return ("id", "name", "value") if names else ("id", "value")


def cells(event: SensorEvent, is_timed: bool, names: Sequence[str]) -> tuple[object, ...]:
    moment, node_id, value = event
    if not names:
        return moment_text(moment, is_timed), node_id, value
    name, number = decoded(names, value)
    text = number_text(number)
    return (
        moment_text(moment, is_timed),
        node_id,
        guard_cell(name),
        text + "0" * could_be_thousands(text),
    )


def moment_text(moment: int, is_timed: bool) -> str:
    return f"{moment // 10**6}.{moment % 10**6:06}" if is_timed else str(moment)
