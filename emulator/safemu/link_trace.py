"""A connectivity trace: what each direction of each link delivered, by time and channel."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from safgate.graph import Floats, Ints

ANY_CHANNEL = -1
RowKind = Literal["bursts", "held", "reports"]


@dataclass(frozen=True, eq=False)
class LinkTrace:
    """Rows in order of time. `source` and `target` are indices into `names`."""

    names: list[str]
    time_s: Floats  # from the first row
    channel: Ints
    source: Ints
    target: Ints
    delivery: Floats
    burst_s: float  # listeners may stamp one burst this far apart
    stop_s: float  # as the file states it, or 0
    kind: RowKind | None  # None if the file does not say, until a reader has worked it out
    notices: list[str]
    text: str  # of the file, for a run folder

    @property
    def directions(self) -> Ints:
        return self.source * len(self.names) + self.target

    @property
    def ways_back(self) -> Ints:
        return self.target * len(self.names) + self.source

    @property
    def channels(self) -> tuple[int, ...]:
        return tuple(np.setdiff1d(self.channel, [ANY_CHANNEL]).tolist())

    @property
    def first_round_s(self) -> float:
        """Until a link is first measured again. Rows by hand take no time to measure."""
        if self.kind == "held":
            return 0
        firsts = np.unique(self.directions + 1j * self.channel, return_index=True)[1]
        again_s = np.delete(self.time_s, firsts)
        return float(again_s[again_s > 0].min(initial=self.end_s))

    @property
    def end_s(self) -> float:
        """With no later stop_date, the last rows count as long as others do."""
        moments_s = np.unique(self.time_s)
        if self.stop_s > moments_s[-1]:
            return self.stop_s
        return float(moments_s[-1] + (np.median(np.diff(moments_s)) if len(moments_s) > 1 else 1))

    def before(self, until_s: float) -> "LinkTrace":
        """It keeps the rows of the first moment in any case."""
        end = max(np.searchsorted(self.time_s, until_s), np.searchsorted(self.time_s, 0, "right"))
        columns = ("time_s", "channel", "source", "target", "delivery")
        return replace(self, stop_s=until_s, **{key: getattr(self, key)[:end] for key in columns})
