"""Real MicroPython processes, the wall clock and each real driver, on a virtual air.

A busy machine makes boards late. These tests accept that where it is reported, and hold all that
came before the first lapse that could matter to the emulator's records.
"""

import csv
import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from math import inf
from statistics import median_low

import networkx
import pytest

import safnet
import support
from board_rig import Mosquitto, bridged, wait_until
from made_up_k7 import write_k7
from safemu.topology import load_field
from safemu.virtual_air import VirtualAir
from safemu.world.air import Air
from safgate.boards.flash import flash
from safgate.boards.settings import LinkSettings
from safgate.energy.profiles import load_profile
from safgate.errors import InputError, RunError
from safgate.schedules import asked_for
from safnet.figures.verdict import verdict
from safnet.folder.reading import StoredRun
from safnet.running import planning
from safnet.scenario.files import load_scenario
from safnet.scenario.testbed import NEEDS
from safnet.testbed.survey import survey
from safnode.radios import DRIVERS

TWO_WAY, ONE_WAY = [(0, 1), (1, 2), (1, 3), (2, 3), (3, 4)], (4, 2)
LINKS = {*TWO_WAY, *((second, first) for first, second in TWO_WAY), ONE_WAY}
LORA = {"channel": 868_100, "options": {"bw": 500}}  # for short frames
LORA_PINS = {"spi": 1, "cs": 2, "reset": 3}
RADIOS = {
    "espnow": {"slot_us": 20_000},
    "nrf24l01": {"slot_us": 24_000, "pins": {"spi": 1, "cs": 2, "ce": 3}},
    "sx1262": {"slot_us": 40_000, "pins": {**LORA_PINS, "busy": 4, "dio1": 5}, **LORA},
    "sx1276": {"slot_us": 40_000, "pins": LORA_PINS, **LORA},
}
NRF24 = {"driver": "nrf24l01", "pins": RADIOS["nrf24l01"]["pins"]}
BRIEF = {"steps": 16, "period": 8, "event_rate": None}
ENDLESS = {"steps": 100_000, "event_rate": 0, "schedule": "always-on"}
CHAT = """
from safnode.protocol import Protocol

class Chat(Protocol):
    due = 0
    def next_send(self):
        return self.due if self.node.id == 0 else None
    def send(self, step):
        self.due += 1
        return b"hello"
"""


def table(path):
    with path.open(newline="") as file:
        return [
            {key: int(cell) if cell.isdigit() and key != "message" else cell for key, cell in row}
            for row in map(dict.items, csv.DictReader(file))
        ]


def patiently(job, radio):
    """Do as the messages say where this machine is too busy for a slot: take a longer one."""
    for factor in (1, 3):
        try:
            return job(radio | {"slot_us": radio["slot_us"] * factor})
        except (InputError, RunError) as error:
            if "testbed.slot_us" not in str(error):
                raise
    return job(radio | {"slot_us": radio["slot_us"] * 10})


def by_slot(path):
    """(slot, node, op, purpose) for each slot of each row."""
    return {
        (slot, row["node"], row["op"], row["purpose"])
        for row in table(path)
        for slot in (row["slot"] + at * row.get("stride", 1) for at in range(row["slots"]))
    }


