"""Detached boards as real MicroPython processes. A busy machine may cost them a reported slot."""

import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import networkx
import pytest

import safnet
import support
from board_rig import Mosquitto, repl_of, wait_until
from safemu.topology import load_field
from safemu.virtual_air import VirtualAir
from safemu.world.air import Air
from safgate.boards.address import Address
from safgate.boards.flash import flash
from safgate.boards.link import Link
from safgate.boards.mqtt import Connection
from safgate.boards.serial_wire import SerialWire
from safgate.boards.settings import LinkSettings
from safnet.testbed.detached.gateway_store import GatewayStore, is_served

NRF24 = {"driver": "nrf24l01", "pins": {"spi": 1, "cs": 2, "ce": 3}}


def find_distances(out):
    flags = ["--topology=line:4", "--protocol=bfs", "--testbed=nrf24l01", f"--out={out}"]
    flags += ["--set=testbed.detached=true", *(f"--board={it}=micropython:" for it in range(4))]
    for longer in (None, 200_000, 600_000):  # as the note on late slots advises
        again = ["--overwrite", f"--set=testbed.slot_us={longer}"] if longer else []
        done = support.safnet("run", *flags, *again)
        assert done.returncode == 0, done.stderr
        run = safnet.load(out)
        lapses = ("late_slots", "adrift_slots", "gap_slots", "sync_breaks")
        if not any(run.summary.saf.testbed[key] for key in lapses):
            break
    return run


@pytest.fixture(scope="module")
def four_boards(tmp_path_factory):
    """Both runs mostly wait, so this one goes on beside the other."""
    support.program("micropython")
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(find_distances, tmp_path_factory.mktemp("four") / "run")


@pytest.fixture
def pair():
    support.program("micropython")
    with VirtualAir(Air(load_field("line:2"))) as air:
        for board in air.boards:
            flash(board.port, LinkSettings())
        yield air.boards


def restart(board):
    board.reset()
    with closing(Link(SerialWire(board.port, 115_200), "", LinkSettings(), print)) as link:
        link.greet(30)  # it is up again


@pytest.mark.usefixtures("four_boards")
@pytest.mark.slow
def test_the_gateway_stops_a_board_is_reset_and_the_records_come_back_one_by_one(pair, tmp_path):
    ports, out, published = [board.port for board in pair], tmp_path / "run", []
    support.write(tmp_path / "probe.py", "def read(node_id, step): return 500 if node_id else None")
    with Mosquitto(tmp_path) as broker:
        scenario = {"topology": "line:2", "duration": "5s", "period": "1s", "schedule": "saf"}
        scenario["radio"] = {"clock_ppm": 2000}  # for short rounds, two of which pass before slot 0
        scenario["boards"] = dict(enumerate(ports))
        scenario["testbed"] = NRF24 | {
            "detached": True,
            "slot_us": 100_000,
            "sensor": "probe.py",
            "publish": f"{broker.url}/field",
        }
        (tmp_path / "field.json").write_text(json.dumps(scenario))
        listeners = {"safnet/field/live": lambda it: published.append(json.loads(it.payload))}
        address = Address.of_board(f"{broker.url}/field")
        command = [sys.executable, "-m", "safnet", "run", tmp_path / "field.json", "--out", out]
        with (
            closing(Connection(address, LinkSettings(), listeners, print)),
            subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run,
        ):
            try:
                wait_until(lambda: (out / "deployment").exists() or run.poll() is not None)
                assert "deployed, from" in run.stderr.readline()
                pair[1].reset()  # on its way from the cable to a battery
                wait_until(lambda: any(it["event"] == "deliver" for it in published), 60)
            finally:
                run.send_signal(signal.SIGINT)
            told = run.stderr.read()
    assert "node 0 got node 1's event" in told
    assert f"safnet collect {out}" in told
    with pytest.raises(safnet.RunError, match="it is deployed"):
        safnet.run(topology="line:1", protocol="bfs", testbed=NRF24, boards={0: ports[0]})
    with pytest.raises(safnet.InputError, match="awaits detached boards"):
        safnet.run(topology="line:2", out=out)
    with pytest.raises(safnet.InputError, match=r"awaits detached boards.*collect.*--finish"):
        safnet.run(topology="line:2", out=out, overwrite=True)

    first = support.safnet("collect", out, ports[0], "--follow")
    assert first.returncode == 0, first.stderr
    assert first.stdout.endswith(": node 1\n")
    assert (out / "INCOMPLETE").exists()
    restart(pair[1])
    with repl_of(pair[1]) as repl:
        assert "meter.json" in repl.eval("os.listdir('deployed')")
    pair[1].reset()
    last = support.safnet("collect", out, ports[1], ports[0])
    assert last.returncode == 0, last.stderr
    assert "not deployed" in last.stderr
    result = safnet.load(out)
    assert result.nodes["saf"]["result"][0] > 0
    assert result.summary.saf.testbed["lost_boards"] == []
    assert {row[1] for row in support.rows(out / "events.csv")} == {"1"}


