"""A named number is one small int, the same on every interpreter, and comes back as it was."""

import random
from types import SimpleNamespace

import numpy as np
import pytest

from safemu.event_files.numbers import decoded, number_text
from safnode.protocols.numbers import packed, shortened
from safnode.protocols.readings import AlarmRule
from safnode.realtime.sensors import values_of
from support import micropython

TWO = ["temperature", "humidity"]
NUMBERS = [0, -1.25, 48.0, 21.37, 0.1 + 0.2, 101325.25, 1e-7, 4e-10, -2.5e12, True, 33_554_429]
TEXTS = "0 -1.25 48 21.37 0.3 101325.25 0.0000001 0 -2500000000000 1 33554429"


def through(names, number):
    return decoded(names, packed(names, names[-1], number))[1]


def test_each_comes_back_as_it_is_written():
    assert [number_text(through(TWO, it)) for it in NUMBERS] == TEXTS.split()
    assert [through(TWO, it) for it in (np.float32(21.37), np.int16(-3))] == [21.37, -3]


def test_micropython_packs_them_alike(tmp_path):
    source = "from safnode.protocols.numbers import packed\n"
    source += f"print([packed({TWO}, 'humidity', it) for it in {NUMBERS}])"
    assert micropython(source, tmp_path) == f"{[packed(TWO, 'humidity', it) for it in NUMBERS]}\n"


@pytest.mark.parametrize(("count", "digits"), [(1, 7), (6, 7), (32, 6)])
def test_it_keeps_its_name_and_so_many_digits_within_a_small_int(count, digits):
    names, chance = [f"n{it}" for it in range(count)], random.Random(count)
    for _ in range(300):
        name, exponent = chance.choice(names), chance.randint(-9, 6)
        number = float(f"{chance.randrange(1 - 10**digits, 10**digits)}e{exponent}")
        value = packed(names, name, number)
        assert decoded(names, value) == (name, number)
        assert abs(value) < 2**30
        assert abs(shortened(names, value, 32767)) <= 32767


def test_digits_that_do_not_fit_are_rounded():
    assert [through(TWO, it) for it in (-2 / 3, 1_234_567_896)] == [-0.6666667, 1_234_567_900]
    assert decoded(TWO, shortened(TWO, packed(TWO, "humidity", 21.37), 32767)) == ("humidity", 21.4)


def test_a_number_that_the_sensor_could_not_read_is_left_out():
    assert values_of({"temperature": float("nan"), "humidity": None}, TWO) == []


@pytest.mark.parametrize(
    ("reading", "cause"),
    [
        ({"humidity": "48"}, "humidity is '48', not a number"),
        ({"humidity": float("inf")}, "humidity is inf, not a number"),
        ({"humidity": [1]}, r"humidity is \[1\], not a number"),
        ({"humidity": 1e20}, "too large"),
        ({"wind": 1}, "'wind' is not among sensor.names"),
        (5, "gave 5, not None or a dict"),
    ],
)
def test_what_is_no_named_number_is_refused(reading, cause):
    with pytest.raises(ValueError, match=cause):
        values_of(reading, TWO)


@pytest.mark.parametrize(
    ("limits", "raised"),
    [
        ({}, []),
        ({"threshold": 0.1}, [0.11, 101]),
        ({"alarm_below": 0.1, "hysteresis": 0.01}, [0.09, -1]),
    ],
)
def test_only_the_watched_number_is_judged_and_exactly(limits, raised):
    rule, found = AlarmRule(SimpleNamespace(params=limits | {"alarm_on": TWO[1]}, names=TWO)), []
    for number in (0.1, 0.09, 0.1, 0.08, 0.11, -1, 101):
        assert not rule.raises(packed(TWO, TWO[0], 1000 - 2000 * (number < 0.1)))
        found += [number] * rule.raises(packed(TWO, TWO[1], number))
    assert found == raised
