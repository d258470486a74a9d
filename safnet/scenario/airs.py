"""A scenario's two airs: the world's, and the one that its planner is told of."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from safemu.field import Field
from safemu.link_trace import ANY_CHANNEL
from safemu.topology import load_field
from safemu.topology.draft import reverse_delivery, some
from safemu.topology.formats.k7 import MIN_DELIVERY
from safemu.topology.geometry import pairs_in_range
from safemu.world.air import Air
from safemu.world.path_loss import PathLoss
from safemu.world.replay import Replay
from safgate.errors import InputError, Log
from safgate.graph import Graph
from safgate.planning.channels import good_channels, mean_over
from safnet.scenario.channels import allowed_channels
from safnet.scenario.settings import Scenario
from safnet.scenario.units import duration_us

_INTERFERENCE = 2.0  # ranges, as in Cooja
_OUTAGE_SINCE = 0.1  # assumed, of links that were measured some time before


class Account(NamedTuple):
    """Of an air, for a reader: the fields of the summary's `AirFigures`."""

    links: str
    is_of_another_field: bool = False
    trace_s: float | None = None
    delivery: float = 1
    burst_s: float | None = None
    interference: float | None = None
    measured_interference: bool = False
    channels: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Airs:
    world: Air
    believed: Air
    true: Account
    told: Account

    @property
    def is_exact(self) -> bool:
        return self.believed is self.world

    @property
    def outage(self) -> float:
        """That the planner allows for."""
        if self.believed.spells:
            return 1 - self.believed.spells.delivery
        return _OUTAGE_SINCE if self.told.links == "trace" else 0


def field_of(scenario: Scenario, spec: Any) -> Field:
    return load_field(
        spec,
        range_m=scenario.range,
        coordinates=scenario.coordinates,
        min_delivery=scenario.min_delivery,
        min_signal_db=scenario.min_signal,
        seed=scenario.seed,
    )


def airs_of(
    scenario: Scenario, field: Field, radio: list[int], is_ideal_by_default: bool, log: Log
) -> Airs:
    """`radio` has the profile's channels."""
    true = _true_account(scenario, field, is_ideal_by_default)
    traced = field.trace.channels if field.trace and true.links == "trace" else None
    channels = allowed_channels(scenario, radio, traced, is_ideal_by_default, log)
    true = true._replace(channels=channels)
    world = _air(scenario, field, true, "channel")
    told, known = _told_account(scenario, field, true, is_ideal_by_default, log)
    if told.links == "trace":
        known, channels = _as_surveyed(known, told, scenario.min_delivery)
        told = told._replace(channels=channels)
    elif told == true:
        return Airs(world, world, true, told)
    return Airs(world, _air(scenario, known, told, "survey"), true, told)


def _true_account(scenario: Scenario, field: Field, is_ideal_by_default: bool) -> Account:
    channel, until, trace = scenario.channel, scenario.survey.until, field.trace
    if channel.model == "trace" and trace is None:
        raise InputError("channel.model: trace needs a K7 file as the topology")
    links, trace_s = "measured" if field.links else "perfect", None
    links = channel.model if channel.model in ("perfect", "path-loss") else links
    is_replayed = channel.model == "trace" or (channel.model == "auto" and not is_ideal_by_default)
    if trace is not None and is_replayed:
        links, trace_s = "trace", trace.end_s if scenario.is_on_real_air else trace.first_round_s
        trace_s = trace_s if until is None else duration_us(until) / 1e6
        if trace_s > trace.end_s:
            raise InputError(f"survey.until: the trace ends after {trace.end_s:g}s, before {until}")
    burst_us = channel.burst_us if channel.delivery < 1 else None
    return Account(
        links,
        trace_s=trace_s,
        delivery=channel.delivery,
        burst_s=burst_us and burst_us / 1e6,
        **_interference(scenario, field, links, channel.interference, is_ideal_by_default),
    )


