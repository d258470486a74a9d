"""What `safnet.sweep` returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from safgate.errors import import_extra
from safgate.files.text import printable
from safgate.schedules import title_of
from safnet.figures.wording import count, medium, number
from safnet.sweeps.axes import as_written
from safnet.sweeps.means import CONFIDENCE, Estimate, Group, Panel, groups_of
from safnet.sweeps.plot import draw
from safnet.sweeps.rows import Row

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult:
    """`rows` are those of results.csv, as dictionaries. A notebook shows the plot."""

    rows: Sequence[Row]
    folder: Path | None
    _title: str
    _varied: Sequence[str]
    _panels: Sequence[Panel]
    _media: Sequence[str]

    @property
    def failures(self) -> list[Row]:
        """A row for each run that failed."""
        return [row for row in self.rows if row["error"] is not None]

    def to_pandas(self) -> "pandas.DataFrame":
        frame: pandas.DataFrame = import_extra("pandas", "pandas").DataFrame(self.rows)
        return frame

    def to_png(self) -> bytes | None:
        """The plot, or None if no run gave any of its figures."""
        groups, panels = self._shown()
        return draw(self._title, self._caption(), groups, panels) if panels else None

    _repr_png_ = to_png

    def __repr__(self) -> str:
        groups, panels = self._shown()
        if not panels:
            return f"{printable(self._title)}: no run gave a figure to show"
        figures = list(dict.fromkeys(panel.y for panel in panels))
        table = [[*map(printable, self._varied), "schedule", *figures]]
        for group in groups:
            labels = [printable(as_written(label)) for label in group.labels.values()]
            estimates = [_in_words(group.estimate(figure), figure) for figure in figures]
            table.append([*labels, title_of(group.schedule), *estimates])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["   ".join(map(str.ljust, line, widths)).rstrip() for line in table]
        return "\n".join([printable(self._title), self._caption(), "", *lines])

    def _shown(self) -> tuple[list[Group], list[Panel]]:
        """Losses and late events lead, asked for or not. Panels with nothing in them are left out:
        not every protocol has a delay."""
        groups = groups_of(self.rows, self._varied)

        def has_dot(panel: Panel, group: Group) -> bool:
            has_x = panel.x is None or panel.x in group.labels or group.estimate(panel.x)
            return bool(has_x and group.estimate(panel.y))

        rows = [row for group in groups for row in group.rows]
        first = ["delivery_ratio"] * any(row["delivery_ratio"] not in (None, 1) for row in rows)
        first += ["late_events"] * any(row["late_events"] for row in rows)
        panels = [*(Panel(y, next(iter(self._varied), None)) for y in first), *self._panels]
        return groups, [
            it for it in dict.fromkeys(panels) if any(has_dot(it, group) for group in groups)
        ]

    def _caption(self) -> str:
        seeds = len({row["seed"] for row in self.rows})
        text = f"Means over {seeds:,} seeds, with {100 * CONFIDENCE:g} % confidence intervals"
        failed = f"; {count(len(self.failures), 'failed run')} left out" if self.failures else ""
        lines = [(text if seeds > 1 else "One seed, so no confidence intervals") + failed]
        for name in self._media:
            macs = {row["mac"] for row in self.rows if row["medium"] == name and row["mac"]}
            lines.append(f"Medium: {medium(name, ' or '.join(sorted(macs)))}")
        worlds = list(dict.fromkeys(row["world"] for row in self.rows if row["world"]))
        lines += [f"World: {worlds[0]}"] if len(worlds) == 1 else []
        lines += ["The worlds differ: see the column world"] * (len(worlds) > 1)
        if {row["in_seconds"] for row in self.rows} >= {True, False}:
            lines.append("Some runs are in steps, with other events: see the column in_seconds")
        return "\n".join(lines)


def _in_words(estimate: Estimate | None, figure: str) -> str:
    if estimate is None:
        return "-"
    margin = "" if estimate.margin is None else f" ± {number(estimate.margin)}"
    is_nearly_all = figure == "delivery_ratio" and 0.999 < estimate.mean < 1  # must not read as 1
    return number(0.999 if is_nearly_all else estimate.mean) + margin
