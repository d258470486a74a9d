"""Sweeps that release 584ba75 began, resumed by this one and by a mock of a later one."""

import shutil
from pathlib import Path

import pytest
from pydantic import model_validator

import safnet
from safnet.scenario import files
from safnet.sweeps import inputs, rows, runner
from safnet.sweeps.result import SweepResult
from sweep_study import read_table

COMMANDS = {
    "own": ("study/study.toml", {"vary": {"medium": ["or", "cd"]}, "seeds": 2}),
    "bundled": ("bench", {"steps": 512, "vary": {"period": [32, 64]}, "seeds": 1}),
}


class LaterScenario(files.Scenario):
    """A new format with a new key and another default, as formats promise to bring them."""

    format: int = 99
    novelty: str = "on"

    @model_validator(mode="before")
    @classmethod
    def _defaults_by_format(cls, keys):
        return ({"novelty": "off"} if keys.get("format") == 1 else {"event_value": 7}) | keys


@pytest.fixture(autouse=True)
def ran(tmp_path, monkeypatch):
    """The scenario of each run that is made, in a copy of the stored sweeps."""
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("stored_sweeps"), tmp_path / "s"))
    monkeypatch.setattr(SweepResult, "to_png", lambda self: None)
    scenarios, perform = [], runner.perform
    monkeypatch.setattr(runner, "perform", lambda it: scenarios.append(it.scenario) or perform(it))
    return scenarios


@pytest.fixture
def later(tmp_path, monkeypatch):
    bundled = shutil.copytree(files._bundled_folder(), tmp_path / "topologies")
    (bundled / "bench.toml").write_text('topology = "bench.csv"\nrange = 99\nprotocol = "bfs"\n')
    (bundled / "in-steps/bench.toml").unlink()
    monkeypatch.setattr(files, "_bundled_folder", lambda: bundled)
    monkeypatch.setattr(files, "Scenario", LaterScenario)
    monkeypatch.setattr(inputs, "VERSION", "99.0")
    monkeypatch.setattr(rows, "_COLUMNS", (*rows._COLUMNS, "receptions"))


def resume(name, **more):
    scenario, settings = COMMANDS[name]
    return safnet.sweep(scenario, out=name, serial=True, **settings | more)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_stored_sweep_opens_whole_and_runs_nothing_again(name, ran):
    before = read_table(Path(name))
    result = resume(name)
    assert ran == []
    assert [row["energy_max"] for row in result.rows] == [int(it["energy_max"]) for it in before]
    assert [{key: row[key] for key in before[0]} for row in read_table(Path(name))] == before
    assert not list(Path(name).glob("results-edited*"))


@pytest.mark.usefixtures("later")
@pytest.mark.parametrize("name", COMMANDS)
def test_a_later_release_extends_it_with_the_old_defaults(name, ran, caplog):
    before, seeds = read_table(Path(name)), COMMANDS[name][1]["seeds"]
    for _ in range(2):
        result = resume(name, seeds=seeds + 1)
    assert [(it.format, it.novelty, it.event_value, it.seed) for it in ran] == [
        (1, "off", 1000, seeds)
    ] * 2
    assert {it.protocol.name for it in ran} == {"alarm"}
    old = [row for row in read_table(Path(name)) if row["seed"] != str(seeds)]
    assert [{key: row[key] for key in before[0]} for row in old] == before
    assert {row["seed"] for row in result.rows if row["receptions"] is not None} == {seeds}
    assert {row["receptions"] for row in old} == {""}
    assert not list(Path(name).glob("results-edited*"))
    assert "runs by another release" in caplog.text
    assert "the settings it began with" in caplog.text


@pytest.mark.usefixtures("later")
@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("own", {"novelty": "on"}, 'novelty was "off" and is now "on"'),
        ("own", {"format": 99}, "format was 1 and is now 99"),
        ("bundled", {"steps": 256}, "steps was 512 and is now 256"),
    ],
)
def test_a_later_release_still_refuses_a_change(name, change, message):
    with pytest.raises(safnet.InputError, match=message):
        resume(name, **change)


@pytest.mark.usefixtures("later")
def test_another_bundled_scenario_is_not_taken_for_it():
    with pytest.raises(safnet.InputError, match=r'topology was "bench\.csv"'):
        safnet.sweep("orchard", out="bundled", serial=True, **COMMANDS["bundled"][1])


@pytest.mark.parametrize(("name", "count"), [("in-seconds", 6), ("with-a-rival", 8)])
def test_a_stored_sweep_in_seconds_opens_whole_and_runs_nothing_again(name, count, ran):
    before = read_table(Path(name))
    keys = {"topology": "line:4", "duration": "2min", "vary": {"deadline": ["2s", "5s"]}}
    assert len(safnet.sweep(**keys, seeds=1, serial=True, out=name).rows) == len(before) == count
    assert [{key: row[key] for key in before[0]} for row in read_table(Path(name))] == before
    assert ran == []
