"""SAF in a run in seconds: how many steps a period has, with which levels, and how long it is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, inf, log2
from typing import NamedTuple

import numpy as np

from safgate.planning.activity import Activity
from safgate.planning.answered_call import AnsweredCall
from safgate.planning.brief import Brief
from safgate.planning.by_hand import hand_plan
from safgate.planning.candidates import Candidates, Periods
from safgate.planning.clustering import Clustering
from safgate.planning.forecast import call_slots
from safgate.planning.goals import DeadlineError
from safgate.planning.levels import frozen, plan_for, request_for
from safgate.planning.news_search import first_call
from safgate.planning.plan import NO_LEVELS, Plan, with_call
from safgate.planning.schedule import SLOW_CLOCK, Pace, Schedule
from safgate.planning.staying_on import quickest, refusal_of_detached, staying_on
from safgate.planning.trial import Trial
from safgate.planning.verifier import cheapest_in_time
from safnode.macs.saf.epochs import Level

_FIRST_STEPS = 96  # of a period: many epochs divide it, and most events end within it
_FEWEST_STEPS = 3
_SPARE_STEPS = 1.25  # times an event's latency, so that it seldom waits for a second period
_HURRIES = (1, 4)  # pilots try a period that many times shorter, where events piled up
_CONGESTED = 4  # times the steps to cross the field
_LONGEST_GUARDS = 4  # a period seldom pays if it needs more than that many times the guard
_WORTH_A_SEARCH = 1.1  # times the watts
_STEPS_WITH_NO_LEVELS = (1, 2, 4, 8)  # more of them share the pause of a period
_SLOW = 0.25  # `Upkeep.slowness`
_SILENT = (
    "These calls get no answer, so a node that loses a wake-up sleeps through messages unawares. "
    "One level of news on the planned MAC, the default, is answered."
)


class _Design(NamedTuple):
    watts: float
    candidates: Candidates
    pilot: Trial


def in_seconds(brief: Brief) -> Schedule:
    goals = brief.goals
    if found := _cheapest_design(brief):
        is_silent = found.levels and not found.is_answered
        return replace(found, notes=(*found.notes, _SILENT)) if is_silent else found
    if not _wants_levels(brief):
        return staying_on(brief, frozen(brief, hand_plan(brief) or Plan(notes=(NO_LEVELS,))))
    aim = f"meet the deadline of {goals.deadline.text}" if goals.deadline else "fit the period"
    if goals.max_dilation and goals.has_timed_period:
        aim += f" within a dilation of {goals.max_dilation:g}"
    note = f"SAF uses no levels, as none can {aim}."
    schedule = staying_on(brief, frozen(brief, Plan(notes=(note,))))
    if goals.by_hand:
        raise DeadlineError(f"plan: its calls take too long to {aim}; lengthen that, or its epochs")
    if goals.levels:
        raise DeadlineError(f"levels: no plan with {goals.levels} can {aim}; ask for fewer")
    return schedule


def _cheapest_design(brief: Brief) -> Schedule | None:
    """Where events that meet made a design dearer than was foreseen, or left it little room for
    upkeep, the next has its turn."""
    best, least_watts, refused = None, inf, []
    for candidates, pilot in designs(brief, brief.hardware.frame_cost):
        foreseen = candidates.cheapest(pilot.latency_steps)
        if best and not (foreseen and _WORTH_A_SEARCH * foreseen.watts < least_watts):
            if _mends_slowly(best):
                continue
            break
        if found := cheapest_in_time(candidates, pilot):
            if (watts := candidates.watts(found.pace, found.beacons)) < least_watts:
                best, least_watts = found, watts
            is_as_foreseen = not foreseen or watts < _WORTH_A_SEARCH * foreseen.watts
            if is_as_foreseen and not _mends_slowly(found):
                break
        elif not candidates.schedule.levels:
            refused.append(candidates)
    if refused and not best:
        raise refusal_of_detached(refused, pilot)
    return best


def _mends_slowly(schedule: Schedule) -> bool:
    return bool(schedule.upkeep and schedule.upkeep.slowness(schedule.window) > _SLOW)


def designs(brief: Brief, frame_cost: float) -> Iterator[tuple[Candidates, Trial]]:
    """The likeliest first, each with the pilot that it was made from."""
    goals, by_hand = brief.goals, hand_plan(brief)
    for hurry in (_HURRIES if goals.deadline else (1,)) * _wants_levels(brief):
        designer = _Designer(brief, by_hand, hurry, frame_cost)
        pilot, activity = designer.first_pilot()
        found = designer.with_fewer_steps(pilot, activity)
        yield from (it[1:] for it in sorted(found, key=lambda it: it.watts))
        if pilot.latency_steps <= _CONGESTED * (pilot.settings.diameter + 1):
            break
    if brief.hardware.time_tree and not (goals.by_hand or goals.levels or goals.needs_calls):
        # They cannot stay on, as they need beacons.
        periods, pilot = quickest(brief)
        plan = Plan(notes=("SAF uses no levels: its nodes listen in every step.",))
        schedule = replace(frozen(brief, plan), program=SLOW_CLOCK)
        for steps in _STEPS_WITH_NO_LEVELS if goals.deadline else (periods.steps,):
            paced = replace(periods, steps=steps, tree=brief.beacon_tree)
            yield Candidates(schedule, paced, steps * brief.access.idle_slots), pilot


def _wants_levels(brief: Brief) -> bool:
    return brief.goals.levels != 0 and brief.goals.by_hand != []


@dataclass(frozen=True)
class _Designer:
    brief: Brief
    by_hand: Plan | None
    hurry: int
    frame_cost: float

    def first_pilot(self) -> tuple[Trial, Activity]:
        """With enough steps to let an event end in its first period, as far as they fit into it."""
        pace, pilot = self._likely_pace(self._fitting(_FIRST_STEPS)), self.brief.pilot
        first, room = pilot(pace), pace.period_slots // self.brief.access.mac.step_slots
        steps = self._fitting(min(ceil(_SPARE_STEPS * first[0].latency_steps), room // 2))
        return pilot(pace._replace(period_steps=steps)) if steps > pace.period_steps else first

    def with_fewer_steps(self, pilot: Trial, activity: Activity) -> Iterator[_Design]:
        """Ever fewer steps to a period leave more time for calls. It goes on while that pays."""
        brief, least = self.brief, inf
        too_little_room = -1
        while True:
            if found := self._designs_from(pilot, activity):
                yield from found
                watts, candidates, _ = min(found, key=lambda it: it.watts)
                slots = candidates.periods.longest_slots(pilot.latency_steps) or 0
                if 3 * candidates.periods.busy_slots() < 2 * slots or watts >= least:
                    return
                least = watts
            steps = pilot.settings.period_steps
            if not found:
                too_little_room = max(too_little_room, self._room(steps, pilot))
            fewer = self._fewer(steps, pilot, bool(found))
            while fewer < steps and not (
                self._room(fewer, pilot) > too_little_room and self._can_fit_call(fewer, pilot)
            ):
                steps, fewer = fewer, self._fewer(fewer, pilot, bool(found))  # which spares a pilot
            if fewer >= steps:
                return
            pilot, activity = brief.pilot(self._likely_pace(fewer))

    def _fewer(self, steps: int, pilot: Trial, has_design: bool) -> int:
        half, enough = self._fitting(steps // 2), pilot.latency_steps + pilot.latency_steps % 2
        # Where slots are long, no step is to spare.
        is_tight = self.brief.access.idle_between and not (has_design or self.by_hand)
        return enough if is_tight and half < enough < steps else half

    def _can_fit_call(self, steps: int, pilot: Trial) -> bool:
        """True if in doubt, as on lossy links, where the next pilot may have more luck."""
        if self.by_hand or not (pilot.is_lossless and self.brief.risks):
            return True
        periods = Periods(self.brief, [with_call(steps, *self._call).level], steps)
        return any(periods.paces(pilot.least_latency_steps, is_lean=True))

    @cached_property
    def _call(self) -> tuple[Clustering, AnsweredCall]:
        assert self.brief.risks
        return first_call(self.brief.access.network, self.brief.risks)

    def _room(self, steps: int, pilot: Trial) -> int:
        """The slots that a period could give to calls, or -1 if its steps alone are too many."""
        paces = Periods(self.brief, (), steps).paces(pilot.latency_steps, is_lean=True)
        return max((pace.period_slots - pace.busy_slots for pace, _ in paces), default=-1)

    def _designs_from(self, pilot: Trial, activity: Activity) -> list[_Design]:
        brief, by_hand, steps = self.brief, self.by_hand, pilot.settings.period_steps
        mac = brief.access.mac

        def count_periods(levels: Sequence[Level]) -> float | None:
            periods = Periods(brief, levels, steps)
            slots = periods.longest_slots(pilot.latency_steps)
            if slots is None or slots == periods.busy_slots():
                return None
            return pilot.duration_us / _likely_period_us(brief, slots * pilot.slot_us)

        def design(plan: Plan) -> list[_Design]:
            if not plan.planned_levels:
                return []
            top, call = plan.planned_levels[-1], plan.call
            tree = None if call else brief.beacon_tree
            calls = 1 if top.level.carries_news else steps / top.level.epoch_steps
            idle_slots = call.idle_listens if call else calls * call_slots(top, mac, slice(None))[0]
            answers = call.answers if call else None
            periods = count_periods(plan.levels) or pilot.settings.steps / steps
            in_all = idle_slots + call.answers if call else idle_slots
            worst_idle = periods * np.delete(in_all, request.mains).max()
            per_us = max((plan.predicted_energy or 0) - worst_idle, 0) / pilot.duration_us
            if plan.predicted_energy:  # it is told for the run, which may be shorter than the pilot
                share = brief.demand.length / pilot.duration_us
                plan = replace(plan, predicted_energy=share * plan.predicted_energy)
            paced = Periods(brief, plan.levels, steps, tree)
            found = Candidates(frozen(brief, plan), paced, idle_slots, per_us, answers)
            best = found.cheapest(pilot.latency_steps)
            return [_Design(best.watts, found, pilot)] if best else []

        is_timed = brief.goals.has_timed_period
        request = request_for(brief, pilot, activity, count_periods if is_timed else None)
        request = replace(request, frame_cost=self.frame_cost)
        first = design(plan := by_hand or plan_for(brief, request))
        is_open = not (by_hand or request.level_count or request.has_faults)
        if not (first and is_open and request.notify == "auto") or plan.levels[-1].carries_news:
            return first
        return first + design(plan_for(brief, replace(request, notify="news")))

    def _fitting(self, steps: int) -> int:
        """The fewest steps to a period, from `steps` up, that many epochs or the user's divide."""
        if not self.brief.goals.has_timed_period:
            return self.brief.goals.period_steps
        if self.by_hand is None:
            return _FEWEST_STEPS << max(ceil(log2(max(steps, 1) / _FEWEST_STEPS)), 0)
        top = self.by_hand.levels[-1]
        epochs = max(ceil(steps / top.epoch_steps), 1) if top.carries_news else 1
        return top.epoch_steps * epochs

    def _likely_pace(self, steps: int) -> Pace:
        """For a pilot: it decides only which events share a period."""
        brief, goals = self.brief, self.brief.goals
        if not (allowed_us := goals.allowed_us or (goals.period and goals.period.us)):
            return Pace(steps, 2 * steps * brief.access.mac.step_slots)
        period_us = _likely_period_us(brief, allowed_us) // self.hurry
        return Pace(steps, max(period_us // brief.hardware.profile.slot_us, 1))


def _likely_period_us(brief: Brief, allowed_us: int) -> int:
    """About what the period will be, if the deadline allows that much."""
    profile = brief.hardware.profile
    in_step_us = _LONGEST_GUARDS * max(profile.guard_us, 100) / max(4e-6 * profile.clock_ppm, 1e-12)
    return int(min(allowed_us, in_step_us)) if brief.goals.deadline else allowed_us
