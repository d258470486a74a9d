"""The scenario in a sweep's record, which an earlier safnet may have written.

The record holds every setting of its day, and the scenario's format. Read as a scenario of that
format, it gains the keys that have come since, each with the default that the format promises.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from safgate.errors import InputError
from safnet.scenario.files import load_scenario, merged
from safnet.scenario.settings import Scenario
from safnet.scenario.sweep import under

RECORD = "sweep.jsonl"
VERSION_KEY, VARIED_KEY = "safnet's version", "what is varied"


def scenario_of(settings: Mapping[str, str]) -> Scenario | None:
    """From dotted keys with values in JSON. Files go by name alone. None if it makes no sense."""
    keys: dict[str, Any] = {}
    try:
        for key in settings.keys() - {VERSION_KEY, VARIED_KEY}:
            keys = merged(keys, under(key, json.loads(settings[key])))
        return load_scenario(keys)
    except (InputError, ValueError):
        return None


def begun_with(folder: Path) -> Scenario | None:
    """None also if the record is damaged, which the store will say."""
    try:
        with (folder / RECORD).open("rb") as record:
            return scenario_of(json.loads(record.readline())["settings"])
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None
