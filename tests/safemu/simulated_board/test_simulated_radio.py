"""What a simulated radio hears, and what it refuses. The field is a line of four."""

from random import Random

import pytest

from random_runs import prepared
from safemu.simulated_board.board import Agenda, Board
from safemu.simulated_board.chip import Chip
from safemu.simulated_board.ether import Ether
from safemu.simulated_board.times import PICO
from safemu.world.clocks import Clock
from safemu.world.media import PerfectMedium
from safgate.graph import Graph

SLOT_US = 50_000


def line(disturbing=()):
    bench = prepared({"topology": "line:4", "steps": 8, "protocol": "bfs"})
    graph, timeline = bench.field.graph, bench.run(bench.schedule()).timeline()
    disturbs = Graph(4, [*graph.edges.tolist(), *disturbing]) if disturbing else None
    medium = PerfectMedium(graph, "no-cd", 0, disturbs=disturbs)
    ether = Ether(medium, timeline, lambda node, time_us: int(time_us // SLOT_US))
    chips = [Chip(Clock.drawn(0, node, 0), PICO, Random(node)) for node in range(4)]
    return [Board(node, chip, ether, Agenda()) for node, chip in enumerate(chips)]


def heard_by_1(sends, disturbing=(), listens_at_us=0):
    """`sends` are (node, time, channel). Node 1 listens on channel 5."""
    boards = line(disturbing)
    for board in boards:
        board.radio.wake()
    listener = boards[1]
    listener.chip.wait_until(listens_at_us)
    listener.radio.tune(5)
    listener.radio.listen()
    for node, at_us, channel in sends:
        boards[node].chip.wait_until(at_us)
        boards[node].radio.tune(channel)
        boards[node].radio.send(bytes([node]))
    if not listens_at_us:
        assert listener.radio.receive() is None  # no frame has ended yet
    listener.chip.wait_until(3 * SLOT_US)
    return [frame[0] for frame in iter(listener.radio.receive, None)]


@pytest.mark.parametrize(
    ("sends", "heard"),
    [
        ([(0, 9000, 5)], [0]),
        ([(3, 9000, 5)], []),
        ([(0, 9000, 6)], []),
        ([(0, 9000, 5), (2, 9000, 6)], [0]),
        ([(0, 9000, 5), (2, 9000, 5)], []),
        ([(0, 9000, 5), (2, 29_000, 5)], []),
        ([(0, 49_300, 5), (2, 49_900, 5)], []),
        ([(0, 9000, 5), (2, 59_000, 5)], [0, 2]),
    ],
    ids=[
        "a neighbour",
        "out of range",
        "another channel",
        "two channels",
        "at once",
        "in one slot",
        "overlapping from two slots",
        "in two slots",
    ],
)
def test_frames_arrive_and_collide_by_time_and_channel(sends, heard):
    assert heard_by_1(sends) == heard


def test_a_sender_that_only_disturbs_is_never_heard_and_spoils_frames_on_its_channel():
    both = [(0, 9000, 5), (3, 9000, 5)]
    assert heard_by_1(both) == [0]
    assert heard_by_1(both, [(1, 3)]) == heard_by_1(both[1:], [(1, 3)]) == []
    assert heard_by_1([both[0], (3, 9000, 6)], [(1, 3)]) == [0]


def test_a_frame_that_began_before_the_listening_is_lost():
    assert heard_by_1([(0, 9000, 5)], listens_at_us=8000) == [0]
    assert heard_by_1([(0, 9000, 5)], listens_at_us=9500) == []


@pytest.mark.parametrize(
    "calls",
    [
        "tune",
        "send",
        "listen",
        "wake sleep listen",
        "wake receive",
        "wake sense",
        "wake listen tune receive",
        "wake listen send receive",
    ],
)
def test_a_call_out_of_turn_is_refused(calls):
    radio, arguments = line()[0].radio, {"tune": [5], "send": [b"x"]}
    *allowed, last = calls.split()
    for call in allowed:
        getattr(radio, call)(*arguments.get(call, []))
    with pytest.raises(RuntimeError, match=f"cannot {last}"):
        getattr(radio, last)(*arguments.get(last, []))


@pytest.mark.parametrize("size", [0, 32])
def test_a_frame_that_no_driver_takes_is_refused(size):
    radio = line()[0].radio
    radio.wake()
    with pytest.raises(ValueError, match="1 to 31 bytes"):
        radio.send(bytes(size))
