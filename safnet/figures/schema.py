"""The figures of a run: summary.json. It holds no wall-clock time, so a run repeats exactly."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from safnet.figures import id_ranges

# The first schedules have keys of their own. Any other stands under `baselines`.
_OWN_KEYS = {"saf": "saf", "always-on": "always_on", "slow-clock": "slow_clock"}


class _Figures(BaseModel):
    model_config = ConfigDict(frozen=True)


class EventFigures(_Figures):
    """Of one kind of event. Each is as in `ScheduleFigures`."""

    events: int
    delivery_ratio: float | None
    lost_deliveries: int | None
    late_events: int | None
    delay_s: float | None
    delay_p95_s: float | None
    delay_max_s: float | None


class ScheduleFigures(_Figures):
    """Energy is in slots with the radio on. The first to die drains its battery fastest."""

    energy_mean: float
    energy_max: int
    slots: int
    worst_node: int
    energy_by_purpose: dict[str, float]  # the mean over nodes
    duty_cycle_mean: float
    duty_cycle_max: float
    dilation: float
    duration_s: float
    joules_mean: float
    joules_max: float
    first_to_die: int
    battery_life_days: float | None  # None if it draws nothing
    delivery_ratio: float | None  # None with no events, or if it is unknown; a note says why
    delay_s: float | None  # the mean, from an event to its last delivery
    receptions: int
    backoff_failures: int
    testbed: dict[str, Any] | None = None
    # Those below are None in a summary of format 1.
    delay_p95_s: float | None = None
    delay_max_s: float | None = None
    late_events: int | None = None  # None with no deadline
    current_ua_max: float | None = None  # the mean, of the node that spends most joules
    steps: int | None = None
    slot_us: int | None = None
    period_s: float | None = None  # from one sampling step to the next
    period_steps: int | None = None
    slots_per_step: float | None = None
    beacon_every_s: float | None = None  # None if it sends none
    worst_energy_by_purpose: dict[str, int] | None = None  # of the worst node
    battery_shares: dict[str, float] | None = None  # of the first to die; None if measured
    event_share: float | None = None  # of `joules_max`: about how much of it traffic drives
    # Those below are None before format 3.
    events: int | None = None
    lost_deliveries: int | None = None  # None where the ratio is
    power_mean_mw: float | None = None
    power_max_mw: float | None = None
    tx_share_max: float | None = None  # of any hour, for which one node sends; also on mains
    # Where nodes make reports as well as take readings. The delays above are then the readings'.
    readings: EventFigures | None = None
    reports: EventFigures | None = None

    @property
    def has_lost(self) -> bool:
        return self.delivery_ratio is not None and self.delivery_ratio < 1

    @property
    def falls_short(self) -> bool:
        return self.has_lost or bool(self.late_events)

    @property
    def worst_delay_s(self) -> float | None:
        """Of any kind of event."""
        return max(it.delay_max_s or 0 for it in (self, self.reports) if it) or None

    @property
    def radio_on_s(self) -> float:
        """Of the worst node."""
        return self.energy_max * self.duration_s / self.slots

    @property
    def slots_a_second_max(self) -> float:
        return self.duty_cycle_max * self.slots / self.duration_s

    @property
    def slots_a_second_mean(self) -> float:
        return self.duty_cycle_mean * self.slots / self.duration_s


class PsychicFigures(_Figures):
    energy_mean: float
    energy_max: int
    saf_ratio_mean: float | None
    saf_ratio_max: float | None


class LevelFigures(_Figures):
    epoch: int
    rounds: int
    depth: int
    repeats: int
    clusters: int
    news: bool = False
    call_slots: int | None = None


class PlanFigures(_Figures):
    levels: list[LevelFigures]
    certified: bool
    witness: str | None  # why not
    build_slots: int
    sleepless_nodes: list[int]
    predicted_energy_max: float | None


class RadioFigures(_Figures):
    name: str
    slot_us: int
    battery_j: float
    assumed: list[str]
    flashable: bool | None = None  # None if its profile does not say


class AirFigures(_Figures):
    """The air of the world, or the one that the planner was told of."""

    links: str  # perfect, measured, path-loss or trace
    is_of_another_field: bool = False  # as `survey.topology` makes it
    trace_s: float | None = None  # where the survey ends and the run begins
    delivery: float = 1
    burst_s: float | None = None
    interference: float | None = None  # in ranges
    measured_interference: bool = False
    channels: list[int] = []  # that may be used; and those that the planner chose


class FaultFigures(_Figures):
    schedule: str
    kind: str
    node: int | None  # None for interference everywhere
    peer: int | None
    step: int
    recovered_step: int  # from which the schedule allows for it
    missed_deliveries: int  # by sleep, from `step` until then
    # Those below are None in a summary of format 1. Steps are those of the fault's schedule.
    time_s: float | None = None
    recovered_s: float | None = None
    back_step: int | None = None  # None if the node or the link did not come back in the run
    back_s: float | None = None
    # Those below are None before format 3.
    lost_deliveries: int | None = None  # None too where the run's are unknown
    cut_off_nodes: int | None = None
    cut_off_ids: str | None = Field(None, pattern=id_ranges.PATTERN)
    delivers_again: bool | None = None  # None too if no later event tells
    delivers_again_step: int | None = None
    delivers_again_s: float | None = None


class RollCallFigures(_Figures):
    """The gateway asked all nodes for their health, since one had called for upkeep."""

    called_s: float
    ended_s: float
    lost: list[int]  # that it had heard from until then
    back: list[int]
    version: int | None  # of the plan that it led to, if to any
    begins_s: float | None  # None too if the run ended first
    is_stuck: bool  # a new plan was needed, and none fits the period


class Summary(_Figures):
    format: int = 3
    version: str | None = None  # of the safnet that ran it; None before format 3
    name: str
    nodes: int
    edges: int
    steps: int
    events: int
    lacks_events: bool = False  # it was meant to have some, and none reached the protocol
    unreachable_nodes: int = 0  # the most to which no path leads from one event
    medium: str | None = None  # a summary of format 1 leaves it to its scenario
    mac: str | None = None  # None where nothing collides
    step_slots: int | None = None
    in_seconds: bool = False
    deadline_s: float | None = None
    mains: list[int] = []
    lossless: bool
    world: AirFigures | None = None  # None before format 3, as is the next
    survey: AirFigures | None = None
    simultaneous_events: int | None = None  # that the deadline was planned for; None for a file's
    transcripts_equal: bool | None  # None unless both schedules ran
    missed_deliveries: int
    missed_share: float  # of all deliveries that the SAF run would have made
    saf: ScheduleFigures | None
    always_on: ScheduleFigures | None
    slow_clock: ScheduleFigures | None
    baselines: dict[str, ScheduleFigures] = {}
    left_out: dict[str, str] = {}  # why a baseline did not run
    psychic: PsychicFigures | None
    plan: PlanFigures | None
    radio: RadioFigures
    boards: list[int]
    faults: list[FaultFigures]
    roll_calls: list[RollCallFigures] = []
    notes: list[str]

    @property
    def has_run_flat(self) -> bool:
        return any(fault.kind == "battery" for fault in self.faults)

    @property
    def never_sleeps(self) -> bool:
        """As the processors of attached boards. They then outweigh what any schedule saves."""
        return any("joules_max_if_asleep" in (it.testbed or {}) for it in self.schedules().values())

    def cost(self, figures: ScheduleFigures) -> float:
        """By which schedules are judged."""
        return figures.radio_on_s if self.never_sleeps else figures.joules_max

    def schedules(self) -> dict[str, ScheduleFigures]:
        """Those that have figures, by the names that users see."""
        named = {name: getattr(self, key) for name, key in _OWN_KEYS.items()} | self.baselines
        return {name: figures for name, figures in named.items() if figures is not None}

    def ran(self) -> list[str]:
        """In format 1 the third was worked out."""
        return [name for name in self.schedules() if self.format > 1 or name in [*_OWN_KEYS][:2]]

    def as_json(self) -> str:
        return self.model_dump_json(indent=2) + "\n"


def by_key(figures: dict[str, Any]) -> dict[str, Any]:
    """The fields of a summary that hold the figures of these schedules."""
    others = {name: it for name, it in figures.items() if name not in _OWN_KEYS}
    return {key: figures.get(name) for name, key in _OWN_KEYS.items()} | {"baselines": others}
