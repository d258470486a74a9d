"""A node's configuration: with what its radio hears, all that it ever knows.

`pack` gives plain JSON values, which is how a configuration reaches a board.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, TypeAlias

    from safnode.slot.backoff import Mac
    from safnode.slot.tdma import PlannedMac

    AnyMac: TypeAlias = Mac | PlannedMac

_MACS = {"backoff": "Mac", "tdma": "PlannedMac"}


class Settings:
    """What is the same on every node."""

    names: "Sequence[str]" = ()  # of the sensor's numbers; none if a reading is a plain int
    read_every_us = 0  # between reports; 0 for each period

    def __init__(
        self,
        *,
        n: int,
        max_degree: int,
        diameter: int,
        min_id: int,
        max_id: int,
        steps: int,
        seed: int = 0,
        params: "dict[str, Any] | None" = None,
        period_steps: int = 1,
        mac: "AnyMac | None" = None,
        build: "Any" = None,
        replans: bool = False,
        transcribes: bool = True,
        start_step: int = 0,
        start_slot: int = 0,
        step_us: int = 1,
        format: int = 1,
        period_slots: int = 0,
        slots: int = 0,
        program: str = "safnode.macs.always_on",
        skips_idle: bool = False,
        channels: "Sequence[int]" = (),
        names: "Sequence[str]" = (),
        read_every_us: int = 0,
    ) -> None:
        self.n = n
        self.max_degree = max_degree
        self.diameter = diameter
        self.min_id = min_id
        self.max_id = max_id
        self.steps = steps
        self.seed = seed
        self.params = params or {}
        self.period_steps = period_steps  # readings reach the protocol at its multiples
        self.mac = mac or unpack_mac("backoff", ())
        self.build = build  # JSON values that tell Build-MSC which levels to build, or None
        self.replans = replans  # listen for a new plan before each period
        self.transcribes = transcribes  # journal every message, not only readings and deliveries
        self.start_step = start_step
        self.start_slot = start_slot
        self.step_us = step_us
        self.format = format  # of the scenario, whose messages a built-in protocol keeps to
        self.period_slots = period_slots  # 0: each period follows the last at once
        self.slots = slots  # of the whole run, if its periods have a length
        self.program = program  # the module of the schedule's node program
        self.skips_idle = skips_idle  # many idle periods are one action
        self.channels = channels  # to hop over, by the radio's own numbers
        if names or read_every_us:  # a small heap is spared them otherwise
            self.names, self.read_every_us = names, read_every_us

    def but(self, **changes: "Any") -> "Settings":
        fields = dict(self.__dict__)
        fields.update(changes)
        return Settings(**fields)


class Config:
    """The shared settings and this node's own part: its id, its row of the plan, its readings."""

    __slots__ = (
        "beacons",
        "mac",
        "node_id",
        "peers",
        "readings",
        "schedules",
        "settings",
        "upkeep",
    )

    def __init__(
        self,
        node_id: int,
        settings: Settings,
        schedules: "Sequence[Any]" = (),
        readings: "Sequence[Sequence[int]]" = (),
        mac: "AnyMac | None" = None,
        beacons: "Sequence[Any] | None" = None,
        peers: "Sequence[Sequence[int]]" = (),
        upkeep: "Sequence[Sequence[int]]" = (),
    ) -> None:
        self.node_id = node_id
        self.settings = settings
        self.schedules = schedules  # for its program: under SAF, one for each level, lowest first
        self.readings = readings  # (sampling step, value), in order of step
        self.mac = mac or settings.mac  # on TDMA, with this node's colours
        self.beacons = beacons  # the arguments of `with_beacons`, if it is to send them itself
        self.peers = peers
        self.upkeep = upkeep  # for `safnode.macs.saf.upkeep`, if the field mends itself

    def pack(self) -> "list[Any]":
        settings = dict(self.settings.__dict__)
        settings["access"], settings["mac"] = self.mac.name, self.mac.pack()
        packed = [self.node_id, settings, pack_schedules(self.schedules), self.readings]
        more = [self.beacons, self.peers, self.upkeep]
        return packed + more if any(more) else packed

    @classmethod
    def unpack(cls, packed: "list[Any]") -> "Config":
        node_id, fields, schedules, readings = packed[:4]
        fields = dict(fields)
        fields["mac"] = unpack_mac(fields.pop("access"), fields["mac"])
        schedules = schedules and module(fields["program"]).unpack(schedules)
        return cls(node_id, Settings(**fields), schedules, readings, None, *packed[4:])


def pack_schedules(schedules: "Sequence[Any]") -> "list[Any]":
    return [schedule.pack() for schedule in schedules]


def module(name: str) -> "Any":
    """A board loads only the code that its configuration names."""
    return __import__(name, None, None, ("",))


def unpack_mac(name: str, packed: "Sequence[Any]") -> "AnyMac":
    mac: "AnyMac" = getattr(module("safnode.slot." + name), _MACS[name])(*packed)
    return mac
