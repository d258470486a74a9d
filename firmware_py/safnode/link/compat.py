"""A gateway of safnet 0.2 or before: it names no program, and knows no channel or type of frame."""

from safnode.actions import BEEP_FRAME, BUILD, DATA_FRAME, NEWS_FRAME, NOISE, PLAN_FRAME, SEND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    from safnode.actions import Actions

_NEWS_BYTES = 22


def upgrade(settings: "dict[str, Any]", schedules: "list[Any]") -> None:
    """Add to those of its CONFIG what they leave to be guessed."""
    stays_on = settings.pop("stays_on", False)
    name = "slow_clock" if settings.get("period_slots") and not stays_on else "always_on"
    if schedules or settings.get("build") or settings.get("replans"):
        name = "saf"
    settings["program"] = "safnode.macs." + name
    settings["access"] = "tdma" if len(settings["mac"]) > 3 else "backoff"


def untyped(actions: "Actions[None]") -> "Generator[Any, Any, None]":
    heard, purpose = None, 0
    while True:
        try:
            action: "Any" = actions.send(heard and heard[:4] + (_type_of(heard[1], purpose),))
        except StopIteration:
            return
        if action:
            op, start, end, purpose, data, _ = action
            action = op, start, end, purpose, data[1] if op == SEND else data
        heard = yield action


def _type_of(payload: bytes, purpose: int) -> int:
    if not payload:
        return NOISE
    if purpose <= BUILD:
        return DATA_FRAME
    if len(payload) == _NEWS_BYTES:
        return NEWS_FRAME
    return PLAN_FRAME if payload.startswith(b"[") else BEEP_FRAME
