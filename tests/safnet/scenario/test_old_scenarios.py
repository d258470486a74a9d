"""What was written for runs in steps keeps its meaning."""

from hashlib import sha256

import pytest

import safnet
from safnet.scenario.files import load_scenario
from support import write

LOSSY_WITH_FAULTS = {
    "channel": {"delivery": 0.8},
    "faults": [
        {"kind": "die", "node": 5, "step": 700},
        {"kind": "reboot", "node": 7, "step": 300, "until": 900},
    ],
}


@pytest.mark.parametrize(
    ("keys", "digest"),
    [  # of the transcripts that the release of format 1 wrote
        ({"medium": "cd", "protocol": "collect"}, "246cd27953cd"),
        ({"medium": "no-cd"}, "55ef5a7cb686"),
        ({"steps": 2048, "protocol": "collect", **LOSSY_WITH_FAULTS}, "508924f0f448"),
        ({"medium": "cd", **LOSSY_WITH_FAULTS}, "0eea64ff1fd4"),
    ],
)
def test_a_scenario_of_format_1_gives_the_transcript_that_it_gave(keys, digest, tmp_path):
    base = {"format": 1, "topology": "grid:4x4", "steps": 1024, "event_rate": 0.003}
    safnet.run(base | keys, out=tmp_path)
    for name in ("saf", "always-on"):
        assert sha256((tmp_path / name / "transcript.csv").read_bytes()).hexdigest()[:12] == digest


@pytest.mark.parametrize(
    ("keys", "of_saf", "of_slow_clock"),
    [  # of the transcripts that the release of format 2 wrote
        ({"medium": "no-cd"}, "55ef5a7cb686", "3b5f2ea9f0dd"),
        (
            {"steps": 2048, "protocol": "collect", **LOSSY_WITH_FAULTS},
            "a2551d988c5d",
            "e37992f51180",
        ),
        ({"medium": "cd", "seed": 3, **LOSSY_WITH_FAULTS}, "29484c814964", "dbf96b351aec"),
    ],
)
def test_so_does_one_of_format_2_and_it_says_why(keys, of_saf, of_slow_clock, tmp_path, caplog):
    base = {"format": 2, "topology": "grid:4x4", "steps": 1024, "event_rate": 0.003}
    safnet.run(base | keys, out=tmp_path)
    for name in ("saf", "always-on", "slow-clock"):
        digest = of_slow_clock if name == "slow-clock" else of_saf
        assert sha256((tmp_path / name / "transcript.csv").read_bytes()).hexdigest()[:12] == digest
    assert "the planner sees the run's own events" in caplog.text


def test_noise_does_not_drop_a_bundled_deadline_in_silence(caplog):
    assert safnet.run("bench", channel={"noise": 0.0001}).summary.deadline_s is None
    (notice,) = caplog.messages
    assert all(
        it in notice for it in ("channel.noise", "no deadline", "ideal medium", "--deadline")
    )
    caplog.clear()
    assert safnet.run("bench", channel={"noise": 0.0001}, deadline="5s").summary.medium == "no-cd"
    assert not caplog.messages


def test_a_folder_of_format_1_gives_its_transcripts_again(farm, tmp_path):
    again = safnet.run(farm, out=tmp_path / "again")
    for name in ("saf/transcript.csv", "always-on/transcript.csv"):
        assert (again.folder / name).read_bytes() == (farm / name).read_bytes()
    assert again.summary.saf.energy_max <= 108


@pytest.mark.parametrize(
    "keys",
    [
        {"steps": 512},
        {"period": 64},
        {"period": "64"},
        {"event_rate": 0.001},
        {"clusters": "mpx", "faults": []},
        {"constants": "paper"},
        {"protocol": "bfs"},
        {"protocol": "mine.py:Mine"},
        {"channel": {"noise": 0.01}},
        {"events": [(5, 1, 999)]},
        {"faults": [{"kind": "die", "node": 1, "step": 5}]},
    ],
    ids=str,
)
@pytest.mark.parametrize("name", ["bench", "building", "orchard", "pipeline"])
def test_keys_in_steps_make_a_bundled_scenario_a_run_in_steps(name, keys):
    scenario = load_scenario(name, keys)
    assert (scenario.keys_in_seconds, scenario.medium) == ([], "or")
    assert scenario.topology.endswith(f"{name}.csv")


def test_a_bundled_scenario_whose_deadline_a_flag_breaks_runs_in_steps(caplog):
    assert not safnet.run("bench", radio={"frame_us": 900_000}).summary.in_seconds
    assert "runs in steps" in caplog.text


@pytest.mark.parametrize(
    ("text", "is_timed"),
    [
        ("5,1,999", False),
        ("# of my second try, at 12:30\n5 section-1 999", False),
        ("node;Timestep;value\n1;5;999", False),
        ("node,Time (s),value\n1,5,999", True),
        ("Frost, north block\n\ntime,node,value\n5,1,999", True),
        ("5 s,1,999", True),
        ('"2026-03-01 12:00",1,999', True),
    ],
)
def test_events_decide_whether_a_bundled_scenario_runs_in_seconds(text, is_timed, tmp_path):
    scenario = load_scenario("bench", {"events": write(tmp_path / "events.csv", text)})
    assert bool(scenario.keys_in_seconds) == is_timed


def test_events_from_a_generator_reach_a_bundled_scenario():
    assert safnet.run("bench", events=((step, 1, 999) for step in (5, 900))).summary.events == 2
