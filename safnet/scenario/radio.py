"""A scenario's radio: a profile's name or file, or a table of figures, laid over its `base`."""

from pathlib import Path
from typing import Any

from safgate.energy.profiles import REQUIRED, RadioProfile, is_built_in, load_profile, profile_from
from safgate.errors import InputError
from safgate.files.text import shown
from safnet.scenario.settings import Scenario
from safnet.scenario.testbed import NEEDS, medium_of
from safnet.scenario.units import battery_j
from safnode.radios import DRIVERS, TIMED

Radio = str | dict[str, Any]


def laid_over(under: Any, over: Any) -> Any:
    """A table changes the radio that was set before, unless it is a whole profile."""
    if not isinstance(over, dict) or "base" in over or over.keys() >= REQUIRED:
        return over
    if isinstance(under, dict):
        return under | over
    return over if under is None or "name" in over else {"base": under} | over


def profile_of(radio: Radio) -> RadioProfile:
    if isinstance(radio, str):
        return load_profile(radio)
    changes = dict(radio)
    if "base" not in changes:
        return profile_from({"format": 3} | changes, "custom", "radio")
    if not isinstance(named := changes.pop("base"), str):
        raise InputError(f"radio.base: it must name a profile or a file (it is {shown(named)})")
    base = load_profile(named)
    figures = base.model_dump(exclude_none=True)
    if "frame_us" in changes:  # it is another kind of frame
        del figures["byte_us"]
    for mark in ("assumed", "second_hand"):
        figures[mark] = [key for key in figures[mark] if key not in changes]
    if told := [f"{key} = {it}" for key, it in changes.items() if isinstance(it, int | float)]:
        figures["name"] = f"{base.name} with {', '.join(told)}"
    return profile_from(figures | changes, base.name, "radio")


def radio_file(radio: Radio) -> Path | None:
    named = radio if isinstance(radio, str) else radio.get("base")
    return Path(named) if isinstance(named, str) and not is_built_in(named) else None


def with_radio_file(radio: Radio, path: str) -> Radio:
    return path if isinstance(radio, str) else radio | {"base": path}


def board_of(scenario: Scenario) -> RadioProfile:
    """The profile, with the scenario's battery."""
    profile = profile_of(scenario.radio)
    if scenario.battery is None:
        return profile
    joules = battery_j(scenario.battery, profile.voltage_v)
    assumed = [figure for figure in profile.assumed if figure != "battery_j"]
    return profile.model_copy(update={"battery_j": joules, "assumed": assumed})


def medium_for(scenario: Scenario, profile: RadioProfile, is_timed: bool) -> str:
    """Unless told, a testbed and a run in seconds have the medium of their radio's driver."""
    asked = scenario.medium if "medium" in scenario.model_fields_set else None
    if scenario.testbed:
        return medium_of(scenario.testbed, asked, scenario.format)
    if asked or not is_timed:
        return scenario.medium
    return next((DRIVERS[name][2] for name in DRIVERS if profile.name.endswith(name)), "no-cd")


def has_timed_slots(scenario: Scenario, in_seconds: bool) -> bool:
    """Those of detached nRF52840s. With no testbed, unless the user has given a guard."""
    if scenario.testbed:
        return scenario.testbed.detached and scenario.testbed.driver in TIMED
    profile = profile_of(scenario.radio)
    return bool(in_seconds and profile.timed and "guard_us" in profile.assumed)


def radio_of(scenario: Scenario) -> Any:
    default = Scenario.model_fields["radio"].default
    if scenario.testbed:
        from safgate.testbed.foresight import foreseen_radio

        testbed = scenario.testbed
        # On air, boards that cannot keep its slot name one that they can.
        slot_us = testbed.slot_us if scenario.emulate else None
        default = foreseen_radio(NEEDS[testbed.driver].profile, testbed.options, slot_us)
    return laid_over(default, scenario.radio) if "radio" in scenario.model_fields_set else default
