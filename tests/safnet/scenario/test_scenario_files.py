"""Scenario and plan files as people type and save them."""

import json

import pytest

from safgate.errors import InputError
from safnet.scenario.files import load_plan, load_scenario, scenario_text

CLEAN = """name = "Café"
topology = "grid:4x4"
max_dilation = 7.5
schedule = "always-on"
[channel]
model = "path-loss"
[[faults]]
kind = "die"
node = 7
step = 40
"""
LINE = 'topology = "line:9"\n'
PLAN = {"levels": [{"epoch": 16, "rounds": 1, "centres": [0, "gate"]}, {"epoch": 64}]}


def save(folder, content, name="mine.toml"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "a comment in another code page": "# сад и поле\n".encode("cp1251") + CLEAN.encode("cp1252"),
    "CRLF and an end-of-file mark": CLEAN.replace("\n", "\r\n") + "\x1a",
    "CR": CLEAN.replace("\n", "\r"),
    "letter case": CLEAN.upper().replace("CAFÉ", "Café").replace("GRID:4X4", "grid:4x4"),
    "hyphens": CLEAN.replace("max_dilation", "max-dilation"),
    "numbers in quotes": CLEAN.replace("7.5", '"7.5"').replace("40", '"40"'),
    "a Markdown fence": f"```toml\n{CLEAN}```\n",
}


@pytest.mark.parametrize("form", SAME)
def test_every_way_of_saving_gives_the_same_scenario(tmp_path, form):
    scenario = load_scenario(save(tmp_path, SAME[form]))
    assert (scenario.name, scenario.max_dilation, scenario.faults[0].step) == ("Café", 7.5, 40)
    assert scenario == load_scenario(save(tmp_path, CLEAN))
    assert scenario == load_scenario(save(tmp_path, scenario_text(scenario)))


def test_the_users_own_keys_keep_their_letter_case(tmp_path):
    path = save(tmp_path, LINE + '[Params]\nMax-Hops = 3\n[Boards]\nGate = "micropython:"')
    scenario = load_scenario(path)
    assert (scenario.params, scenario.boards) == ({"Max-Hops": 3}, {"Gate": "micropython:"})


