"""Files that a command writes for the user: whole or not at all, and over nothing unasked."""

import os
from collections.abc import Iterable
from pathlib import Path

from safgate.errors import InputError


def check_free(path: Path, overwrite: bool) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a plain file; give the name of one")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists; choose another name, or add --overwrite")


def write_whole(path: Path, parts: Iterable[bytes]) -> None:
    draft = path.with_name(f".safnet-{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            try:
                file.writelines(parts)
                file.close()
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
