"""What the law allows a LoRa radio: in Europe by ERC 70-03, annex 1, and in the US by FCC 15.247.

The frequency tells which is meant. Powers are the radio's own, as with a dipole.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from safnet.scenario.settings import Scenario
from safnode.radios.lora_defaults import MODULATION, OUTPUT_DBM


class _Band(NamedTuple):
    low_khz: int
    high_khz: int
    tx_share: float  # of any hour
    most_dbm: int


_EUROPE = (
    _Band(433_050, 434_790, 0.1, 10),
    _Band(863_000, 865_000, 0.001, 14),
    _Band(865_000, 868_000, 0.01, 14),
    _Band(868_000, 868_600, 0.01, 14),
    _Band(868_700, 869_200, 0.001, 14),
    _Band(869_400, 869_650, 0.1, 27),
    _Band(869_700, 870_000, 0.01, 14),
)
_US = _Band(902_000, 928_000, 1, 30)
_WIDE_KHZ = 500  # from which the US asks for no hopping
_DWELL_US = 400_000


def tx_share_limit(scenario: Scenario) -> float | None:
    """Of the strictest band that the run's channels lie in."""
    shares = [
        band.tx_share
        for khz in _channels_khz(scenario)
        for band in _EUROPE
        if band.low_khz <= khz <= band.high_khz
    ]
    return min(shares, default=None)


def unlawful_settings(scenario: Scenario, frame_us: int) -> Iterator[str]:
    if not (scenario.testbed and (channels := _channels_khz(scenario))):
        return
    options = scenario.testbed.options
    bw_khz = _number(options.get("bw"), float(str(MODULATION["bw"])))
    dbm = _number(options.get("output_power"), OUTPUT_DBM[scenario.testbed.driver])
    bands = {khz: _band_of(khz, bw_khz) for khz in channels}
    if outside := [khz for khz, band in bands.items() if band is None]:
        yield (
            f"{bw_khz:g} kHz around {outside[0]:,} kHz lies in no band that is free in Europe or "
            "the US; check your country's rules"
        )
    if loud := [band for band in bands.values() if band and dbm > band.most_dbm]:
        yield f"{dbm:g} dBm is not lawful {_within(loud[0])}, which allows {loud[0].most_dbm}"
    if _US in bands.values() and bw_khz < _WIDE_KHZ:
        least = 50 if bw_khz < _WIDE_KHZ / 2 else 25
        if len(channels) < least:
            yield (
                f"in the US, {bw_khz:g} kHz is lawful {_within(_US)} only when hopping over "
                f"{least} channels, and this run has {len(channels)}; set testbed.options.bw = 500"
            )
        elif frame_us > _DWELL_US:
            yield (
                f"in the US, a radio that hops may stay on a channel for {_DWELL_US // 1000} ms, "
                f"and a frame takes {frame_us // 1000:,}; lower testbed.options.sf"
            )


def _channels_khz(scenario: Scenario) -> Sequence[int]:
    if not (testbed := scenario.testbed) or testbed.driver not in OUTPUT_DBM:
        return ()
    return scenario.channel.channels or ([testbed.channel] if testbed.channel else ())


def _band_of(khz: int, bw_khz: float) -> _Band | None:
    bands = (it for it in (*_EUROPE, _US) if it.low_khz + bw_khz / 2 <= khz)
    return next((it for it in bands if khz <= it.high_khz - bw_khz / 2), None)


def _number(option: object, default: float) -> float:
    """The library takes text too. What is no number at all, the board refuses."""
    try:
        return float(str(option))
    except ValueError:
        return default


def _within(band: _Band) -> str:
    return f"from {band.low_khz / 1000:g} to {band.high_khz / 1000:g} MHz"
