"""Run folders read back: old ones, new ones and damaged ones."""

import json
import re
import shutil

import networkx
import pytest

import safnet
import support
from safnet.folder.reading import StoredRun
from safnet.report.page import run_page

STORED = support.ROOT / "tests/safnet/stored_runs"


def test_a_folder_of_format_1_still_opens(farm):
    result = safnet.load(farm)
    assert (result.summary.saf.energy_max, result.summary.psychic.energy_max) == (108, 33)
    assert result.scenario.period == 128
    assert result.nodes["saf"]["name"] == ["gate", "shed", "=well", "hütte", "pond", "barn"]
    assert result.nodes["saf"]["energy"] == [88, 108, 92, 108, 88, 88]
    assert support.safnet("report", farm).returncode == 0
    assert "A small farm" in (farm / "report.html").read_text(encoding="utf-8")


def test_a_folder_of_format_2_still_opens_and_runs_again(tmp_path):
    stored = STORED / "format-2"
    result = safnet.load(stored)
    assert (result.summary.medium, result.summary.deadline_s, result.summary.mains) == (
        "no-cd",
        5,
        [0],
    )
    assert [round(it.battery_life_days) for it in result.summary.schedules().values()] == [
        290,
        5,
        352,
    ]
    assert list(result.nodes) == ["saf", "always-on", "slow-clock"]
    assert b"A small farm, in seconds" in run_page(StoredRun(stored))
    again = safnet.run(stored, out=tmp_path).summary
    for name in result.nodes:  # it holds no pace, so its steps may differ
        now, then = (support.rows(it / name / "deliveries.csv") for it in (tmp_path, stored))
        assert [(it[0], *it[3:5], it[7]) for it in now] == [(it[0], *it[3:5], it[7]) for it in then]
    assert (again.events, again.saf.late_events) == (3, 0)
    assert safnet.run(stored, plan=stored / "plan.json").summary.plan.levels[0].news
    assert safnet.run(stored, radio=stored / "radio.toml").summary.radio == result.summary.radio


def test_a_deployment_that_an_earlier_release_began_is_collected(tmp_path):
    stored = STORED / "format-2-detached"
    results = shutil.ignore_patterns("saf", "always-on", "slow-clock", "plan.json", "summary.json")
    folder = shutil.copytree(stored, tmp_path / "run", ignore=results)
    (folder / "INCOMPLETE").write_text("This run has not finished.\n")
    scenario = (folder / "scenario.toml").read_text()
    (folder / "scenario.toml").write_text(scenario.replace("seed = 0", "seed = 1"))
    assert "no longer gives what the boards were told" in support.safnet("collect", folder).stderr
    (folder / "scenario.toml").write_text(scenario)
    done = support.safnet("collect", folder)
    assert done.returncode == 0, done.stderr
    assert "an earlier safnet began this deployment" in done.stderr
    for path in (stored / "saf").iterdir():
        written = (folder / "saf" / path.name).read_text()
        if path.name in ("nodes.csv", "deliveries.csv"):  # two columns have come since
            written = re.sub(r"(,[^,\n]*){2}\n", "\n", written)
        assert written == path.read_text(), path.name


def test_a_folder_of_format_3_opens_and_runs_again_on_its_frozen_schedules(tmp_path, caplog):
    stored = STORED / "format-3"
    result = safnet.load(stored)
    lives_days = {
        name: round(it.battery_life_days) for name, it in result.summary.schedules().items()
    }
    assert lives_days == {"saf": 1568, "always-on": 8, "slow-clock": 1257, "tree": 3674}
    assert [(it.lost, it.version) for it in result.summary.roll_calls] == [([5], 1)]
    assert b"A small farm that mends itself" in run_page(StoredRun(stored))
    again = safnet.run(stored, out=tmp_path).summary
    assert not caplog.text
    assert again.saf.period_s == result.summary.saf.period_s
    for name in result.nodes:
        now, then = (support.rows(it / name / "deliveries.csv") for it in (tmp_path, stored))
        assert [it[: len(then[0])] for it in now] == then
    assert support.rows(tmp_path / "saf/readings.csv") == support.rows(stored / "saf/readings.csv")


def test_a_deployment_of_format_3_is_collected(tmp_path):
    folder = shutil.copytree(STORED / "format-3-detached", tmp_path / "run")
    done = support.safnet("collect", folder)
    assert done.returncode == 0, done.stderr
    result = safnet.load(folder)
    assert (result.summary.events, result.summary.saf.delivery_ratio) == (7, 1)
    assert result.summary.transcripts_equal
    assert result.nodes["saf"]["energy"] == [19, 35, 20]


