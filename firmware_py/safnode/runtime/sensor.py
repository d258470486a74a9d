"""Where readings come from. The scheduler never looks ahead at them: it only skips empty steps."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


class Sensor:
    """Readings given in advance, as (sampling step, value) in order of step."""

    def __init__(self, readings: "Sequence[Sequence[int]]") -> None:
        self._readings = readings
        self._next = 0

    def add(self, readings: "list[Sequence[int]]") -> None:
        """Take later readings, and forget those that are past."""
        self._readings, self._next = list(self._readings[self._next :]) + readings, 0

    def next_step(self, step: int) -> "int | None":
        """The first sampling step from `step` on that may bring a reading."""
        while self._next < len(self._readings):
            if self._readings[self._next][0] >= step:
                return self._readings[self._next][0]
            self._next += 1
        return None

    def read(self, step: int) -> "list[int]":
        values = []
        while self.next_step(step) == step:
            values.append(self._readings[self._next][1])
            self._next += 1
        return values
