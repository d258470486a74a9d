"""An alarm is a reading beyond a limit, raised once until it clears, and counted once."""

from types import SimpleNamespace

import pytest

import safnet
from safnode.protocols import built_in
from safnode.protocols.readings import AlarmRule
from support import write

FROST = {"alarm_below": 0, "hysteresis": 2}
NIGHT = [5, 0, -1, -4, 1, -2, 2, -3, -3]


@pytest.mark.parametrize(
    ("params", "readings", "raised"),
    [
        ({}, [100, 101, 101, -5], [1, 2]),
        ({"threshold": 3}, [4, 4, 3], [0, 1]),
        ({"alarm_below": 0}, NIGHT, [2, 5, 7]),
        (FROST, NIGHT, [2, 7]),
        ({"alarm_above": 0, "hysteresis": 2}, [-it for it in NIGHT], [2, 7]),
        (FROST | {"alarm_above": 30}, [1000, 29, 31, -1, 31, 28, 31], [0, 3, 4, 6]),
    ],
)
def test_which_readings_raise_one(params, readings, raised):
    rule = AlarmRule(SimpleNamespace(params=params, names=()))
    assert [at for at, value in enumerate(readings) if rule.raises(value)] == raised


def night(tmp_path, protocol, **keys):
    lines = [f"{10 + 20 * at},{node},{it}" for at, it in enumerate(NIGHT) for node in (1, 2)]
    events = write(tmp_path / "night.csv", "\n".join(["time_s,node,value", *lines]))
    keys = {"topology": "line:3", "deadline": "5s", "duration": "200s", "params": FROST} | keys
    return safnet.run(protocol=protocol, events=str(events), **keys)


@pytest.mark.parametrize("protocol", ["alarm", "monitor"])
def test_a_frost_is_one_event_at_each_node(protocol, tmp_path):
    for figures in night(tmp_path, protocol).summary.schedules().values():
        alarms = figures.readings or figures
        assert (alarms.events, alarms.delivery_ratio) == (4, 1)


def test_a_node_that_is_reset_raises_it_again(tmp_path):
    faults = [{"kind": "reboot", "node": 2, "at": "55s", "until": "56s"}]
    result = night(tmp_path, "alarm", faults=faults, schedule="always-on")
    assert result.nodes["always-on"]["result"][0] == 5
    assert result.summary.schedules()["always-on"].events == 5


def test_a_subclass_may_set_the_threshold_and_have_a_parameter_called_below():
    class Damp(built_in("alarm")):
        def __init__(self, node):
            super().__init__(node)
            self.threshold = 5000

    keys = {"topology": "line:2", "steps": 2000, "params": {"below": 2000}}
    assert list(safnet.run(protocol=Damp, **keys).nodes["saf"]["result"]) == [0, 0]


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"alarm_below": 0, "threshold": 5}, "takes the place of threshold"),
        ({"hysteresis": 1}, "needs alarm_below or alarm_above"),
        ({"alarm_above": 0, "hysteresis": -1}, "from 0 up"),
        (FROST | {"alarm_above": 1}, "must not exceed alarm_above"),
        ({"alarm_below": "cold"}, "must be a number"),
    ],
)
def test_limits_that_make_no_sense_are_refused(params, cause):
    with pytest.raises(safnet.InputError, match=cause):
        safnet.run(topology="line:2", params=params)


def test_random_events_that_raise_nothing_are_pointed_out(caplog):
    safnet.run(topology="line:2", steps=100, params=FROST)
    assert "read 1000, which raises no alarm" in caplog.text