def test_a_field_of_format_3_whose_boards_are_out_has_its_state(tmp_path):
    folder = shutil.copytree(STORED / "format-3-service", tmp_path / "run")
    done = support.safnet("status", folder, "--json")
    assert done.returncode == 0, done.stderr
    status = json.loads(done.stdout)
    assert status["params_set"] == {"interval_s": 60}
    assert [(it["id"], it["last_heard"], it["lacks"]) for it in status["nodes"]] == [
        (node, "2027-01-02T14:52:16+00:00", []) for node in (0, 1)
    ]
    assert "no board\nThe boards go on" in support.safnet("collect", folder).stdout


def test_a_testbeds_folder_of_format_1_still_opens(on_air):
    nodes = safnet.load(on_air).nodes["saf"]
    assert (nodes["energy"], nodes["predicted_energy"]) == ([28, 34, 71], [30, 36, 71])


def test_loading_gives_what_the_run_returned_and_runs_none_of_its_code(tmp_path):
    source = """
        from safnode.protocols.alarm import Alarm

        class Mine(Alarm):
            def result(self):
                return [-1, "=2", None, {"a": [1.5]}][self.node.id]
    """
    graph = networkx.path_graph(["-a", "'b", 'c,"\r\n', "007"])
    protocol = f"{support.write(tmp_path / 'mine.py', source)}:Mine"
    ran = safnet.run(topology=graph, protocol=protocol, steps=512, out=tmp_path / "run")
    (ran.folder / "protocol.py").write_text("raise SystemExit")
    loaded = safnet.load(ran.folder)
    assert loaded.summary == ran.summary
    for schedule, columns in ran.nodes.items():
        joules = pytest.approx(columns["joules"], rel=1e-8)
        assert loaded.nodes[schedule] == columns | {"joules": joules}
    assert run_page(StoredRun(ran.folder)) == (ran.folder / "report.html").read_bytes()


def test_a_result_is_a_table_for_pandas(farm):
    pytest.importorskip("pandas")
    frame = safnet.load(farm).to_pandas()
    assert frame.groupby("schedule").energy.max().to_dict() == {"saf": 108, "always-on": 1024}
    assert (frame.filter(like="energy_").sum(axis=1) == frame.energy).all()
    assert len(frame) == 12


def test_a_notebook_shows_the_figures_and_names_as_text():
    result = safnet.run(topology="line:5", protocol="bfs", name="<script>")
    assert "&lt;script&gt;: 5 nodes" in result._repr_html_()
    assert f"<td>{result.summary.always_on.energy_max}</td>" in result._repr_html_()
    assert repr(result).startswith("<script>: 5 nodes")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("summary.json", '"format": 1', '"format": 4', "needs a newer safnet"),
        ("summary.json", '"nodes": 6', '"nodes": "many"', "nodes"),
        ("summary.json", "{", "", "not JSON"),
        ("plan.json", "[[", "[[77,", "each node"),
        ("saf/timeline.json", '"step_slots": 1', '"step_slots": 0', "step_slots"),
        ("saf/nodes.csv", "gate,88", "gate,lots", "line 2"),
        ("saf/nodes.csv", "\n5,barn", "\n6,barn", "not the nodes"),
        ("saf/radio.csv", "stride\n", "stride\n9,0,1,rx,protocol,1\n", "line 2: a node"),
        ("saf/radio.csv", "stride\n", "stride\n0,0,1,rx,gossip,1\n", "line 2: an unknown"),
        ("saf/radio.csv", "stride\n", "stride\n0,0\n", "line 2: cannot read"),
        ("saf/radio.csv", "node,slot", "node;slot", "no column node"),
    ],
)
def test_a_damaged_file_is_named(farm, file, old, new, message):
    path = farm / file
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode(), 1))
    with pytest.raises(safnet.InputError, match=f"{path.name}.*{message}"):
        run_page(StoredRun(farm))


@pytest.mark.parametrize("name", ["radio.csv", "transcript.csv"])
def test_a_log_that_was_cut_short_is_named(farm, name):
    path = farm / "saf" / name
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-3]))
    flags = ["export", "--pcapng", farm / "out.pcapng"] if name == "transcript.csv" else ["report"]
    done = support.safnet(*flags, farm)
    assert done.returncode == 2
    assert f"{name}: it was cut short" in done.stderr


def test_what_is_not_a_finished_run_is_refused(farm, tmp_path):
    (farm / "INCOMPLETE").write_text("This run did not finish: the disk is full\n")
    cases = {farm: "disk is full", tmp_path: "not a run folder", farm / "no": "no such folder"}
    for folder, message in cases.items():
        with pytest.raises(safnet.InputError, match=message):
            safnet.load(folder)
