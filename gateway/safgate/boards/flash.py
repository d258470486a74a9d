"""Put the firmware on a board that has MicroPython, through mpremote's raw REPL.

- Only files that differ are copied, and every file is read back as a hash.
- The user's files stay. A main.py of theirs is renamed, never written over.
- A flash that is cut short leaves a build that no gateway accepts.
- Where the file system is too small for it, the package goes into the ROMFS.
- A deployed board keeps its build, as no other can read its orders and give its records.
"""

import ast
import hashlib
import json
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import PurePosixPath
from typing import Any

from safgate.boards import image, rom
from safgate.boards.link import Hello, Link
from safgate.boards.serial_wire import SerialWire, open_port, unlock
from safgate.boards.settings import REPL_BAUD_RATE, LinkSettings
from safgate.errors import RunError, import_extra
from safgate.files.text import printable
from safnode.link import SETTINGS_FILE, SYNC_CONFIG_FILE
from safnode.link.boot import SETTINGS_FORMAT

MAIN_FILE = "main.py"
OLDEST_MICROPYTHON = (1, 22)
_ENTRY_ATTEMPTS = 3
_SMALL_HEAP_BYTES = 80 * 1024
_PARTIAL_BUILD = b"partial"
_IN_ROM = f"{rom.FOLDER}/{image.FOLDER}"
_INSTALL_ADVICE = (
    "Get MicroPython for the board from https://micropython.org/download. For an ESP32, write it "
    "with esptool; for a Pico, hold BOOTSEL while you plug it in, and for a XIAO press reset "
    "twice, and copy the .uf2 file onto it"
)
# A soft reset leaves a board on its network, and so on that network's channel.
_LEAVE_WIFI = """
try:
    import network
    network.WLAN(network.STA_IF).disconnect()
except Exception:
    pass
"""
_HASH_FILES = """
import binascii, hashlib, os
def _hash(path):
    try:
        is_folder = os.stat(path)[0] & 0x4000
    except OSError:
        return
    if is_folder:
        for name in os.listdir(path):
            _hash(path + '/' + name)
        return
    digest = hashlib.sha256()
    with open(path, 'rb') as file:
        while True:
            chunk = file.read(512)
            if not chunk:
                break
            digest.update(chunk)
    print(repr((path, binascii.hexlify(digest.digest()[:8]).decode())))
"""


@dataclass(frozen=True)
class Flashed:
    hello: Hello
    copied: int  # how many files; the others were there already
    is_compiled: bool
    backup: str  # the new name of the user's main.py, if there was one

    def __str__(self) -> str:
        files = "1 file" if self.copied == 1 else f"{self.copied} files"
        copied = f"{files} copied as {'.mpy' if self.is_compiled else 'source'}"
        kept = f"; its main.py is now {self.backup}" if self.backup else ""
        return f"{self.hello}: {copied if self.copied else 'up to date'}, verified{kept}"


def flash(
    port: str,
    settings: LinkSettings,
    *,
    name: str = "",
    network: Mapping[str, Any] | None = None,
    extra_files: Mapping[str, bytes] | None = None,
    compiles: bool = True,
) -> Flashed:
    """`network` is what a Wi-Fi board needs to reach its broker; None keeps what it has."""
    name = name or port
    with _raw_repl(port, name, settings) as repl:
        mpy_version = _mpy_version(repl, name)
        repl.exec("import gc")
        is_lean = repl.eval("gc.mem_free() + gc.mem_alloc()") < _SMALL_HEAP_BYTES
        package = image.firmware_files(mpy_version if compiles else 0, is_lean)
        package[image.BUILD_FILE] = image.build().encode()
        is_compiled = any(path.endswith(".mpy") for path in package)
        files = {MAIN_FILE: image.sources()["link/main.py"]}
        if network is not None:
            stored = {"format": SETTINGS_FORMAT, **network}
            files[SETTINGS_FILE] = json.dumps(stored, ensure_ascii=False).encode()
        files.update(extra_files or {})
        repl.exec(_HASH_FILES)
        if _is_deployed_with_another_build(repl):
            _restart(repl)
            raise RunError(
                f"{name} is deployed, and another firmware could not give its records: run safnet "
                f"collect on it first, or give them up with mpremote rm :{SYNC_CONFIG_FILE}"
            )
        copied = 0
        if _has_room(repl, package):
            files |= package
        else:
            copied = _copy_to_rom(repl, name, package)
        found = _hashes(repl, files)
        backup = _back_up_main(repl) if _would_replace(MAIN_FILE, files, found) else ""
        copied += _copy(repl, files, found)
        _verify(repl, name, files)
        if network is not None and _would_replace(SETTINGS_FILE, files, found):
            repl.exec(_LEAVE_WIFI)
        _restart(repl)
    wire = SerialWire(port, settings.baud_rate)
    with closing(Link(wire, name, settings, lambda line: None)) as link:
        hello = link.greet(settings.connect_timeout_s, restarts=True)
    if hello.build != image.build():
        raise RunError(f"{name} started another copy of safnode; remove all but {image.FOLDER}")
    return Flashed(hello, copied, is_compiled, backup)


