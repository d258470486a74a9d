"""A scenario: all that a run depends on. Files, flags and the Python API set the same keys."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PrivateAttr,
    model_validator,
)

from safgate.boards.settings import LinkSettings
from safnet.compat.scenarios import with_earlier_defaults
from safnet.scenario.conditions import Bounds, Channel, FaultSpec, SurveySettings
from safnet.scenario.events import EventLog, EventSource
from safnet.scenario.quantities import (
    FOREVER,
    Battery,
    Duration,
    Length,
    Period,
    Rate,
)
from safnet.scenario.sensor import SensorSettings
from safnet.scenario.sweep import SweepSettings
from safnet.scenario.testbed import TestbedSettings
from safnet.scenario.values import (
    AnyCase,
    BoardUrls,
    Chance,
    FieldSpec,
    Int,
    Names,
    NodeName,
    NodeNames,
    Number,
    Params,
    PathText,
    Positive,
    ProtocolSpec,
    RadioSpec,
    Steps,
    Table,
)

FORMAT = 3
FROZEN_KEYS = ("digest", "made_for", "schedules")  # of a plan.json, beside its plan
MAX_LEVELS = 12
_PERIOD_STEPS = 256

_Slot = Annotated[Int, Field(ge=-1, le=2**30)]  # -1 where a node does not send


class LevelSpec(Table):
    """One level of a plan by hand. With no centres or clusters, each component is a cluster."""

    epoch: Steps
    rounds: Annotated[Int, Field(ge=0, le=100_000)] | None = None
    centres: list[NodeName] | None = None
    clusters: list[Annotated[list[NodeName], Field(min_length=1)]] | None = None
    infers: bool = False
    news: bool = False
    casts: list[tuple[NodeName, NodeName, _Slot, _Slot, _Slot]] | None = None

    @model_validator(mode="after")
    def _check_one_way(self) -> Self:
        if self.centres is not None and self.clusters is not None:
            raise ValueError("give centres or clusters, not both")
        return self


class PlanSpec(Table):
    format: Literal[1, 2, 3] = 1  # 2 added colours, news and casts, and 3 a run's schedules
    levels: list[LevelSpec] = Field(max_length=MAX_LEVELS)
    colours: list[list[NodeName]] | None = None  # the nodes that send in each slot of a step

    @model_validator(mode="before")
    @classmethod
    def _without_schedules(cls, keys: Any) -> Any:
        """A run's plan.json will do, also as a mapping."""
        if not isinstance(keys, dict):
            return keys
        return {key: it for key, it in keys.items() if key not in FROZEN_KEYS}


_IN_SECONDS = {
    "steps": "duration takes the place of steps",
    "event_rate": "event_rate needs a unit, as 3/day",
    "faults.step": 'a fault has a time in place of a step, as at = "12h"',
    "clusters": "clusters must be planned",
    "constants": "constants must be tuned",
}


