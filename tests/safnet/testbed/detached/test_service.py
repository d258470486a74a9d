"""The gateway's service, with a real spool, store and broker behind a link that has no wire."""

import gc
import json
import random
import sqlite3
import time
import tracemalloc
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from functools import cache

import networkx
import pytest

import safnet
from board_rig import Mosquitto, wait_until
from safemu.simulated_board.times import PICO
from safgate.boards.address import Address
from safgate.boards.link import BoardResetError
from safgate.boards.mqtt import Connection
from safgate.boards.settings import LinkSettings
from safgate.manager.manager import RollCall
from safnet.running.mending import Join
from safnet.running.planning import Planning
from safnet.running.preparation import prepare
from safnet.running.run import Run
from safnet.scenario.files import load_scenario
from safnet.testbed.detached import gateway_store, serving
from safnet.testbed.detached.commanding import Commanding
from safnet.testbed.detached.configuration import Boards, Configuration
from safnet.testbed.detached.deployment import Deployment
from safnet.testbed.detached.gateway_store import GatewayStore
from safnet.testbed.detached.health import Health
from safnet.testbed.detached.joining import admit, tell_gateway
from safnode.actions import DELIVERED
from safnode.detached.spool import Spool
from safnode.link import testbed_kinds
from support import rows

ODD = "=a/b+#"
KEYS = {"protocol": "monitor", "duration": "forever", "deadline": "1min", "schedule": "saf"}
KEYS["topology"] = networkx.path_graph(["gate", ODD, "far"])
KEYS["params"] = {"sink": "gate", "interval_s": 7200}
TESTBED = {"driver": "nrf24l01", "detached": True, "gateway": "gate", "outputs": {"led": 25}}


def scenario_with(**testbed):
    return load_scenario(KEYS | {"emulate": True, "testbed": TESTBED | testbed})


def configured(scenario):
    it = prepare(scenario, lambda notice: None)
    boards = Boards(scenario.testbed, PICO.costs, False, it.survey.channels, scenario.is_endless)
    planning = Planning(it, boards.measured, lambda task, share: None)
    schedule = planning.schedule("saf")
    run = Run(it.world, it.job, planning.hardware, schedule)
    return Configuration(run, boards, planning.repair(schedule))


@cache
def planned():
    return configured(scenario_with())


def id_of(name):
    field = planned().run.world.field
    return field.ids[field.names.index(name)]


class Killed(BaseException):
    pass


class Board:
    """The gateway's, and the link to it. `on_look` is called before each of its answers."""

    name, was_retried = "board", False

    def __init__(self, folder):
        self.folder, self.delivered, self.is_done = folder, 0, False
        self.on_look = lambda: None
        self.spool = Spool(str(folder / "spool"), 1 << 20, int)
        now, told = datetime.now(UTC), planned()
        self.deployment = Deployment(
            run=1, starts_at=now, ends_at=now + timedelta(days=9), nodes=told.run.world.field.ids,
            source=id_of("gate"), costs=PICO.costs, is_virtual=False, digest="",
        )  # fmt: skip
        self.deployment.write(folder)

    def deliver(self, count):
        for _ in range(count):
            step, self.delivered = 96 * self.delivered, self.delivered + 1
            data = step, DELIVERED, id_of(ODD), step, self.delivered
            assert self.spool.add(b"note %d %d %d %d %d 1\n" % data)

    def reset(self):
        self.spool.save()
        self.spool = Spool(str(self.folder / "spool"), 1 << 20, int)
        raise BoardResetError("it has reset")

    def greet(self):
        pass

    def request(self, kind, payload=b""):
        if kind == testbed_kinds.MAIL:
            return b""
        self.spool.forget(int(payload.split()[1]))
        self.on_look()
        state = 1, id_of("gate"), True, self.is_done, None, ""
        return json.dumps([*state, self.spool.first_lines().decode(), 0, None]).encode()

    def serve(self, log=lambda notice: None, **testbed):
        told = self, self.deployment, self.folder, scenario_with(**testbed), planned().anew(), log
        with suppress(Killed), serving.Service(*told) as service:
            service.serve(lambda task, share: None)

    def values(self):
        return [
            int(row[3]) for row in rows(self.folder / "saf/readings.csv") if row[1] == "'" + ODD
        ]


@pytest.fixture
def board(tmp_path, monkeypatch):
    monkeypatch.setattr(serving, "REPORT_EVERY_S", 0.002)
    monkeypatch.setattr(serving, "_BUSY_S", 0)
    return Board(tmp_path)


