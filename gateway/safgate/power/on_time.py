"""Logs that count how long each radio was on, and the joules that a profile makes of them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from safgate.energy.profiles import RadioProfile
from safgate.energy.times import StateTimes
from safgate.errors import InputError
from safgate.power.source import MAX_NODES, Source

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_STATED_ID = re.compile(r"\b(?:id|node|mote)\s*[:= ]\s*([\w.-]+)", re.IGNORECASE)
_CLOCK = re.compile(
    r"\d{4}-\d\d-\d\dT?|(?<!\d)\d{1,3}:\d\d(?::\d\d(?:[.,]\d+)?|\.\d+)(?:[-+]\d\d:?\d\d)?"
)


@dataclass
class OnTime:
    """One node's seconds."""

    reports: int = 0
    duration_s: float = 0
    send_s: float = 0
    listen_s: float = 0  # on and not sending
    processor_s: float | None = None

    def add(
        self, duration_s: float, send_s: float, listen_s: float, processor_s: float | None = None
    ) -> None:
        self.reports += 1
        self.duration_s += duration_s
        self.send_s += send_s
        self.listen_s += listen_s
        if processor_s is not None:
            self.processor_s = (self.processor_s or 0) + processor_s


@dataclass
class OnTimeLog:
    kind: str
    source: Source
    nodes: dict[str, OnTime] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def node(self, name: str) -> OnTime:
        if name not in self.nodes and len(self.nodes) == MAX_NODES:
            raise InputError(f"{self.source.path}: over the limit of {MAX_NODES:,} nodes")
        return self.nodes.setdefault(name, OnTime())

    def finish(self, notices: dict[str, str]) -> "OnTimeLog":
        """`notices` words each kind of finding."""
        self.nodes = {name: own for name, own in self.nodes.items() if own.duration_s}
        if not self.nodes:
            raise InputError(f"{self.source.path}: this log of {self.kind} holds no whole report")
        findings = self.source.findings
        for kind, count in findings.counts.items():
            first = findings.first_lines[kind]
            self.notices.append(f"{count:,} report(s), the first on line {first}, {notices[kind]}")
        return self


def plain_lines(source: Source) -> Iterator[tuple[int, str]]:
    """Numbered, from the block at hand to the end, and without a terminal's colours."""
    while source.lines:
        for at, line in enumerate(source.lines, source.first_line):
            yield at, _COLOUR.sub("", line).replace("\xa0", " ")
        source.advance()


def node_in(prefix: str) -> str:
    """Who printed a line, by what Cooja or a testbed puts before it: a time, and then the node."""
    prefix = prefix[-200:]
    if stated := _STATED_ID.search(prefix):
        return stated[1]
    rest, clocks = _CLOCK.subn(" ", prefix)
    words = [word for word in re.findall(r"[\w.-]+", rest) if re.search(r"\d", word)]
    if words and not clocks and re.fullmatch(r"[\d.]+(?:[mu]?s)?", words[0]):
        del words[0]
    return next((word for word in words[::-1] if not re.fullmatch(r"\d+\.\d+", word)), "")


def summarize_log(
    log: OnTimeLog, profile: RadioProfile | None, voltage_v: float | None
) -> dict[str, Any]:
    """What `safnet energy --json` prints. Sums are over the nodes."""
    names = sorted(log.nodes, key=lambda name: (len(name), name))
    nodes = [_figures(log.nodes[name], profile, voltage_v) for name in names]
    whole: dict[str, Any] = {
        key: None if value is None else sum(each[key] for each in nodes)
        for key, value in nodes[0].items()
    }
    whole["radio_on_share"] = whole["radio_on_s"] / whole["duration_s"]
    whole["duration_s"] = max(each["duration_s"] for each in nodes)
    return {
        "format": 1,
        "kind": log.kind,
        **whole,
        "radio": profile and profile.name,
        "nodes": [{"node": name or None, **each} for name, each in zip(names, nodes, strict=True)],
        "notices": log.notices + _notices(log, profile),
    }


def _figures(own: OnTime, profile: RadioProfile | None, voltage_v: float | None) -> dict[str, Any]:
    on_s = own.send_s + own.listen_s
    charge_c = energy_j = radio_j = None
    if profile:
        awake_s = on_s if own.processor_s is None else own.processor_s
        times_us = (1e6 * it for it in (own.duration_s, awake_s, own.send_s, own.listen_s))
        joules = profile.joules(StateTimes.over(*times_us))
        charge_c, radio_c = (float(it) / profile.voltage_v for it in (joules.total, joules.radio))
        voltage_v = voltage_v or profile.voltage_v
        energy_j, radio_j = charge_c * voltage_v, radio_c * voltage_v
    return {
        "samples": own.reports,
        "duration_s": own.duration_s,
        "radio_on_s": on_s,
        "radio_on_share": on_s / own.duration_s,
        "send_s": own.send_s,
        "listen_s": own.listen_s,
        "charge_c": charge_c,
        "energy_j": energy_j,
        "radio_j": radio_j,
    }


def _notices(log: OnTimeLog, profile: RadioProfile | None) -> list[str]:
    if profile is None:
        return ["the log holds times; for joules, name the board's profile, as in --radio cc2420"]
    if not profile.cpu_ma:
        return []
    nodes, notices = log.nodes.values(), []
    if any(own.processor_s is None for own in nodes):
        notices.append("the log has no processor time, so it is taken as awake with the radio")
    if restless := sum((own.processor_s or 0) > 0.999 * own.duration_s for own in nodes):
        notices.append(
            f"the processor of {restless:,} node(s) never sleeps, as on a Cooja mote, and is "
            "charged so; radio_j in --json is the radio alone"
        )
    return notices
