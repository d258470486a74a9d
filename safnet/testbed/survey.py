"""Measure which boards hear and disturb each other, by channel and round, and write that down."""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from math import ceil
from pathlib import Path

import networkx
import numpy as np

from safemu.field import Field
from safemu.topology import load_field
from safemu.topology.draft import count
from safemu.topology.write_k7 import Round, Site, is_k7_name
from safemu.virtual_air import reach_of
from safemu.virtual_board import SCHEME, is_virtual
from safemu.world.air import Air
from safgate.errors import InputError, Log, RunError
from safgate.graph import Graph
from safgate.testbed.disturbance import Jamming
from safgate.testbed.fleet import Fleet
from safgate.testbed.sounding import Sounder
from safgate.testbed.survey import Counts, count_beacons
from safnet.scenario.channels import allowed_channels
from safnet.scenario.radio import profile_of, radio_of
from safnet.scenario.settings import Scenario
from safnet.scenario.units import duration_us
from safnet.testbed.connect import open_fleet, wiring_of
from safnet.testbed.survey_file import check_target, means_of, save
from safnode.radios import MAX_FRAME_BYTES

Progress = Callable[[float], None]
_LONG_S = 30


def survey(
    scenario: Scenario, out: Path, log: Log, progress: Progress = lambda share: None
) -> Field:
    """The nodes are the scenario's boards. Its topology is not read, as it may be `out`."""
    settings, names = scenario.testbed, list(scenario.boards)
    if settings is None:
        raise InputError("a survey needs a radio: give --testbed DRIVER")
    if len(names) < 2:
        raise InputError("a survey needs two boards or more: give --board NODE=URL for each")
    if any(map(is_virtual, scenario.boards.values())):
        raise InputError(f"{SCHEME} boards have no air to survey; safnet air makes some that do")
    if scenario.survey.every and scenario.survey.rounds == 1:
        log("survey.every has no effect, as there is one round; give --rounds N")
    check_target(out, names, scenario.overwrite)
    site, ids = Site(names, channels_of(scenario, log), []), _ids_by_name(names)
    urls = {ids[name]: url for name, url in scenario.boards.items()}
    settings = settings.model_copy(update={"channel": site.channels[0]})
    hopped = () if settings.slot_us else site.channels  # a late slot is only not counted
    with open_fleet(urls, settings, scenario.link, log, hopped) as fleet:
        losses = _Rounds(scenario, fleet, site, out, log, progress).measure()
    field = means_of(site, scenario.min_delivery)
    for notice in (*field.notices, *losses, *_dead_channels(site)):
        log(notice)
    return field


def channels_of(scenario: Scenario, log: Log) -> tuple[int, ...]:
    """Those asked for; else the testbed's one; else those of the radio's profile."""
    settings, radio = scenario.testbed, profile_of(radio_of(scenario)).channels
    assert settings is not None
    if scenario.channel.channels:
        unset = settings.model_copy(update={"channel": None})
        scenario = scenario.model_copy(update={"testbed": unset})
    return allowed_channels(scenario, radio, None, False, log) or (wiring_of(settings).channel,)


