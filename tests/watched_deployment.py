"""A run on simulated boards, with what only a test can see of it, and mishaps of its own."""

import math
from collections import Counter, defaultdict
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
STALE = "stale"  # in place of True, for a node that sends


class Deployed(SimulatedField):
    """`happenings` are (seconds into the run, a function of this, its arguments...).

    The gateway's node is offered the time only by a happening.
    """

    def __init__(self, scenario, happenings=(), read=None):
        self.happenings, self.read = sorted(happenings, key=lambda it: it[0]), read
        self.worst_error_us = self.unsure_sends = 0  # between neighbours
        self.worst_share = 0  # of a listener's margin
        self.missed_frames = 0  # by a neighbour that listened for them, with neither to report it
        self.missed_stale_frames = 0  # the same, of those that their senders count as stale
        self.acts, self.frames, self.listens = {}, defaultdict(list), defaultdict(dict)  # by slot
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
            before(board.radio, "receive", partial(self.see_listen, board))
            for method in ("append", "write_meter"):
                before(flash, method, lambda *_, node=node: self.writes.update([node]))
        before(self.ether, "post", self.see_frame)
        collected = self.run()
        self.count_misses(math.inf)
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
        """Hold each listener's time against that of the neighbours that send in its slot."""
        node = self.nodes[board.node]
        clock, slot = node.clock, node.flash_log.slot
        is_sure = clock.has_time and slot < clock.expiry_slot
        self.unsure_sends += bool(frame) and not is_sure
        if frame and board.node in self.sends_s:
            self.sends_s[board.node].append(board.chip.now_us / 1e6)
        if not is_sure or slot < 0:
            return
        if frame and node.time_sync.is_stale(slot):
            self.acts[board.node] = slot, STALE, None, None
            return
        ahead_us = clock.time_us(clock.local_us()) - board.chip.now_us
        self.acts[board.node] = slot, bool(frame), ahead_us, node.time_sync.window_us(slot)
        for other in self.configuration.run.world.air.graph.neighbours[board.node]:
            at, sends, theirs_us, margin_us = self.acts.get(other, (None,) * 4)
            if at == slot and sends == (not frame):
                error_us = abs(ahead_us - theirs_us)
                self.worst_error_us = max(self.worst_error_us, math.ceil(error_us))
                share = error_us / (margin_us if frame else node.time_sync.window_us(slot))
                self.worst_share = max(self.worst_share, share)

    def see_frame(self, sender, channel, payload, start_us, end_us):
        slot = self.nodes[sender].flash_log.slot
        at, sends = self.acts.get(sender, (None,) * 2)[:2]
        if at == slot and sends:
            self.frames[slot].append((sender, channel, start_us, end_us, sends))
        if len(self.listens) > 1000:
            self.count_misses(slot - 100)

    def see_listen(self, board):
        radio, slot = board.radio, self.nodes[board.node].flash_log.slot
        if self.acts.get(board.node, ())[:2] == (slot, False):
            listen = radio._channel, radio._listens_from_us, board.chip.now_us
            self.listens[slot][board.node] = listen

    def count_misses(self, until_slot):
        """One frame in a slot will do, since a listener stops at the first."""
        neighbours = self.configuration.run.world.air.graph.neighbours
        for slot in [it for it in self.listens if it < until_slot]:
            frames = self.frames.pop(slot, ())
            for node, (channel, from_us, until_us) in self.listens.pop(slot).items():
                near = [it[2:] for it in frames if it[0] in neighbours[node] and it[1] == channel]
                if near and not any(from_us <= start <= end <= until_us for start, end, _ in near):
                    is_reported = all(it[2] == STALE for it in near)
                    self.missed_frames += not is_reported
                    self.missed_stale_frames += is_reported

    def back_after_s(self, node, since_s):
        """Until a node that was touched sent again, which it does only when it is sure."""
        return next((at_s - since_s for at_s in self.sends_s[node] if at_s > since_s), math.inf)

    # What may happen.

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
        for node, slot, slots, found, _, purpose in rows(folder / "saf/lapses.csv")
        if found == kind and purpose != "summed"
    ]
