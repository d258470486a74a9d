"""In which world a run's figures hold, and what its planner knew of it."""

from safnet.figures.schema import AirFigures, Summary
from safnet.figures.wording import count, duration, number, percent

_EARLIER = "just as the planner knew it, with no interference beyond its links"
_LISTED_CHANNELS = 4


def world(summary: Summary) -> str:
    air = summary.world
    testbed = next((it.testbed for it in summary.schedules().values() if it.testbed), None)
    if testbed and not testbed.get("simulated"):
        return "the boards' own air and clocks"
    if air is None:
        return _EARLIER
    if is_ideal(summary) and not testbed:
        return "ideal, with perfect links, no interference beyond them and no drift of clocks"
    parts = _parts(air, f"the trace, replayed from {duration(air.trace_s or 0)} on")
    if air.links != "path-loss" and not (air.interference or air.measured_interference):
        parts.append("senders disturb only their links")
    parts += ["interference for a time"] * _is_jammed(summary)
    drift = testbed and f"clocks that drift by up to {testbed['clock_ppm']:,g} ppm"
    return "; ".join([*parts, drift or "no drift of clocks"])


def knowledge(summary: Summary) -> str | None:
    if (told := summary.survey) is None or (true := summary.world) is None:
        return None
    hops = f"It chose {_channels(told.channels)}" if told.channels else ""
    if told.links != "trace" and told == true.model_copy(update={"channels": told.channels}):
        parts = ["the links as they are" + ", but not when each is out" * bool(told.burst_s)]
    else:
        seen = f"first {duration(told.trace_s)}" if told.trace_s else "first rows"
        parts = _parts(told, f"the trace's {seen}")
    parts += ["no fault"] * bool(summary.faults)
    return ". ".join(filter(None, ["; ".join(parts), hops]))


def is_ideal(summary: Summary) -> bool:
    """Faults aside."""
    air = summary.world
    if air is None or _is_jammed(summary) or air.measured_interference:
        return False
    is_alone = (air.interference or 1) == 1
    return air.links == "perfect" and air.delivery == 1 and is_alone


def _is_jammed(summary: Summary) -> bool:
    return any(fault.kind == "interference" for fault in summary.faults)


def _parts(air: AirFigures, of_trace: str) -> list[str]:
    links = {
        "perfect": "perfect links" if air.delivery == 1 else "links",
        "measured": "links with fixed ratios",
        "path-loss": "links and interference by path loss",
        "trace": of_trace,
    }.get(air.links, air.links)
    links += " of another field" * air.is_of_another_field
    if air.burst_s:
        links += f" that are out {percent(1 - air.delivery)} of the time"
        links += f", for {duration(air.burst_s)} on average"
    elif air.delivery < 1:
        links += f" that lose {percent(1 - air.delivery)}{' more' * (air.links != 'perfect')}"
    parts = [links, *["interference as measured"] * air.measured_interference]
    if ranges := air.interference:
        parts.append(f"senders disturb within {number(ranges)} range{'s' * (ranges != 1)}")
    return parts


def _channels(channels: list[int]) -> str:
    if len(channels) > _LISTED_CHANNELS:
        return count(len(channels), "channel")
    return f"channel{'s' * (len(channels) > 1)} {', '.join(map(str, channels))}"
