"""A scenario's `[testbed]` table: the radio of every board, and how it is wired."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, StrictInt, model_validator

from safgate.boards.address import Address
from safgate.errors import InputError
from safnet.compat.scenarios import senses_carrier_on_air
from safnet.scenario.quantities import Duration
from safnet.scenario.values import AnyCase, NodeName
from safnode.radios import DRIVERS

_Name = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]{0,31}$")]


class Needs(NamedTuple):
    """What a driver asks of a scenario and of a board."""

    profile: str
    channels: range
    default_channel: int | None  # LoRa has none, as the lawful bands differ by country
    pins: tuple[str, ...]
    optional_pins: tuple[str, ...]
    options: tuple[str, ...]
    packages: str  # of micropython-lib


_BUS = ("sck", "mosi", "miso")
_LORA = (
    "sf",
    "bw",
    "coding_rate",
    "preamble_len",
    "output_power",
    "pa_ramp_us",
    "syncword",
    "busy_dbm",
)
_SX1262 = ("dio2_rf_sw", "dio3_tcxo_millivolts", "dio3_tcxo_start_time_us")
NEEDS = {
    "espnow": Needs("esp32c3", range(1, 15), 1, (), (), (), ""),
    "nrf24l01": Needs(
        "pico-nrf24l01", range(126), 46, ("spi", "cs", "ce"), _BUS, ("power_up_us",), "nrf24l01"
    ),
    "nrf52840": Needs("xiao-nrf52840", range(11, 27), 26, (), (), (), ""),
    "sx1262": Needs(
        "pico-sx1262",
        range(150_000, 960_001),
        None,
        ("spi", "cs", "busy", "dio1", "reset"),  # the library unmasks no flag without dio1
        _BUS,
        _LORA + _SX1262,
        "lora-sx126x lora-sync",
    ),
    "sx1276": Needs(
        "pico-sx1276",
        range(137_000, 1_020_001),
        None,
        ("spi", "cs"),
        (*_BUS, "reset"),
        (*_LORA, "tx_ant"),
        "lora-sx127x lora-sync",
    ),
}


class BatteryPin(BaseModel):
    """Where a board reads its battery's voltage, for its health reports."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    pin: StrictInt | str
    full_scale_v: float = Field(gt=0, le=65)


class TestbedSettings(BaseModel):
    """The radio of every board, how it is wired, and where readings come from."""

    __test__ = False
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    driver: Annotated[Literal["espnow", "nrf24l01", "nrf52840", "sx1262", "sx1276"], AnyCase]
    channel: StrictInt | None = None
    slot_us: int | None = Field(None, gt=0, le=5_000_000)
    sensor: StrictInt | str | None = None
    beacons: int = Field(100, ge=1, le=10_000)
    pins: dict[str, StrictInt | str] = {}
    options: dict[str, bool | int | float | str] = {}
    detached: bool = False
    simulated: bool = False
    gateway: NodeName | None = None
    start_after: Duration | None = None
    search_share: float | None = Field(None, ge=0.001, le=1)
    publish: str | None = None
    discovery: str = Field("homeassistant", pattern=r"^([\w.-]+(/[\w.-]+)*)?$")  # its prefix
    battery: BatteryPin | None = None
    outputs: dict[_Name, StrictInt | str] = {}
    commands: bool = False

    @model_validator(mode="after")
    def _check_against_driver(self) -> Self:
        needs = NEEDS[self.driver]
        if self.channel is not None and self.channel not in needs.channels:
            unit = "" if needs.default_channel else " (kHz)"
            raise ValueError(
                f"the channel of {self.driver} is from {needs.channels[0]} to "
                f"{needs.channels[-1]}{unit}, not {self.channel}"
            )
        for table, given, known in (
            ("pins", self.pins, needs.pins + needs.optional_pins),
            ("options", self.options, needs.options),
        ):
            if unknown := sorted(set(given) - set(known)):
                has = ", ".join(known) or "none"
                raise ValueError(f"{self.driver} has no {unknown[0]!r} among its {table}: {has}")
        if isinstance(self.options.get("busy_dbm"), str | bool):
            raise ValueError("options.busy_dbm is a number, such as -90")
        if (
            type(wait_us := self.options.get("power_up_us", 0)) is not int
            or not 0 <= wait_us <= 10**5
        ):
            raise ValueError("options.power_up_us is a whole number up to 100000, such as 1500")
        return self

    @model_validator(mode="after")
    def _check_detached(self) -> Self:
        for key in ("gateway", "start_after", "search_share", "publish", "battery"):
            if getattr(self, key) is not None and not self.detached:
                raise ValueError(f"{key} is for boards on batteries; set detached = true")
        if self.outputs and not self.detached:
            raise ValueError("outputs is for boards on batteries; set detached = true")
        lines = [pin for line, pin in self.pins.items() if line != "spi"]
        taken = [*lines, self.sensor, self.battery and self.battery.pin, *self.outputs.values()]
        for name, pin in self.outputs.items():
            if taken.count(pin) > 1:
                raise ValueError(f"outputs: {name} is on pin {pin}, which has another use")
        if self.commands and self.publish is None:
            raise ValueError("commands come from the broker that publish names; give one")
        if self.simulated and not self.detached:
            raise ValueError(
                "only boards on batteries are simulated; set detached = true, or try an attached "
                "testbed with --board NODE=micropython:"
            )
        if self.publish is not None:
            try:
                Address.of_board(self.publish)
            except InputError as error:
                raise ValueError(f"publish: {error}") from None
        return self


def medium_of(settings: TestbedSettings, asked: str | None = None, scenario_format: int = 1) -> str:
    """The best medium that the driver gives, unless the scenario does without carrier sense."""
    return (
        "no-cd"
        if asked == "no-cd" or not senses_carrier_on_air(scenario_format)
        else DRIVERS[settings.driver][2]
    )
