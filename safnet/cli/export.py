"""safnet export: a run for Perfetto or Wireshark."""

from pathlib import Path
from typing import Annotated

from safgate.files.text import printable, shown
from safnet.cli._options import Many, Overwrite, Text, argument, option


def export(
    folder: Annotated[Path, argument("DIR", "A run folder.")],
    perfetto: Annotated[Path | None, option("FILE", "Write all radio-on time as a trace.")] = None,
    pcapng: Annotated[
        Path | None, option("FILE", "Write the protocol's messages as packets.")
    ] = None,
    schedule: Annotated[
        Text, option("NAME", "As its folder is named. Default: saf, if it ran.")
    ] = None,
    node: Annotated[Many, option("ID|NAME", "Only this node; repeatable.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a run as a Perfetto trace, or a capture for Wireshark."""
    import numpy as np

    from safgate.errors import InputError
    from safgate.files.whole_files import check_free, write_whole
    from safnet.export.pcapng import pcapng as as_pcapng
    from safnet.export.perfetto import perfetto as as_perfetto
    from safnet.folder.reading import StoredRun

    wanted = [(pcapng, as_pcapng), (perfetto, as_perfetto)]
    targets = [(path, write) for path, write in wanted if path is not None]
    if not targets or (perfetto and pcapng and perfetto.resolve() == pcapng.resolve()):
        raise InputError("give --perfetto FILE or --pcapng FILE, or each with a file of its own")
    for path, _ in targets:
        check_free(path, overwrite)
    run = StoredRun(folder)
    schedule = schedule or next(iter(run.schedules), "")
    if schedule not in run.schedules:
        held = " and ".join(run.schedules) or "none"
        raise InputError(f"{folder} has no schedule {shown(schedule)}; it holds {held}")
    is_chosen = np.full(len(run.ids), not node)
    is_chosen[[run.field.find(each, "--node") for each in node or ()]] = True
    for path, write in targets:
        write_whole(path, write(run, schedule, is_chosen))
        print(f"Wrote {printable(str(path))}")
