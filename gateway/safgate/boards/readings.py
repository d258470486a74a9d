"""A node's sensor readings, given to its board a few at a time so that no run is too long for it.

One request lets the firmware read one sampling step at most, and look for the next.
"""

import json
from collections import deque
from itertools import groupby, islice
from operator import itemgetter

from safnode.slot.config import Config

_BATCH_STEPS = 4


class Readings:
    def __init__(self, config: Config) -> None:
        coming = (each for each in config.readings if each[0] >= config.settings.start_step)
        self._unsent = groupby(coming, itemgetter(0))
        self._held: deque[int] = deque()  # the sampling steps that the board has yet to read

    def mark_read(self, step: int) -> None:
        while self._held and self._held[0] <= step:
            self._held.popleft()

    def top_up(self) -> bytes:
        """What to add to the next request: JSON, or nothing while the board holds enough."""
        batch = []
        if len(self._held) < _BATCH_STEPS:
            for step, readings in islice(self._unsent, _BATCH_STEPS):
                self._held.append(step)
                batch += [[step, value] for _, value in readings]
        return json.dumps(batch, separators=(",", ":")).encode() if batch else b""
