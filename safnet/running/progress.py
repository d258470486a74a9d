"""One share for a whole run, of which the number of tries is not known beforehand."""

from safnet.running.backend import Progress

_TRIES = "planning", "predicting"
_TRY_SHARE = 0.08  # of what is left
_WRITING = 0.3  # times a schedule's work


class WholeRun:
    """It is told each task's own share, and shows one that never falls."""

    def __init__(self, show: Progress) -> None:
        self.schedules = 1
        self._show = show
        self._tasks_left_behind = 0
        self._task, self._task_share = "", 0.0
        self._begun_at = self._share = 0.0

    def __call__(self, task: str, share: float) -> None:
        if share < self._task_share:
            self._begun_at = self._share
            self._tasks_left_behind += self._task not in _TRIES
        self._task, self._task_share = task, share
        tasks_left = max(self.schedules - self._tasks_left_behind, 1) + _WRITING
        span = (1 - self._begun_at) * (_TRY_SHARE if task in _TRIES else 1 / tasks_left)
        self._share = max(self._share, self._begun_at + span * min(share, 1))
        self._show(task, self._share)
