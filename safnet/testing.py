"""Unit tests of a protocol: one node, with no field, held to the same rules as in a run."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from safemu.event_files.numbers import Number, checked_names, decoded
from safgate.slots.journal import output_of
from safnet.scenario.quantities import MAX_STEPS
from safnet.scenario.settings import FORMAT
from safnode import Protocol
from safnode.actions import (
    ANNOUNCED,
    DATA_FRAME,
    DELIVERED,
    DRIVEN,
    LISTEN,
    MAX_MESSAGE_BYTES,
    SENT,
)
from safnode.protocol import ContractError
from safnode.realtime.sensors import values_of
from safnode.runtime import commands
from safnode.runtime.firmware import Firmware
from safnode.runtime.sensor import Sensor
from safnode.slot.config import Config, Settings

__all__ = ["ContractError", "LoneNode"]


class LoneNode:
    """The arguments are what the protocol finds on its `node`. `step` is the next to be run."""

    def __init__(
        self,
        protocol: type[Protocol],
        id: int = 1,
        *,
        params: Mapping[str, Any] | None = None,
        peers: Sequence[Sequence[int]] = (),
        n: int = 16,
        max_degree: int = 4,
        diameter: int = 6,
        min_id: int = 0,
        max_id: int | None = None,
        period_steps: int = 1,
        step_us: int = 1000,
        seed: int = 0,
        names: Sequence[str] = (),
    ) -> None:
        if not (isinstance(protocol, type) and issubclass(protocol, Protocol)):
            raise TypeError(f"{protocol!r} is no class that derives from safnode.Protocol")
        if names and not getattr(protocol, "on_names", False):
            raise TypeError(f"{protocol.__name__} takes no named numbers; see on_names")
        settings = Settings(
            n=n,
            max_degree=max_degree,
            diameter=diameter,
            min_id=min_id,
            max_id=max(id, min_id + n - 1) if max_id is None else max_id,
            steps=MAX_STEPS,
            seed=seed,
            params=dict(params or {}),
            period_steps=period_steps,
            step_us=step_us,
            format=FORMAT,
            names=checked_names(list(names)),
        )
        self.step, self._names = 0, settings.names
        self.sent: list[tuple[int, bytes]] = []  # each message, after its step
        self.delivered: list[tuple[int, ...]] = []  # the arguments of each `deliver`
        self.readings: list[tuple[int, int, str, Number]] = []  # those: origin, step, name, value
        self.announced: list[int] = []
        self.driven: list[tuple[int, str, int]] = []  # the step, the output and its value
        config = Config(id, settings, peers=peers)
        self._execution = Firmware(config, protocol, self._note, Sensor([])).run
        self.protocol = self._execution.protocol

    def sense(self, value: int | Mapping[str, Any]) -> None:
        """The protocol gets that reading when the next sampling step is run."""
        execution = self._execution
        if execution.sensor is None:
            raise TypeError(f"{type(self.protocol).__name__} has no sense method to take readings")
        names = execution.node.names
        if names and not isinstance(value, Mapping):
            raise TypeError(f"a reading is a dict of {names}, not {value!r}")
        if not names and type(value) is not int:
            hint = f"; give LoneNode names={list(value)}" if isinstance(value, Mapping) else ""
            raise TypeError(f"a reading is an int, not {value!r}{hint}")
        values = values_of(dict(value), names) if isinstance(value, Mapping) else [value]
        execution.sense_step = step = self.step + -self.step % execution.node.period_steps
        execution.call_step = min(execution.call_step, step)
        execution.sensor.add([(step, it) for it in values])

    def set(self, **params: Any) -> None:
        """As `safnet set`, at the next sampling step. A refusal is a ValueError."""
        self._obey(commands.SET, params)

    def command(self, name: str, value: Any) -> None:
        """As `safnet send`, at the next sampling step. A refusal is a ValueError."""
        has_hook = hasattr(self.protocol, "on_command")
        self._obey(commands.HAND if has_hook else commands.DRIVE, {name: value})

    def receive(
        self, message: bytes, sender: int | None = None, rssi_dbm: int | None = None
    ) -> None:
        """Run one step, in which that message arrives. It fails if the node does not listen."""
        if not (isinstance(message, bytes) and 0 < len(message) <= MAX_MESSAGE_BYTES):
            raise ValueError(f"a message is 1 to {MAX_MESSAGE_BYTES} bytes, not {message!r}")
        step = self.step
        if not self._execute(1, (step, message, sender, rssi_dbm, DATA_FRAME)):
            cause = "sends" if self.sent and self.sent[-1][0] == step else "does not listen"
            raise AssertionError(f"the node {cause} in step {step}, so it hears nothing")

    def run(self, steps: int = 1) -> list[tuple[int, bytes]]:
        """Run that many steps in which nothing arrives, and give what was sent in them."""
        if not 0 <= steps <= MAX_STEPS - self.step:
            raise ValueError(f"steps must be from 0 to {MAX_STEPS - self.step:,}, not {steps}")
        before = len(self.sent)
        self._execute(steps, None)
        return self.sent[before:]

    def _obey(self, kind: bytes, values: dict[str, Any]) -> None:
        self.run(-self.step % self._execution.node.period_steps)
        commands.obey(self._execution, self.step, kind + json.dumps(values).encode())

    def _execute(self, steps: int, arriving: Any) -> bool:
        """Whether nothing that arrived was left unheard."""
        actions, heard = self._execution.execute(self.step, self.step + steps, self.step), None
        self.step += steps
        while True:
            try:
                action = actions.send(heard)
            except StopIteration:
                return arriving is None
            heard = None
            if action and action[0] == LISTEN:
                heard, arriving = arriving, None

    def _note(self, entry: tuple[int, int, int, Any]) -> None:
        step, _, kind, data = entry
        if kind == SENT:
            self.sent.append((step, data))
        elif kind == DELIVERED:
            self.delivered.append(data)
            if data[2:]:
                self.readings.append((data[0], data[1], *decoded(self._names, data[2])))
        elif kind == ANNOUNCED:
            self.announced.append(data[0] if isinstance(data, tuple) else data)
        elif kind == DRIVEN:
            self.driven.append((step, *output_of(data)))
