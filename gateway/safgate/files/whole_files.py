"""Files that a command writes for the user: whole or not at all, and over nothing unasked."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from safgate.errors import InputError


def check_free(path: Path, overwrite: bool) -> None:
    """Call this before the work, so that none is done in vain."""
    with writing(path):
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a plain file; give the name of one")
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists; choose another name, or add --overwrite")


def write_whole(path: Path, parts: Iterable[bytes]) -> None:
    draft = path.with_name(f".safnet-{os.getpid()}.part")
    with writing(path), draft.open("wb") as file:
        try:
            file.writelines(parts)
            file.close()
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
