"""safnet boards: what is plugged in."""

import json
from typing import Annotated

from safnet.cli._options import BaudRate, Many, argument, switch


def boards(
    ports: Annotated[Many, argument(None, "Ask only these ports.")] = None,
    ask: Annotated[
        bool, switch("--ask", "Ask each for its firmware. That can reset a board.")
    ] = False,
    baud_rate: BaudRate = 115_200,
    as_json: Annotated[bool, switch("--json", "Print a JSON list.")] = False,
) -> None:
    """List the boards that are plugged in."""
    from concurrent.futures import ThreadPoolExecutor
    from dataclasses import asdict

    from safgate.boards.ports import Port, firmware_on, usb_ports
    from safgate.boards.settings import LinkSettings
    from safnet.running.boards import named_ports

    found = {port.port: port for port in usb_ports()}
    names = [port for _, port in named_ports(ports)] if ports else list(found)
    rows = [asdict(found.get(name, Port(name))) for name in names]
    if rows and (ask or ports):
        settings = LinkSettings(baud_rate=baud_rate)
        with ThreadPoolExecutor(len(rows)) as pool:
            answers = pool.map(lambda name: firmware_on(name, settings), names)
        rows = [{**row, "firmware": answer} for row, answer in zip(rows, answers, strict=True)]
    if as_json:
        print(json.dumps(rows, indent=2))
    elif rows:
        print(_table(rows))
    else:
        print(
            "No USB serial port was found. Some cables carry only power.\n"
            "To try safnet with no hardware, run with --board NODE=micropython:"
        )


def _table(rows: list[dict[str, str]]) -> str:
    columns = [[key.replace("_", " "), *(row[key] or "-" for row in rows)] for key in rows[0]]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True))
