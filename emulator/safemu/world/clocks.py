"""The boards' oscillators. A rate is a clock's microseconds in a true one."""

from dataclasses import dataclass
from math import pi, sin

from safemu.world.chance import MASK, chance, mix

DAY_US = 86_400_000_000
_WORST_CRYSTAL_PPM = 200  # a tolerance beyond it is that of an RC oscillator
_CRYSTAL_BESIDE_RC_PPM = 40
_SWING = 0.25  # of a crystal's tolerance
_RC_WANDER, _RC_WANDER_US = 0.1, 10_000_000


@dataclass(frozen=True)
class Crystal:
    """It is off by a fixed amount, and swings about that as it warms and cools."""

    mean_ppm: float
    swing_ppm: float
    phase: float  # in cycles
    cycle_us: int = DAY_US

    def rate(self, time_us: float) -> float:
        warmth = sin(2 * pi * (time_us / self.cycle_us + self.phase))
        return 1 + (self.mean_ppm + self.swing_ppm * warmth) / 1e6


@dataclass(frozen=True)
class RcOscillator:
    """It is off by most of `worst_ppm`, and wanders by the rest within seconds."""

    worst_ppm: float  # negative if it is slow
    key: int

    def rate(self, time_us: float) -> float:
        stretch, into = divmod(time_us / _RC_WANDER_US, 1)
        start, end = (2 * chance(self.key, int(stretch) + it, 0) - 1 for it in (0, 1))
        wander = start + into * (end - start)
        return 1 + self.worst_ppm * (1 - _RC_WANDER + _RC_WANDER * wander) / 1e6


@dataclass(frozen=True)
class Clock:
    awake: Crystal
    asleep: Crystal | RcOscillator

    @classmethod
    def drawn(cls, seed: int, node: int, tolerance_ppm: float) -> "Clock":
        """Within that tolerance at all times. Two in three are at an edge of it, to try a plan."""
        key = mix(mix(mix(seed + 3 & MASK)) + node & MASK)
        has_rc = tolerance_ppm > _WORST_CRYSTAL_PPM
        ppm = _CRYSTAL_BESIDE_RC_PPM if has_rc else tolerance_ppm
        off = min(max(6 * chance(key, 0, 0) - 3, -1), 1)
        crystal = Crystal(off * (1 - _SWING) * ppm, _SWING * ppm, chance(key, 1, 0))
        if not has_rc:
            return cls(crystal, crystal)
        sign = 1 if chance(key, 2, 0) < 0.5 else -1
        return cls(crystal, RcOscillator(sign * tolerance_ppm, mix(key)))
