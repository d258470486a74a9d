"""nRF52840s in Renode as serial ports, with this process on their clock."""

import mmap
import struct
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from mpremote import transport_serial

from safgate.errors import RunError

MIPS = 48  # of 64 MHz, from flash with the cache on. Assumed
_START_S = 120
_HERE = Path(__file__).parent


class _PatientTransport(transport_serial.SerialTransport):
    """A port's own timeout runs on the host's clock, and Renode may be far behind that."""

    def __init__(self, device: str, baudrate: int = 115_200, timeout: float = 0) -> None:
        super().__init__(device, baudrate, timeout=_START_S)


def _script(count: int, image: Path, folder: Path) -> str:
    lines = [
        f"include @{_HERE / 'Parts.cs'}",
        'emulation CreateBLEMedium "air"',
        "emulation SetGlobalSerialExecution true",
        "air SetRangeWirelessFunction 3",
        "logLevel 3",
    ]
    for at in range(count):
        lines += [
            f'mach create "chip{at}"',
            f"machine LoadPlatformDescription @{_HERE / 'chip.repl'}",
            f"sysbus LoadBinary @{folder / 'erased'} 0",
            f"sysbus LoadBinary @{image.resolve()} 0",
            f"cpu PerformanceInMips {MIPS}",
            "cpu VectorTableOffset 0",
            "connector Connect sysbus.radio air",
            f"air SetPosition sysbus.radio {2 * at} 0 0",
            f'uart0 OpenPort "{folder}/port{at}"',
            "mach clear",
        ]
    return "\n".join([*lines, f'emulation ShareTime "{folder}/clock"', "start", ""])


@contextmanager
def chips(count: int, renode: str, image: Path) -> Iterator[list[str]]:
    """In a line: each hears only the next."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        (folder / "erased").write_bytes(b"\xff" * 2**20)
        (folder / "clock").write_bytes(bytes(8))
        (folder / "chips.resc").write_text(_script(count, image, folder))
        clock_file = stack.enter_context((folder / "clock").open("r+b"))
        clock = stack.enter_context(mmap.mmap(clock_file.fileno(), 8))
        log = stack.enter_context((folder / "log").open("wb"))
        command = [renode, "--console", "--disable-gui", "--plain", str(folder / "chips.resc")]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        stack.callback(_end, process)

        def stopped() -> RunError:
            return RunError(f"Renode has stopped: {(folder / 'log').read_text()[-2000:]}")

        def now_ns() -> int:
            if process.poll() is not None:
                raise stopped()
            while (reading := clock[:]) != clock[:]:  # it may have been half written
                pass
            return int(1000 * struct.unpack("d", reading)[0])

        until_s = time.monotonic() + _START_S
        while not now_ns():
            if time.monotonic() > until_s or "error" in (folder / "log").read_text().lower():
                raise stopped()
            time.sleep(0.2)
        began_s = time.time()
        stack.enter_context(patch.object(time, "time", lambda: began_s + now_ns() / 1e9))
        for name in ("monotonic", "perf_counter"):
            stack.enter_context(patch.object(time, name, lambda: now_ns() / 1e9))
            stack.enter_context(patch.object(time, f"{name}_ns", now_ns))
        stack.enter_context(patch.object(transport_serial, "SerialTransport", _PatientTransport))
        yield [str((folder / f"port{at}").resolve()) for at in range(count)]


def _end(process: "subprocess.Popen[bytes]") -> None:
    with suppress(subprocess.TimeoutExpired):
        process.communicate(b"quit\n", 10)
    process.kill()
    process.wait()
