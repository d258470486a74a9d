"""Fit a radio profile to a power trace of one node and that node's radio log.

A fitted current is the mean over the slots of its state, guard time included, without the samples
on an edge. The log does not say which listens were silent, so the profile has no short listen:
its `rx_ma` is the mean of both kinds. What the trace draws beyond these currents is the cost of
waking. Thus `RadioProfile.joules` gives back the energy of the trace.
"""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from safgate.energy.profiles import RadioProfile
from safgate.errors import InputError
from safgate.files.text import shown
from safgate.graph import Floats
from safgate.power.radio_log import ASLEEP, IDLE, RX, STATE_COUNT, TX, WAKING, RadioLog
from safgate.power.slots import Slots, line_up
from safgate.power.totals import Totals, node_totals
from safgate.power.trace import Trace

CURRENTS = {"send": TX, "listen": RX, "sleep": ASLEEP}
_FIGURES = {"send": "tx_ma", "listen": "rx_ma", "sleep": "sleep_ua"}
MAX_TRACE_SLOTS = 2_000_000
_MIN_TRACE_SLOTS = 20
_MIN_SAMPLES_PER_SLOT = 2
_MAX_MISFIT = 0.05  # the share of slots that may disagree with the log
_MIN_SIGMAS = 3  # how far a current must stand from zero


@dataclass(frozen=True)
class Calibration:
    profile: RadioProfile
    errors_ma: dict[str, float]  # the standard error of each fitted current
    shift_s: float  # when slot 0 starts, from the first sample
    rate_error_ppm: float  # how much faster the trace's clock runs
    slots: int  # how many the trace covers
    trace_j: float  # over those slots
    profile_j: float
    notices: list[str]


def calibrate_profile(
    trace: Trace,
    log: RadioLog,
    name: str,
    trace_node: str | None = None,
    keep: Collection[str] = (),
) -> Calibration:
    """`keep` names the CURRENTS to take from the run's profile, unfitted."""
    if unknown := set(keep) - set(CURRENTS):
        raise InputError(f"--keep is one of {', '.join(CURRENTS)}, not {shown(min(unknown))}")
    totals = node_totals(trace, _choose_node(trace, log, trace_node))
    slot_s = log.profile.slot_us / 1e6
    _check_trace(trace, totals, slot_s)
    alignment, slots = line_up(trace, totals, log)
    _check_match(trace, log, slots)
    levels_ma, errors_ma = _fit_levels(trace, log, slots, keep)
    wake_us = log.profile.wake_us or log.profile.slot_us
    wake_ma, profile_mc = _fit_wake(slots, levels_ma, wake_us)
    notices = trace.notices + _notices(totals, levels_ma, errors_ma)
    voltage_v = totals.energy_j / totals.charge_c
    fitted = {"voltage_v": voltage_v, "wake_ma": wake_ma, "idle_ma": slots.level(IDLE)[0]}
    fitted |= {"tx_ma": levels_ma[TX], "rx_ma": levels_ma[RX], "sleep_ua": 1e3 * levels_ma[ASLEEP]}
    source = f"Fitted to {shown(Path(trace.path).name, 80)}, on node {log.node} of a run with "
    profile = _profile(log.profile, fitted, keep).model_copy(
        update={
            "name": name,
            "wake_us": wake_us,
            "residual_ma": _rounded(_residual_ma(slots, levels_ma)),
            "sources": [source + log.profile.name, *log.profile.sources],
        }
    )
    return Calibration(
        profile=profile,
        errors_ma=errors_ma,
        shift_s=(alignment.start + alignment.rate * log.profile.layout.wake_slots) * slot_s,
        rate_error_ppm=(alignment.rate - 1) * 1e6,
        slots=int(np.count_nonzero(slots.seconds)),
        trace_j=float(slots.charge_mc.sum()) / 1e3 * profile.voltage_v,
        profile_j=profile_mc / 1e3 * profile.voltage_v,
        notices=notices,
    )


def _choose_node(trace: Trace, log: RadioLog, choice: str | None) -> str:
    if not trace.nodes:
        raise InputError(f"{trace.path}: the file holds no samples")
    if choice is None:
        choice = trace.nodes[0] if len(trace.nodes) == 1 else str(log.node)
    if choice not in trace.nodes:
        names = ", ".join(map(shown, trace.nodes[:12]))
        raise InputError(f"{trace.path}: no node {shown(choice)}; give --trace-node, of {names}")
    return choice


def _check_trace(trace: Trace, totals: Totals, slot_s: float) -> None:
    slots, least_hz = totals.duration_s / slot_s, np.ceil(_MIN_SAMPLES_PER_SLOT / slot_s)
    if np.isnan(totals.charge_c):
        cause = "a trace of power gives currents only with --voltage"
    elif totals.charge_c <= 0 or totals.energy_j <= 0:
        cause = "its mean current or power is not above zero; are the leads reversed?"
    elif totals.step_s * _MIN_SAMPLES_PER_SLOT > slot_s * 1.001:
        cause = (
            f"a sample every {1e3 * totals.step_s:.4g} ms is too few to see slots of "
            f"{1e3 * slot_s:.4g} ms; record at {least_hz:.0f} Hz or more"
        )
    elif not _MIN_TRACE_SLOTS <= slots <= MAX_TRACE_SLOTS:
        cause = f"it lasts {slots:,.0f} slots, not {_MIN_TRACE_SLOTS} to {MAX_TRACE_SLOTS:,}"
    else:
        return
    raise InputError(f"{trace.path}: cannot calibrate: {cause}")


