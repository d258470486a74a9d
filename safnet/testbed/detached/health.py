"""Each node's last word, its health, and how long its battery should last."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from safnet.running.backend import Backend
from safnet.running.readings import labels
from safnet.running.run import Run
from safnet.testbed.detached.gateway_store import GatewayStore

_DAY_S = 86_400
_SILENT_REPORTS = 3  # in a row, after which a node counts as away
_FORECAST_REPORTS, _FORECAST_PERIODS = 24, 256  # that a forecast covers at least


@dataclass
class NodeHealth:
    """Times are in seconds since 1970."""

    name: str
    heard_at: float | None = None
    lost_at: float | None = None  # when a roll call last missed it
    patience_s: float | None = None  # with its silence, if it reports at an interval
    battery_v: float | None = None
    resets: int | None = None
    calls_missed: int | None = None
    lacks: list[str] = field(default_factory=list)  # parameters that it has not acknowledged
    # The share of its battery that was left at that time, and its life if that were full.
    left: float = 1
    left_at: float = 0
    life_s: float | None = None

    def state(self, now: float) -> str:
        if self.lost_at and self.lost_at >= (self.heard_at or 0):
            return "lost"
        if self.heard_at is None:
            return "unheard"
        return "silent" if self.patience_s and now > self.heard_at + self.patience_s else "ok"

    def left_by(self, now: float) -> float:
        spent = max(now - self.left_at, 0) / self.life_s if self.life_s else 0
        return max(self.left - spent, 0)

    def shown(self, now: float) -> dict[str, Any]:
        heard = self.heard_at and datetime.fromtimestamp(self.heard_at, UTC)
        return {
            "state": self.state(now),
            "is_available": self.state(now) == "ok",
            "last_heard": heard.isoformat(timespec="seconds") if heard else None,
            "life_days": self.life_s and round(self.left_by(now) * self.life_s / _DAY_S),
        } | {key: getattr(self, key) for key in ("battery_v", "resets", "calls_missed", "lacks")}


def stored_health(store: GatewayStore, ids: list[int]) -> dict[int, NodeHealth]:
    """Of the nodes that a gateway has served."""
    return {node: NodeHealth(**it) for node in ids if (it := store.get(f"node/{node}"))}


class Health:
    """Nodes are ids. `run` is as it was planned."""

    def __init__(self, run: Run, store: GatewayStore, starts_at: float) -> None:
        self._run, self._store = run, store
        self._saved = stored_health(store, run.world.field.ids)
        self.nodes = {
            node: replace(self._saved.get(node) or NodeHealth(name, left_at=starts_at))
            for node, name in labels(run.world.field).items()
        }

    def take(self, event: Mapping[str, Any], at: float) -> None:
        """One of the live topic, with the time that it speaks of."""
        for node in event["nodes"] if event["event"] == "lost" else ():
            self.nodes[node].lost_at = at
        if it := self.nodes.get(event.get("origin", -1)):
            it.heard_at = max(it.heard_at or at, at)
            if event["event"] == "health":
                it.battery_v, it.resets = event["battery_v"], event["resets"]
                it.calls_missed = event["calls_missed"]

    def take_set(self, params: Mapping[str, Any], obeyed: list[int]) -> None:
        for node, it in self.nodes.items():
            it.lacks = sorted({*it.lacks} - {*params} if node in obeyed else {*it.lacks, *params})

    def changes(self) -> Iterator[int]:
        """The nodes of which something is new. It is then in the store."""
        loaded = self._store.get("loaded_at", {})
        for node, it in self.nodes.items():
            if (loaded_at := loaded.get(str(node), 0)) > it.left_at:
                has = self._store.get(f"loaded_with/{node}", {})  # a set may have ended meanwhile
                in_force = self._store.get("params", {}).items()
                it.lacks = sorted(name for name, value in in_force if has.get(name) != value)
                it.left, it.left_at = 1, loaded_at
            if it != self._saved.get(node):
                self._saved[node] = replace(it)
                self._store.put(f"node/{node}", asdict(it))
                yield node

    def needs_forecast(self, params: dict[str, Any]) -> bool:
        return bool(self._store.get("forecast_for") != params)

    def forecast(self, params: dict[str, Any], now: float) -> None:
        """By the emulator, on the first plan with those parameters. It may take seconds."""
        run, job, workload = self._run, self._run.job, self._run.world.workload
        job = replace(job, settings=job.settings.but(params=params))
        period_us = run.settings.period_slots * run.layout.slot_us
        reports = job.reports(run.settings.but(params=params), run.world.field.ids)
        every_us = {node: it[1] for node, it in reports.items()}
        length, lives_s = workload.length, [None] * len(self.nodes)
        if every_us:
            least_us = _FORECAST_REPORTS * max(every_us.values())
            length = min(length, max(least_us, _FORECAST_PERIODS * period_us))
        try:
            if workload.in_seconds:
                events = [it for it in workload.events if it[0] < length]
                workload = replace(workload, length=length, events=events, faults=())
                lives_s = _lives_s(
                    replace(run, job=job, world=replace(run.world, workload=workload))
                )
        finally:
            self._store.put("forecast_for", params)
            for (node, it), life_s in zip(self.nodes.items(), lives_s, strict=True):
                it.left, it.left_at, it.life_s = it.left_by(now), max(now, it.left_at), life_s
                if node in every_us:
                    it.patience_s = (_SILENT_REPORTS * every_us[node] + 4 * period_us) / 1e6


def _lives_s(run: Run) -> list[Any]:
    """None on mains."""
    outcome, hardware = Backend(lambda task, share: None).predicted(run), run.hardware
    lives_s = hardware.profile.battery_life_s(outcome.joules, outcome.duration_s).tolist()
    is_endless = [node in hardware.mains or it == float("inf") for node, it in enumerate(lives_s)]
    return [None if endless else it for it, endless in zip(lives_s, is_endless, strict=True)]
