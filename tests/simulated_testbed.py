"""A testbed on a simulated clock: the real stations and the real gateway ends, with no waiting.

Run this file for a whole day at the gateway's real pace of reports.
"""

import json
import math
import random
import time
from types import SimpleNamespace

from random_runs import Bench, plan_for, ran
from safemu.virtual_air.hardware.antenna import Antenna
from safgate.boards.board import load
from safgate.planning.plan import Plan
from safgate.testbed.fleet import REPORT_EVERY_S
from safgate.testbed.remote import Remote
from safgate.testbed.reports import Done, Gap, Late
from safgate.testbed.slots import lay_out, worst
from safnet.running.recorder import Recording
from safnet.scenario.files import load_scenario
from safnet.testbed.record_log import RecordLog
from safnode.link import testbed_kinds
from safnode.link.frames import MAX_PAYLOAD_BYTES
from safnode.link.lockstep import Lockstep
from safnode.realtime.clock import TICKS_MASK
from safnode.realtime.station import Station
from support import ROOT

DAY_US = 86_400_000_000
TAG = 7
DRIFTS_PPM = (100, -100, 100, -100, 37)
WARMING_PPM, WARMING_PERIOD_US = 3, 3_600_000_000  # a swing on top of each drift
LATENCY_US, JITTER_US = 500, 5000  # each way
STALL_US, STALL_CHANCE = 50_000, 0.01
AIRTIME_US, TURN_US, WAKE_US, THINK_US, CHORE_US = 1200, 130, 1500, 200, 2000
BENCH = {"topology": str(ROOT / "topologies/bench.csv"), "testbed": {"driver": "nrf24l01"}}
DAY = {**BENCH, "mac": "backoff", "steps": 174_080, "period": 2048, "event_rate": 1 / 8000}


class Board:
    """A board with its radio and its link. `now_us` is true time."""

    name, rssi_dbm = "a simulated board", None

    def __init__(self, world, drift_ppm):
        self.world, self.drift = world, drift_ppm / 1e6
        self.offset_us = world.chance.getrandbits(30)
        self.now_us, self.due_us = 0, math.inf
        self.neighbours, self.inbox = [], []
        self.on_us, self.on_since_us = 0, None
        self.antenna = Antenna(lambda: self.now_us, self.post, self.fetch)
        self.node = Lockstep(print)
        self.station = Station(self, self.ticks_us)

    def ticks_us(self):
        turns = 2 * math.pi / WARMING_PERIOD_US
        warming_us = WARMING_PPM / 1e6 / turns * math.sin(self.now_us * turns + self.offset_us)
        return int(self.offset_us + self.now_us * (1 + self.drift) + warming_us) & TICKS_MASK

    def resume(self):
        self.now_us = self.due_us
        wait_us = next(self.station.waits, None)
        is_over = wait_us is None
        self.due_us = math.inf if is_over else self.now_us + math.ceil(wait_us / (1 + self.drift))

    # The radio.

    def airtime_us(self, size):
        return AIRTIME_US

    def wake(self):
        self.on_since_us = self.now_us
        self.now_us += WAKE_US

    def tune(self, channel):
        self.antenna.stop()

    def send(self, frame):
        assert self.on_since_us is not None
        self.world.see_send(self.now_us, frame)
        self.now_us = self.antenna.send(b"", frame, AIRTIME_US)

    def listen(self):
        assert self.on_since_us is not None
        self.now_us += TURN_US
        self.antenna.listen(b"")
        self.antenna.take()
        self.heard = []

    def receive(self):
        self.heard += [payload for payload, _ in self.antenna.take() if payload]
        return self.heard.pop(0) if self.heard else None

    def sleep(self):
        self.antenna.stop()
        if self.on_since_us is not None:
            self.on_us += self.now_us - self.on_since_us
        self.on_since_us = None

    def post(self, frame):
        for board in self.neighbours:
            board.inbox.append((*frame, -70))

    def fetch(self):
        frames, self.inbox = self.inbox, []
        return frames

    # The link.

    def greet(self):
        pass

    def flush_text(self):
        pass

    def request(self, kind, payload=b""):
        world = self.world
        self.sent_ns = 1000 * world.now_us
        world.run_until(world.now_us + world.delay_us())
        while self.due_us - max(world.now_us, self.now_us) <= CHORE_US:
            world.run_until(self.due_us)
        world.run_until(self.now_us)
        self.now_us = max(self.now_us, world.now_us)
        reply = self.handle(kind, payload)
        world.run_until(self.now_us + world.delay_us())
        self.received_ns = 1000 * world.now_us
        return reply

    def handle(self, kind, payload):
        if kind == testbed_kinds.TIME:
            return b"%d" % self.ticks_us()
        if kind == testbed_kinds.REPORT:
            self.due_us = self.now_us
            return self.station.report(payload, MAX_PAYLOAD_BYTES)
        if kind == testbed_kinds.MEASURE:
            return json.dumps([AIRTIME_US, AIRTIME_US, TURN_US, WAKE_US, THINK_US, 0, CHORE_US])
        if kind == testbed_kinds.ARM:
            node = self.node
            node.firmware = self.station.arm(node.config, node.protocol_class, *json.loads(payload))
            return b""
        return self.node.handle(kind, payload)


