"""The field's time, as a node has it from the frames of its neighbours, with its drift learnt.

- What counts is how far a neighbour's clock may be from this one: the margin. It is the skew that
  the timing of arrivals leaves, and what the two may have drifted since the source had that time.
- Where ticks slip at each wake, it adds that back. A part of it stays in doubt, and where
  that is much, the drift is not learnt from it.
- The slot in which the margin would pass the guard is `expiry_slot`. The node sends nothing from
  there on.
- Local time is the ticks, carried on past their wrap.
- A frame that comes where it was expected only nudges the slots, which takes no long integers. What
  it says of the drift is learnt later, and ever more seldom.
"""

from safnode.realtime.clock import FRACTION_BITS, TICKS_MASK, SlotClock, ticks_between
from safnode.realtime.framing import OLDEST

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from safnode.realtime.sync_config import SyncConfig

_BILLION = 1_000_000_000
BASELINE_US = 3_600_000_000  # the drift is the mean of the last one or two of these
SLIP_PARTS = 8  # by one of which a slip may differ from the configured one
_NEVER = 1 << 60
_LEARNING_SHARE = 16  # of the baseline, by which that grows before the drift is worked out anew


def uncertainty_ppb(tolerance_ppb: int, wander_ppb: int, skew_us: int, baseline_us: int) -> int:
    """Of the drift between two neighbours that have each watched theirs for that long."""
    return min(2 * (wander_ppb + skew_us * _BILLION // max(baseline_us, 1)), tolerance_ppb)


def margin_us(skew_us: int, drift_ppb: int, age_us: int, round_us: int) -> int:
    """A neighbour's time may be a round old, however new this node's is."""
    return skew_us + drift_ppb * max(age_us, round_us) // _BILLION


class AirClock(SlotClock):
    is_steady = True

    def __init__(self, ticks_us: "Callable[[], int]", sync_config: "SyncConfig") -> None:
        super().__init__(ticks_us)
        self.has_time = False
        self.expiry_slot = self._source_round = -_NEVER
        self.breaks = 0  # frames that the margin had ruled out
        self._slipped_us = 0
        self._doubt_us = self._past_doubt_us = 0  # of the slips since the source had its time
        if sync_config.slip_us:
            self.ticks_us = lambda: ticks_us() + self._slipped_us & TICKS_MASK
        self.slot_us = sync_config.timing.slot_us
        self.allowed_us = sync_config.timing.guard_us
        self.round_us = sync_config.round_slots * self.slot_us
        self._sync_config, self._round_slots = sync_config, sync_config.round_slots
        self.learns_at_slot = _NEVER
        self._nudged_slot = self._nudged_us = 0  # the last since the fix, and the sum
        self._local_us = ticks_us() & TICKS_MASK
        self._forget_drift()

    def local_us(self, ticks: "int | None" = None) -> int:
        """Now, or at those recent ticks. It must be called as often as any clock is read."""
        if ticks is not None:
            return self.local_us() + ticks_between(self._local_us & TICKS_MASK, ticks)
        if self.has_time:
            self._advance()
        self._local_us += ticks_between(self._local_us & TICKS_MASK, self.ticks_us())
        return self._local_us

    def slot(self) -> int:
        self.local_us()  # which an attached board may have no other cause to read
        return self._slot

    def time_us(self, local_us: int) -> int:
        then_us, time_us = self._fix
        time_us += self._nudged_us
        return time_us + (local_us - then_us) * _BILLION // (_BILLION + self.drift_ppb)

    def margin_us(self, slot: int) -> int:
        """The function of that name, in small ints."""
        slots = max(slot - self._source_slot, self._round_slots)
        doubt_us = 2 * self._doubt_us  # neighbours sleep about as often
        return self._sync_config.skew_us + doubt_us + (slots * self._slots_drift >> FRACTION_BITS)

    def has_slipped(self) -> bool:
        """By more, perhaps, than a neighbour that has been asleep allows for."""
        drift_us = self._round_slots * self._slots_drift >> FRACTION_BITS
        return self._doubt_us > self._sync_config.skew_us + drift_us

    def age(self, slot: int) -> int:
        """The rounds that have begun since the source had the time that this node has."""
        age = slot // self._round_slots - self._source_round
        return 0 if age < 0 else age if age < OLDEST else OLDEST

    def observe(self, local_us: int, time_us: int, age: int) -> None:
        """A frame of that age says that it was that time at that moment."""
        slot = time_us // self.slot_us
        if self.has_time:
            own_us, margin = self.time_us(local_us), self.margin_us(slot)
            error_us = time_us - own_us
            if abs(error_us) > margin + self.allowed_us + self._sync_config.timing.slack_us:
                self.breaks += 1
                self._forget_drift()
            elif self.knows_drift and slot < self.expiry_slot:
                time_us = own_us + self._believed_us(error_us, margin)
        self._date(slot, age)
        self._nudged_slot = slot
        self._fix_at(local_us, time_us, slot)

    def nudge(self, slot: int, error_us: int, margin: int, age: int) -> None:
        """A frame of that age came that much sooner than this clock had it, within the margin."""
        if self.knows_drift:
            error_us = self._believed_us(error_us, margin)
        self._ticks = self._ticks - error_us & TICKS_MASK
        self._nudged_us += error_us
        past_doubt_us, has_slipped = self._past_doubt_us, self._doubt_us and self.has_slipped()
        since_slots = slot - self._nudged_slot
        self.vouch(slot, age)
        if has_slipped:
            self._past_doubt_us = past_doubt_us
            self._leave_out(since_slots * self.slot_us, error_us)
        self._nudged_slot = slot

    def learn(self) -> None:
        """From the last nudge. It is due from `learns_at_slot` on."""
        (then_us, time_us), nudged_at_us = self._fix, self._nudged_slot * self.slot_us
        since_us = nudged_at_us - self._nudged_us - time_us
        local_us = then_us + since_us * (_BILLION + self.drift_ppb) // _BILLION
        self._fix_at(local_us, nudged_at_us, self._slot)

    def count_sleep(self) -> None:
        self._slipped_us = self._slipped_us + self._sync_config.slip_us & TICKS_MASK
        self._doubt_us += self._sync_config.slip_us // SLIP_PARTS

    def take_setting(self, *setting: int) -> None:
        """It only starts an attached board, which then learns its drift as any other does."""
        self.observe(self.local_us(setting[1]), setting[0] * self.slot_us, 0)

    def vouch(self, slot: int, age: int) -> None:
        """Its own time is to count as that old in that slot, which may be some way ahead."""
        self._date(slot, age)
        self.expiry_slot = self._source_slot + self._lease_slots
        self._nudged_slot, self.learns_at_slot = self._slot, self._next_lesson_slot

    def _date(self, slot: int, age: int) -> None:
        """That time has slipped on its way about as this node's own has meanwhile."""
        round_slots, old_round = self._round_slots, self._source_round
        self._source_slot, self._source_round = slot - age * round_slots, slot // round_slots - age
        if doubt_us := self._doubt_us:
            slots = slot - self._source_round * round_slots
            self._doubt_us = doubt_us * slots // max(slot - old_round * round_slots, slots, 1)
            self._past_doubt_us += doubt_us - self._doubt_us

    def _believed_us(self, error_us: int, margin: int) -> int:
        """A large error is a sender held up. A small one is the timing's or the clock's, in
        proportion to their doubts: what is not believed of the clock's adds up from hop to hop."""
        stamp_us, doubt_us = self._sync_config.stamp_us, margin - self._sync_config.skew_us
        error_us = _within(error_us, doubt_us + 2 * stamp_us)
        doubts_us = stamp_us + max(doubt_us, stamp_us // 3, 1)
        return error_us - _within(error_us, stamp_us) * stamp_us // doubts_us

    def _fix_at(self, local_us: int, time_us: int, present_slot: int) -> None:
        self._fix, self._nudged_us, self.learns_at_slot = (local_us, time_us), 0, _NEVER
        self._learn_drift()
        self._start_slots(present_slot)

    def _forget_drift(self) -> None:
        self.drift_ppb, self.knows_drift = 0, False
        self.has_learnt_drift = False  # about as well as it ever will
        self._baselines: "list[tuple[int, int, int]]" = []

    def _leave_out(self, span_us: int, error_us: int) -> None:
        """Of the baselines, since that error tells of slips and hides the drift."""
        ticks = (span_us - error_us) * (_BILLION + self.drift_ppb) // _BILLION
        self._baselines = [(it[0] + ticks, it[1] + span_us, it[2]) for it in self._baselines]

    def _learn_drift(self) -> None:
        sync_config, (local_us, time_us) = self._sync_config, self._fix
        doubt_us = self._past_doubt_us
        if not self._baselines or local_us - self._baselines[-1][0] > BASELINE_US:
            self._baselines = self._baselines[-1:] + [(local_us, time_us, doubt_us)]
        then_local_us, then_us, then_doubt_us = self._baselines[0]
        span_us, error_us = time_us - then_us, sync_config.skew_us + doubt_us - then_doubt_us
        self._uncertainty_ppb = uncertainty_ppb(
            sync_config.tolerance_ppb, sync_config.wander_ppb, error_us, span_us
        )
        self.knows_drift = self._uncertainty_ppb < sync_config.tolerance_ppb
        timed_ppb = uncertainty_ppb(
            sync_config.tolerance_ppb, sync_config.wander_ppb, sync_config.skew_us, span_us
        )
        self.has_learnt_drift = timed_ppb <= 3 * sync_config.wander_ppb
        self._next_lesson_slot = (time_us + span_us // _LEARNING_SHARE) // self.slot_us
        if self.knows_drift:
            gained_us = local_us - then_local_us - span_us
            self.drift_ppb = (gained_us * _BILLION + span_us // 2) // span_us

    def _start_slots(self, slot: int) -> None:
        local_us, time_us = self._fix
        slot_us, rate = self.slot_us, _BILLION + self.drift_ppb
        length, fraction = divmod((slot_us * rate << FRACTION_BITS) // _BILLION, 1 << FRACTION_BITS)
        lease_us = (self.allowed_us - self._sync_config.skew_us) * _BILLION // self._uncertainty_ppb
        ticks = local_us + (slot * slot_us - time_us) * rate // _BILLION & TICKS_MASK
        self._lease_slots = lease_us // slot_us
        self._slots_drift = -((-self._uncertainty_ppb * slot_us << FRACTION_BITS) // _BILLION)
        self.set(slot, ticks, length, fraction, self._source_slot + self._lease_slots)
        self.has_time = True


def _within(value: int, most: int) -> int:
    return most if value > most else -most if value < -most else value
