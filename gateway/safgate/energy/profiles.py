"""Profiles: the figures of a board that turn its times into joules, and joules into battery life.

A slot is a guard time and the airtime of one frame. docs/energy.md gives the rules, which are the
same for every schedule. A figure that a file leaves out gets a default, and is listed in `assumed`.
"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import tomli_w
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from safgate.energy.times import SlotLayout, StateTimes
from safgate.errors import InputError
from safgate.files.text import MIB, shown
from safgate.files.toml_files import parse_toml, read_typed_text, refuse_newer
from safgate.graph import Floats
from safnode.actions import MAX_MESSAGE_BYTES

REQUIRED = frozenset({"voltage_v", "tx_ma", "rx_ma", "sleep_ua", "frame_us"})
_FORMAT = 3
_BUILT_IN = Path(__file__).parent / "radios"
_TWO_AA_CELLS_J = 27_000.0  # 2,500 mAh at 3 V
_YEAR_S = 365.25 * 86_400
_DEFAULTS_OF_FORMAT_2 = {"cpu_ma": 0, "cpu_sleep_ua": 0, "action_us": 0, "self_discharge_pct": 3}

_Positive = Annotated[float, Field(gt=0, le=1e12)]
_NotNegative = Annotated[float, Field(ge=0, le=1e12)]
_Figure = Literal[
    "voltage_v", "tx_ma", "rx_ma", "idle_ma", "wake_ma", "sleep_ua",
    "frame_us", "byte_us", "guard_us", "detect_us", "wake_us", "battery_j", "tx_guard_ma",
    "cpu_ma", "cpu_sleep_ua", "action_us", "clock_ppm", "self_discharge_pct", "stamp_us", "tag_us",
    "slip_us",
]  # fmt: skip


class Joules(NamedTuple):
    sleep: Floats  # of the radio and the processor, each while it sleeps
    processor: Floats
    radio: Floats
    sensor: Floats

    @property
    def total(self) -> Floats:
        return self.sleep + self.processor + self.radio + self.sensor


class RadioProfile(BaseModel):
    """The figures of a radio, its processor and its battery, and where they come from."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    format: Literal[3] = 3
    name: str = Field(pattern=r"^[^\x00-\x1f\x7f-\x9f]+$")
    flashable: bool | None = None  # whether the firmware runs on this board, if that is known
    timed: bool | None = None  # whether it has the nRF52840's driver, and so that one's slots
    voltage_v: _Positive
    tx_ma: _Positive
    rx_ma: _Positive
    idle_ma: _NotNegative
    wake_ma: _NotNegative
    sleep_ua: _NotNegative
    tx_guard_ma: _NotNegative | None = None  # a sender's in the guard time, if not tx_ma
    frame_us: int = Field(gt=0, le=10**10)
    byte_us: int = Field(0, ge=0, le=10**10)  # that a frame is shorter for each byte fewer
    guard_us: int = Field(ge=0, le=10**10)
    detect_us: int = Field(ge=0, le=10**10)
    wake_us: int = Field(ge=0, le=10**10)
    cpu_ma: _NotNegative = 0
    cpu_sleep_ua: _NotNegative = 0
    action_us: int = Field(0, ge=0, le=10**10)  # of the processor, for each slot with the radio on
    tag_us: int = Field(0, ge=0, le=10**10)  # and for the tag of each frame that it sends or hears
    stamp_us: int | None = Field(None, gt=0, le=10**10)  # its error in timing a frame, if it can
    clock_ppm: float = Field(20, ge=0, le=100_000)
    slip_us: int = Field(0, ge=0, le=10**6)  # that its clock loses each time that it wakes
    channels: list[Annotated[int, Field(ge=0, le=10**9)]] = Field([], max_length=256)  # to hop over
    battery_j: _Positive
    self_discharge_pct: _NotNegative = 0  # of the full battery, each year
    residual_ma: _NotNegative | None = None
    assumed: list[_Figure] = []
    second_hand: list[_Figure] = []
    sources: list[str] = []

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.detect_us > self.frame_us:
            raise ValueError("detect_us is longer than frame_us")
        if MAX_MESSAGE_BYTES * self.byte_us > self.frame_us:
            raise ValueError(f"{MAX_MESSAGE_BYTES} times byte_us is longer than frame_us")
        if self.sleep_ua / 1000 > min(self.tx_ma, self.rx_ma):
            raise ValueError("sleep_ua is more than the radio draws when it is on")
        if self.cpu_sleep_ua / 1000 > self.cpu_ma:
            raise ValueError("cpu_sleep_ua is more than the processor draws awake, cpu_ma")
        if len(set(self.channels)) < len(self.channels):
            raise ValueError("channels names one twice")
        return self

    @property
    def slot_us(self) -> int:
        """The guard time and the airtime of a frame with a 24-byte message."""
        return self.guard_us + self.frame_us

    @property
    def layout(self) -> SlotLayout:
        return SlotLayout(
            self.frame_us,
            self.guard_us,
            self.detect_us,
            self.wake_us,
            self.action_us,
            self.byte_us,
            self.tag_us,
        )

    def joules(self, us: StateTimes, sensor_ua: Floats | float = 0) -> Joules:
        """Every joule that safnet works out comes from here."""
        guard_ma = self.tx_ma if self.tx_guard_ma is None else self.tx_guard_ma
        radio_nc = us.tx_guard * guard_ma + us.tx * self.tx_ma + us.rx * self.rx_ma
        radio_nc += us.idle * self.idle_ma + us.waking * self.wake_ma
        sleep_nc = (us.asleep * self.sleep_ua + us.cpu_asleep * self.cpu_sleep_ua) / 1000
        sensor_nc = (us.cpu_awake + us.cpu_asleep) * sensor_ua / 1000
        charges_nc = np.array([sleep_nc, us.cpu_awake * self.cpu_ma, radio_nc, sensor_nc])
        return Joules(*charges_nc * 1e-9 * self.voltage_v)

    def mean_current_ua(self, joules: Floats | float, seconds: float) -> Floats:
        return np.asarray(joules / seconds / self.voltage_v * 1e6, dtype=np.float64)

    def battery_life_s(
        self, joules: Floats | float, seconds: float, battery_j: Floats | float | None = None
    ) -> Floats:
        """At the pace of `joules` in `seconds`. Infinite for a battery of infinite joules."""
        battery_j = self.battery_j if battery_j is None else battery_j
        share_a_second = np.asarray(joules / seconds / battery_j, dtype=np.float64)
        share_a_second += np.isfinite(battery_j) * self.self_discharge_pct / 100 / _YEAR_S
        with np.errstate(divide="ignore"):
            return np.asarray(1 / share_a_second)

    def as_metered(self) -> Self:
        """With the processor inside the radio's currents, as a meter on the supply sees them."""
        awake = ("tx_ma", "rx_ma", "idle_ma", "wake_ma")
        currents = {key: getattr(self, key) + self.cpu_ma for key in awake}
        currents["sleep_ua"] = self.sleep_ua + self.cpu_sleep_ua
        gone = {"cpu_ma": 0, "cpu_sleep_ua": 0, "action_us": 0, "tx_guard_ma": None, "byte_us": 0}
        gone |= {"tag_us": 0, "stamp_us": None}
        return self.model_copy(update=currents).knowing(gone)

    def knowing(self, figures: dict[str, Any]) -> Self:
        """With those figures, which are then neither assumed nor second hand."""
        figures = {"byte_us": 0} | figures if "frame_us" in figures else figures
        marks = {
            key: [figure for figure in getattr(self, key) if figure not in figures]
            for key in ("assumed", "second_hand")
        }
        return self.model_copy(update=figures | marks)


