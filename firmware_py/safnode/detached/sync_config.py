"""What a detached board is told beside its configuration. It travels and is stored as JSON."""

from safnode.realtime.timing import Timing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

# Whose beacon a slot holds. Any other neighbour has a number of its own, from NEIGHBOUR up.
MINE, PARENT, NEIGHBOUR = range(3)


class SyncConfig:
    def __init__(
        self,
        *,
        run: int,
        timing: "Sequence[int]",
        senses_carrier: bool,
        is_source: bool,
        round_slots: int,
        passing_slots: int,
        cells: "Sequence[Sequence[int]]",
        tolerance_ppb: int,
        wander_ppb: int,
        latency_us: int,
        rest_per_search: int,
    ) -> None:
        self.run = run  # 30 random bits, which every beacon bears
        self.timing = Timing(*timing)
        self.senses_carrier = senses_carrier
        self.is_source = is_source  # its clock is the run's
        self.round_slots = round_slots  # from one beacon to the next
        self.passing_slots = passing_slots  # from the first beacon of a round to its last
        self.cells = cells  # (offset in a round, whose beacon), in order
        self.tolerance_ppb = tolerance_ppb  # the most that its clock may drift from the source's
        self.wander_ppb = wander_ppb  # and the most that this may stray from its recent mean
        self.latency_us = latency_us  # the most from a beacon's stamp to its first bit
        self.rest_per_search = rest_per_search  # times as long as it listened in vain
