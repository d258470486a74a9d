"""Notices and a progress bar, both on standard error."""

import sys
import time
from contextlib import ExitStack
from typing import TYPE_CHECKING

from safgate.files.text import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_SHOW_AFTER_S = 1.0
_REDRAW_EVERY_S = 0.1


def notice(text: str) -> None:
    print("notice:", "\n".join(map(printable, text.splitlines())), file=sys.stderr)


class Terminal(ExitStack):
    """The bar appears only on a terminal, and only once the work has lasted a while."""

    def __init__(self) -> None:
        super().__init__()
        self._next_draw = time.monotonic() + _SHOW_AFTER_S if sys.stderr.isatty() else float("inf")
        self._bar: Progress | None = None
        self._task = ""

    notice = staticmethod(notice)

    def progress(self, task: str, share: float) -> None:
        is_new = self._bar is not None and task != self._task
        if time.monotonic() < self._next_draw and not is_new:
            return
        self._next_draw = time.monotonic() + _REDRAW_EVERY_S
        bar = self._bar or self._start_bar()
        self._task = task
        bar.update(bar.task_ids[0], description=task, completed=share)

    def _start_bar(self) -> "Progress":
        from rich.console import Console
        from rich.progress import Progress

        bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        bar.add_task("", total=1)
        self._bar = self.enter_context(bar)
        return bar
