"""Frames in flight between simulated boards. The world's medium says who hears which.

Frames on one channel meet if they overlap in time. So do those of one slot, as in the firmware and
the emulator, or a transcript would depend on who was a microsecond sooner.
"""

from collections.abc import Callable
from dataclasses import dataclass

from safemu.world.media import PerfectMedium
from safgate.slots.nodes import Moment, Reception
from safgate.slots.timeline import Timeline

_OUT_OF_ORDER_US = 100_000  # by which a board that has run ahead may post a frame too soon


@dataclass(frozen=True, eq=False, slots=True)
class Frame:
    sender: int
    payload: bytes
    start_us: float
    end_us: float
    slot: int
    moment: Moment
    rivals: set[int]  # the senders of the frames that it has met so far


class Ether:
    """`slot_of` gives the slot in which a node that sends at a true time takes itself to be.

    A frame's luck goes by that slot, so it is lost where the emulator loses it. Before time 0 the
    world is as it is then.
    """

    def __init__(
        self,
        medium: PerfectMedium,
        timeline: Timeline,
        slot_of: Callable[[int, float], int],
    ) -> None:
        self.medium = medium
        self.listeners: dict[int, Callable[[Frame], None]] = {}  # of the radios that are awake
        self._timeline, self._slot_of = timeline, slot_of
        self._recent: list[Frame] = []

    def post(
        self, sender: int, channel: int, payload: bytes, start_us: float, end_us: float
    ) -> None:
        slot = self._slot_of(sender, start_us)
        step, place = self._timeline.locate(slot) if slot >= 0 else (slot, -1)
        moment = Moment(step if place >= 0 else slot, place, max(int(start_us), 0), channel)
        frame = Frame(sender, payload, start_us, end_us, slot, moment, set())
        recent_us = start_us - _OUT_OF_ORDER_US
        self._recent = [it for it in self._recent if it.slot == slot or it.end_us > recent_us]
        for other in self._recent:
            meets = other.slot == slot or (other.start_us < end_us and start_us < other.end_us)
            if meets and other.moment.channel == channel and other.sender != sender:
                other.rivals.add(sender)
                frame.rivals.add(other.sender)
        self._recent.append(frame)
        for node in self._carry([sender], moment):
            if node in self.listeners:
                self.listeners[node](frame)

    def reception(self, frame: Frame, node: int) -> Reception | None:
        """Of a frame that has ended. None if its rivals spoilt it there."""
        heard = self._carry([frame.sender, *sorted(frame.rivals)], frame.moment).get(node)
        return heard if heard and heard[2] == frame.sender else None

    def _carry(self, senders: list[int], moment: Moment) -> dict[int, Reception]:
        return self.medium.carry(senders, [(0, b"", it, None, 0) for it in senders], moment)
