"""Runs in which every node is a board and frames cross real air: the scenario's `[testbed]`."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Driver = Literal["espnow", "nrf24l01", "sx1262", "sx1276"]
_Pins = dict[str, Annotated[int, Field(ge=0)] | str]


class TestbedSettings(BaseModel):
    """The radio of every board, how it is wired, and where readings come from."""

    __test__ = False
    model_config = ConfigDict(extra="forbid", frozen=True)

    driver: Driver
    channel: int | None = None
    pins: _Pins = {}
    slot_us: int | None = Field(None, gt=0, le=60_000_000)
    sensor: Annotated[int, Field(ge=0)] | str | None = None


def medium_of(settings: TestbedSettings) -> Literal["or", "cd", "no-cd"]:
    """The medium model that the driver gives, which decides the MAC."""
    from safnode.radios import DRIVERS

    return "cd" if DRIVERS[settings.driver][2] else "no-cd"