@pytest.mark.slow
def test_four_boards_find_their_distances(four_boards):
    run = four_boards.result()
    assert run.nodes["saf"]["result"] == [0, 1, 2, 3]
    assert min(run.nodes["saf"]["energy_sync"]) > 0
    assert run.summary.transcripts_equal
    assert run.nodes["saf"]["awake_us"][3] < run.nodes["saf"]["awake_us"][0]


@pytest.mark.slow
def test_equal_readings_of_a_real_sensor_have_equal_delays(tmp_path, caplog):
    support.program("micropython")
    scenario = Path(__file__).parent / "cases/delays.toml"
    run = safnet.run(scenario, out=tmp_path / "run")
    twin = safnet.run(run.folder, emulate=True, out=tmp_path / "twin")
    assert "testbed.sensor has no effect" in caplog.text
    saf = run.summary.saf
    rows, replayed = (support.rows(it.folder / "saf/deliveries.csv") for it in (run, twin))
    assert len(rows) >= 6
    # At the emulator's own pace, the last may come after the last sampling step.
    assert [row[7] for row in replayed[:6]] == [row[7] for row in rows[:6]]
    for at, row in enumerate(rows):
        assert float(row[7]) == pytest.approx(at * saf.period_s)
    if not (saf.testbed["late_slots"] or saf.testbed["adrift_slots"]):
        assert len({row[8] for row in rows[1:]}) == 1  # the first waits for the tree
        assert (saf.late_events, saf.delivery_ratio) == (0, 1)


def relay_dies(relay, **more):
    """The case, with its readings closer together."""
    events = [("5s", 4, 1000), ("80s", 4, 1001), ("86s", 3, 1002)]
    keys = {"faults": [{"kind": "die", "node": relay, "at": "12s"}], "duration": "95s"}
    return safnet.run(
        Path(__file__).parent / "cases/relay_dies.toml", **keys, events=events, **more
    )


@pytest.mark.slow
def test_whichever_relay_dies_all_readings_arrive_as_the_emulator_says(caplog):
    support.program("micropython")
    with ThreadPoolExecutor(2) as pool:
        on_boards = list(pool.map(relay_dies, (1, 2)))
    for relay, run in zip((1, 2), on_boards, strict=True):
        for summary in (run.summary, relay_dies(relay, emulate=True).summary):
            assert (summary.events, summary.saf.delivery_ratio) == (3, 1)
            assert [relay] in [it.lost for it in summary.roll_calls if it.version]
        assert f"node {relay} is lost" in caplog.text
        assert run.summary.saf.testbed["resets"] == 0  # it got power again only to be read


def deploy(scenario, out):
    """Load the boards and stop the gateway. It gives the line that says so."""
    (file := out.with_suffix(".json")).write_text(json.dumps(scenario))
    command = [sys.executable, "-m", "safnet", "run", file, "--out", out]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        told = next((line for line in run.stderr if "deployed, from" in line), "")
        run.send_signal(signal.SIGINT)
    assert told
    return told


SETTABLE = {"protocol": str(Path(__file__).parents[3] / "users_protocols/settable.py")}
SETTABLE |= {"params": {"most": 1}, "deadline": "4s", "schedule": "saf"}


def set_and_join(out):
    keys = SETTABLE | {"topology": "ring:4", "boards": dict.fromkeys(range(4), "micropython:")}
    keys |= {"event_rate": 0, "testbed": NRF24 | {"detached": True, "search_share": 0.5}}
    keys |= {"duration": "100s", "faults": [{"kind": "join", "node": 2, "at": "40s"}]}
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(safnet.run, keys, out=out)
        wait_until(lambda: (out / "deployment/key").exists() and is_served(out), 120)
        assert safnet.DeployedField(out).set({"most": 7})["state"] == "acknowledged"
    return run.result()


@pytest.fixture
def with_a_new_node(tmp_path):
    """Both runs mostly wait, so this one goes on beside the test's own."""
    support.program("micropython")
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(set_and_join, tmp_path / "new")


@pytest.mark.slow
def test_boards_are_replaced_moved_and_added_and_get_the_parameters_in_force(
    with_a_new_node, tmp_path
):
    out, moved = tmp_path / "run", support.write(tmp_path / "moved.csv", "a,b\n0,1\n1,2\n0,3\n")
    with VirtualAir(Air(load_field(str(moved)))) as air:
        ports = [board.port for board in air.boards]
        for port in ports:
            flash(port, LinkSettings())
        scenario = SETTABLE | {"topology": "line:4", "duration": "125s"}
        scenario |= {"boards": dict(enumerate(ports))}
        scenario |= {"events": [("100s", 3, 999), ("110s", 2, 999)]}
        deploy(scenario | {"testbed": NRF24 | {"detached": True}}, out)
        restart(air.boards[2])
        with repl_of(air.boards[2]) as repl:
            repl.exec("import os; os.remove('deployed/orders.json')")  # as good as a new board
        air.boards[2].reset()
        with closing(GatewayStore(out)) as store:  # as after a `safnet set`
            store.put("params", {"most": 7})
            store.commit()
        for arguments in ((2, ports[2]), (3, ports[3], "--topology", moved)):
            joined = support.safnet("join", out, *arguments)
            assert joined.returncode == 0, joined.stderr
        done = support.safnet("collect", out, *ports, "--follow", timeout=300)
    assert done.returncode == 0, done.stderr
    assert "node 0 got node 3's event" in done.stderr
    assert "node 0 got node 2's event" in done.stderr
    assert safnet.load(out).nodes["saf"]["result"] == [1, 1, 7, 7]
    assert with_a_new_node.result().nodes["saf"]["result"] == [7] * 4


