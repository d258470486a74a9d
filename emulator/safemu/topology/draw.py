"""A picture of a field, seen from above."""

import warnings
from pathlib import Path

import numpy as np

from safemu.field import Field
from safemu.topology.placement import layout
from safgate.errors import InputError, import_extra
from safgate.files.whole_files import writing

ENDINGS = (".svg", ".png", ".pdf")
_MAX_LABELS = 80
_MAX_VECTORS = 20_000  # more shapes than this go into an SVG or PDF file as one bitmap
_BLUE, _ORANGE, _GREY = "#1f6fb4", "#d9730d", "#8a949e"


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(ENDINGS)}")
    import_extra("matplotlib", "plot")


def draw(field: Field, path: Path, title: str) -> None:
    """Nodes outside the largest component are orange, and those with a made-up position hollow."""
    check_picture_path(path)
    from matplotlib.figure import Figure

    points, graph, positions = layout(field), field.graph, field.positions_m
    width, height = np.ptp(points, axis=0) + 1e-9
    figure = Figure(figsize=(10, np.clip(9 * height / width + 1, 2.5, 10)), layout="constrained")
    axes, is_large = figure.add_subplot(), graph.size + len(graph.edges) > _MAX_VECTORS
    for edges in np.array_split(graph.edges, 1 + len(graph.edges) // 2000):
        gaps = np.full((len(edges), 1, 2), np.nan)
        x, y = np.concatenate([points[edges], gaps], axis=1).reshape(-1, 2).T
        axes.plot(x, y, color=_GREY, linewidth=0.2 if is_large else 0.5, rasterized=is_large)
    is_main = graph.components == np.bincount(graph.components).argmax()
    is_made_up = np.zeros(graph.size, bool) if positions is None else np.isnan(positions[:, 0])
    size = np.clip(70 / np.sqrt(graph.size), 0.3, 6)
    for colour, in_component in ((_BLUE, is_main), (_ORANGE, ~is_main)):
        for fill, chosen in (
            (colour, in_component & ~is_made_up),
            ("white", in_component & is_made_up),
        ):
            axes.plot(*points[chosen].T, "o", ms=size, mec=colour, mfc=fill, rasterized=is_large)
    for name, point in zip(field.names, points if graph.size <= _MAX_LABELS else (), strict=False):
        label = _printable(name[:24])
        axes.annotate(label, point, (4, 4), textcoords="offset points", size=7, parse_math=False)
    axes.set_title(_printable(title), parse_math=False)
    axes.set_aspect("equal", adjustable="datalim")
    if positions is None:
        axes.set_axis_off()
    else:
        axes.set(xlabel="x (m)", ylabel="y (m)")
    with writing(path), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(path, dpi=150)


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)
