"""What `safnet.run` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from safgate.errors import import_extra
from safnet.figures.schema import Summary
from safnet.figures.table import as_text, comparison, conclusions, conditions, heading, setting
from safnet.scenario.settings import Scenario

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`summary` is summary.json, and `nodes[schedule][column]` a column of a nodes.csv."""

    scenario: Scenario
    summary: Summary
    nodes: Mapping[str, Mapping[str, Sequence[Any]]]
    folder: Path | None

    def to_pandas(self) -> "pandas.DataFrame":
        """One row for each schedule and node."""
        library = import_extra("pandas", "pandas")
        frames = [
            library.DataFrame({"schedule": schedule, **columns})
            for schedule, columns in self.nodes.items()
        ]
        frame = library.concat(frames, ignore_index=True)
        by_purpose = [column for column in frame if column.startswith("energy_")]
        frame[by_purpose] = frame[by_purpose].fillna(0).astype(int)
        return frame

    def __repr__(self) -> str:
        return as_text(self.summary)

    def _repr_html_(self) -> str:
        def line(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        header, *rows = comparison(self.summary)
        table = line(header, "th") + "".join(line(row, "td") for row in rows)
        top = f"<b>{escape(heading(self.summary))}</b>"
        for text in (setting(self.summary), *conditions(self.summary)):
            top += f"<br>{escape(text)}"
        answer, *notes = (
            "<br>".join(map(escape, lines)) for lines in conclusions(self.summary) if lines
        )
        notes = [f"<p>{each}</p>" for each in (f"<b>{answer}</b>", *notes)]
        return f"<p>{top}</p><table>{table}</table>{''.join(notes)}"
