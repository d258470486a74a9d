"""The slot that a testbed will need, before any board has been asked: for emulated runs."""

from collections.abc import Mapping
from math import ceil
from typing import Any

from safgate.energy.profiles import load_profile
from safgate.errors import InputError
from safnode.radios import MAX_FRAME_BYTES
from safnode.radios.lora_defaults import MODULATION

_LONG_SYMBOL_US = 16_000  # from here on a symbol carries two bits fewer


def foreseen_radio(
    profile: str, options: Mapping[str, Any], slot_us: int | None
) -> str | dict[str, Any]:
    """A scenario's `radio`: the driver's profile, with the times that `[testbed]` changes."""
    base = load_profile(profile)
    frame_us = lora_airtime_us(options) if options.keys() & MODULATION else base.frame_us
    times = {} if frame_us == base.frame_us else {"frame_us": frame_us, "detect_us": frame_us}
    if slot_us is not None:
        if slot_us <= frame_us:
            raise InputError(
                f"testbed.slot_us: {slot_us} is too short for a frame of {frame_us} µs; "
                f"{frame_us + base.guard_us} should do"
            )
        times["guard_us"] = slot_us - frame_us
    return {"base": profile, "name": profile, **times} if times else profile


def lora_airtime_us(options: Mapping[str, Any]) -> int:
    """Of a full frame and its length byte, with a header and a CRC, by Semtech's formula."""
    sf, bw_khz, coding_rate, preamble = (_number(options, key) for key in MODULATION)
    symbol_us = 2**sf * 1000 // bw_khz
    bits = 8 * (1 + MAX_FRAME_BYTES) + 16 - 4 * sf + (20 if sf < 7 else 28)
    blocks = ceil(bits / (4 * (sf - 2 if symbol_us >= _LONG_SYMBOL_US else sf)))
    return int(symbol_us * (preamble + (14.25 if sf < 7 else 12.25) + blocks * coding_rate))


def _number(options: Mapping[str, Any], key: str) -> float:
    least, most = {"sf": (5, 12), "bw": (7.8, 500), "coding_rate": (4, 8)}.get(key, (1, 65_535))
    given = options.get(key, MODULATION[key])
    try:
        if least <= float(given) <= most:
            return float(given)
    except ValueError:
        pass
    raise InputError(f"testbed.options.{key} is from {least} to {most}, not {given!r}")
