"""The firmware and a protocol as files for a board, compiled where that can be done."""

import hashlib
import subprocess
import threading
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import safnode
from safgate.boards.bundles import bundled
from safgate.boards.link import Hello, LinkError
from safgate.boards.short_names import with_short_names
from safgate.boards.shrink import module_name, shrunk
from safgate.protocol_source import ProtocolSource
from safnode import link
from safnode.link import VERSION, frames

FOLDER = "lib/safnode"
BUILD_FILE = f"{FOLDER}/link/{link.BUILD_FILE}"
_MPY_VERSION = 6  # MicroPython 1.19 and later. Sub-versions matter only to native code.
_USERS_MODULE = "safnet_user_protocol"
_SHORT_SOURCE_BYTES = 800  # to compile that takes less heap than the means to import it
_compiling = threading.Lock()


@cache
def sources() -> dict[str, bytes]:
    """Every firmware file, by its path inside the package."""
    root = Path(safnode.__file__).parent
    return {
        path.relative_to(root).as_posix(): path.read_bytes().replace(b"\r\n", b"\n")
        for path in sorted(root.rglob("*.py"), key=Path.as_posix)
    }


def build() -> str:
    """A fingerprint of the firmware's source."""
    return hashlib.sha256(repr(sources()).encode()).hexdigest()[:8]


def check_version(name: str, hello: Hello) -> None:
    """Only the very firmware that the virtual nodes run is sure to give their results."""
    if hello.version != VERSION or hello.build not in ("", build()):
        theirs = hello.version + (f" (build {hello.build})" if hello.build else "")
        raise LinkError(
            f"{name} has firmware {theirs}, and this safnet needs {VERSION} (build {build()}): "
            "run safnet flash on it"
        )


def firmware_files(mpy_version: int, is_lean: bool = False) -> dict[str, bytes]:
    """The package by path on the board. `mpy_version` is 0 for source.

    A lean one takes less heap, and its tracebacks lack line numbers and private names.
    """
    with _compiling:
        files = _compiled_firmware(is_lean) if mpy_version == _MPY_VERSION else None
    return {f"{FOLDER}/{name}": data for name, data in (files or sources()).items()}


def protocol_requests(protocol: ProtocolSource, hello: Hello) -> Iterator[tuple[int, bytes]]:
    """The kind and the payload of each request that gives a board a protocol.

    Files go compiled where they can: to compile one, a board needs several times its size.
    """
    file_name, text = protocol.path.name if protocol.path else "", protocol.text or ""
    compiles = bool(text) and hello.mpy_version == _MPY_VERSION
    yield from module_requests(protocol.module_files, hello)
    is_worth_it = compiles and (protocol.modules or len(text) > _SHORT_SOURCE_BYTES)
    if is_worth_it and (data := _compile(file_name, text.encode())):
        yield _module(f"{_USERS_MODULE}.mpy", data)
        file_name, text = "safnode", f"from {_USERS_MODULE} import {protocol.name}"
    yield frames.PROTOCOL, f"{protocol.name}\0{file_name}\0{text}".encode()


def module_requests(files: Mapping[str, str], hello: Hello) -> Iterator[tuple[int, bytes]]:
    """Those that give it the user's files to import, by their paths."""
    for path, source in files.items():
        if hello.mpy_version == _MPY_VERSION and (data := _compile(path, source.encode())):
            yield _module(path.removesuffix(".py") + ".mpy", data)
        else:
            yield _module(path, source.encode())


def _module(path: str, data: bytes) -> tuple[int, bytes]:
    return frames.MODULE, path.encode() + b"\0" + data


@cache
def _compiled_firmware(is_lean: bool) -> dict[str, bytes] | None:
    files = {}  # in a traceback each goes by its module's name, which the board holds anyway
    texts = bundled(with_short_names(shrunk(sources()))) if is_lean else shrunk(sources())
    for name, source in texts.items():
        if (data := _compile(module_name(name), source, 3 if is_lean else 0)) is None:
            return None
        files[name.removesuffix(".py") + ".mpy"] = data
    return files


@lru_cache(maxsize=64)
def _compile(name: str, source: bytes, optimisation: int = 0) -> bytes | None:
    """None if there is no compiler or it fails. The board then gets the source, and has its say."""
    spec = find_spec("mpy_cross")
    compilers = list(Path(spec.origin).parent.glob("mpy-cross*")) if spec and spec.origin else []
    if not compilers:
        return None
    try:
        with TemporaryDirectory() as folder:
            path = Path(folder, "module.py")
            path.write_bytes(source)
            command = [str(compilers[0]), f"-O{optimisation}", "-s", name, str(path)]
            subprocess.run(command, check=True, capture_output=True)
            data = path.with_suffix(".mpy").read_bytes()
    except (OSError, subprocess.CalledProcessError):
        return None
    return data if data[1] == _MPY_VERSION else None