REFUSED = [
    (LINE + "stpes = 5", "unknown key 'stpes'; did you mean steps"),
    ('topolgy = "line:9"', "unknown key 'topolgy'; did you mean topology"),
    (LINE + "noise = 0.1", "did you mean channel.noise"),
    (LINE + "[channel]\nnoize = 0.1", "unknown key 'channel.noize'; did you mean channel.noise"),
    (LINE + "[channel]\nsteps = 5", r"put steps above the first \[table\]"),
    (LINE + '[[faults]]\nkind = "die"\nnode = 1\nstp = 4', r"faults\[1\].stp'; .* faults.step"),
    (LINE + "[[plan.levels]]\nepok = 4", r"plan.levels\[1\].epok'; .* plan.levels.epoch"),
    (LINE + "steps = 5\nSteps = 6", "the key 'steps' is given twice"),
    ('{"topology": "line:9", "seed": 1, "seed": 2}', "the key 'seed' is given twice"),
    ("steps = 5", "topology is missing"),
    ("\n", "the file is empty"),
    (LINE + "steps = true", "steps: it must be a number"),
    (LINE + "steps = 2.5", "steps: it must be a valid integer"),
    (LINE + 'steps = "1,000"', "steps: .*'1,000'"),
    (LINE + "range = nan", "range: it must be a finite number"),
    (LINE + "protocol = 3", "protocol: it must be a name"),
    (LINE + 'events = ""', "events: "),
    (LINE + 'medium = "csma"', "medium: it must be 'or', 'cd' or 'no-cd'"),
    (LINE + 'channel = "perfect"', r"channel: it must be a table \(it"),
    (LINE + '[faults]\nkind = "die"', "faults: it must be a valid list"),
    (LINE + '[[faults]]\nkind = "die"\nnode = 1.5\nstep = 4', r"faults\[1\].node: it must"),
    ("topology = 9", "topology: it must be a file"),
    (LINE + "range = 2,5", "line 2.*decimal point"),
    (LINE + "psychic = True", "line 2.*lower case"),
    (LINE + "protocol = bfs", 'line 2.*put text in "quotes"'),
    (LINE + "protocol = “bfs”", "line 2.*straight"),
    (LINE + "steps =\xa05", "line 2.*no-break"),
    (LINE + "steps: 5", "line 2.*KEY = VALUE"),
    (LINE + r'events = "C:\data\e.csv"', "line 2.*'single quotes'"),
    (LINE + r'events = "data\new.csv"', "events: .*'single quotes'"),
    ((LINE + 'name = "яблони"').encode("cp1251"), "line 2: .*save the file as UTF-8"),
    (LINE + "Format = 4\nnew_key = 1", "format 4 needs a newer safnet"),
    (LINE + "[params]\n" + "a." * 100_000 + "a = 1", "nested too deeply"),
    (LINE + "x = {" + "a." * 2000 + "a = 1}", "nested"),
    (LINE + "[params]\na = " + "[" * 100_000, "nested too deeply"),
    (LINE + "seed = " + "9" * 5000, "not TOML"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_bad_scenario_names_its_file_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        load_scenario(save(tmp_path, content))


def test_paths_are_relative_to_the_file_and_those_of_flags_are_not(tmp_path):
    paths = r"""topology = 'fields\a.csv'
        protocol = "code/p.py:Mine"
        radio = "r.toml"
        events = "../e.csv"
        plan = "plan.json"
    """
    scenario = load_scenario(save(tmp_path, paths), {"out": "here"})
    found = [scenario.topology, scenario.protocol, scenario.radio, scenario.events, scenario.plan]
    names = ["fields/a.csv", "code/p.py:Mine", "r.toml", "../e.csv", "plan.json"]
    assert (found, scenario.out) == ([str(tmp_path / name) for name in names], "here")


def test_built_in_names_are_no_paths(tmp_path):
    scenario = load_scenario(save(tmp_path, 'topology="Line:9"\nprotocol="BFS"\nradio="SX1262"'))
    assert (scenario.topology, scenario.protocol, scenario.radio) == ("Line:9", "BFS", "SX1262")


def test_a_flag_wins_over_the_file_and_its_fault_is_not_the_files(tmp_path):
    path = save(tmp_path, LINE + 'events = "e.csv"\n[params]\na = 1\nb = 2')
    scenario = load_scenario(path, {"event_rate": 0.5, "params": {"b": 3}})
    assert (scenario.events, scenario.event_rate, scenario.params) == (None, 0.5, {"a": 1, "b": 3})
    with pytest.raises(InputError, match=r"^steps: "):
        load_scenario(path, {"steps": 0})


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(PLAN).encode("utf-16"),
        "// by hand\n" + json.dumps(PLAN),
        '[[Levels]]\nEpoch = 16\nrounds = 1\ncenters = [0, "gate"]\n[[Levels]]\nepoch = 64',
    ],
)
def test_a_plan_is_json_or_toml(tmp_path, content):
    assert load_plan(save(tmp_path, content)).model_dump(exclude_unset=True) == PLAN


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": 4, "tiers": []}', "newer safnet"),
        ('{"levels": [\n{"epoch": 4},]}', "line 2.*nothing follows a comma"),
        ("[[level]]\nepoch = 4", "did you mean levels"),
        ("[[levels]]\nrounds = 4", r"levels\[1\].epoch is missing"),
        ("[[levels]]\nepoch = 4\nclusters = [1, 2]", r"levels\[1\].clusters\[1\]: .*list"),
    ],
)
def test_a_bad_plan_names_its_file_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"plan.txt.*{message}"):
        load_plan(save(tmp_path, content, "plan.txt"))
