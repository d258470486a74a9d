"""A run on simulated boards, with what only a test can see of it, and mishaps of its own."""

import math
from collections import Counter
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import safnet
from observers import before
from safemu.simulated_board.times import PICO
from safnet.runner import execute
from safnet.scenario.files import load_scenario
from safnet.testbed.detached.backend import Detached
from safnet.testbed.detached.configuration import Boards
from safnet.testbed.detached.simulated_field import SimulatedField
from support import rows

DETACHED = {"driver": "nrf24l01", "detached": True}
SIMULATED = DETACHED | {"simulated": True}


class Deployed(SimulatedField):
    """`happenings` are (seconds into the run, a function of this, its arguments...).

    No gateway looks on, so the source is offered the time only by a happening.
    """

    def __init__(self, scenario, happenings=(), read=None):
        self.happenings, self.read = sorted(happenings, key=lambda it: it[0]), read
        self.worst_error_us = self.unsure_sends = 0
        self.sends_s = {}  # by node: when it sent, if asked for
        self.writes = Counter()
        self.result = execute(load_scenario(scenario), lambda text: None, open_backend=self.backend)
        self.figures = self.result.summary.saf.testbed
        self.table = self.result.nodes["saf"]

    def backend(self, prepared, stack, log, progress):
        gather = partial(self.gather, Path(stack.enter_context(TemporaryDirectory())))
        boards = Boards(prepared.scenario.testbed, PICO.costs, False, prepared.survey.channels)
        return Detached(boards, gather, progress)

    def gather(self, flash_folder, configuration, folder):
        super().__init__(configuration, flash_folder, lambda share: None, self.read)
        self.round_s, self.source = configuration.round_us / 1e6, self.boards[configuration.source]
        for node, (board, flash) in enumerate(zip(self.boards, self.flashes, strict=True)):
            before(board.radio, "send", partial(self.see_action, board))
            before(board.radio, "listen", partial(self.see_action, board))
            for method in ("append", "write_meter"):
                before(flash, method, lambda *_, node=node: self.writes.update([node]))
        self.origin_us = None
        collected = self.run()
        self.meters = [flash.read_meter() for flash in self.flashes]
        return collected

    def run_until(self, true_us):
        while self.happenings and self.happenings[0][0] * 1e6 <= true_us:
            at_s, happen, *arguments = self.happenings.pop(0)
            super().run_until(at_s * 1e6)
            happen(self, *arguments)
        super().run_until(true_us)

    def offer_time(self):
        """The field's own offers are withheld."""

    def see_action(self, board, frame=None):
        """Hold the board's time against the source's, whenever it takes itself for sure."""
        clock, source = self.nodes[board.node].clock, self.nodes.get(self.source.node)
        is_sure = clock.has_time and clock.slot() < clock.expiry_slot
        self.unsure_sends += bool(frame) and not is_sure
        if frame and board.node in self.sends_s:
            self.sends_s[board.node].append(board.chip.now_us / 1e6)
        if is_sure and clock.slot() >= 0 and source and source.clock.is_source:
            chip = self.source.chip
            if self.origin_us is None:
                self.origin_us = chip.local_us - source.clock.reckon(source.clock.local_us())[0]
            true_us = chip.local_us + (board.chip.now_us - chip.now_us) * chip.rate
            error_us = clock.reckon(clock.local_us())[0] - (true_us - self.origin_us)
            self.worst_error_us = max(self.worst_error_us, math.ceil(abs(error_us)))

    def back_after_s(self, node, since_s):
        """Until a node that was touched sent again, which it does only when it is sure."""
        return next((at_s - since_s for at_s in self.sends_s[node] if at_s > since_s), math.inf)

    # What may happen.

    def power_off(self, node):
        super().power_off(node)
        if node == self.source.node:
            self.origin_us = None

    def reset(self, node):
        self.power_off(node)
        self.watch(node)
        self.power_on(node, after_us=1e6)

    def offer_wrong_time(self):
        """As the gateway does, by a clock of its own."""
        self.nodes[self.source.node].offer_time(round(self.source.chip.now_us) + 3_000_000, False)

    def move(self, node, is_in_range):
        self.watch(node)
        for other in self.configuration.run.world.air.graph.neighbours[node]:
            self.ether.medium.set_link(node, other, is_in_range)

    def watch(self, *nodes):
        for node in nodes:
            self.sends_s.setdefault(node, [])


def lapses(folder, kind):
    """(node, first second, last second) of each."""
    slot_s = safnet.load(folder).summary.saf.slot_us / 1e6
    return [
        (int(node), int(slot) * slot_s, (int(slot) + int(slots)) * slot_s)
        for node, slot, slots, found, *_ in rows(folder / "saf/lapses.csv")
        if found == kind
    ]