def listening(broker, heard, level):
    listeners = {f"safnet/farm/{level}": lambda it: heard.append(json.loads(it.payload))}
    return closing(
        Connection(Address.of_board(f"{broker.url}/x"), LinkSettings(), listeners, print)
    )


@pytest.mark.slow
def test_wherever_it_is_killed_each_reading_is_written_once_and_published(board, monkeypatch):
    chance, heard, commit, deaths = random.Random(1), [], GatewayStore.commit, []

    def maybe_die(where):
        if board.delivered < 300 and chance.random() < 0.08:
            deaths.append(where)
            raise Killed

    def on_look():
        maybe_die("before an answer")
        board.is_done = board.delivered >= 300
        board.deliver(chance.randrange(5) * (not board.is_done))
        if not board.is_done and chance.random() < 0.03:
            board.reset()

    def dying_commit(store):
        maybe_die("before a commit")
        commit(store)
        maybe_die("after a commit")

    board.on_look = on_look
    monkeypatch.setattr(GatewayStore, "commit", dying_commit)
    with Mosquitto(board.folder) as broker, listening(broker, heard, "live"):
        while not board.is_done:
            board.serve(publish=f"{broker.url}/farm")
        wait_until(lambda: len({it["value"] for it in heard if "value" in it}) == board.delivered)
    assert len(set(deaths)) == 3
    assert board.values() == [*range(1, board.delivered + 1)]


@pytest.mark.slow
def test_with_no_broker_its_memory_and_its_store_stop_growing(board, monkeypatch):
    monkeypatch.setattr(gateway_store, "MOST_MESSAGES", 200)
    monkeypatch.setattr(gateway_store, "_MOST_LINES", 200)
    monkeypatch.setattr("safnet.running.readings_file._REMEMBERED", 200)
    sizes, notices, path = {}, set(), board.folder / "deployment/gateway.sqlite"

    def on_look():
        if board.delivered == 500:
            tracemalloc.start()
        if board.delivered in (1000, 3000):
            gc.collect()
            sizes[board.delivered] = tracemalloc.get_traced_memory()[0], path.stat().st_size
        board.is_done = board.delivered == 3000
        board.deliver(10 * (not board.is_done))

    def log(notice):
        notices.add("" if notice.startswith("step") else notice)

    board.on_look = on_look
    with Mosquitto(board.folder) as broker:
        pass
    try:
        board.serve(log, publish=f"{broker.url}/farm")
    finally:
        tracemalloc.stop()
    assert sizes[3000][0] - sizes[1000][0] < 30 * 2000  # Python's caches; a reading takes 116
    assert sizes[3000][1] < 1.1 * sizes[1000][1]
    assert any("the oldest are dropped" in it for it in notices)
    assert len(board.values()) == 3000


@pytest.mark.slow
@pytest.mark.parametrize("is_asked_for", [False, True])
def test_commands_come_from_a_broker_only_if_asked_for_and_never_retained(board, is_asked_for):
    results, live, looks = [], [], iter(range(10_000))
    with (
        Mosquitto(board.folder) as broker,
        listening(broker, results, "results") as sender,
        listening(broker, live, "live"),
    ):
        sender.publish("safnet/farm/commands", b'{"id": "old", "set": {"interval_s": 900}}', True)
        sender.publish("safnet/farm/live", b"{}")
        wait_until(lambda: live)

        def on_look():
            if not next(looks):
                sender.publish("safnet/farm/commands", b'{"id": "new", "set": {"interval_s": 900}}')
                sender.publish("safnet/farm/live", b"{}")
                wait_until(lambda: len(live) == 2)  # so the broker has passed the command on
                time.sleep(0.2)
            board.is_done = True

        board.on_look = on_look
        board.serve(publish=f"{broker.url}/farm", commands=is_asked_for)
        wait_until(lambda: len(results) >= is_asked_for)
    assert [(it["id"], it["state"]) for it in results] == [("new", "accepted")] * is_asked_for
    assert safnet.DeployedField(board.folder).status()["commands_waiting"] == is_asked_for


class Desk:
    """Commands, up to the manager."""

    def __init__(self, folder):
        (folder / "deployment").mkdir(exist_ok=True)
        self.store, self.results, told = GatewayStore(folder), [], planned().anew()
        self.gateway, self.health = told.gateway, Health(told.planned, self.store, 1)
        self.commanding = Commanding(told, self.store, self.results.append, self.health.take_set)

    def ask(self, request):
        self.store.add_command(request if type(request) is bytes else json.dumps(request).encode())
        return self.attend()

    def attend(self):
        self.commanding.attend(True)
        self.store.commit()
        return self.results[-1] if self.results else None

    def answer(self, obeyed, lost=()):
        command, self.gateway.manager.command = self.gateway.manager.command, None
        names = planned().run.world.field.names
        command.tell([*map(names.index, obeyed)], [], [*map(names.index, lost)])
        return self.attend()

    def close(self):
        self.store.close()