def built_in_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def is_built_in(name: str) -> bool:
    return name.lower() in built_in_names()


def load_profile(name_or_path: str) -> RadioProfile:
    """A built-in profile by its name, or the user's own by its path."""
    path = Path(name_or_path)
    if is_built_in(name_or_path):
        path = _BUILT_IN / f"{name_or_path.lower()}.toml"
    elif not path.suffix and not path.is_file():
        raise InputError(
            f"unknown radio {shown(name_or_path)}: give one of {', '.join(built_in_names())}, "
            "or a profile of your own, FILE.toml"
        )
    figures: dict[str, Any] = {}
    for key, value in parse_toml(path, read_typed_text(path, MIB)).items():
        if key.lower() in figures:
            raise InputError(f"{path}: the key {shown(key)} is given twice")
        figures[key.lower()] = value
    refuse_newer(path, figures, _FORMAT)
    return profile_from(figures, path.stem, str(path))


def profile_from(figures: dict[str, Any], name: str, where: str) -> RadioProfile:
    """`name` is for figures that give none, and `where` begins an error."""
    try:
        return RadioProfile.model_validate({"name": name} | _with_defaults(figures))
    except ValidationError as error:
        raise InputError(f"{where}: {_explain(error)}") from None


def write_profile(profile: RadioProfile, path: Path | str) -> None:
    """Write a file that `load_profile` reads back as the same profile."""
    text = tomli_w.dumps(profile.model_dump(exclude_none=True))
    Path(path).write_text(text, encoding="utf-8", newline="\n")


def _with_defaults(figures: dict[str, Any]) -> dict[str, Any]:
    defaults = {
        "idle_ma": figures.get("rx_ma"),
        "wake_ma": figures.get("rx_ma"),
        "guard_us": 1000,
        "detect_us": figures.get("frame_us"),
        "wake_us": 0,
        "clock_ppm": 20,
        "battery_j": _TWO_AA_CELLS_J,
    }
    stated = figures.get("format", 1)
    if type(stated) is int and stated == 1:  # its joules and battery life stay as they were
        figures = figures | {"format": _FORMAT}
    else:
        defaults |= _DEFAULTS_OF_FORMAT_2
        figures = figures | {"format": _FORMAT} if type(stated) is int and stated == 2 else figures
    assumed = figures.get("assumed", [])
    if isinstance(assumed, list):
        assumed = assumed + [key for key in defaults if key not in figures and key not in assumed]
    return defaults | figures | {"assumed": assumed}


def _explain(error: ValidationError) -> str:
    # A mistyped key also leaves the right one missing, so it is named first.
    problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    key = str(problem["loc"][0]) if problem["loc"] else ""
    if problem["type"] == "extra_forbidden":
        return f"unknown key {shown(key)}; the keys are {', '.join(RadioProfile.model_fields)}"
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] == "string_pattern_mismatch":
        return f"{key} must be one line of text"
    message = problem["msg"].removeprefix("Value error, ")
    return f"{key}: {message}" if key else message
