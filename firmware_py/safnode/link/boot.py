"""What a board does at power-on."""

import json

from safnode.link.console import Console
from safnode.link.server import Server

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from safnode.link.server import Wire

SETTINGS_FILE = "safnode.json"
SETTINGS_FORMAT = 1


def serve() -> None:
    """Answer the gateway on the serial port, and on a broker too if the settings name one."""
    settings = _read_settings()
    console = Console()
    wire: "Wire" = console
    if "mqtt" in settings:
        from safnode.link.wifi import WifiWire

        wire = WifiWire(settings, console)
    Server(wire, _read_build()).serve()


def _read_settings() -> "dict[str, Any]":
    try:
        with open(SETTINGS_FILE) as file:
            settings: "dict[str, Any]" = json.load(file)
    except OSError:
        return {}
    if settings.get("format") != SETTINGS_FORMAT:
        raise ValueError("%s is not in format %d" % (SETTINGS_FILE, SETTINGS_FORMAT))
    return settings


def _read_build() -> str:
    try:
        return str(__import__("safnode.build").build.BUILD)
    except ImportError:
        return ""  # installed by mip or by hand
