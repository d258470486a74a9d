"""safnet topology: count, draw or convert a field."""

import json
from pathlib import Path
from typing import Annotated, Any

from safgate.files.whole_files import check_free
from safnet.cli._options import argument, option, switch
from safnet.cli._terminal import notice


def topology(
    spec: Annotated[
        str, argument(None, "A file, or line:N, ring:N, grid:WxH, tree:N, random:N, corridor:N.")
    ],
    range_m: Annotated[
        float | None, option("METRES", "Radio range, for positions or distances.", "--range")
    ] = None,
    coordinates: Annotated[
        str, option("auto|metres|degrees", "The unit of the file's positions.")
    ] = "auto",
    min_delivery: Annotated[
        float | None,
        option(
            "RATIO",
            "Count only links that deliver this share both ways. Default: 0.5 for K7 traces.",
        ),
    ] = None,
    min_signal: Annotated[
        float | None,
        option("DB", "Link only pairs with this gain or RSSI both ways. Default: -90."),
    ] = None,
    seed: Annotated[int, option(None, "For random:N and corridor:N.")] = 0,
    draw: Annotated[Path | None, option("FILE", "Draw it: .svg, .png or .pdf.")] = None,
    convert: Annotated[
        Path | None,
        option(
            "FILE",
            "Write it as .csv (links), .positions.csv, .graphml, .gml, .node-link.json or "
            ".json (safnet's own, which loses nothing).",
        ),
    ] = None,
    overwrite: Annotated[bool, switch("--overwrite", "Replace existing files.")] = False,
    as_json: Annotated[bool, switch("--json", "Print the figures as JSON.")] = False,
) -> None:
    """Count a field's nodes, links and hops; draw it or convert it."""
    from safemu.topology import load_field, write_field
    from safemu.topology.draw import check_picture_path
    from safemu.topology.draw import draw as draw_field
    from safemu.topology.figures import figures
    from safemu.topology.write import ending_of

    for path, check in ((draw, check_picture_path), (convert, ending_of)):
        if path is not None:
            check(path)
            check_free(path, overwrite)
    unit: Any = coordinates  # load_field checks it
    field = load_field(
        spec,
        range_m=range_m,
        coordinates=unit,
        min_delivery=min_delivery,
        min_signal_db=min_signal,
        seed=seed,
    )
    for text in field.notices:
        notice(text)
    found = figures(field)
    if not found["diameter_is_exact"]:
        notice("the diameter is an upper bound: the exact one would take too long to find")
    if convert is not None:
        for text in write_field(field, convert):
            notice(text)
    if draw is not None:
        draw_field(
            field, draw, f"{Path(spec).name}: {found['nodes']:,} nodes, {found['edges']:,} edges"
        )
    print(json.dumps(found) if as_json else _table(found))


def _table(found: dict[str, Any]) -> str:
    pieces, bound = found["components"], "" if found["diameter_is_exact"] else "at most "
    largest = f" (the largest has {found['largest_component']:,} nodes)" if pieces > 1 else ""
    rows = {
        "nodes": f"{found['nodes']:,}",
        "edges": f"{found['edges']:,}",
        "components": f"{pieces:,}{largest}",
        "diameter": f"{bound}{found['diameter']:,} hop{'s' * (found['diameter'] != 1)}",
        "degree": f"mean {found['mean_degree']:.1f}, most {found['max_degree']:,}",
    }
    if found["range_m"] is not None:
        rows["range"] = f"{found['range_m']:g} m"
    if found["mean_delivery"] is not None:
        rows["delivery"] = f"mean {found['mean_delivery']:.2f} over both directions of the edges"
    return "\n".join(f"{name:<12}{value}" for name, value in rows.items())
