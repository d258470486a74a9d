"""Pages from templates. Jinja escapes all text, and a page's own policy forbids it the network."""

import base64
import hashlib
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from safgate.errors import InputError
from safgate.schedules import kinds, lead
from safnet.figures import table, wording
from safnet.figures.remarks import explanation, remarks
from safnet.figures.schema import Summary
from safnet.folder.reading import StoredRun
from safnet.report import differences, panels
from safnet.report.explorer import Explorer
from safnet.report.verdict import node_name, thriftiest, verdict

PAGE = "report.html"
_ASSETS = Path(__file__).parent / "assets"
_SCRIPTS = (
    "data", "words", "draw", "film", "map", "layers", "player", "node", "window", "axis", "marks",
    "lanes", "raster", "rows", "message", "pager", "events", "links", "traffic", "spread", "place",
    "main",
)  # fmt: skip


def write_page(folder: Path, summary: Summary, log: Callable[[str], None]) -> None:
    """For the run that is writing `folder`. Its results are worth keeping even without a page."""
    try:
        (folder / PAGE).write_bytes(run_page(StoredRun(folder, summary)))
    except InputError as error:
        log(f"{PAGE} was not written: {error}")


def run_page(run: StoredRun) -> bytes:
    explorer, summary = Explorer(run), run.summary
    script = "\n".join((_ASSETS / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    values: dict[str, Any] = {
        "run": run,
        "summary": summary,
        "name": summary.name if summary else run.scenario.name or "A run",
        "data": explorer.data,
        "faults": explorer.faults,
        "caption": explorer.atlas.caption(),
        "omissions": explorer.omissions,
        "settings": panels.settings(run.scenario),
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    if summary:
        values |= {"verdict": verdict(run), "charts": panels.charts([summary])}
        values |= {"pace": panels.pace(summary), "answers": panels.answers(run)}
        values |= {"explanation": explanation(summary, partial(node_name, run))}
        values |= {"testbed": panels.testbed(summary), "origin": panels.origin(summary)}
    return _render("run.html", **values)


def comparison_page(runs: Sequence[StoredRun]) -> bytes:
    summaries = [run.require_summary() for run in runs]
    labels = _labels([run.folder.resolve() for run in runs])
    return _render(
        "comparison.html",
        labels=labels,
        headline=thriftiest(summaries, labels),
        summaries=summaries,
        verdicts=[verdict(run) for run in runs],
        charts=panels.charts(summaries),
        work=differences.work(runs),
        settings=differences.settings(runs),
        media=[wording.medium(it.medium, it.mac) for it in summaries],
    )


def _labels(folders: Sequence[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart."""
    for depth in range(1, max(len(folder.parts) for folder in folders) + 1):
        labels = [Path(*folder.parts[-depth:]).as_posix() for folder in folders]
        if len(set(labels)) == len(set(folders)):
            break
    return labels


def _render(template: str, **values: Any) -> bytes:
    return _templates().get_template(template).render(values).encode(errors="backslashreplace")


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.globals.update(wording=wording, tables=table, remarks=remarks, kinds=kinds, lead=lead)
    return templates
