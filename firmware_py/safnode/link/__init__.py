"""The link between a board and the gateway. docs/link.md describes it."""

import gc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar

    Loaded = TypeVar("Loaded")

VERSION = "0.3.0"  # of the firmware: the release of safnet that it belongs to
SETTINGS_FILE = "safnode.json"
SYNC_CONFIG_FILE = "deployed/orders.json"
BUILD_FILE = "build.txt"  # in this folder


def read(path: str) -> str:
    try:
        with open(path) as file:
            return file.read()
    except OSError:
        return ""


def packed(load: "Callable[..., Loaded]", *arguments: "Any") -> "Loaded":
    """Call what loads code, collecting often, so that the free heap stays in one piece."""
    gc.threshold(512)  # type: ignore[attr-defined]
    try:
        return load(*arguments)
    finally:
        gc.threshold(-1)  # type: ignore[attr-defined]
