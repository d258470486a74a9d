"""Where schedules run: the emulator, with the boards that are in its loop."""

import shutil
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from safgate.planning.brief import Repair
from safgate.protocol_source.watching import watched
from safgate.schedules import has_own_steps
from safnet.running.emulation import emulate
from safnet.running.hardware import Measured
from safnet.running.mending import Mending
from safnet.running.outcome import Outcome
from safnet.running.recorder import Recording
from safnet.running.run import Run

if TYPE_CHECKING:
    from safgate.boards.board import Board

Progress = Callable[[str, float], None]  # what is being done, and the share of it that is done


class Backend:
    measured: Measured | None = None  # the times of its boards, if they have real radios
    sensor_names: set[str] | None = None  # in a trial reading on each, if they have a function

    def __init__(self, progress: Progress, boards: Mapping[int, "Board"] | None = None) -> None:
        self.progress, self._boards = progress, boards or {}
        self._done: dict[str, Outcome] = {}

    def run(
        self, name: str, run: Run, repair: Repair | Mending | None, folder: Path | None
    ) -> Outcome:
        """`folder` is the run's. The outcome's world has the readings of any real sensors."""
        for earlier, outcome in self._done.items():
            if not self._boards and run.repeats(outcome.run):  # as SAF with no levels can
                if folder:
                    shutil.copytree(folder / earlier, folder / name, dirs_exist_ok=True)
                return replace(outcome, run=run)
        for board in self._boards.values():
            board.link.schedule = name
        progress = partial(self.progress, name + ", with boards" * bool(self._boards))
        recording = Recording(run, folder and folder / name, progress, not has_own_steps(name))
        with recording, watched(name):
            self._done[name] = emulate(recording, repair, self._boards)
        return self._done[name]

    def predicted(self, run: Run, repair: Repair | Mending | None = None) -> Outcome:
        """On virtual nodes, in silence."""
        with Recording(run, None, partial(self.progress, "predicting")) as recording, watched(None):
            return emulate(recording, repair)