class World:
    """A scenario on simulated boards, under SAF or always-on."""

    def __init__(self, scenario, is_saf=True, slot_us=None):
        self.setup = setup = Bench(load_scenario(scenario))
        self.chance, self.now_us, self.send_error_us = random.Random(1), 0, 0
        self.boards = [Board(self, drift_ppm) for drift_ppm in DRIFTS_PPM]
        for board, neighbours in zip(self.boards, setup.field.graph.neighbours, strict=True):
            board.neighbours = [self.boards[index] for index in neighbours]
        self.plan = plan_for(setup) if is_saf else Plan()
        self.always_on, self.predicted = ran(setup), ran(setup, self.plan)
        self.remotes = [Remote(board) for board in self.boards]
        self.timing = lay_out(worst([remote.measure() for remote in self.remotes]), slot_us)

    def delay_us(self):
        stall_us = STALL_US * (self.chance.random() < STALL_CHANCE)
        return LATENCY_US + int(JITTER_US * self.chance.random()) + stall_us

    def run_until(self, moment_us):
        while (board := min(self.boards, key=lambda each: each.due_us)).due_us <= moment_us:
            board.resume()
        self.now_us = max(self.now_us, moment_us)

    def see_send(self, now_us, frame):
        """Hold a frame's start against the true time of the slot that it names."""
        slot_us, slot = self.timing.slot_us, int.from_bytes(frame[:3], "little") - TAG
        due_us = self.origin_us + slot * slot_us + self.timing.guard_us
        half_lap_us = 2**20 * slot_us
        error_us = (now_us - due_us + half_lap_us) % (2 * half_lap_us) - half_lap_us
        self.send_error_us = max(self.send_error_us, abs(error_us))

    def run(self, pause_s=lambda elapsed_s: REPORT_EVERY_S):
        """`pause_s` gives the time to the next round of reports."""
        run, lapses = self.predicted.run, []
        for remote, config in zip(self.remotes, run.configs(), strict=True):
            load(remote.link, config, run.job.source)
            remote.arm(TAG, self.timing)
        self.origin_us, running = self.now_us + 1_000_000, dict(enumerate(self.remotes))
        timeline = run.timeline()
        with Recording(run) as recording:
            record_log = RecordLog(run.world.field.ids, timeline, recording)
            while running:
                for node, remote in list(running.items()):
                    for record in remote.report(self.origin_us):
                        record_log.take(node, record)
                        lapses += [(node, record)] * isinstance(record, Late | Gap)
                        if isinstance(record, Done):
                            del running[node]
                pause_us = int(1e6 * pause_s((self.now_us - self.origin_us) / 1e6))
                self.run_until(self.now_us + pause_us)
            results = [remote.outcome()[0] for remote in self.remotes]
            outcome = recording.outcome(timeline, results)
        return SimpleNamespace(outcome=outcome, record_log=record_log, lapses=lapses)


if __name__ == "__main__":
    world = World(DAY)
    ran = world.run()
    print(
        f"{(world.now_us - world.origin_us) / 3.6e9:.1f} h in {time.process_time():.0f} s of CPU;",
        f"{ran.outcome.timeline.slots:,} slots of {world.timing.slot_us} us;",
        f"guard {world.timing.guard_us} us; worst send {world.send_error_us} us off;",
        f"{len(ran.lapses)} lapses; {ran.outcome.receptions} receptions; always-on transcript:",
        ran.outcome.fingerprint == world.always_on.fingerprint,
    )
