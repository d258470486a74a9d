"""A schedule is a way to run the protocol: a name, a plan and a pace."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from safemu.world.faults import Link
from safgate.energy.profiles import JoulesByState, RadioProfile
from safgate.planning.beacons import Beacons
from safgate.planning.certificate import Witness
from safgate.planning.detached_slots import DetachedProfile
from safgate.planning.plan import Plan
from safgate.planning.seats import seats_of
from safgate.slots.meter import Usage
from safnet.running.preparation import Setup
from safnet.running.workload import Timed
from safnode.slot.config import Config

Replanner = Callable[[set[int], set[Link]], Plan]  # given the dead nodes and the cut links


@dataclass(frozen=True)
class Pace:
    """So many steps to a sampling period. With `period_slots`, the period has a length: its steps
    come first, and the radio sleeps in what is left unless it `stays_on`."""

    steps: int
    period_steps: int
    period_slots: int = 0
    guard_us: int | None = None  # if not the profile's
    stays_on: bool = False
    step_us: int | None = None  # as the protocol is told, if not the true mean


@dataclass(frozen=True, eq=False)
class Schedule:
    name: str
    plan: Plan
    pace: Pace
    beacons: Beacons | None = None
    timed: Timed | None = None  # in a run in steps: the times of another schedule, to keep to
    replanner: Replanner | None = None  # for what is left of the field after a fault
    witness: Witness | None = None  # that clusters which the nodes built are unsafe


def back_to_back(setup: Setup, name: str = "always-on") -> Schedule:
    """With no levels, in a run in steps."""
    return Schedule(name, Plan(), Pace(setup.settings.steps, setup.settings.period_steps))


def paced(setup: Setup, schedule: Schedule) -> Setup:
    """The run as this schedule's nodes meet it: every time has become one of its steps."""
    pace, timed = schedule.pace, schedule.timed or setup.timed
    settings = setup.settings.but(
        steps=pace.steps,
        period_steps=pace.period_steps,
        build=schedule.plan.build,
        program="safnode.macs.saf" if schedule.plan.levels else "safnode.macs.always_on",
    )
    if timed is None:
        return replace(setup, settings=settings)
    profile = _at_pace(setup.profile, pace, schedule.beacons)
    period_us = pace.period_slots * profile.slot_us
    settings = settings.but(
        period_slots=pace.period_slots,
        slots=timed.duration_us // profile.slot_us,
        program=settings.program
        if pace.stays_on or schedule.plan.levels
        else "safnode.macs.slow_clock",
        step_us=pace.step_us or period_us // pace.period_steps,
    )

    def step_at(time_us: int | None) -> int | None:
        return time_us and -(-time_us * pace.period_steps // period_us)

    events = [
        (-(-time_us // period_us) * pace.period_steps, node, value)
        for time_us, node, value in timed.events
    ]
    times = {
        (node, step): it[0]
        for (step, node, _), it in zip(events[::-1], timed.events[::-1], strict=True)
    }
    faults = [replace(it, step=step_at(it.step), until=step_at(it.until)) for it in timed.faults]
    faults = [fault for fault in faults if (fault.step or 0) < pace.steps]
    return replace(
        setup,
        settings=settings,
        profile=profile,
        events=events,
        faults=faults,
        timed=timed,
        event_times_us=times,
    )


class _StayingOn(RadioProfile):
    """A radio that stays on keeps to SAF's slots, but needs no longer guard and pays for none."""

    own: RadioProfile

    def joules_by_state(self, usage: Usage, duration_slots: float) -> JoulesByState:
        stretch = self.slot_us / self.own.slot_us
        in_own_slots = replace(
            usage,
            rx_slots=(usage.tx_slots + usage.rx_slots) * stretch - usage.tx_slots,
            idle_gap_slots=np.asarray(usage.idle_gap_slots * stretch),
        )
        return self.own.joules_by_state(in_own_slots, duration_slots * stretch)


def with_guard(profile: RadioProfile, guard_us: int, beacons: Beacons | None) -> RadioProfile:
    changes = {"sleeps": True, "beacons": beacons} if isinstance(profile, DetachedProfile) else {}
    return profile.model_copy(update={"guard_us": guard_us, **changes})


def _at_pace(profile: RadioProfile, pace: Pace, beacons: Beacons | None) -> RadioProfile:
    guarded = with_guard(profile, pace.guard_us or profile.guard_us, beacons)
    return _StayingOn.model_construct(**dict(guarded), own=profile) if pace.stays_on else guarded


def configs(setup: Setup, schedule: Schedule, *, sends_beacons: bool = False) -> Iterator[Config]:
    """Of each node of a paced run."""
    size, colouring, beacons = setup.field.graph.size, setup.access.colouring, schedule.beacons
    if schedule.plan.levels:
        setup = replace(setup, settings=setup.settings.but(program="safnode.macs.saf"))
    macs = colouring.macs() if colouring else [None] * size
    rows = beacons.rows(setup.settings.slots) if beacons and sends_beacons else [None] * size
    for node_id, seats, mac, row in zip(
        setup.field.ids, seats_of(schedule.plan, size), macs, rows, strict=True
    ):
        yield Config(node_id, setup.settings, seats, setup.readings.get(node_id, ()), mac, row)
