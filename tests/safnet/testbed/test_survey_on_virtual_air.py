"""A survey by real MicroPython processes, of a virtual air that a trace describes."""

import json
import subprocess
import sys

import pytest

import support
from field_files import deliveries
from safemu.topology import load_field
from safemu.world.replay import Replay
from safgate.errors import InputError
from safnet.scenario.files import load_scenario
from safnet.testbed.survey import channels_of, survey
from safnet.testbed.virtual import air_of

NAMES, ALIVE, DEAD = ["gate", "hall", "roof", "shed"], 6, 11
ARCS = [(a, b) for a in range(4) for b in range(4) if abs(a - b) == 1]
SLOT = "--set=testbed.slot_us=24000"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A line of four, where gate and roof disturb each other. Its boards go by name."""
    support.program("micropython")
    folder = tmp_path_factory.mktemp("site")
    lines = [json.dumps({"disturbs": [["gate", "roof"]]}), "datetime,src,dst,channel,pdr"]
    lines += [
        f"2024-05-01 08:00:00,{NAMES[a]},{NAMES[b]},{channel},{int(channel == ALIVE)}"
        for a, b in ARCS
        for channel in (ALIVE, DEAD)
    ]
    truth = support.write(folder / "truth.k7", "\n".join(lines) + "\n")
    command = [sys.executable, "-m", "safnet", "air", truth, "--testbed=espnow", "--out", folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as air:
        try:
            assert "4 blank boards" in air.stdout.readline()
            assert load_scenario(folder / "testbed.toml").testbed.channel is None
            assert support.safnet("flash", *folder.glob("port?")).returncode == 0
            yield {name: str(folder / f"port{at}") for at, name in enumerate(NAMES)}
        finally:
            air.terminate()


@pytest.mark.slow
def test_a_survey_finds_the_dead_channel_and_the_pair_that_disturbs_and_is_replayed(site, tmp_path):
    out, run = tmp_path / "site.k7.gz", tmp_path / "run"
    flags = [f"--board={name}={port}" for name, port in site.items()]
    flags += [f"--channel={ALIVE}", f"--channel={DEAD}", "--beacons=3", "--rounds=2", SLOT]
    done = support.safnet("survey", "--testbed=espnow", *flags, "--out", out)
    assert "Pairs that disturb unheard: gate and roof\n" in done.stdout, done.stderr
    assert f"nothing was heard on channel {DEAD}" in done.stderr

    field = load_field(out)
    assert (field.names, field.disturbs.edges.tolist()) == (NAMES, [[0, 2]])
    assert len(set(field.trace.time_s)) == 2
    alive, dead = map(Replay(field.trace).means, (ALIVE, DEAD))
    assert list(zip(alive.source, alive.target, strict=True)) == ARCS
    assert (set(alive.delivery), len(dead.source)) == ({1}, 0)
    assert f",gate,hall,{ALIVE},-70.0,1.0," in field.trace.text

    flags = ["--radio=esp32c3", "--deadline=20s", "--duration=10min", "--out", run]
    done = support.safnet("run", "--topology", out, *flags)
    assert done.returncode == 0, done.stderr
    summary = json.loads((run / "summary.json").read_text())
    world, told = summary["world"], summary["survey"]
    assert (world["links"], world["measured_interference"]) == ("trace", True)
    assert (world["channels"], told["channels"]) == ([ALIVE, DEAD], [ALIVE])


@pytest.mark.slow
def test_an_interrupted_survey_keeps_its_rounds_and_has_said_how_long_it_would_take(site, tmp_path):
    def interrupt(share):
        if share > 2 / 900:
            raise KeyboardInterrupt

    out, said = tmp_path / "site.json", []
    keys = {"topology": out, "boards": {name: site[name] for name in NAMES[:2]}}
    keys |= {"testbed": {"driver": "espnow", "beacons": 9, "slot_us": 24_000}}
    keys |= {"channel": {"channels": [ALIVE, DEAD]}, "survey": {"rounds": 900, "every": "2s"}}
    with pytest.raises(KeyboardInterrupt):
        survey(load_scenario(keys), out, said.append, interrupt)
    assert "900 rounds on 2 channels will take about 30 min" in said[0]
    assert said[-1] == f"{out} has the 2 rounds so far"
    assert set(deliveries(load_field(out)).values()) == {0.5}


@pytest.mark.parametrize(
    ("testbed", "asked", "expected"),
    [
        ({"driver": "espnow"}, None, (1, 6, 11)),
        ({"driver": "espnow", "channel": 3}, None, (3,)),
        ({"driver": "espnow", "channel": 3}, [9, 2], (2, 9)),
        ({"driver": "sx1276"}, [868_100, 868_300], (868_100, 868_300)),
        ({"driver": "sx1276"}, None, "needs a frequency in kHz"),
        ({"driver": "espnow"}, [15], "the radio has no channel 15, only 1 to 14"),
    ],
)
def test_the_channels_are_those_asked_for_or_the_testbeds_or_the_radios(testbed, asked, expected):
    keys = {"topology": "line:2", "testbed": testbed, "channel": {"channels": asked}}
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            channels_of(load_scenario(keys), print)
    else:
        assert channels_of(load_scenario(keys), print) == expected


def test_a_name_that_a_trace_would_lose_is_refused_before_a_port_is_opened(tmp_path):
    keys = {"topology": "line:2", "boards": {"gate": "absent0", "NA": "absent1", "b": "absent2"}}
    with pytest.raises(InputError, match="cannot hold the node name 'NA'"):
        survey(load_scenario(keys | {"testbed": {"driver": "espnow"}}), tmp_path / "a.k7", print)


def test_on_a_virtual_air_senders_disturb_over_two_ranges(tmp_path):
    places = support.write(tmp_path / "places.csv", "x,y\n0,0\n10,0\n20,0\n30,0\n")
    keys = {"topology": places, "range": 11, "testbed": {"driver": "espnow"}}
    air = air_of(load_scenario(keys), print)
    assert air.disturbs.neighbours[0] == (1, 2)
