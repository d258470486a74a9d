"""Whatever is done to a file, it gives finite figures or a refusal that names it."""

import json
import os
import random

import pytest

from power_files import SAMPLES, read, write
from safgate.energy.profiles import load_profile
from safgate.errors import InputError

ROUNDS = int(os.environ.get("SAFNET_FUZZ_ROUNDS", "25"))
PIECES = [*b'\n , ; " \0 - . 0 # nan 1e999 1e-320 \xff\xff\xff\x7f'.split(b" "), b" ", b"9" * 400]
HINTS = [{}, {"voltage_v": 3}, {"shunt_ohm": 1}, {"sample_rate_hz": 2}, {"column": "2"}]
FILES = {path.name: path.read_bytes() for path in sorted(SAMPLES.iterdir())} | {
    "powertrace.log": b" 1280 P 3.0 0" + b" 32768 294912 8192 16384 0 0" * 2 + b" (radio 7%)\n",
    "pymonsoon.csv": b"Time(ms),Main(mA),Main Voltage(V),\n0.1,5.5,3.0,\n0.2,5.5,3.0,\n",
    "clocks.csv": b"Sample rate: 2 Hz\ndate,t (s),mA\n2026-01-01 10:00:00,0,1\n2026-01-01,1,1\n",
}


def damaged(content, chance):
    for _ in range(chance.randint(1, 3)):
        at, other = (chance.randrange(len(content) + 1) for _ in range(2))
        piece = chance.choice([*PIECES, chance.randbytes(1), content[other : other + 40], b""])
        dropped = chance.choice([0, len(piece), len(piece), 1, 20, len(content)])
        content = content[:at] + piece + content[at + dropped :]
    return content


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
def test_damage_gives_a_result_or_a_refusal(tmp_path, name):
    chance, profile = random.Random(name), load_profile("cc2420")
    for _ in range(ROUNDS):
        path = write(tmp_path, damaged(FILES[name], chance), name)
        try:
            outcome = json.dumps(read(path, profile, **chance.choice(HINTS)), allow_nan=False)
        except InputError as error:
            outcome = str(error)
        assert outcome.startswith(('{"format": 1', str(path)))
