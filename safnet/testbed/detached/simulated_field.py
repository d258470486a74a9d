"""A whole detached run in simulated time, from the scenario to the run's figures.

Frames are lost where the emulator loses them, so a field that keeps time has its transcript.
"""

import math
import random
from heapq import heappop
from pathlib import Path
from tempfile import TemporaryDirectory

from safgate.slots.nodes import Moment
from safnet.runner import execute
from safnet.scenario.files import load_scenario
from safnet.testbed.detached.backend import Detached
from safnet.testbed.detached.configuration import Boards
from safnet.testbed.detached.deployment import Collected
from simulated_boards import PICO, Board, Crystal

DETACHED = {"driver": "nrf24l01", "detached": True}


class Deployed:
    """`happenings` are (seconds into the run, a function of this, its arguments...)."""

    run_id = 0x2345_6789

    def __init__(self, scenario, happenings=(), oscillator=Crystal, read=None):
        self.chance, self.agenda, self.read = random.Random(1), [], read
        self.happenings, self.oscillator = happenings, oscillator
        self.worst_error_us = self.unsure_sends = 0
        self.sends_s = {}  # by node: when it sent, if asked for
        self.result = execute(load_scenario(scenario), lambda text: None, open_backend=self.backend)
        self.figures = self.result.summary.saf.testbed
        self.nodes = self.result.nodes["saf"]

    def backend(self, prepared, stack, log, progress):
        self.flash = Path(stack.enter_context(TemporaryDirectory()))
        return Detached(
            Boards(prepared.scenario.testbed, PICO, is_virtual=False), self.gather, progress
        )

    def gather(self, configuration, folder):
        self.configuration, run = configuration, configuration.run
        self.round_s, self.protocol_class = configuration.round_us / 1e6, run.job.source.load()
        self.medium = run.world.new_medium()
        self.timeline = run.timeline()
        ppm = run.hardware.profile.clock_ppm
        self.boards = [
            Board(self, index, self.oscillator(self.chance, ppm), self.flash / str(index))
            for index in range(run.world.field.graph.size)
        ]
        self.source = self.boards[configuration.source]
        self.lead_us = 5_000_000 + 2 * configuration.round_us
        for board in self.boards:
            board.power_on(0 if board is self.source else self.chance.uniform(0, 2e6))
        self.source.node.offer_time(-self.lead_us, is_first=True)
        self.origin_us = self.source.local_us + self.lead_us
        for at_s, happen, *arguments in sorted(self.happenings, key=lambda it: it[0]):
            self.run_until(self.lead_us + at_s * 1e6)
            happen(self, *arguments)
        self.run_until(self.lead_us + 1.01 * run.settings.slots * run.layout.slot_us + 1e6)
        return {
            node: self.collected(board)
            for node, board in zip(run.world.field.ids, self.boards, strict=True)
            if board.store.read_meter()
        }

    def collected(self, board):
        meter = board.store.read_meter()
        log = board.store.read_log(0, meter["log_bytes"]) if meter["log_bytes"] else b""
        board.log_bytes, board.meter = len(log), meter
        return Collected(meter=meter, log=log.decode(), is_final=True)

    def run_until(self, moment_us):
        agenda, boards = self.agenda, self.boards
        while agenda and agenda[0][0] <= moment_us:
            due_us, index = heappop(agenda)
            if boards[index].due_us == due_us:
                boards[index].resume()
        self.now_us = moment_us

    def reached_by(self, sender):
        slot = sender.node.flash_log.slot
        step, place = self.timeline.locate(slot) if slot >= 0 else (0, -1)
        moment = Moment(step, place) if place >= 0 else Moment(slot, -1)
        reached = self.medium.carry([sender.index], [None], moment) if sender.is_in_range else ()
        return [self.boards[index] for index in reached if self.boards[index].is_in_range]

    def see_action(self, board, is_sending):
        """Hold the board's time against the source's, whenever it takes itself for sure."""
        clock, source = board.node.clock, self.source
        is_sure = clock.has_time and clock.slot() < clock.expiry_slot
        self.unsure_sends += is_sending and not is_sure
        if is_sending and board.index in self.sends_s:
            self.sends_s[board.index].append((board.now_us - self.lead_us) / 1e6)
        if is_sure and clock.slot() >= 0 and source.node and source.node.clock.is_source:
            if self.origin_us is None:
                self.origin_us = source.local_us - source.node.clock.reckon(
                    source.node.clock.local_us()
                )[0]  # fmt: skip
            true_us = source.local_us + (board.now_us - source.now_us) * source.rate
            error_us = clock.reckon(clock.local_us())[0] - (true_us - self.origin_us)
            self.worst_error_us = max(self.worst_error_us, math.ceil(abs(error_us)))

    def back_after_s(self, index, since_s):
        """Until a node that was touched sent again, which it does only when it is sure."""
        return next((at_s - since_s for at_s in self.sends_s[index] if at_s > since_s), math.inf)

    # What may happen.

    def cut_power(self, index):
        self.boards[index].power_off()
        if self.boards[index] is self.source:
            self.origin_us = None

    def reset(self, index):
        self.cut_power(index)
        self.watch(index)
        self.boards[index].power_on(self.now_us + 1e6)

    def offer_time(self):
        """As the gateway does, by a clock of its own."""
        self.source.node.offer_time(round(self.source.now_us - self.lead_us) + 3_000_000, False)

    def move(self, index, is_in_range):
        self.watch(index)
        self.boards[index].is_in_range = is_in_range

    def watch(self, *indices):
        for index in indices:
            self.sends_s.setdefault(index, [])
