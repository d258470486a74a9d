"""Boards for a run: connect to each one that a scenario names, whatever wire it is on."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from safgate.boards.settings import LinkSettings, public_url

__all__ = ["LinkSettings", "open_boards", "public_url"]


@contextmanager
def open_boards(
    urls: Mapping[int, str], settings: LinkSettings, log: Callable[[str], None]
) -> Iterator[Mapping[int, Any]]:
    """Connect, check each firmware's version, and yield the boards by node id."""
    if urls:
        raise NotImplementedError
    yield {}