class _Rounds:
    def __init__(
        self, scenario: Scenario, fleet: Fleet, site: Site, out: Path, log: Log, progress: Progress
    ) -> None:
        assert scenario.testbed is not None
        self._scenario, self._site, self._out, self._log = scenario, site, out, log
        self._rounds, self._slot_us = scenario.survey.rounds, fleet.timing.slot_us
        self._every_s = duration_us(scenario.survey.every or "0s") / 1e6
        spread_over = 1 if is_k7_name(out) else len(site.channels)
        self._beacons = ceil(scenario.testbed.beacons / spread_over)
        self._turns = len(site.names) * len(site.channels)
        self._begun = 0
        self._sounder = Sounder(fleet, lambda it: progress((self._begun - 1 + it) / self._rounds))
        self._losses: list[str] = []
        self._saved = 0

    def measure(self) -> list[str]:
        """Fill the site, and save it after each step. Returns what the file could not keep."""
        self._announce()
        try:
            self._take_rounds()
        except (KeyboardInterrupt, RunError):
            if self._saved:
                self._log(f"{self._out} has the {count(self._saved, 'round')} so far")
            raise
        if late_slots := self._sounder.late_slots:
            self._log(f"boards were late in {late_slots:,} slots, which are not counted")
        return self._losses

    def _take_rounds(self) -> None:
        # The wall clock is read once, as it may be set back.
        origin = datetime.now(UTC) - timedelta(seconds=time.monotonic())
        next_s = 0.0
        while self._begun < self._rounds:
            time.sleep(max(next_s - time.monotonic(), 0))
            start_s = time.monotonic()
            self._begun, next_s = self._begun + 1, start_s + self._every_s
            counts = count_beacons(self._sounder, self._site.channels, self._beacons)
            if not self._is_whole(counts):
                continue
            span_s = start_s, max(time.monotonic(), next_s if self._rounds > 1 else 0)
            start, end = (origin + timedelta(seconds=it) for it in span_s)
            done = Round(start, end, counts.delivery, counts.trials, counts.rssi_dbm)
            self._site.rounds.append(done)
            self._save()
            if self._site.disturbs is None:
                self._test_pairs(Jamming(self._site.channels, counts.delivery))

    def _announce(self) -> None:
        round_s = self._sounder.time_s(self._turns * self._beacons)
        total_s = round_s + (self._rounds - 1) * max(round_s, self._every_s)
        if 0 < self._every_s < round_s and self._rounds > 1:
            self._log(f"a round takes about {_about(round_s)}, so there is no pause between two")
        if total_s > _LONG_S:
            self._log(
                f"{count(self._rounds, 'round')} on {count(len(self._site.channels), 'channel')} "
                f"will take about {_about(total_s)}, and the test for pairs that disturb some "
                "more. Fewer --beacons or --channel flags shorten a round"
            )

    def _is_whole(self, counts: Counts) -> bool:
        """One bad round must not end a survey of hours, nor pass for dead links."""
        if not counts.is_missing.any():
            return True
        at, sender, listener = np.argwhere(counts.is_missing)[0]
        names = self._site.names
        cause = (
            f"no beacon from {names[sender]} to {names[listener]} on channel "
            f"{self._site.channels[at]} was in time; set testbed.slot_us above {self._slot_us}"
        )
        if not self._saved:
            raise RunError(cause)
        self._log(f"round {self._begun} is left out, as {cause}")
        return False

    def _test_pairs(self, jamming: Jamming) -> None:
        least_s, most_s = map(self._sounder.time_s, (jamming.least_slots, jamming.most_slots))
        if most_s > _LONG_S:
            self._log(f"testing for pairs that disturb takes {_about(least_s)} to {_about(most_s)}")
        self._site.disturbs, untested = jamming.measure(self._sounder)
        self._save()
        if len(untested.edges):
            self._log(
                f"{count(len(untested.edges), 'pair')} could not be tested, for want of good links "
                f"or timely beacons, and may yet disturb: {_pairs(untested, self._site.names)}"
            )

    def _save(self) -> None:
        about = {
            "location": self._scenario.name or self._out.name.partition(".")[0],
            "tx_length": MAX_FRAME_BYTES,
            "interframe_duration": round(self._turns * self._slot_us / 1000),
        }
        self._losses = save(self._site, self._out, about, self._scenario.min_delivery)
        self._saved = len(self._site.rounds)


def _ids_by_name(names: list[str]) -> dict[str, int]:
    """The ids that the field will give the nodes."""
    field = load_field(networkx.path_graph(names))
    return dict(zip(field.names, field.ids, strict=True))


def _about(time_s: float) -> str:
    size_s, unit = (3600, "h") if time_s > 7200 else (60, "min") if time_s > 120 else (1, "s")
    return f"{time_s / size_s:,.0f} {unit}"


def _dead_channels(site: Site) -> list[str]:
    is_alive = np.any([each.delivery.any(axis=(1, 2)) for each in site.rounds], axis=0)
    dead = [str(it) for it, alive in zip(site.channels, is_alive, strict=True) if not alive]
    return [f"nothing was heard on channel {', '.join(dead)}"] if dead else []


def _pairs(pairs: Graph, names: list[str]) -> str:
    return ", ".join(f"{names[one]} and {names[other]}" for one, other in pairs.edges)


def links_as_text(field: Field) -> list[str]:
    """A line for each board, with the share of its beacons that each other board heard."""
    lines = []
    for name, reached in zip(field.names, reach_of(Air(field, field.links)), strict=True):
        heard = [f"{field.names[node]} ({share:.0%})" for node, share in reached.items() if share]
        lines.append(f"{name} is heard by {', '.join(heard) or 'nobody'}")
    if field.disturbs is not None:
        lines.append(f"Pairs that disturb unheard: {_pairs(field.disturbs, field.names) or 'none'}")
    return lines
