"""The life of a run folder.

- It holds a file named INCOMPLETE from its first moment until summary.json, the last, is there.
- A folder that is not empty is written to only when asked, only if it is a run folder, and only
  once the new run has finished. Files that are not a run's stay. If it fails, nothing of it is
  left but what real radios recorded.
- One run at a time has it, and none but its own collection while its boards are out.
"""

import shutil
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from safgate.energy.profiles import RadioProfile
from safgate.errors import InputError, RunError
from safgate.files.lock import LOCK, is_empty, locked
from safgate.files.text import read_text
from safgate.schedules import kinds
from safnet.folder.inputs import SURVEYED, TRACE, protocol_files, write_inputs
from safnet.folder.results import SUMMARY, write_text
from safnet.running.preparation import Prepared
from safnet.scenario.quantities import FOREVER
from safnet.scenario.settings import Scenario

MARKER = "INCOMPLETE"
_OWN_FILES = (
    SUMMARY,
    "report.html",
    "plan.json",
    "events.csv",
    "protocol.py",
    "sensor.py",
    TRACE,
    SURVEYED,
)
_SCHEDULE_FILES = (
    "nodes.csv",
    "transcript.csv",
    "radio.csv",
    "deliveries.csv",
    "timeline.json",
    "outputs.csv",
    "readings.csv",
)
_TESTBED_FILES = ("radio_on.csv", "lapses.csv")


def check_target(out: Path, scenario: Scenario) -> None:
    """Before any work is done."""
    with locked(out, "run") if (out / LOCK).exists() else nullcontext():
        _check_contents(out, scenario)


def _check_contents(out: Path, scenario: Scenario) -> None:
    if is_empty(out):
        return
    is_run = (out / "scenario.toml").is_file() and (out / "field.json").is_file()
    if not (is_run or (out / MARKER).is_file()):
        raise InputError(f"{out} exists and is not a run folder; choose another --out")
    for folder in () if scenario._is_collecting else (out, *out.glob("unfinished-*")):
        if (folder / MARKER).exists() and (folder / "deployment").is_dir():
            if _was_endless(folder) and not (folder / "deployment/key").exists():
                raise InputError(f"{folder} holds a deployment's readings; choose another --out")
            raise InputError(
                f"{folder} awaits detached boards, whose records mean nothing without it. Collect "
                f"them with safnet collect {folder}, add --finish to give up those that are not "
                "back, or choose another --out"
            )
    if not scenario.overwrite:
        what = "an unfinished run" if (out / MARKER).exists() else "a run"
        raise InputError(f"{out} already holds {what}; choose another --out, or add --overwrite")


def _was_endless(folder: Path) -> bool:
    with suppress(InputError, tomllib.TOMLDecodeError):
        return tomllib.loads(read_text(folder / "scenario.toml")).get("duration") == FOREVER
    return False


@contextmanager
def open_folder(prepared: Prepared, profile: RadioProfile, out: Path) -> Iterator[Path]:
    """Where to write. If the run fails, the marker stays and says why."""
    is_new = not out.exists()
    with locked(out, "run"):
        try:
            _check_contents(out, prepared.scenario)
            yield from _written(prepared, profile, out, is_new)
        finally:
            with suppress(OSError):
                (out / LOCK).unlink()


def _written(prepared: Prepared, profile: RadioProfile, out: Path, is_new: bool) -> Iterator[Path]:
    try:
        folder = out if is_empty(out) else Path(tempfile.mkdtemp(prefix="unfinished-", dir=out))
        write_text(folder / MARKER, "This run has not finished.\n")
    except OSError as error:
        raise InputError(f"{out}: cannot write the run folder: {error.strerror}") from None
    try:
        write_inputs(prepared, profile, folder)
        yield folder
    except BaseException as error:
        failure = error
        if isinstance(error, OSError):
            failure = RunError(f"{out}: cannot go on writing: {error.strerror}")
        has_records = prepared.scenario.is_on_real_air and _has_records(
            prepared.scenario.is_detached, folder
        )
        if not has_records and (folder != out or (is_new and isinstance(error, InputError))):
            shutil.rmtree(folder, ignore_errors=True)
        else:
            _abandon(folder, error)
        if has_records:
            _mention(failure, f"What the boards recorded is kept in {folder}")
        if failure is error:
            raise
        raise failure from None
    try:
        if folder != out:
            _replace(out, folder)
        (out / MARKER).unlink()
    except OSError as error:
        raise RunError(
            f"{error.filename}: cannot be replaced: {error.strerror}; the new run is in {folder}"
        ) from None


def _has_records(is_detached: bool, folder: Path) -> bool:
    """Those that no second run gives again."""
    if is_detached:
        return (folder / "deployment").is_dir()
    with suppress(OSError):
        for path in folder.glob("*/*.csv"):
            with path.open("rb") as file:
                if file.readline() and file.readline():
                    return True
    return False


def _mention(error: BaseException, text: str) -> None:
    if isinstance(error, InputError | RunError):
        error.args = (f"{error}\n{text}",)
    else:
        error.add_note(text)


def _abandon(folder: Path, error: BaseException) -> None:
    cause = "it was interrupted" if isinstance(error, KeyboardInterrupt) else error
    try:
        for name in (SUMMARY, "report.html"):
            (folder / name).unlink(missing_ok=True)
        write_text(folder / MARKER, f"This run did not finish: {cause}\n")
    except OSError:
        return  # the disk is full or gone; the first error is the one to tell


def _replace(out: Path, new: Path) -> None:
    (new / MARKER).replace(out / MARKER)
    stale = [out / name for name in _OWN_FILES] + protocol_files(out)
    for name in _SCHEDULE_FILES + _TESTBED_FILES:
        stale += [out / schedule / name for schedule in kinds()]
    for path in stale:
        path.unlink(missing_ok=True)
    for emptied in sorted({path.parent for path in stale} - {out}, reverse=True):
        if emptied.is_dir() and not any(emptied.iterdir()):
            emptied.rmdir()
    for path in sorted(new.rglob("*"), key=lambda path: path.name == SUMMARY):
        if path.is_file():
            target = out / path.relative_to(new)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)
    shutil.rmtree(new)
