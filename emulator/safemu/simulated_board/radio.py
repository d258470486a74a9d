"""A radio with no carrier sense. It refuses what a driver's contract does not allow."""

from collections.abc import Callable

from safemu.simulated_board.chip import Chip
from safemu.simulated_board.ether import Ether, Frame
from safnode.radios import MAX_FRAME_BYTES

_UNTUNED = 0  # the channel of a run that names none, as in the emulator
_LEAVES_AFTER = 0.2, 0.9  # of the driver's work around a frame


class Radio:
    """It hears a frame on its channel if it listened from that frame's start to its end."""

    def __init__(
        self, chip: Chip, ether: Ether, node: int, on_frame: Callable[[Frame], None]
    ) -> None:
        self.rssi_dbm: int | None = None
        self.inbox: list[Frame] = []  # on the air, or ended and not yet looked at
        self._chip, self._ether, self._node, self._on_frame = chip, ether, node, on_frame
        self._costs = chip.times.costs
        self._channel = _UNTUNED
        self._listens_from_us: float | None = None

    @property
    def is_awake(self) -> bool:
        return self._node in self._ether.listeners

    def reset(self) -> None:
        self.sleep()
        self._channel = _UNTUNED

    def airtime_us(self, size: int) -> int:
        return self._costs.airtime_us

    def wake(self) -> None:
        self._ether.listeners[self._node] = self._arrive
        self._chip.spend(self._costs.wake_us)

    def tune(self, channel: int) -> None:
        self._stand_by("tune")
        self._channel = channel

    def send(self, frame: bytes) -> None:
        self._stand_by("send")
        if not 0 < len(frame) <= MAX_FRAME_BYTES:
            raise ValueError(f"a frame has 1 to {MAX_FRAME_BYTES} bytes, not {len(frame)}")
        chip, costs = self._chip, self._costs
        work_us = costs.send_us - costs.airtime_us
        start_us = chip.now_us + chip.chance.uniform(*_LEAVES_AFTER) * work_us
        self._ether.post(self._node, self._channel, frame, start_us, start_us + costs.airtime_us)
        chip.spend(costs.send_us)

    def listen(self) -> None:
        self._stand_by("listen")
        self._chip.spend(self._costs.turn_us - self._chip.times.receive_us)  # measured together
        self._listens_from_us = self._chip.now_us

    def sense(self) -> bool:
        self._listening_since_us("sense")
        return False

    def receive(self) -> bytes | None:
        since_us, now_us = self._listening_since_us("receive"), self._chip.now_us
        self._chip.spend(self._chip.times.receive_us)
        while self.inbox and self.inbox[0].end_us <= now_us:
            frame = self.inbox.pop(0)
            is_whole = frame.start_us >= since_us and frame.moment.channel == self._channel
            if is_whole and (heard := self._ether.reception(frame, self._node)):
                self.rssi_dbm = heard[3]
                return frame.payload
        return None

    def sleep(self) -> None:
        self._ether.listeners.pop(self._node, None)
        self.inbox, self._listens_from_us = [], None

    def _arrive(self, frame: Frame) -> None:
        self.inbox.append(frame)
        self.inbox.sort(key=lambda it: it.end_us)
        self._on_frame(frame)

    def _stand_by(self, to: str) -> None:
        if not self.is_awake:
            raise RuntimeError(f"the radio cannot {to} while it is asleep")
        self._listens_from_us = None

    def _listening_since_us(self, to: str) -> float:
        if self._listens_from_us is None:
            raise RuntimeError(f"the radio cannot {to} unless it listens")
        return self._listens_from_us
