"""The node's whole program: build clusters if told to, then run the protocol under SAF.

It is driven through `actions()` by the gateway's slot loop, a link server or a real-time runner.
"""

from safnode.protocol import Node, overrides
from safnode.runtime.execution import Execution
from safnode.runtime.sensor import Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from safnode.actions import Actions
    from safnode.protocol import Note, Protocol
    from safnode.runtime.execution import Watch
    from safnode.slot.config import AnySeat, Config


class Firmware:
    """`note` takes each journal entry. A `sensor` replaces the configuration's readings."""

    __slots__ = ("built", "config", "run")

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
        if sensor is None and config.readings:
            sensor = Sensor(config.readings)
        node = Node(config.node_id, config.settings, note)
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
        # Each generator in between costs time at every resumption, so use only those needed.
        config = self.config
        if config.settings.build:
            actions = self._build_first()
        else:
            actions = self._schedule(config.seats, config.settings.start_slot)
        if not config.beacons:
            return actions
        from safnode.slot.beacons import with_beacons

        return with_beacons(actions, *config.beacons)

    def _schedule(self, seats: "Sequence[AnySeat]", slot: int) -> "Actions[None]":
        run, settings = self.run, self.config.settings
        step = settings.start_step
        if settings.stays_on:
            from safnode.macs.always_on import never_sleeping

            return never_sleeping(
                run.execute(step, settings.steps, step * run.mac.step_slots), settings
            )
        if not (seats or settings.replans or (settings.period_slots and settings.period_steps > 1)):
            return run.execute(step, settings.steps, slot, settings.period_slots)
        from safnode.macs.saf.periods import in_turn, periods, simulate

        samples = run.has_timers or overrides(type(run.protocol), "sense")
        if samples or settings.replans or settings.period_slots or not seats[-1].level.carries_news:
            return periods(run, seats, settings, slot)
        return in_turn(simulate(run, seats, step, settings.steps, slot))  # no send comes unforeseen

    def _build_first(self) -> "Actions[None]":
        from safnode.macs.saf.mpx import build_msc

        seats, self.built, slot = yield from build_msc(self.config.node_id, self.config.settings)
        yield from self._schedule(seats, slot)
