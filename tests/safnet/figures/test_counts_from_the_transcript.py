"""The summary's deliveries and delays, counted again from the bytes that nodes received."""

import random
import re
import struct
from bisect import bisect_left
from collections import defaultdict

import pytest

import safnet
from safnet.folder.reading import StoredRun
from support import rows

NODES, DEADLINE_S = 9, 8


def scenario(chance):
    events = []
    for _ in range(chance.randint(2, 5)):  # bursts, some with equal readings
        start_ms, node = chance.randrange(5_000, 200_000), chance.randrange(NODES)
        events += [
            (start_ms + chance.randrange(2500), node, 1000 + chance.randrange(20))
            for _ in range(chance.choice([1, 2, 6, 12]))
        ]
    faults = []
    for _ in range(chance.randint(0, 3)):
        at_s, node = chance.randrange(200), chance.choice([1, 2, 4, 5, 7, 8])
        span = {"at": f"{at_s}s", "until": f"{at_s + chance.randint(1, 60)}s"}
        faults.append(
            chance.choice(
                [
                    {"kind": "die", "node": node, "at": span["at"]},
                    {"kind": "reboot", "node": node, **span},
                    {"kind": "link-down", "node": node, "peer": node - 1, **span},
                ]
            )
        )
    return sorted(events), {
        "topology": chance.choice(["grid:3x3", "line:9"]),
        "duration": "5min",
        "deadline": f"{DEADLINE_S}s",
        "channel": {"delivery": chance.choice([1, 1, 0.9])},
        "faults": faults,
        "against": "none",
    }


def alarms_heard(receptions):
    """By (origin, sampling step, value): a list of one message's {node: its first step}."""
    heard = defaultdict(dict)
    for step, node, message in receptions:
        for sensed, origin, value in struct.iter_unpack(
            ">IIh", message[2 : len(message) // 10 * 10 + 2]
        ):
            heard[origin, sensed, value].setdefault(node, step)
    return {key: [nodes] for key, nodes in heard.items()}


def gathered_heard(receptions):
    """The same, for each message that the sink took. They are varints."""
    heard = defaultdict(dict)
    for step, node, message in receptions:
        numbers = [
            sum((byte & 127) << 7 * at for at, byte in enumerate(varint))
            for varint in re.findall(rb"[\x80-\xff]*[\x00-\x7f]", message)
        ]
        offer = numbers[numbers.index(0, 1) + 1 :]
        if node == 0 and offer[:1] == [0] and offer[2] != 127:
            for origin, value in zip(offer[4::2], offer[5::2], strict=True):
                heard[origin, step - offer[3], value // 2].setdefault(offer[2], {0: step})
    return {key: list(messages.values()) for key, messages in heard.items()}


HEARD = {"alarm": alarms_heard, "collect": gathered_heard, "monitor": gathered_heard}


@pytest.mark.parametrize("seed", range(12))
def test_the_transcript_and_the_summary_agree(seed, tmp_path):
    protocol = list(HEARD)[seed % 3]
    events, keys = scenario(random.Random(seed))
    listed = [(f"{time_ms}ms", node, value) for time_ms, node, value in events]
    keys |= {"protocol": protocol, "events": listed, "seed": seed, "out": tmp_path}
    summary, audience = safnet.run(keys).summary, NODES if protocol == "alarm" else 1
    assert len(summary.schedules()) == 3
    for name, figures in summary.schedules().items():
        timeline, slot_us = StoredRun(tmp_path).timeline(name), figures.slot_us
        receptions = [
            (int(step), int(node), bytes.fromhex(message))
            for step, node, kind, message in rows(tmp_path / name / "transcript.csv")
            if kind == "receive"
        ]
        heard = HEARD[protocol](receptions)
        starts_us = [at * timeline.period_slots * slot_us for at in range(figures.steps + 1)]
        faults = [fault for fault in summary.faults if fault.schedule == name]
        arrivals, delays_s = 0, []
        for time_ms, origin, value in events:
            step = bisect_left(starts_us, 1000 * time_ms) * figures.period_steps
            messages = heard.get((origin, step, value)) or [{}]
            nodes = dict(messages[0] if protocol == "alarm" else messages.pop(0))
            is_dead = any(
                (it.node, it.peer) == (origin, None) and it.step <= step < (it.back_step or 2**40)
                for it in faults
            )
            if not is_dead and (protocol == "alarm" or origin == 0):
                nodes[origin] = step
            arrivals += len(nodes)
            if nodes:
                delays_s.append(
                    timeline.end_of(max(nodes.values())) * slot_us / 1e6 - time_ms / 1e3
                )
        told = figures.readings or figures
        assert (told.events, told.lost_deliveries) == (
            len(events),
            audience * len(events) - arrivals,
        )
        assert told.delivery_ratio == arrivals / (audience * len(events))
        assert told.late_events == sum(delay_s > DEADLINE_S for delay_s in delays_s)
        assert told.delay_max_s == pytest.approx(max(delays_s, default=None))
        assert told.delay_s == pytest.approx(sum(delays_s) / len(delays_s) if delays_s else None)
        assert sum(fault.lost_deliveries for fault in faults) <= figures.lost_deliveries
