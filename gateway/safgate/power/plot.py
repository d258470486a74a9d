"""A picture of a trace: for each node the mean, and the range that keeps every spike in sight."""

import io
import warnings
from pathlib import Path

import numpy as np

from safgate.errors import InputError, import_extra
from safgate.files.text import shown
from safgate.graph import Floats
from safgate.power.store import CURRENT, POWER, TIME
from safgate.power.totals import GAP_STEPS
from safgate.power.trace import Trace

_FORMATS = ("png", "svg", "pdf")
_BINS = 1500
_PANEL_ROWS = 8


def check_plot(path: Path) -> None:
    """Fail before a long trace is read."""
    if path.suffix.lower()[1:] not in _FORMATS:
        raise InputError(f"{path}: the name of a plot ends in .{', .'.join(_FORMATS)}")
    import_extra("matplotlib", "plot")


def plot_trace(trace: Trace, path: Path) -> None:
    if not trace.nodes:
        raise InputError(f"{trace.path}: no samples to plot")
    columns = min(4, -(-len(trace.nodes) // _PANEL_ROWS))
    rows = -(-len(trace.nodes) // columns)
    if rows > 4 * _PANEL_ROWS:
        raise InputError(f"{trace.path}: a plot holds at most {16 * _PANEL_ROWS} nodes")
    size = (6 + 4 * columns, 1.5 + 1.7 * rows)
    figure = import_extra("matplotlib.figure", "plot").Figure(size, layout="constrained")
    start_s = min(first_s for first_s, _ in trace.samples.span_s.values())
    column = POWER if np.isnan(next(trace.samples.ordered(trace.nodes[0]))[0, CURRENT]) else CURRENT
    for index, node in enumerate(trace.nodes):
        axes = figure.add_subplot(rows, columns, index + 1, sharex=next(iter(figure.axes), None))
        time_s, low, mean, high = envelope(trace, node, column).T
        step, style = ("post", "steps-post") if trace.is_held else (None, "default")
        axes.fill_between(time_s - start_s, 1e3 * low, 1e3 * high, step=step, alpha=0.3, lw=0.6)
        axes.plot(time_s - start_s, 1e3 * mean, drawstyle=style, linewidth=0.8)
        if node:
            axes.set_title(f"node {shown(node)[1:-1]}", loc="left", size=9, parse_math=False)
    figure.suptitle(shown(Path(trace.path).name, 80)[1:-1], parse_math=False)
    figure.supxlabel("time (s)")
    figure.supylabel("current (mA)" if column == CURRENT else "power (mW)")
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(picture, format=path.suffix.lower()[1:], dpi=120)
    path.write_bytes(picture.getvalue())


def envelope(trace: Trace, node: str, column: int) -> Floats:
    """Rows of time, lowest, mean and highest value. A row of NaN breaks the line at a gap."""
    first_s, last_s = trace.samples.span_s[node]
    count, total_s, total = np.zeros((3, _BINS))
    low, high = np.full(_BINS, np.inf), np.full(_BINS, -np.inf)
    for batch in trace.samples.ordered(node):
        since_s = batch[:, TIME] - first_s
        bins = (since_s / ((last_s - first_s) or 1) * _BINS).astype(np.int64).clip(0, _BINS - 1)
        np.add.at(count, bins, 1)
        np.add.at(total_s, bins, since_s)
        np.add.at(total, bins, batch[:, column])
        np.minimum.at(low, bins, batch[:, column])
        np.maximum.at(high, bins, batch[:, column])
    filled = np.flatnonzero(count)
    time_s, mean = first_s + total_s[filled] / count[filled], total[filled] / count[filled]
    table = np.column_stack([time_s, low[filled], mean, high[filled]])
    if trace.is_held:
        return table
    steps = np.diff(filled)
    gaps = np.flatnonzero(steps > GAP_STEPS * np.median(steps)) if len(steps) else steps
    return np.insert(table, gaps + 1, np.nan, axis=0)
