"""One writer at a time in a folder. The lock ends with its process."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import locket

from safgate.errors import InputError

LOCK = ".lock"


class LockedError(InputError):
    """Another process has the lock."""


def is_empty(folder: Path) -> bool:
    return not folder.exists() or (folder.is_dir() and {*folder.iterdir()} <= {folder / LOCK})


@contextmanager
def locked(folder: Path, writer: str, patience_s: float = 0) -> Iterator[None]:
    """It makes the folder if need be. `writer` is what writes such folders, such as a run."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = locket.lock_file(str(folder / LOCK), timeout=patience_s)
        lock.acquire()
    except locket.LockError:
        raise LockedError(f"another {writer} is writing to {folder}") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write the {writer} folder: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()