def assert_no_unreported_difference(on_air, emulated):
    """Of two folders of one schedule. A listen that was late for silence excuses only itself."""
    lapses, expected = by_slot(on_air / "lapses.csv"), by_slot(emulated / "radio.csv")
    busy_slots = {slot for slot, _, op, _ in expected if op == "tx"}
    harmful = [slot for slot, _, op, _ in lapses if op != "rx" or slot in busy_slots]
    differences = (by_slot(on_air / "radio.csv") ^ expected) - lapses
    assert not [each for each in differences if each[0] < min(harmful, default=inf)]

    nodes = table(on_air / "nodes.csv")
    assert sum(node["late_slots"] + node["gap_slots"] for node in nodes) == len(lapses)
    timeline = StoredRun(emulated.parent).timeline(emulated.name)
    step = timeline.locate(min(harmful))[0] if harmful else inf
    ours, theirs = (table(folder / "transcript.csv") for folder in (on_air, emulated))
    assert [it for it in ours if it["step"] < step] == [it for it in theirs if it["step"] < step]
    if not harmful:
        twins = table(emulated / "nodes.csv")
        assert [node["result"] for node in nodes] == [twin["result"] for twin in twins]


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """A scenario for five boards that `safnet air` plugs in and `safnet flash` flashes."""
    support.program("micropython")
    folder = tmp_path_factory.mktemp("bench")
    truth = folder / "truth.csv"
    rows = [f"{a},{b},{int((a, b) in LINKS)}\n" for a, b in sorted({*LINKS, ONE_WAY[::-1]})]
    truth.write_text("source,target,delivery\n" + "".join(rows))
    command = [sys.executable, "-m", "safnet", "air", truth, "--out", folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as air:
        try:
            assert "5 blank boards" in air.stdout.readline()
            flashed = support.safnet("flash", *folder.glob("port?"))
            assert flashed.stdout.count("verified") == 5, flashed.stderr
            yield folder / "testbed.toml"
        finally:
            air.terminate()
    assert not list(folder.glob("port?"))


@contextmanager
def flashed_pair(forth):
    support.program("micropython")
    field = load_field(networkx.DiGraph([(0, 1, {"delivery": forth}), (1, 0, {"delivery": 1.0})]))
    with VirtualAir(Air(field, field.links)) as air:
        for board in air.boards:
            flash(board.port, LinkSettings())
        yield air.boards


@pytest.fixture(scope="module")
def pair(bench):
    """Two of the bench's boards that hear each other, as a scenario."""
    boards = {node: str(bench.parent / f"port{node}") for node in (0, 1)}
    return {"topology": "line:2", "boards": boards, "testbed": NRF24, **BRIEF}


@pytest.mark.parametrize("driver", RADIOS)
@pytest.mark.slow
def test_flash_survey_and_run_give_what_the_emulator_gives(bench, driver, tmp_path, monkeypatch):
    if driver != "espnow":  # that baseline takes as long as SAF, and asks no more of a driver
        monkeypatch.setattr(
            planning, "asked_for", lambda it, rivals: asked_for(it, rivals)[: 1 + (it == "both")]
        )
    field, out = tmp_path / "surveyed.json", tmp_path / "run"
    events = support.write(tmp_path / "events.csv", "step,node,value\n8,0,500\n")
    radio = {"driver": driver, "beacons": 3, **RADIOS[driver]}
    keys = {"topology": field, "boards": load_scenario(bench).boards, "events": events, **BRIEF}

    found = patiently(lambda it: survey(load_scenario(keys | {"testbed": it}), field, print), radio)
    assert not len(found.disturbs.edges)
    links = found.links
    assert links.delivery[links.delivery > 0].tolist() == [1] * len(LINKS)
    heard = zip(links.source, links.target, links.delivery, strict=True)
    assert {(source, target) for source, target, delivery in heard if delivery} == LINKS

    run = patiently(
        lambda it: safnet.run(keys, testbed=it, mac="planned", levels=1, schedule="saf", out=out),
        radio,
    )
    twin = safnet.run(out, emulate=True, schedule="both", out=tmp_path / "twin")
    assert twin.summary.transcripts_equal
    assert twin.nodes["saf"]["result"] == [1] * 5  # the alarm crossed the surveyed field
    assert_no_unreported_difference(out / "saf", twin.folder / "saf")

    figures, nodes = run.summary.saf.testbed, table(out / "saf/nodes.csv")
    assert figures["virtual_air"]
    assert (run.summary.mac, run.scenario.medium) == ("planned", DRIVERS[driver][2])
    if not figures["late_slots"]:
        delay_slots = twin.summary.saf.delay_max_s * 1e6 / twin.summary.radio.slot_us
        assert run.summary.saf.delay_max_s == pytest.approx(delay_slots * figures["slot_us"] / 1e6)
        assert 3 <= delay_slots < 30  # three hops; one backoff alone takes longer
    transcripts = [table(folder / "saf/transcript.csv") for folder in (out, twin.folder)]
    assert figures["transcript_as_predicted"] == (transcripts[0] == transcripts[1])
    assert any(note.startswith("SAF: boards were late") for note in run.summary.notes) == bool(
        figures["late_slots"]
    )
    assert [node["predicted_energy"] for node in nodes] == twin.nodes["saf"]["energy"]
    times = table(out / "saf/radio_on.csv")
    for node in nodes:
        own = [row for row in times if row["node"] == node["node"]]
        spent_us = [row[key] for row in own for key in row if key.endswith("_us")]
        assert sum(spent_us) == node["radio_on_us"] > 0
        if not figures["late_slots"]:
            assert 0.5 < node["radio_on_us"] / node["predicted_radio_on_us"] < 2
    assert "no radio took part" in (out / "report.html").read_text()


@pytest.mark.parametrize("driver", RADIOS)
@pytest.mark.slow
def test_a_run_in_seconds_hops_and_meets_each_channel_as_the_emulator_does(driver, tmp_path):
    """Boards open on the first channel, where node 1 is deaf, so they cannot do without hopping."""
    support.program("micropython")
    listed = load_profile(NEEDS[driver].profile).channels
    channels = listed[:3] or [868_100, 868_300, 868_500]
    links = [(0, a, 1 - a, it) for a in (0, 1) for it in channels if (a, it) != (0, channels[0])]
    keys = {
        "topology": write_k7(tmp_path / "site.k7", dict.fromkeys(links, 1)),
        "boards": dict.fromkeys((0, 1), "micropython:"),
        "protocol": f"{support.write(tmp_path / 'chat.py', CHAT)}:Chat",
        "channel": {} if listed else {"channels": channels},
        "schedule": "always-on",
        "mac": "planned",
        "period": "200ms",
        "duration": "2s",
    }
    radio = {key: it for key, it in RADIOS[driver].items() if key != "channel"}
    run = safnet.run(keys, testbed={"driver": driver, **radio}, out=tmp_path / "run")
    measured = str(run.folder / "radio.toml")
    twin = safnet.run(run.folder, emulate=True, radio=measured, out=tmp_path / "twin")
    assert_no_unreported_difference(run.folder / "always-on", twin.folder / "always-on")
    for each in (run, twin):
        events = [it["event"] for it in table(each.folder / "always-on/transcript.csv")]
        assert 0 < events.count("receive") < events.count("send")


@pytest.mark.slow
def test_in_seconds_saf_keeps_its_time_over_the_air(pair, tmp_path):
    keys = {key: it for key, it in pair.items() if key not in BRIEF}
    keys |= {"duration": "20s", "deadline": "4s", "events": [("6s", 1, 999)], "schedule": "saf"}
    radio = NRF24 | {"slot_us": 40_000}
    summary = safnet.run(keys | {"testbed": radio}, out=tmp_path).summary
    assert "No board ran tree" in " ".join(verdict(summary).details)
    saf = summary.saf
    assert saf.delivery_ratio == 1 or saf.testbed["late_slots"]
    assert 0 < saf.testbed["sync_error_us"] < saf.testbed["guard_us"]
    for node in table(tmp_path / "saf/nodes.csv"):
        assert node["radio_on_us"] == pytest.approx(node["predicted_radio_on_us"], rel=0.5)
        assert node["radio_on_us"] < 0.8 * node["energy"] * saf.slot_us  # no whole slots


def test_a_slot_that_is_too_short_is_refused_before_anything_is_written(pair, tmp_path):
    with pytest.raises(InputError, match=r"slot_us: 2000 is too short; \d+000 would do"):
        safnet.run(pair, testbed=NRF24 | {"slot_us": 2000}, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_boards_are_timed_by_the_performance_counter_alone(pair, monkeypatch):
    """On Windows the monotonic clock is another one, and ticks every 15.6 ms."""
    monkeypatch.setattr(time, "monotonic_ns", lambda: 0)
    figures = safnet.run(pair, protocol="bfs", schedule="always-on").summary.always_on
    assert figures.energy_max > 0
    assert figures.testbed["sync_breaks"] == 0


def test_a_radio_that_does_not_open_is_named_with_its_board(pair):
    radio = {"driver": "sx1276", "channel": 868_100, "pins": LORA_PINS, "options": {"bw": 100}}
    with pytest.raises(RunError, match=r"node 0's board .* sx1276: KeyError: 100"):
        safnet.run(pair | {"testbed": radio})


@pytest.mark.parametrize("sensor", ["pin", "function"])
@pytest.mark.slow
def test_real_readings_are_recorded_and_the_emulator_replays_them(pair, sensor, tmp_path):
    function = "import os\ndef noise(node_id, step):\n    return 200 + os.urandom(1)[0]\n"
    file = support.write(tmp_path / "mine.py", function)
    source, values = (4, range(128)) if sensor == "pin" else (f"{file}:noise", range(200, 456))
    schedules = ["saf"] if sensor == "pin" else ["saf", "always-on"]
    plan = {"levels": [{"epoch": 4}]}  # the planner would know the readings only in the replay
    keys = {"params": {"threshold": -1}, "plan": plan, "out": tmp_path / "run"}
    keys["schedule"] = "saf" if sensor == "pin" else "both"
    run = safnet.run(pair, testbed=NRF24 | {"sensor": source}, **keys)
    file.unlink()

    readings = table(run.folder / "events.csv")
    assert sorted((it["step"], it["id"]) for it in readings) == [(0, 0), (0, 1), (8, 0), (8, 1)]
    assert all(reading["value"] in values for reading in readings)
    replay = safnet.run(run.folder, emulate=True, out=tmp_path / "replay")
    for schedule in schedules:
        assert_no_unreported_difference(run.folder / schedule, replay.folder / schedule)
        for folder in (run.folder, replay.folder):  # a board's own alarms, however late it was
            sent = [
                it for it in table(folder / schedule / "transcript.csv") if it["event"] == "send"
            ]
            for it in readings:
                alarm = f"{it['step']:08x}{it['id']:08x}{it['value']:04x}"
                assert any(alarm in each["message"] for each in sent)


def test_a_sensor_that_gives_no_integer_stops_the_run_with_the_cause(pair, tmp_path):
    file = support.write(tmp_path / "mine.py", "def read(node_id, step):\n    return 21.5\n")
    with pytest.raises(RunError, match=r"the sensor gave 21\.5"):
        safnet.run(pair, testbed=NRF24 | {"sensor": str(file)})


def has_told(path, slots):
    """Whether both boards' times for that many slots are in a file that is being written."""
    lines = path.read_text().split("\n")[1:-1] if path.exists() else []
    return len({line[0] for line in lines if int(line.split(",")[1]) >= slots}) == 2


def test_a_killed_gateway_leaves_its_records_and_the_boards_serve_the_next(pair, tmp_path):
    out, keys = tmp_path / "run", json.dumps(pair | ENDLESS)
    script = "import json, sys, safnet; safnet.run(json.loads(sys.argv[1]), out=sys.argv[2])"
    with subprocess.Popen([sys.executable, "-c", script, keys, out]) as gateway:
        try:
            # Unflushed, a buffer would hold hundreds of rows.
            wait_until(lambda: has_told(out / "always-on/radio_on.csv", 30))
        finally:
            gateway.send_signal(signal.SIGKILL)

    assert (out / "INCOMPLETE").exists()
    times, spells = table(out / "always-on/radio_on.csv"), table(out / "always-on/radio.csv")
    assert len(times) < 100
    slot_us = load_profile(str(out / "radio.toml")).slot_us
    assert median_low(row["slots"] for row in times) * slot_us < 1_000_000
    for node in (0, 1):
        own = [row for row in times if row["node"] == node]
        assert [row["slot"] for row in own[1:]] == [row["slot"] + row["slots"] for row in own[:-1]]
        assert sum(row["slots"] for row in spells if row["node"] == node) > 0
    assert safnet.run(pair, protocol="bfs", steps=2, schedule="saf").summary.saf.energy_max > 0


def test_a_board_that_stops_leaves_a_gap_to_the_end(pair, tmp_path):
    function = "def read(node_id, step):\n  if (node_id, step) == (1, 24): raise KeyboardInterrupt"
    out, file = tmp_path / "run", support.write(tmp_path / "ctrl_c.py", function)
    keys = {"steps": 32, "schedule": "always-on", "testbed": NRF24 | {"sensor": str(file)}}
    run = safnet.run(pair | keys, out=out)

    figures = run.summary.always_on
    (gap,) = [row for row in table(out / "always-on/lapses.csv") if row["kind"] == "gap"]
    told = [row for row in table(out / "always-on/radio_on.csv") if row["node"] == 1]
    assert (gap["node"], gap["slot"]) == (1, sum(row["slots"] for row in told))
    assert gap["slot"] + gap["slots"] == figures.slots
    assert run.nodes["always-on"]["gap_slots"] == [0, gap["slots"]]
    assert figures.testbed["lost_boards"] == [1]
    assert "slots are missing" in (out / "report.html").read_text()


@pytest.mark.slow
def test_a_survey_over_mqtt_measures_a_lossy_link_for_the_planner_and_the_emulator(tmp_path):
    field = tmp_path / "surveyed.json"
    with flashed_pair(forth=0.5) as boards, Mosquitto(tmp_path) as broker, ExitStack() as stack:
        urls = [f"{broker.url}/{name}" for name in ("hall", "roof")]
        for board, url in zip(boards, urls, strict=True):
            stack.enter_context(bridged(board.port, url))
        flags = [f"--set=testbed.pins.{name}={pin}" for name, pin in NRF24["pins"].items()]
        flags += [f"--board=hall={urls[0]}", f"--board=roof={urls[1]}", f"--out={field}"]
        done = support.safnet("survey", "--testbed=nrf24l01", "--beacons=50", *flags)
    assert "roof is heard by hall (100%)" in done.stdout, done.stderr
    links = load_field(field).links
    (delivery,) = links.delivery[links.source == 0]
    assert 0.2 < delivery < 0.8

    keys = {"topology": field, "min_delivery": 0.1, "steps": 4096, "levels": 1}
    lossy = safnet.run(keys).summary
    perfect = safnet.run(keys, channel={"model": "perfect"}).summary
    assert (lossy.lossless, perfect.lossless) == (False, True)
    assert lossy.plan.levels[0].repeats > perfect.plan.levels[0].repeats


def test_micropython_boards_get_an_air_for_one_run_and_fit_a_small_heap(tmp_path):
    support.program("micropython")
    boards = dict.fromkeys((0, 1), "micropython:160k")
    keys = {"topology": "line:2", "protocol": "bfs", "levels": 1, "schedule": "saf"}
    run = safnet.run(keys, boards=boards, testbed={"driver": "espnow"}, out=tmp_path / "run")
    assert run.summary.saf.testbed["predicted_receptions"] == 1
    twin = safnet.run(run.folder, emulate=True, out=tmp_path / "twin")
    assert_no_unreported_difference(run.folder / "saf", twin.folder / "saf")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"boards": {0: "absent0"}}, "every node is a board, and node 1 has none"),
        ({"boards": {0: "absent0", 1: "micropython:"}}, "cannot share an air"),
        ({"testbed": {"driver": "nrf24l01"}}, "nrf24l01 needs spi, cs, ce"),
        ({"testbed": {"driver": "sx1276"}}, "needs a frequency in kHz"),
        ({"testbed": {"driver": "sx1276", "channel": 868}}, r"from 137000 to 1020000 \(kHz\)"),
        ({"testbed": {"driver": "espnow", "pins": {"cs": 1}}}, "espnow has no 'cs' among its pins"),
        ({"testbed": NRF24 | {"sensor": 4}, "protocol": "bfs"}, "no sense method"),
        ({"testbed": NRF24 | {"sensor": __file__}}, r"has no function read\(node_id, step\)"),
        ({"faults": [{"kind": "die", "node": 0, "step": 1}]}, "faults cannot be put"),
    ],
)
def test_a_testbed_that_cannot_be_is_refused_before_a_port_is_opened(changes, cause):
    keys = {"topology": "line:2", "boards": {0: "absent0", 1: "absent1"}, "testbed": NRF24}
    with pytest.raises(InputError, match=cause):
        safnet.run(keys | changes)


def test_a_survey_that_could_not_be_written_is_not_begun(tmp_path):
    keys = {"topology": "line:2", "boards": {0: "absent0", 1: "absent1"}, "testbed": NRF24}
    kept = support.write(tmp_path / "field.json", "mine")
    for out, cause in ((kept, "add --overwrite"), (tmp_path / "no/field.json", "no folder")):
        with pytest.raises(InputError, match=cause):
            survey(load_scenario(keys), out, print)
    assert kept.read_text() == "mine"
