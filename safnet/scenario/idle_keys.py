"""Settings that the rest of a scenario leaves without effect. None is passed over in silence."""

from collections.abc import Iterator
from typing import Any

from safnet.compat.scenarios import keys_set_by
from safnet.scenario.airs import Account
from safnet.scenario.settings import Scenario

_OF_THE_PLANNER = (
    "clusters", "constants", "notify", "levels", "max_dilation", "build_failure", "plan",
    "miss_budget", "against",
)  # fmt: skip
_OF_INTERFERENCE = ("channel.interference", "survey.interference")
_OF_PATH_LOSS = ("exponent", "shadowing_db", "fading_db", "capture_db")


def idle_keys(scenario: Scenario, medium: str, world: Account) -> Iterator[str]:
    """A notice for each. A default is no wish, and a stored scenario spells them all out."""
    cases: list[tuple[bool, tuple[str, ...], str]] = [
        (scenario.schedule == "always-on", _OF_THE_PLANNER, "SAF does not run"),
        (scenario.events is not None, ("event_value",), "the events bring their own readings"),
        (
            medium != scenario.medium and scenario.testbed is not None,
            ("medium",),
            f"the testbed's radios give {medium}",
        ),
        (
            medium == "or",
            ("backoff_failure", "mac", *_OF_INTERFERENCE),
            "the medium or has no collisions",
        ),
        (
            world.links == "path-loss",
            _OF_INTERFERENCE[: 1 if scenario.survey.topology is not None else None],
            "path loss has its own",
        ),
        (world.links != "trace", ("survey.until",), "no trace is replayed"),
        (scenario.channel.delivery == 1, ("channel.burst",), "channel.delivery is 1"),
        (
            scenario.channel.model == "bursty" and world.delivery == 1,
            ("channel.model",),
            "channel.delivery is 1",
        ),
        (not scenario.deadline, ("survey.simultaneous_events",), "there is no deadline"),
        (True, ("survey.rounds", "survey.every"), "it is for safnet survey"),
        (not scenario.faults and scenario.repair == "oracle", ("repair",), "there are no faults"),
        (scenario.mac == "planned", ("backoff_failure",), "the MAC is planned"),
        (scenario.plan is not None, ("max_dilation", "notify"), "the plan is given by hand"),
        (
            (scenario.clusters, scenario.constants) == ("planned", "tuned"),
            ("build_failure",),
            "the clusters are planned",
        ),
        (
            scenario.channel.model != "path-loss",
            tuple(f"channel.{key}" for key in _OF_PATH_LOSS),
            "channel.model is not path-loss",
        ),
        (
            scenario.emulate and scenario.testbed is not None,
            ("testbed.sensor", "testbed.publish", "testbed.simulated", "testbed.battery"),
            "the boards are emulated, and meet the scenario's own events",
        ),
        (
            scenario.is_simulated,
            (
                "boards",
                "link",
                "testbed.pins",
                "testbed.sensor",
                "testbed.publish",
                "testbed.battery",
            ),
            "the boards are simulated, and meet the scenario's own events",
        ),
        (not scenario.boards and not scenario.testbed, ("link",), "there are no boards"),
        (scenario.events is not None, ("sensor.read",), "the events are the readings"),
    ]
    causes = {key: cause for applies, keys, cause in reversed(cases) if applies for key in keys}
    called = scenario.events is None and scenario.sensor and scenario.sensor.read
    if called and scenario.testbed and scenario.testbed.sensor == called:
        causes.pop("testbed.sensor", None)
    for key, cause in causes.items():
        if _is_changed(scenario, key) and key not in keys_set_by(scenario.format):
            yield f"{key} has no effect, as {cause}"


def _is_changed(table: Any, key: str) -> bool:
    first, _, rest = key.partition(".")
    value = getattr(table, first)
    if rest:
        return value is not None and _is_changed(value, rest)
    return bool(value != type(table).model_fields[first].default)