@contextmanager
def _raw_repl(port: str, name: str, settings: LinkSettings) -> Iterator[Any]:
    mpremote: Any = import_extra("mpremote.transport_serial", "boards")
    mpremote.print = lambda *_: None  # it dumps raw bytes on standard output when an entry fails
    with open_port(port, settings.baud_rate, 0) as probe:  # mpremote does not say why it cannot
        unlock(probe)
    repl = None
    try:
        # Without a timeout of its own, a read from a pty never returns.
        repl = mpremote.SerialTransport(port, settings.baud_rate, timeout=1)
        # And there its deadline would never pass while a board keeps printing.
        is_pty, repl.is_pty = getattr(repl, "is_pty", False), False
        for attempts_left in reversed(range(_ENTRY_ATTEMPTS)):
            try:
                repl.enter_raw_repl(timeout_overall=settings.connect_timeout_s / _ENTRY_ATTEMPTS)
                break
            except mpremote.TransportError:
                if not attempts_left and settings.baud_rate != REPL_BAUD_RATE:
                    raise RunError(
                        f"{name}: nothing answers at {settings.baud_rate} baud. Leave the baud "
                        f"rate unset: MicroPython's REPL runs at {REPL_BAUD_RATE}"
                    ) from None
                if not attempts_left:
                    raise RunError(
                        f"{name}: no MicroPython answers there. {_INSTALL_ADVICE}. If it has "
                        "MicroPython, close other programs that use the port and press reset"
                    ) from None
        repl.is_pty = is_pty
        yield repl
    except (mpremote.TransportError, OSError, SyntaxError, ValueError, struct.error) as error:
        cause = printable(str(error).strip().rpartition("\n")[2])
        raise RunError(f"{name}: flashing failed: {cause}") from None
    finally:
        if repl:
            with suppress(OSError):
                unlock(repl.serial)
                repl.close()


def _mpy_version(repl: Any, name: str) -> int:
    repl.exec("from sys import implementation as _python")
    python, version, mpy = repl.eval(
        "(_python.name, _python.version[:2], getattr(_python, '_mpy', 0) & 255)"
    )
    if python != "micropython" or version < OLDEST_MICROPYTHON:
        raise RunError(
            f"{name} has {printable(python)} {version[0]}.{version[1]}, and safnet needs "
            f"MicroPython {OLDEST_MICROPYTHON[0]}.{OLDEST_MICROPYTHON[1]} or later. "
            f"{_INSTALL_ADVICE}"
        )
    return int(mpy)


def _restart(repl: Any) -> None:
    repl.exit_raw_repl()
    repl.serial.write(b"\x04")  # only the friendly REPL's soft reset runs main.py


def _is_deployed_with_another_build(repl: Any) -> bool:
    """A flash that was cut short may be made whole."""
    paths = SYNC_CONFIG_FILE, image.BUILD_FILE, f"{rom.FOLDER}/{image.BUILD_FILE}"
    orders, *builds = map(_hashes_of(repl, paths).get, paths)
    return bool(orders) and not {_hash(image.build().encode()), _hash(_PARTIAL_BUILD)} & {*builds}


