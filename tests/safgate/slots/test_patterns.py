"""Listening patterns and periods of a fixed length, against a count slot by slot."""

import random
from collections import Counter
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from safemu.world.media import PerfectMedium
from safgate.energy.times import SlotLayout
from safgate.graph import Graph
from safgate.slots import loop
from safgate.slots.meter import Meter
from safgate.slots.patterns import Patterns
from safgate.slots.timeline import Timeline
from safnode.actions import KEEP_LISTENING, LISTEN, NOTIFY, REST, SEND
from safnode.macs.saf.epochs import Level
from safnode.slot.config import Settings
from safnode.slot.patterns import listening_slots
from safnode.slot.tdma import PlannedMac

BOUNDS = {"n": 9, "max_degree": 2, "diameter": 9, "min_id": 0, "max_id": 8}
PURPOSES = range(NOTIFY, NOTIFY + 4)


def random_pattern(chance):
    stride = chance.randint(1, 12)
    offsets = tuple(sorted(chance.sample(range(stride), chance.randint(1, min(stride, 4)))))
    purposes = tuple(chance.choice(PURPOSES) for _ in offsets)
    return chance.choice([1, stride, (stride, offsets), (stride, offsets, purposes)])


def slots_of(start, end, purpose, pattern):
    stride, offsets, *own = (pattern, (0,)) if isinstance(pattern, int) else pattern
    purposes = dict(zip(offsets, own[0], strict=True)) if own else dict.fromkeys(offsets, purpose)
    places = ((slot, (slot - start) % stride) for slot in range(start, end))
    return [(slot, purposes[place]) for slot, place in places if place in purposes]


def wander(chance, on, sent, heard_at):
    """Random actions. It notes for itself in which slots its radio was on."""
    now = 0
    for _ in range(25):
        start, purpose = now + chance.choice([0, 0, 1, 3, 9]), chance.choice(PURPOSES)
        op, now = chance.choice([SEND, LISTEN, LISTEN, REST]), start + chance.randint(1, 30)
        if op == SEND:
            now = start + 1
            on.append((start, purpose))
            sent.append(start)
        data = {SEND: (0, b"x"), LISTEN: random_pattern(chance), REST: None}[op]
        heard = yield op, start, now, purpose, data, 0
        if op == LISTEN:
            assert list(listening_slots((op, start, now, purpose, data, 0))) == slots_of(
                start, now, purpose, data
            )
            while heard:
                heard_at.append(heard[0])
                if chance.random() < 0.6 or heard[0] + 1 == now:
                    now = heard[0] + 1
                    break
                heard = yield KEEP_LISTENING
            on += slots_of(start, now, purpose, data)


@pytest.mark.parametrize("crowd", [1, 999])
@pytest.mark.parametrize("seed", range(6))
def test_the_meter_and_the_loop_agree_with_a_count(seed, crowd, monkeypatch):
    monkeypatch.setattr(loop, "_CROWD", crowd)
    size, wake_slots, logs = 12, 1 + seed % 3 * 2, [([], [], []) for _ in range(12)]
    nodes = [
        SimpleNamespace(id=at, prompt=None, actions=wander(random.Random(99 * seed + at), *log))
        for at, log in enumerate(logs)
    ]
    ring = Graph(size, np.array([[at, (at + 1) % size] for at in range(size)]))
    meter, timeline = (
        Meter(size, SlotLayout(wake_us=wake_slots)),
        Timeline(Settings(**BOUNDS, steps=9999)),
    )
    slot_loop = loop.SlotLoop(nodes, PerfectMedium(ring, "or", 0), meter, timeline)
    for until in range(0, 300, 7 * seed + 1):
        slot_loop.run(until)
        meter.flush()
    slot_loop.run()
    usage = np.array(meter.usage()).T.tolist()
    for at, (on, sent, heard) in enumerate(logs):
        slots = [slot for slot, _ in on]
        around = {*logs[at - 1][1], *logs[(at + 1) % size][1]}
        assert heard == sorted(around & {*slots} - {*sent})
        gaps = [b - a - 1 for a, b in pairwise([-wake_slots - 1, *slots])]
        idle = [gap for gap in gaps if gap < wake_slots]
        counts = [len(sent), len(on) - len(sent), len(heard), len(gaps) - len(idle), sum(idle)]
        assert usage[at][:5] == counts
        by_purpose = Counter({key: int(it[at]) for key, it in meter.by_purpose.items()})
        assert by_purpose == Counter(purpose for _, purpose in on)


def test_counting_within_a_pattern():
    chance, patterns = random.Random(0), Patterns()
    for _ in range(50):
        pattern, end = random_pattern(chance), chance.randint(0, 40)
        code, on = patterns.code(pattern), [slot for slot, _ in slots_of(0, end, 0, pattern)]
        assert [patterns.nth(code, at) for at in range(patterns.count(code, end))] == on


@pytest.mark.parametrize(
    "pattern",
    [0, -2, None, (4, ()), (4, (4,)), (4, (-1,)), (4, (2, 1)), (4, (1, 1)), (4, (1,), ())],
)
def test_what_is_no_pattern(pattern):
    assert Patterns().code(pattern) is None


def random_levels(chance):
    epochs = sorted(chance.sample([1, 2, 6, 12], chance.randint(0, 3)))
    return [
        Level(it, chance.randint(0, 1), 1, 1, False, chance.choice([None, 0, 5]), 2)
        for it in epochs
    ]


@pytest.mark.parametrize("seed", range(16))
def test_the_timeline_agrees_with_a_list_of_slots(seed):
    chance, period, steps, period_slots = random.Random(seed), 12, 53, seed % 2 * 400
    mac, replans = PlannedMac(chance.randint(1, 4), seed % 3 == 0), seed % 4 > 1
    keys = {"period_steps": period, "period_slots": period_slots, "replans": replans, "mac": mac}
    plans = {0: random_levels(chance)} | ({24: random_levels(chance)} if replans else {})
    timeline, slots = Timeline(Settings(**BOUNDS, **keys, steps=steps), plans[0]), []
    if replans:
        timeline.replan(24, plans[24])
    for step in range(steps):
        if step % period == 0:
            slots += [(step, -1)] * (step // period * period_slots - len(slots))
        assert timeline.start_of(step) == len(slots)
        levels = plans[max(first for first in plans if first <= step)]
        calls = sum(level.notify_beeps for level in levels if step % level.epoch_steps == 0)
        slots += [(step, -1)] * (calls + (replans and step % period == 0))
        assert timeline.slot_of(step) == len(slots)
        slots += [(step, place) for place in range(mac.step_slots)]
        assert timeline.end_of(step) == len(slots)
    assert list(map(timeline.locate, range(len(slots)))) == slots