def _check_match(trace: Trace, log: RadioLog, slots: Slots) -> None:
    """Slot by slot, on must look unlike asleep; or sending unlike listening, with no sleep."""
    low, highs = slots.means_ma(ASLEEP), [slots.means_ma(TX), slots.means_ma(RX)]
    sleeps = len(low) > 0
    if not sleeps:
        low = highs.pop()
    highs = [high for high in highs if len(high)]
    if not highs or not len(low):
        raise InputError(
            f"{trace.path}: cannot be lined up with {log.path}: node {log.node} does not change "
            "between sending, listening and sleeping in it"
        )
    rise = min((high.mean() - low.mean() for high in highs), key=abs if not sleeps else float)
    misfit = 1.0
    if rise > 0 or (rise < 0 and not sleeps):
        dark = max(((high - low.mean()) / rise < 0.25).mean() for high in highs)
        lit = ((low - low.mean()) / rise > 0.6).sum() / sum(map(len, highs))
        misfit = min(1, max(dark, lit))
    if misfit > _MAX_MISFIT:
        raise InputError(
            f"{trace.path}: does not match node {log.node} in {log.path}: at the best line-up, "
            f"{misfit:.0%} of the radio's slots disagree. Is it another node, run or schedule, "
            "or too noisy?"
        )


def _fit_levels(
    trace: Trace, log: RadioLog, slots: Slots, keep: Collection[str]
) -> tuple[Floats, dict[str, float]]:
    """The current of each state, and the standard errors of those that were fitted."""
    own = {TX: log.profile.tx_ma, RX: log.profile.rx_ma, ASLEEP: log.profile.sleep_ua / 1e3}
    errors_ma = {}
    for name, state in CURRENTS.items():
        if name in keep:
            continue
        own[state], errors_ma[name] = mean, error = slots.level(state)
        if not mean > _MIN_SIGMAS * error:
            cause = f"{1e3 * mean:.3g} ± {1e3 * error:.2g} µA is not clearly above zero"
            if np.isnan(mean):
                cause = f"node {log.node} does not {name} during the trace"
            raise InputError(
                f"{trace.path}: the {name} current cannot be identified: {cause}. Record another "
                f"trace, or take this current from the run's profile with --keep {name}"
            )
    if own[ASLEEP] > min(own[TX], own[RX]):
        raise InputError(f"{trace.path}: with --keep, the node would draw more asleep than awake")
    own[IDLE] = np.nan_to_num(slots.level(IDLE)[0])
    return np.array([own.get(state, own[ASLEEP]) for state in range(STATE_COUNT)]), errors_ma


def _fit_wake(slots: Slots, levels_ma: Floats, wake_us: int) -> tuple[float, float]:
    """The current of a wake-up (NaN if none was seen), and the charge that the profile gives."""
    steady_mc = float((levels_ma[slots.states] * slots.seconds).sum())
    wakes = (slots.states[:-1] == WAKING) & (slots.states[1:] != WAKING) & (slots.seconds[:-1] > 0)
    waking_s = wakes.sum() * wake_us / 1e6
    if not waking_s or not (slots.states == ASLEEP).any():
        return np.nan, steady_mc
    extra_mc = max(0.0, float(slots.charge_mc.sum()) - steady_mc)
    return levels_ma[ASLEEP] + extra_mc / waking_s, steady_mc + extra_mc


def _residual_ma(slots: Slots, levels_ma: Floats) -> float:
    misses = [slots.means_ma(state) - levels_ma[state] for state in (TX, RX, IDLE, ASLEEP)]
    return float(np.sqrt(np.mean(np.concatenate(misses) ** 2)))


def _profile(base: RadioProfile, fitted: dict[str, float], keep: Collection[str]) -> RadioProfile:
    """The run's profile with the fitted figures. Those that could not be fitted are assumed."""
    kept = {_FIGURES[name] for name in keep}
    known = {
        key: _rounded(value) for key, value in fitted.items() if value >= 0 and key not in kept
    }
    assumed = [key for key in base.assumed if key not in fitted and key != "detect_us"]
    marks = {
        "assumed": assumed + [key for key in fitted if key not in known],
        "second_hand": [key for key in base.second_hand if key not in known],
    }
    return base.model_copy(update=known | marks)


def _notices(totals: Totals, levels_ma: Floats, errors_ma: dict[str, float]) -> list[str]:
    notices = [
        f"the {name} current is uncertain by {error / levels_ma[CURRENTS[name]]:.0%}; record longer"
        for name, error in errors_ma.items()
        if error > 0.02 * levels_ma[CURRENTS[name]]
    ]
    if totals.gaps:
        notices.append(f"{totals.gaps:,} gap(s) of {totals.gap_s:.4g} s in all were left out")
    if np.isnan(totals.energy_j):
        notices.append("the trace has no voltage, so the run's is assumed; or give --voltage")
    return notices


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")