@pytest.fixture
def desk(tmp_path):
    with closing(Desk(tmp_path)) as desk:
        yield desk


MALFORMED = [
    (b"interval_s=900", "is JSON"),
    (b"\xff\xfe{}", "is JSON"),
    (b"[" * 1000, "is JSON"),
    (b" " * 1024 + b"{}", "at most 1,024 bytes"),
    (b'{"set": {"interval_s": NaN}}', "is JSON"),
    (b'{"set": {"interval_s": 1e999}}', "is JSON"),
    (b'{"set": {"interval_s": 900, "interval_s": 901}}', "twice"),
    (b'{"set": {"alarm_on": "\\ud800"}}', "is JSON"),
    ([], "a command is"),
    ({"set": {}}, "set"),
    ({"set": [1]}, "set"),
    ({"set": {"interval_s": 900}, "node": 1}, "a command is"),
    ({"set": {"interval_s": 900}, "id": [1]}, "id:"),
    ({"set": {"interval_s": 900, "treshold": 1}}, "did you mean threshold"),
    ({"set": {"interval_s": "900"}}, "must stay so"),
    ({"set": {"interval_s": 900.5}}, "whole number"),
    ({"set": {"interval_s": True}}, "whole number"),
    ({"set": {"interval_s": 1}}, "once in a period"),
    ({"set": {"interval_s": 10**400}}, "2^30"),
    ({"set": {"threshold": None}}, "must be"),
    ({"set": {"hysteresis": 2}}, "needs alarm_below"),
    ({"set": {"sink": 1}}, "sink"),
    ({"node": "near", "send": {"led": 1}}, "no node 'near'"),
    ({"node": True, "send": {"led": 1}}, "id or a name"),
    ({"node": ODD, "send": {"lid": 1}}, "none of testbed.outputs"),
    ({"node": ODD, "send": {"led": "on"}}, "whole number"),
    ({"node": ODD, "send": {"led": 1, "pump": 1}}, "one name"),
]


def test_a_malformed_command_is_refused_and_changes_nothing(desk):
    before = dict(desk.commanding.params)
    for request, cause in MALFORMED:
        result = desk.ask(request)
        assert result["state"] == "refused", request
        assert cause in result["cause"], request
    assert len(desk.results) == len(MALFORMED)
    assert (desk.commanding.params, desk.store.get("params")) == (before, None)
    assert (desk.gateway.manager.is_busy, desk.store.open_commands()) == (False, [])


def test_they_go_one_at_a_time_and_keep_their_number_over_a_restart(desk, tmp_path):
    desk.ask({"id": "a", "node": ODD, "send": {"led": 1}})
    desk.ask('{"set": {"interval_s": 900}}\r\n'.encode("utf-8-sig"))
    first = desk.gateway.manager.command
    with closing(Desk(tmp_path)) as later:
        later.attend()
        assert later.gateway.manager.command[:3] == first[:3]
        assert later.answer([ODD])["nodes"]["acknowledged"] == [ODD]
        assert later.gateway.manager.command.number == first.number + 1
        result = later.answer(["gate", ODD], lost=["far"])
        assert (result["state"], result["nodes"]["lost"]) == ("lost", ["far"])
        assert {it.name for it in later.health.nodes.values() if it.lacks} == {"far"}
        assert later.ask({"id": "a", "node": ODD, "send": {"led": 1}})["state"] == "acknowledged"
        assert later.ask({"id": "a", "node": ODD, "send": {"led": 0}})["state"] == "refused"
        assert later.gateway.manager.command is None
    with closing(Desk(tmp_path)) as last:
        assert last.commanding.params["interval_s"] == 900