@pytest.mark.slow
def test_a_board_joins_a_gateway_that_was_restarted_and_the_key_is_kept_to_itself(tmp_path):
    support.program("micropython")
    out = tmp_path / "run"
    with VirtualAir(Air(load_field("line:4")), drift_ppm=30) as air, Mosquitto(tmp_path) as broker:
        ports, published = [board.port for board in air.boards], []
        for port in ports:
            flash(port, LinkSettings())
        scenario = {
            "topology": "line:4",
            "protocol": "collect",
            "duration": "125s",
            "deadline": "4s",
        }
        scenario |= {
            "events": [("105s", 3, 999)],
            "faults": [{"kind": "join", "node": 3, "at": "1s"}],
        }
        scenario |= {"boards": dict(enumerate(ports[:3])), "schedule": "saf"}
        scenario["testbed"] = NRF24 | {"detached": True, "publish": f"{broker.url}/field"}
        scenario["testbed"]["battery"] = {"pin": 29, "full_scale_v": 65}  # it reads under 1/512
        told = deploy(scenario, out)
        key = (out / "deployment/key").read_text().strip()
        assert (out / "deployment/key").stat().st_mode & 0o077 == 0
        assert "no node" in support.safnet("join", out, 7, ports[3]).stderr
        assert "is node 0 of this run" in support.safnet("join", out, 3, ports[0]).stderr
        joined = support.safnet("join", out, 3, ports[3])
        assert joined.returncode == 0, joined.stderr
        listeners = {"safnet/field/live": lambda it: published.append(it.payload.decode())}
        address = Address.of_board(f"{broker.url}/field")
        with closing(Connection(address, LinkSettings(), listeners, print)):
            done = support.safnet("collect", out, *ports, "--follow", timeout=300)
    assert "node 3 is back" in done.stderr
    assert {"back", "health", "plan", "deliver"} <= {json.loads(it)["event"] for it in published}
    assert 0 < max(json.loads(it).get("battery_v") or 0 for it in published) < 65 / 512
    assert safnet.load(out).summary.saf.delivery_ratio == 1
    files = [it.read_bytes().decode("latin-1") for it in out.rglob("*") if it.is_file()]
    assert not [it for it in (*files, *published, told, done.stdout, done.stderr) if key in it]


@pytest.mark.slow
def test_a_board_that_replays_and_changes_what_it_hears_is_only_counted(tmp_path):
    """It sends each frame again later: as it was, with a changed bit, and with a new tag."""
    support.program("micropython")
    replays = """
from time import sleep_ms
from safnode.radios import open_radio
from safnode.realtime.framing import Framing
radio = open_radio("nrf24l01", 46, {"spi": 1, "cs": 2, "ce": 3}, {})
radio.wake()
radio.listen()
heard, count = [], 0
while True:
    sleep_ms(45)
    while frame := radio.receive():
        heard = heard[-20:] + [frame]
    if heard:
        count += 1
        old = heard[count % len(heard)]
        changed = bytes([old[0] ^ 1]) + old[1:]
        radio.send((old, changed, Framing(b"other", 1).wrap(count, 0, old[3:-4], 0))[count % 3])
        radio.listen()
"""
    with VirtualAir(Air(load_field(networkx.complete_graph(3))), drift_ppm=30) as air:
        for board in air.boards:
            flash(board.port, LinkSettings())
        with repl_of(air.boards[2]) as repl:
            repl.fs_writefile("main.py", replays.encode())
        air.boards[2].reset()
        result = safnet.run(
            {"topology": "line:2", "duration": "25s", "period": "1s", "schedule": "saf"},
            events=[("4s", 0, 999), ("12s", 1, 999)],
            boards={node: air.boards[node].port for node in range(2)},
            testbed=NRF24 | {"detached": True, "channel": 46},
            out=tmp_path / "run",
        )
    figures, said = result.summary.saf.testbed, support.rows(tmp_path / "run/saf/transcript.csv")
    sent = {(step, message) for step, _, event, message in said if event == "send"}
    received = {(step, message) for step, _, event, message in said if event == "receive"}
    assert figures["stray_frames"] > 5
    assert set() < received <= sent
    assert (figures["sync_breaks"], result.summary.saf.delivery_ratio) == (0, 1)