class Scenario(Table):
    """The keys and their defaults are described in docs/scenarios.md."""

    format: Literal[1, 2, 3] = 3
    name: str | None = None

    topology: FieldSpec
    range: Positive | None = None
    coordinates: Annotated[Literal["auto", "metres", "degrees"], AnyCase] = "auto"
    min_delivery: Annotated[Number, Field(ge=0, le=1)] | None = None
    min_signal: Number | None = None  # dB

    protocol: ProtocolSpec = "alarm"
    steps: Steps | None = None
    seed: Int = Field(default=0, ge=0, lt=2**63)
    period: Period = _PERIOD_STEPS
    duration: Length | None = None
    deadline: Duration | None = None
    events: EventSource | None = None
    event_rate: Rate | None = None
    event_value: Int = Field(default=1000, ge=-(2**30), lt=2**30)

    schedule: Annotated[Literal["both", "saf", "always-on"], AnyCase] = "both"
    against: Names | None = None
    clusters: Annotated[Literal["planned", "mpx"], AnyCase] = "planned"
    constants: Annotated[Literal["tuned", "paper"], AnyCase] = "tuned"
    notify: Annotated[Literal["auto", "beeps", "news"], AnyCase] = "auto"
    levels: Annotated[Int, Field(ge=0, le=MAX_LEVELS)] | None = None
    plan: PlanSpec | PathText | None = None
    max_dilation: Number = Field(default=20.0, ge=1)
    miss_budget: Chance = 1e-3
    build_failure: Chance = 0.01
    repair: Annotated[Literal["air", "oracle", "none"], AnyCase] | None = None

    medium: Annotated[Literal["or", "cd", "no-cd"], AnyCase] = "or"
    mac: Annotated[Literal["auto", "planned", "backoff"], AnyCase] = "auto"
    backoff_failure: Chance = 1e-6
    radio: RadioSpec = "cc2420"
    battery: Battery | None = None
    mains: NodeNames = Field(default=[])
    psychic: bool = False
    emulate: bool = False
    out: PathText | None = None
    overwrite: bool = False

    params: Params = Field(default={})
    event_log: EventLog | None = None
    sensor: SensorSettings | None = None
    bounds: Bounds = Bounds()
    channel: Channel = Channel()
    survey: SurveySettings = SurveySettings()
    faults: list[FaultSpec] = Field(default=[])
    boards: BoardUrls = Field(default={})
    link: LinkSettings = LinkSettings()
    testbed: TestbedSettings | None = None
    sweep: SweepSettings | None = None

    _twin_in_steps: "Scenario | None" = PrivateAttr(None)  # of a bundled one, with the same changes
    _notices: tuple[str, ...] = PrivateAttr(())  # on how it was loaded
    _is_collecting: bool = PrivateAttr(False)  # it finishes the deployment in `out`
    _frozen: Path | None = PrivateAttr(None)  # the plan.json of the run folder that it is from

    @property
    def is_on_air(self) -> bool:
        """Whether the boards' own radios carry the frames, be they real or simulated."""
        return self.testbed is not None and not self.emulate

    @property
    def is_simulated(self) -> bool:
        return self.testbed is not None and self.testbed.simulated and not self.emulate

    @property
    def is_on_real_air(self) -> bool:
        """If so, no seed gives the run again."""
        return self.is_on_air and not self.is_simulated

    @property
    def is_detached(self) -> bool:
        return self.testbed is not None and self.testbed.detached

    @property
    def is_endless(self) -> bool:
        return self.duration == FOREVER

    @property
    def has_timed_period(self) -> bool:
        """If so, the planner chooses how many steps a period has."""
        return self.deadline is not None or isinstance(self.period, str)

    @property
    def keys_in_seconds(self) -> list[str]:
        """Those that make this a run in seconds."""
        keys = [
            key
            for key in ("duration", "deadline", "period", "event_rate")
            if isinstance(getattr(self, key), str)
        ]
        return keys + ["faults.at"] * any(fault.at for fault in self.faults)

    @property
    def keys_in_steps(self) -> list[str]:
        """Those that only a run in steps can have."""
        keys = ["steps"] * (self.steps is not None)
        keys += ["event_rate"] * bool(isinstance(self.event_rate, float) and self.event_rate)
        keys += ["faults.step"] * any(fault.step is not None for fault in self.faults)
        return (
            keys
            + ["clusters"] * (self.clusters != "planned")
            + ["constants"] * (self.constants != "tuned")
        )

    @model_validator(mode="before")
    @classmethod
    def _keep_earlier_defaults(cls, keys: Any) -> Any:
        return with_earlier_defaults(keys) if isinstance(keys, dict) else keys

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        is_tuned = (self.clusters, self.constants) == ("planned", "tuned")
        if self.plan is not None and (self.levels is not None or not is_tuned):
            raise ValueError("a plan by hand leaves no choice of levels, clusters or constants")
        if not is_tuned and (self.mac == "planned" or self.notify == "news"):
            raise ValueError("the planned MAC and news need planned clusters and tuned constants")
        if self.mac == "backoff" and self.notify == "news" and self.medium != "or":
            raise ValueError("news needs the planned MAC, not backoff")
        if self.keys_in_seconds and self.keys_in_steps:
            in_seconds, in_steps = self.keys_in_seconds[0], self.keys_in_steps[0]
            raise ValueError(
                f"{in_seconds} makes this a run in seconds, where {_IN_SECONDS[in_steps]}"
            )
        if self.deadline is not None and self.period != _PERIOD_STEPS:
            raise ValueError("give deadline or period, not both")
        if self.is_endless and not self.is_detached:
            raise ValueError("duration: only deployed boards run forever; set testbed.detached")
        if self.faults and self.clusters == "mpx":
            raise ValueError("faults need planned clusters: nodes do not build theirs again")
        if self.repair in ("oracle", "none") and any(it.kind == "join" for it in self.faults):
            raise ValueError('a node can join only with repair = "air"')
        if self.events is not None and self.event_rate is not None:
            raise ValueError("give events or event_rate, not both")
        if self.event_log is not None and self.events is None:
            raise ValueError("event_log says how to read events, but there are none")
        return self
