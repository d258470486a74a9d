"""A scenario's `[sensor]` table: what the sensors give, how often, and at what cost."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from safemu.event_files.numbers import checked_names
from safnet.scenario.quantities import Duration
from safnet.scenario.values import Number, PathText, Table


def _listed(value: Any) -> Any:
    return [it.strip() for it in value.split(",")] if isinstance(value, str) else value


_Cost = Annotated[Number, Field(ge=0, le=1e12)]


class SensorSettings(Table):
    """The keys are described in docs/readings.md."""

    read: PathText | None = None
    names: Annotated[list[str], BeforeValidator(_listed), AfterValidator(checked_names)] | None = (
        None
    )
    units: dict[str, str] = Field(default={})
    every: Duration | None = None
    charge_uc: _Cost = 0
    standing_ua: _Cost = 0