def _told_account(
    scenario: Scenario, field: Field, true: Account, is_ideal_by_default: bool, log: Log
) -> tuple[Account, Field]:
    survey, told = scenario.survey, true
    if survey.topology is not None:
        known = field_of(scenario, survey.topology)
        for notice in known.notices:
            log(notice)
        if odd := sorted(set(known.ids) ^ set(field.ids)):
            raise InputError(f"survey.topology: it and the field differ in the nodes {some(odd)}")
        field, links = replace(known, trace=None), "measured" if known.links else "perfect"
        told = told._replace(links=links, is_of_another_field=True, trace_s=None)
    if survey.delivery is not None:
        burst_s = told.burst_s if survey.delivery < 1 else None
        told = told._replace(delivery=survey.delivery, burst_s=burst_s)
    asked = survey.interference or scenario.channel.interference
    keys = _interference(scenario, field, told.links, asked, is_ideal_by_default)
    keys["measured_interference"] &= survey.interference is None
    return told._replace(**keys), field


def _interference(
    scenario: Scenario, field: Field, links: str, asked: float | None, is_ideal_by_default: bool
) -> dict[str, Any]:
    """Path loss has its own, and the ideal medium none."""
    has_any = links != "path-loss" and scenario.medium != "or"
    by_default = field.range_m and _is_placed(field) and not is_ideal_by_default
    ranges = asked or (_INTERFERENCE if by_default else None)
    return {
        "interference": ranges if has_any else None,
        "measured_interference": has_any and field.disturbs is not None,
    }


def _as_surveyed(
    field: Field, told: Account, min_delivery: float | None
) -> tuple[Field, tuple[int, ...]]:
    """From the trace's beginning alone, on the channels that are good there."""
    assert field.trace is not None
    size, replay = field.graph.size, Replay(field.trace.before(told.trace_s or 0))
    by_channel = {it: replay.means(it) for it in told.channels or (ANY_CHANNEL,)}
    channels = good_channels(size, by_channel) if replay.channels else told.channels
    links = mean_over(size, [by_channel[it] for it in channels or by_channel])
    weaker = np.minimum(links.delivery, np.nan_to_num(reverse_delivery(size, links)))
    is_edge = weaker >= (MIN_DELIVERY if min_delivery is None else max(min_delivery, 1e-9))
    graph = Graph(size, np.column_stack([links.source, links.target])[is_edge])
    return replace(field, graph=graph, links=links, trace=None), channels


def _air(scenario: Scenario, field: Field, account: Account, table: str) -> Air:
    channel, burst_us = scenario.channel, round((account.burst_s or 0) * 1e6)
    air = Air(field, None if account.links == "perfect" else field.links)
    if account.links == "path-loss":
        if not (range_m := scenario.range or field.range_m):
            raise InputError("channel: path loss needs a range; give --range METRES")
        spreads_db = channel.shadowing_db, channel.fading_db, channel.capture_db
        air = Air.with_path_loss(
            field, PathLoss(range_m, channel.exponent, *spreads_db), scenario.seed
        )
        air = replace(air, signal=None) if account.delivery < 1 and not burst_us else air
    air = replace(air.scaled(account.delivery, burst_us), noise=channel.noise)
    if account.links == "trace" and field.trace and air.links:
        scale = 1 if burst_us else account.delivery
        air = replace(air, replay=Replay(field.trace, account.trace_s or 0, scale))
    pairs = [field.disturbs.edges] if field.disturbs and account.measured_interference else []
    if account.interference:
        pairs.append(_within(field, account.interference, f"{table}.interference"))
    return air.disturbed_by(np.concatenate(pairs)) if pairs else air


def _within(field: Field, ranges: float, key: str) -> np.ndarray:
    """Where the links are listed, the longest stands for the range."""
    if field.positions_m is None or not _is_placed(field):
        if ranges == 1:
            return field.graph.edges
        raise InputError(f"{key}: it needs a position for every node")
    points = np.nan_to_num(field.positions_m)
    lengths_m = np.linalg.norm(np.subtract(*points[field.graph.edges.T]), axis=1)
    return pairs_in_range(key, points, ranges * (field.range_m or lengths_m.max(initial=0)))


def _is_placed(field: Field) -> bool:
    return field.positions_m is not None and not np.isnan(field.positions_m[:, :2]).any()
