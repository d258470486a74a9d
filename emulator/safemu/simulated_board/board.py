"""Detached boards on a simulated clock: the real firmware, over a made-up chip and radio.

`PICO` was measured on the emulated Pico. The other times are assumed.
"""

import math
from heapq import heappush

from safemu.virtual_air.hardware.antenna import Antenna
from safgate.testbed.slots import Costs
from safnode.detached.beacon import POLL_US
from safnode.detached.idling import Idler
from safnode.detached.node import DetachedNode
from safnode.detached.store import Store
from safnode.detached.sync_config import SyncConfig
from safnode.realtime.clock import LONGEST_WAIT_US, TICKS_MASK

PICO = Costs(1280, 1910, 420, 1730, think_us=2100, chore_us=5100, sync_error_us=0)
RESUME_US, RECEIVE_US, COLLECT_US, WRITE_US = 200, 150, 3000, 60_000
WAKING_US = 300, 1000  # by how much a light sleep ends late
POLLING_US = POLL_US + RESUME_US + RECEIVE_US
DAY_US = 86_400_000_000


class Crystal:
    """Within ±`ppm`, of which a quarter swings with the day's warmth."""

    def __init__(self, chance, ppm):
        self.mean = chance.choice((-0.75, 0.75, chance.uniform(-0.75, 0.75))) * ppm / 1e6
        self.swing, self.phase = ppm / 4e6, chance.uniform(0, 2 * math.pi)

    def awake(self, now_us):
        return 1 + self.mean + self.swing * math.sin(now_us / DAY_US * 2 * math.pi + self.phase)

    asleep = awake


class SleepsOnRc(Crystal):
    """An ESP32: asleep it is off by nine tenths of `ppm`, and wanders by the rest at random."""

    def __init__(self, chance, ppm):
        super().__init__(chance, 40)
        self.chance, self.off, self.wander = chance, chance.choice((-1, 1)) * ppm / 1e6, 0

    def asleep(self, now_us):
        self.wander = min(max(self.wander + self.chance.gauss(0, 0.02), -0.1), 0.1)
        return 1 + self.off * (0.9 + self.wander)


class SlowStore(Store):
    def __init__(self, folder, board):
        super().__init__(folder)
        self.board = board

    def append(self, start, lines):
        self.board.write()
        super().append(start, lines)

    def write_meter(self, meter):
        self.board.write()
        super().write_meter(meter)


class Board:
    """It is its own port and its own radio. `now_us` is true time."""

    rssi_dbm = None

    def __init__(self, world, index, oscillator, folder):
        self.world, self.index, self.oscillator = world, index, oscillator
        self.random = world.chance.random
        folder.mkdir()
        self.store = SlowStore(str(folder), self)
        self.now_us, self.due_us, self.rate = 0, math.inf, oscillator.awake(0)
        self.is_in_range, self.is_skipping = True, False
        self.writes = 0
        self.node = None

    def power_on(self, now_us):
        world, self.now_us = self.world, max(now_us, self.now_us)
        self.local_us = world.chance.getrandbits(30)
        self.inbox, self.heard, self.ends_us, self.on_since_us = [], [], [], None
        self.antenna = Antenna(lambda: self.now_us, self.post, self.fetch)
        config = world.configuration.configs[self.index]
        sync_config = SyncConfig(**world.configuration.sync_config(self.index, world.run_id))
        self.node = DetachedNode(config, sync_config, self, self.store, self.ticks_us)
        self.idler = Idler(self.node, self)
        self.waits = self.node.live(world.protocol_class, world.read)
        self.schedule(self.now_us)

    def power_off(self):
        self.node, self.due_us, self.is_skipping, self.on_since_us = None, math.inf, False, None

    def schedule(self, due_us):
        self.due_us = due_us
        heappush(self.world.agenda, (due_us, self.index))

    def resume(self):
        if self.is_skipping:
            self.is_skipping = False
            self.spend(max(self.due_us - self.now_us, 0))
        self.spend(RESUME_US)
        wait_us = next(self.waits, None)
        if wait_us is None:
            self.due_us = math.inf
            return
        self.idler.spend(wait_us)
        self.schedule(self.now_us if wait_us >= 0 else self.after_idle_polls(-wait_us))

    def after_idle_polls(self, left_us):
        """Polls that find nothing change nothing, so only the last before each frame is made."""
        self.is_skipping, due_us = True, self.now_us + min(left_us, LONGEST_WAIT_US) - POLLING_US
        self.ends_us = [end_us for end_us in self.ends_us if end_us > self.now_us - POLLING_US]
        return max(min([due_us, *map(self.last_poll_before, self.ends_us)]), self.now_us)

    def last_poll_before(self, end_us):
        return end_us - RESUME_US - 1 - self.random() * POLLING_US

    def spend(self, time_us):
        self.now_us += time_us
        self.local_us += time_us * self.rate

    def write(self):
        self.writes += 1
        self.spend(WRITE_US)

    # The port.

    def ticks_us(self):
        return int(self.local_us) & TICKS_MASK

    def sleep_us(self, time_us):
        self.spend(time_us / self.rate + 1)

    def lightsleep(self, time_ms):
        assert self.on_since_us is None, "an ESP32 cannot sleep with its radio on"
        self.now_us += 1000 * time_ms / self.oscillator.asleep(self.now_us)
        self.local_us += 1000 * time_ms
        self.spend(WAKING_US[0] + self.random() * (WAKING_US[1] - WAKING_US[0]))

    def collect(self):
        self.rate = self.oscillator.awake(self.now_us)
        self.spend(COLLECT_US)

    def serve(self, most_us):
        if most_us:
            self.sleep_us(most_us)
        return False

    # The radio.

    def airtime_us(self, size):
        return PICO.airtime_us

    def wake(self):
        self.on_since_us, self.inbox = self.now_us, []
        self.spend(PICO.wake_us)

    def tune(self, channel):
        self.antenna.stop()

    def send(self, frame):
        assert self.on_since_us is not None
        self.world.see_action(self, is_sending=True)
        before_us = (0.2 + 0.7 * self.random()) * (PICO.send_us - PICO.airtime_us)
        self.antenna.send(b"", frame, PICO.airtime_us, before_us)
        self.spend(PICO.send_us)

    def listen(self):
        assert self.on_since_us is not None
        self.world.see_action(self, is_sending=False)
        self.spend(PICO.turn_us - RECEIVE_US)
        self.antenna.listen(b"")
        self.antenna.take()
        self.heard = []

    def receive(self):
        self.heard += [payload for payload, _ in self.antenna.take() if payload]
        self.spend(RECEIVE_US)
        return self.heard.pop(0) if self.heard else None

    def sleep(self):
        self.antenna.stop()
        self.on_since_us = None

    def post(self, frame):
        for board in self.world.reached_by(self):
            board.arrive(frame)

    def arrive(self, frame):
        if self.on_since_us is None:
            return
        self.inbox.append((*frame, -70))
        self.ends_us = [*self.ends_us[-3:], frame[1]]
        if self.is_skipping and (due_us := self.last_poll_before(frame[1])) < self.due_us:
            self.schedule(max(due_us, self.now_us))

    def fetch(self):
        frames, self.inbox = self.inbox, []
        return frames
