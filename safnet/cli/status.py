"""safnet status: how the nodes of a deployment fare."""

import json
from typing import Annotated, Any

from safnet.cli._options import argument, switch


def status(
    folder: Annotated[str, argument("RUN_DIR", "Of the detached run.")],
    as_json: Annotated[bool, switch("--json", "Print the same as JSON.")] = False,
) -> None:
    """Show each node's last word, health and expected life."""
    from safnet import DeployedField

    found = DeployedField(folder).status()
    print(json.dumps(found, indent=1) if as_json else _as_text(found))


def _as_text(found: dict[str, Any]) -> str:
    from datetime import datetime

    from safgate.files.text import printable
    from safnet.figures.wording import count, life

    rows = [["node", "state", "last heard", "battery", "expected life", "resets", "calls missed"]]
    for it in found["nodes"]:
        heard = it["last_heard"] and datetime.fromisoformat(it["last_heard"]).astimezone()
        cells = [it["node"], it["state"], heard and f"{heard:%Y-%m-%d %H:%M:%S}"]
        cells.append(it["battery_v"] and f"{it['battery_v']:.2f} V")
        cells.append(None if it["life_days"] is None else life(it["life_days"]))
        cells += [it["resets"], it["calls_missed"]]
        rows.append(["-" if cell is None else str(cell) for cell in cells])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines += [
        f"Node {it['node']} has not acknowledged {', '.join(it['lacks'])}."
        for it in found["nodes"]
        if it["lacks"]
    ]
    if changed := [f"{name}={value}" for name, value in found["params_set"].items()]:
        lines.append(f"Set by command: {', '.join(changed)}.")
    if found["deliveries_dropped"]:
        dropped = count(found["deliveries_dropped"], "delivery", "deliveries")
        lines.append(f"The gateway's board has had no room for {dropped}.")
    waiting = (
        count(found["commands_waiting"], "command"),
        count(found["messages_waiting"], "message"),
    )
    state = "is running" if found["is_served"] else "is not running, so this may be old"
    lines.append("The gateway {}. Waiting: {}, and {} for the broker.".format(state, *waiting))
    return "\n".join(map(printable, lines))