def _has_room(repl: Any, package: Mapping[str, bytes]) -> bool:
    """Whether its file system would hold the package, were it empty."""
    block_bytes, _, blocks = repl.eval("os.statvfs(os.getcwd())[:3]")
    folders = {PurePosixPath(path).parent for path in package}
    needed = 2 * len(folders) + sum(-(-len(data) // block_bytes) for data in package.values())
    return bool(needed < blocks)


def _copy_to_rom(repl: Any, name: str, package: Mapping[str, bytes]) -> int:
    if not (room_bytes := rom.size_bytes(repl)):
        raise RunError(
            f"{name}: its file system is too small for the firmware, and it has no ROMFS. "
            f"An nRF52840 has one from MicroPython 1.28 on. {_INSTALL_ADVICE}"
        )
    files = {f"{rom.FOLDER}/{path}": data for path, data in package.items()}
    wanted = {path: _hash(data) for path, data in files.items()}
    if _hashes(repl, files, _IN_ROM) == wanted:
        return 0
    contents = rom.image_of(files | rom.files_outside(repl, _IN_ROM))
    if len(contents) > room_bytes:
        is_source = any(path.endswith(".py") for path in package)
        raise RunError(
            f"{name}: its ROMFS holds {room_bytes:,} bytes, and with the firmware it would need "
            f"{len(contents):,}. " + ("Flash it compiled" if is_source else "Remove other files")
        )
    rom.write(repl, contents)
    if _hashes(repl, files, _IN_ROM) != wanted:
        raise RunError(f"{name}: its ROMFS reads back wrong; is the flash worn out?")
    return len(files)


def _hashes(repl: Any, files: Mapping[str, bytes], folder: str = image.FOLDER) -> dict[str, str]:
    """Of all that is in the firmware's folder, and of those of the other files that exist."""
    return _hashes_of(repl, [folder, *(it for it in files if not it.startswith(folder + "/"))])


def _hashes_of(repl: Any, paths: Sequence[str]) -> dict[str, str]:
    printed = repl.exec(f"for _path in {paths!r}: _hash(_path)").decode()
    return dict(map(ast.literal_eval, printed.splitlines()))


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _would_replace(path: str, files: Mapping[str, bytes], found: Mapping[str, str]) -> bool:
    return path in found and found[path] != _hash(files[path])


def _back_up_main(repl: Any) -> str:
    taken = repl.eval("os.listdir()")
    names = (f"{MAIN_FILE}.bak{number if number > 1 else ''}" for number in count(1))
    backup = next(name for name in names if name not in taken)
    repl.exec(f"os.rename({MAIN_FILE!r}, {backup!r})")
    return backup


def _copy(repl: Any, files: Mapping[str, bytes], found: Mapping[str, str]) -> int:
    changed = [path for path, data in files.items() if found.get(path) != _hash(data)]
    stale = [path for path in found if path not in files]  # a .py would hide its .mpy
    if not changed and not stale:
        return 0
    folders = {str(folder) for path in changed for folder in PurePosixPath(path).parents}
    for folder in sorted(folders - {"."}):
        with suppress(FileExistsError):
            repl.fs_mkdir(folder)
    last = [image.BUILD_FILE] * (image.BUILD_FILE in files)
    for path in last:
        repl.fs_writefile(path, _PARTIAL_BUILD)
    for path in stale:
        repl.fs_rmfile(path)
    for path in [*(path for path in changed if path not in last), *last]:
        repl.fs_writefile(path, files[path], chunk_size=512)
    return len(changed)


def _verify(repl: Any, name: str, files: Mapping[str, bytes]) -> None:
    found = _hashes(repl, files)
    wrong = [path for path, data in files.items() if found.get(path) != _hash(data)]
    if wrong:
        if image.BUILD_FILE in files:
            repl.fs_writefile(image.BUILD_FILE, _PARTIAL_BUILD)
        raise RunError(f"{name}: {wrong[0]} reads back wrong; is the flash full or worn out?")
