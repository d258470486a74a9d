"""Each setting takes effect, is refused, or gets a notice: from flags, files and Python."""

import pytest

import safnet
from safgate.energy.profiles import load_profile, write_profile
from safnet.cli._run_flags import scenario_changes
from safnet.running.preparation import prepare
from safnet.scenario.files import load_scenario
from support import write

LINE = {"topology": "line:3", "steps": 600}
OWN = {"voltage_v": 3, "tx_ma": 9, "rx_ma": 8, "sleep_ua": 1, "frame_us": 500}


def prepared(base=LINE, log=print, **flags):
    return prepare(load_scenario(base, scenario_changes(flags)), log)


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        ({"radio": "sx1262", "assignments": ["radio.nonsense=1"]}, "unknown key 'nonsense'"),
        ({"assignments": ["radio.nonsense=1", "radio=sx1262"]}, "unknown key 'nonsense'"),
        ({"assignments": ["radio.base=3"]}, "radio.base"),
        ({"assignments": ["radio.name=mine", "radio.tx_ma=3"]}, "is missing"),
        ({"plan": "p.toml", "assignments": ["plan.levels=[]"]}, "'plan' is given both"),
        ({"steps": 9, "assignments": ["steps.x=1"]}, "'steps' is given both"),
        ({"param": ["a=1"], "assignments": ["params=3"]}, "'params' is given both"),
        ({"assignments": ["channel=3", "channel.noise=0.1"]}, "'channel' is given both"),
        ({"testbed": ""}, "testbed.driver"),
    ],
)
def test_what_cannot_take_effect_is_refused(flags, told):
    with pytest.raises(safnet.InputError, match=told):
        prepared(**flags)


def test_of_two_flags_for_one_key_the_loser_is_named(capsys):
    flags = {"seed": 2, "assignments": ["seed=1"], "param": ["repeats=1", "repeats=4"]}
    scenario = prepared(**flags).scenario
    assert (scenario.seed, scenario.params) == (2, {"repeats": 4})
    assert capsys.readouterr().err.splitlines() == [
        "notice: params.repeats is given twice: '4' counts, and not '1'",
        "notice: seed is given twice: '2' counts, and not '1'",
    ]


@pytest.mark.parametrize(
    "assignments",
    [
        ["channel.exponent=4"],
        ["levels=1", "schedule=always-on"],
        ["backoff_failure=0.01", "medium=or"],
        ["build_failure=0.1"],
        ["link.baud_rate=9600"],
        ["medium=cd", "testbed.driver=espnow"],
    ],
)
def test_a_key_without_effect_gets_a_notice(assignments):
    notices = []
    prepared(log=notices.append, assignments=assignments)
    (notice,) = [it for it in notices if "no effect" in it]
    assert assignments[0].startswith(notice.split()[0])


@pytest.mark.parametrize(
    ("base", "flags", "name"),
    [
        (LINE, {"radio": "sx1262"}, "sx1262"),
        (LINE | {"radio": "sx1262"}, {}, "sx1262"),
        (LINE | {"radio": {"base": "sx1262", "tx_ma": 1}}, {}, "sx1262"),
        (LINE, {"testbed": "nrf24l01"}, "pico-nrf24l01"),
        (LINE, {}, "cc2420"),
    ],
)
def test_a_figure_is_laid_over_the_radio_in_force(base, flags, name):
    profile, under = (
        prepared(base, assignments=["radio.tx_ma=55"], **flags).profile,
        load_profile(name),
    )
    assert (profile.tx_ma, profile.name) == (55, f"{under.name} with tx_ma = 55")
    assert (profile.rx_ma, profile.slot_us) == (under.rx_ma, under.slot_us)


def test_a_whole_radio_as_a_dict_borrows_nothing_and_is_kept_in_the_folder(tmp_path):
    summary = safnet.run(LINE | {"radio": "sx1262"}, radio=OWN, out=tmp_path).summary
    assert (summary.radio.slot_us, load_profile(str(tmp_path / "radio.toml")).idle_ma) == (1500, 8)
    assert "idle_ma" in summary.radio.assumed
    assert safnet.run(tmp_path).summary == summary


def test_a_least_signal_shapes_the_field_also_in_the_run_folder(tmp_path):
    field = write(tmp_path / "f.csv", "from,to,rssi\n1,2,-60\n2,1,-60\n2,3,-95\n3,2,-95\n")
    assert len(prepared(topology=str(field)).world.field.graph.edges) == 1
    summary = safnet.run(LINE, topology=field, min_signal=-99, out=tmp_path / "run").summary
    assert summary.edges == safnet.run(tmp_path / "run").summary.edges == 2


def test_the_base_of_a_radio_may_be_a_file_beside_the_scenario(tmp_path):
    write_profile(load_profile("sx1276"), tmp_path / "mine.toml")
    path = write(tmp_path / "s.toml", 'topology="line:3"\n[radio]\nbase="mine.toml"\nguard_us=1')
    assert prepared(path).profile.slot_us == load_profile("sx1276").frame_us + 1
