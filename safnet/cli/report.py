"""safnet report: a run's page again, or one that compares runs."""

from pathlib import Path
from typing import Annotated

from safgate.files.text import printable
from safnet.cli._options import Overwrite, argument, option
from safnet.cli._terminal import notice


def report(
    folders: Annotated[list[Path], argument("DIR", "Run folders.")],
    out: Annotated[
        Path | None, option("FILE", "Default: DIR/report.html, or comparison.html for several.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Rebuild a run's page, or compare several runs on one."""
    from safgate.files.whole_files import check_free, write_whole
    from safnet.folder.reading import StoredRun
    from safnet.report.page import PAGE, comparison_page, run_page

    runs = [StoredRun(folder) for folder in folders]
    own_page = folders[0] / PAGE if len(runs) == 1 else None
    out = out or own_page or Path("comparison.html")
    check_free(out, overwrite or out == own_page)
    write_whole(out, [run_page(runs[0]) if own_page else comparison_page(runs)])
    if runs[0].summary is None:
        notice(f"{folders[0]}: {runs[0].why_unfinished}")
    print(f"Report: {printable(str(out))}")
