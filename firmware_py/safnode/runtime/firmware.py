"""The node's whole program: a protocol, run by the node program of its schedule.

It is driven through `actions()` by the gateway's slot loop, a link server or a real-time runner.
"""

from safnode.protocol import Node, overrides
from safnode.runtime.execution import Execution
from safnode.runtime.sensor import Sensor
from safnode.slot.config import module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from safnode.actions import Actions
    from safnode.protocol import Note, Protocol
    from safnode.runtime.execution import Watch
    from safnode.slot.config import Config


class Firmware:
    """`note` takes each journal entry. A `sensor` replaces the configuration's readings."""

    __slots__ = ("built", "commands", "config", "heard_version", "leads_time", "run", "vitals")

    def __init__(
        self,
        config: "Config",
        protocol_class: "type[Protocol]",
        note: "Note",
        sensor: "Sensor | None" = None,
        watch: "Watch | None" = None,
    ) -> None:
        self.config = config
        self.built: "Any" = None  # what Build-MSC found, as JSON values
        self.heard_version: "Callable[[], int]" = int  # in hellos that gave a lost board the time
        self.leads_time = False  # its program says that the field takes its time from this node
        self.vitals: "Callable[[], tuple[int, int]] | None" = None  # its resets, and millivolts
        self.commands: "Callable[[Any], Any] | None" = None  # makes what takes those of a user
        if sensor is None and config.readings:
            sensor = Sensor(config.readings)
        node = Node(config.node_id, config.settings, note)
        if config.peers or config.upkeep:
            node.peers = config.peers or []  # a list, which a new plan may fill
        kind = Execution
        if overrides(protocol_class, "on_next_timer"):
            from safnode.runtime.timers import TimedExecution

            kind = TimedExecution
        self.run = kind(
            protocol_class(node), node, config.settings, sensor, watch=watch, mac=config.mac
        )

    @property
    def step(self) -> int:
        """The step of the latest call into the protocol."""
        return self.run.node._step

    def result(self) -> "Any":
        return self.run.protocol.result()

    def actions(self) -> "Actions[None]":
        """The generator of radio actions. Call it once."""
        config = self.config
        actions: "Actions[None]" = module(config.settings.program).program(self)
        if not config.beacons:
            return actions
        from safnode.slot.beacons import with_beacons

        return with_beacons(actions, *config.beacons)
