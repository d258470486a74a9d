"""Events as a file that reads back exactly."""

from pathlib import Path

from safemu.event_files.reading import Events
from safemu.event_files.times import UNIX_FROM_US


def write_events(events: Events, path: Path) -> None:
    header = "time_s" if events.is_timed else "step"
    if events.is_timed and any(row[0] >= UNIX_FROM_US for row in events.rows):
        header = "elapsed_s"  # under any other name, these would be taken as dates
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(f"{header},id,value\n")
        for moment, node_id, value in events.rows:
            file.write(f"{moment_text(moment, events.is_timed)},{node_id},{value}\n")


def moment_text(moment: int, is_timed: bool) -> str:
    return f"{moment // 10**6}.{moment % 10**6:06}" if is_timed else str(moment)
