"""The gateway's manager on a link: it swaps mail, keeps its history, and says what it finds."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from safgate.boards.link import Link
from safgate.manager.manager import RollCall
from safgate.manager.messages import Report
from safgate.testbed import detached
from safnet.running.mending import Gateway, Join
from safnet.testbed.detached.configuration import Configuration
from safnet.testbed.detached.deployment import Deployment

Say = Callable[[str | None, dict[str, Any]], None]  # in words, if for a user; and as a message
_NAMED = 10
_MOST_ROLL_CALLS = 100


class Attendant:
    def __init__(
        self, configuration: Configuration, gateway: Gateway, deployment: Deployment, folder: Path
    ) -> None:
        self._gateway, self._deployment, self._folder = gateway, deployment, folder
        self._field, self._steps = (
            configuration.run.world.field,
            configuration.run.settings.period_steps,
        )
        self._told = len(gateway.roll_calls)
        self._is_endless = configuration.boards.is_endless
        self._health: dict[int, Report] = {}
        # A plan is on the disk before any of it is on the air.
        gateway.on_change = lambda: deployment.write_history(folder, gateway.history)

    def attend(self, link: Link, say: Say) -> None:
        gateway = self._gateway
        taken_up = sum(isinstance(it, Join) for it in gateway.history)
        for join in self._deployment.joins(self._folder)[taken_up:]:
            gateway.join(join)
        mails = detached.swap_mail(link, gateway.manager.swap(b""))
        while mails:
            orders = b"".join(map(gateway.manager.swap, [*mails, b""]))
            mails = detached.swap_mail(link, orders)
        for roll_call in gateway.roll_calls[self._told :]:
            self._tell(roll_call, say)
        if self._is_endless and len(gateway.roll_calls) > self._told:
            gateway.forget(_MOST_ROLL_CALLS)
        self._told = len(gateway.roll_calls)
        for node, report in gateway.manager.health.items():
            if self._health.get(node) != report:
                say(None, self._health_message(report))
        self._health = dict(gateway.manager.health)

    def call(self) -> None:
        """Mail may have been lost."""
        self._gateway.restart()

    def _tell(self, it: RollCall, say: Say) -> None:
        step = it.ended_period * self._steps
        for event, nodes in (("lost", it.lost), ("back", it.back)):
            if nodes:
                names = ", ".join(self._field.names[node] for node in nodes[:_NAMED])
                names += f" and {len(nodes) - _NAMED:,} more" * (len(nodes) > _NAMED)
                who = f"nodes {names} are" if len(nodes) > 1 else f"node {names} is"
                ids = [self._field.ids[node] for node in nodes]
                say(f"step {step:,}: {who} {event}", {"step": step, "event": event, "nodes": ids})
        if it.version or it.is_stuck:
            words = f"plan {it.version} goes out" if it.version else "no new plan fits the period"
            say(f"step {step:,}: {words}", {"step": step, "event": "plan", "version": it.version})

    def _health_message(self, it: Report) -> dict[str, Any]:
        ids = self._field.ids
        return {
            "step": it.period * self._steps,
            "event": "health",
            "origin": ids[it.node],
            "version": it.version,
            "links_heard": sorted(ids[node] for node in it.heard),
            "calls_missed": it.missed_calls,
            "resets": it.resets,
            "battery_v": it.millivolts / 1000 or None,
        }