@pytest.mark.parametrize(
    ("order", "lacks"),
    [
        ("ask answer read loaded", []),
        ("ask read answer loaded", ["interval_s"]),
        ("ask read loaded answer", ["interval_s"]),  # the receipt may be the old board's
        ("read loaded ask answer", []),
    ],
)
def test_status_tells_of_a_set_that_passed_a_board_by_while_it_was_loaded(order, lacks, tmp_path):
    board, told = Board(tmp_path), planned().anew()
    join = Join(planned().run.world.field.names.index("far"))
    with closing(Desk(tmp_path)) as desk:
        steps = {
            "ask": lambda: desk.ask({"set": {"interval_s": 900}}),
            "answer": lambda: desk.answer(["gate", ODD, "far"]),
            "read": lambda: admit(told, board.deployment, tmp_path, join),
            "loaded": lambda: tell_gateway(told, board.deployment, tmp_path, join, False),
        }
        for step in order.split():
            steps[step]()
            list(desk.health.changes())
            desk.store.commit()
    found = {it["node"]: it["lacks"] for it in safnet.DeployedField(tmp_path).status()["nodes"]}
    assert found.pop("far", []) == lacks
    assert not any(found.values())


def test_one_that_has_waited_long_is_lost_and_never_sent(desk, monkeypatch):
    desk.store.add_command(b'{"node": "far", "send": {"led": 1}}')
    desk.commanding.attend(False)
    tomorrow = time.time() + 86_400
    monkeypatch.setattr(time, "time", lambda: tomorrow)
    assert (desk.attend()["state"], desk.gateway.manager.command) == ("lost", None)


def test_only_so_many_wait(desk):
    states = [desk.ask({"node": "far", "send": {"led": it}})["state"] for it in range(33)]
    assert states == ["accepted"] * 32 + ["refused"]


def test_a_nodes_state_and_its_life_follow_its_words_and_its_parameters(desk):
    health, far, params = desk.health, id_of("far"), desk.commanding.params
    health.forecast(params, 1)
    it = health.nodes[far]
    assert (it.state(1), health.nodes[id_of("gate")].shown(1)["life_days"]) == ("unheard", None)
    days = it.shown(1)["life_days"]
    assert it.shown(1 + 10 * 86_400)["life_days"] == days - 10
    health.take({"event": "deliver", "origin": far}, 100)
    assert [it.state(100 + hours * 3600) for hours in (5, 7)] == ["ok", "silent"]
    health.take({"event": "lost", "nodes": [far]}, 200)
    health.take({"event": "deliver", "origin": far}, 150)  # it had waited in the spool
    assert it.state(300) == "lost"
    slow_s = it.life_s
    health.forecast(params | {"interval_s": 60}, 1 + slow_s / 2)
    assert it.life_s < slow_s
    assert it.left_by(1 + slow_s / 2) == pytest.approx(0.5)


def test_roll_calls_that_brought_no_plan_are_forgotten_but_for_the_last():
    gateway, far = planned().anew().gateway, planned().run.world.field.names.index("far")
    with_plan = RollCall(5, 7, [far], [], [far], [], 1, 12)
    idle = [RollCall(20 + at, 22 + at, [], [], [far], []) for at in range(9)]
    gateway.restart([with_plan, *idle])
    gateway.forget(2)
    assert gateway.history == [with_plan, *idle[-2:]]
    (later := planned().anew().gateway).restart(gateway.history)
    assert (later.latest.number, later.manager.missing) == (1, {far})


def test_with_no_gateway_nothing_is_queued_and_a_later_store_is_refused(board):
    field = safnet.DeployedField(board.folder)
    with pytest.raises(safnet.RunError, match="start safnet serve"):
        field.set({"interval_s": 900})
    assert field.status()["commands_waiting"] == 0
    with closing(sqlite3.connect(board.folder / "deployment/gateway.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(safnet.InputError, match="another release"):
        field.status()


def test_with_no_end_it_is_planned_on_a_day_at_most_and_its_boards_count_for_a_century():
    def planned_on(duration, **keys):
        scenario = load_scenario(KEYS | {"testbed": TESTBED, "duration": duration} | keys)
        return prepare(scenario, print).demand

    for keys in ({}, {"protocol": "alarm", "params": {}}):
        assert planned_on("forever", **keys) == planned_on("1d", **keys)
    assert planned_on("forever", params={"interval_s": 60}).length == 144 * 60 * 10**6
    run = planned().run
    assert run.settings.slots * run.layout.slot_us / 1e6 / 86_400 / 365 == pytest.approx(100, 0.01)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "only deployed boards run forever"),
        ({"testbed": TESTBED | {"commands": True}}, "publish"),
        ({"testbed": TESTBED | {"sensor": 25}}, "another use"),
        ({"testbed": TESTBED | {"gateway": "far"}}, "readings go to node gate, so the gateway"),
    ],
)
def test_settings_that_cannot_work_are_refused(keys, cause):
    with pytest.raises(safnet.InputError, match=cause):
        safnet.run(KEYS | keys)
