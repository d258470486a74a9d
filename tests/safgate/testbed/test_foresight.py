"""The slot of an emulated testbed."""

import pytest

from safgate.energy.profiles import load_profile
from safgate.errors import InputError
from safgate.testbed.foresight import foreseen_radio, lora_airtime_us
from safnet.scenario.radio import profile_of


@pytest.mark.parametrize(
    ("options", "airtime_us"),
    [({}, 71_936), ({"bw": "500"}, 17_984), ({"sf": 12}, 1_810_432), ({"sf": 5}, 23_616)],
)
def test_a_lora_frame_lasts_as_its_options_say(options, airtime_us):
    assert lora_airtime_us(options) == airtime_us


def test_only_what_the_scenario_changes_is_changed():
    guard_us = load_profile("pico-sx1276").guard_us
    assert foreseen_radio("pico-sx1276", {"sf": 7, "output_power": 2}, None) == "pico-sx1276"
    slow = profile_of(foreseen_radio("pico-sx1276", {"sf": 12}, None))
    assert (slow.name, slow.slot_us) == ("pico-sx1276", 1_810_432 + guard_us)
    assert profile_of(foreseen_radio("pico-nrf24l01", {}, 30_000)).slot_us == 30_000


@pytest.mark.parametrize(
    ("options", "slot_us", "cause"),
    [
        ({"bw": "wide"}, None, "options.bw is from 7.8 to 500, not 'wide'"),
        ({"sf": 13}, None, "options.sf is from 5 to 12"),
        ({"sf": 12}, 100_000, "100000 is too short for a frame of 1810432 µs"),
    ],
)
def test_times_that_cannot_be_are_refused(options, slot_us, cause):
    with pytest.raises(InputError, match=cause):
        foreseen_radio("pico-sx1262", options, slot_us)
